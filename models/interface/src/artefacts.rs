//! The slow parts of preparing a model, which one worker makes for all.

use std::collections::BTreeMap;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wearout_numerics::SolveError;

/// Values by name, in a binary form that keeps every bit.
#[derive(Default)]
pub struct ModelArtefacts {
    values: BTreeMap<String, Vec<u8>>,
    made_here: Vec<&'static str>,
}

impl ModelArtefacts {
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SolveError> {
        Ok(Self { values: postcard::from_bytes(bytes)?, made_here: Vec::new() })
    }

    pub fn to_bytes(&self) -> Result<Bytes, SolveError> {
        Ok(postcard::to_stdvec(&self.values)?.into())
    }

    /// A value that is made here is also read back from its bytes, so that this worker has exactly what the others
    /// fetch.
    pub fn get_or_make<T: Serialize + DeserializeOwned>(
        &mut self,
        name: &'static str,
        make: impl FnOnce() -> Result<T, SolveError>,
    ) -> Result<T, SolveError> {
        if !self.values.contains_key(name) {
            self.values.insert(name.to_owned(), postcard::to_stdvec(&make()?)?);
            self.made_here.push(name);
        }
        Ok(postcard::from_bytes(&self.values[name])?)
    }

    /// The names of those that did not come from [`ModelArtefacts::from_bytes`].
    pub fn made_here(&self) -> &[&'static str] {
        &self.made_here
    }
}
