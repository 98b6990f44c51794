//! The table of a model or of a method, read as the kind that it names.

use std::ops::Deref;
use std::sync::Arc;

use utoipa::ToSchema;

#[derive(Debug)]
pub struct Chosen<Settings: ?Sized> {
    kind: &'static str,
    numerics: u32,
    settings: Arc<Settings>,
}

/// These two hold places in the schema, which [`crate::schema::complete`] fills with the kinds that there are.
#[derive(ToSchema)]
pub(super) struct Model {}

#[derive(ToSchema)]
pub(super) struct Method {}

impl<Settings: ?Sized> Chosen<Settings> {
    pub(crate) fn new(kind: &'static str, numerics: u32, settings: Arc<Settings>) -> Self {
        Self { kind, numerics, settings }
    }

    pub fn kind(&self) -> &'static str {
        self.kind
    }

    /// The kind's version of the numerics.
    pub fn numerics(&self) -> u32 {
        self.numerics
    }
}

impl<Settings: ?Sized> Clone for Chosen<Settings> {
    fn clone(&self) -> Self {
        Self { settings: self.settings.clone(), ..*self }
    }
}

impl<Settings: ?Sized> Deref for Chosen<Settings> {
    type Target = Settings;

    fn deref(&self) -> &Settings {
        &self.settings
    }
}
