//! What a model can do beyond giving outputs, found by type.

use std::any::{Any, TypeId};
use std::sync::Arc;

/// At most one value of each type, which may be a trait object.
#[derive(Clone, Default)]
pub struct Capabilities(Vec<(TypeId, Arc<dyn Any + Send + Sync>)>);

impl Capabilities {
    /// It replaces any other of its type.
    pub fn with<C: ?Sized + Send + Sync + 'static>(mut self, capability: Arc<C>) -> Self {
        self.0.insert(0, (TypeId::of::<C>(), Arc::new(capability)));
        self
    }

    pub fn with_if<C: Send + Sync + 'static>(self, is_offered: bool, capability: C) -> Self {
        if is_offered { self.with(Arc::new(capability)) } else { self }
    }

    pub fn get<C: ?Sized + 'static>(&self) -> Option<&Arc<C>> {
        self.0.iter().find(|(id, _)| *id == TypeId::of::<C>())?.1.downcast_ref()
    }
}
