//! The inputs of running studies, kept ready. They never change, so this is a cache and no state.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use moka::future::Cache;
use uuid::Uuid;
use wearout_methods::{Catalogue, Job};
use wearout_proto::{InputError, Inputs};

use crate::error::Error;
use crate::store::Store;

pub(crate) struct CachedJob {
    catalogue: &'static Catalogue,
    pub inputs: Inputs,
    /// The job, with the version of the numerics that this release has for it.
    job: OnceLock<Result<(Job, u32), InputError>>,
}

/// The first call of either function reads the study, and so belongs on a blocking thread. Every stored study was
/// valid once, so one that cannot be read is from a later release.
impl CachedJob {
    fn read(&self) -> Result<&(Job, u32), Error> {
        let job = self.job.get_or_init(|| {
            Ok((Job::new(self.catalogue, self.inputs.clone())?, self.inputs.numerics(self.catalogue)?))
        });
        job.as_ref().map_err(|cause| Error::LaterRelease(cause.to_string()))
    }

    pub(crate) fn job(&self) -> Result<&Job, Error> {
        Ok(&self.read()?.0)
    }

    pub(crate) fn numerics(&self) -> Result<u32, Error> {
        Ok(self.read()?.1)
    }
}

pub(crate) struct Jobs {
    catalogue: &'static Catalogue,
    known: Cache<Uuid, Arc<CachedJob>>,
}

impl Jobs {
    pub(crate) fn new(catalogue: &'static Catalogue) -> Self {
        Self { catalogue, known: Cache::builder().max_capacity(256).time_to_idle(Duration::from_secs(60)).build() }
    }

    /// The version of the numerics that this release has for a study.
    pub(crate) async fn numerics(&self, store: &Store, study: Uuid) -> Result<u32, Error> {
        let known = self.get(store, study).await?.ok_or(Error::NoStudy(study))?;
        match known.job.get() {
            Some(_) => known.numerics(),
            None => tokio::task::spawn_blocking(move || known.numerics()).await?,
        }
    }

    /// None if the study has been deleted.
    pub(crate) async fn get(&self, store: &Store, study: Uuid) -> Result<Option<Arc<CachedJob>>, Error> {
        if let Some(known) = self.known.get(&study).await {
            return Ok(Some(known));
        }
        let known = match store.inputs(study).await {
            Err(Error::NoStudy(_)) => return Ok(None),
            inputs => Arc::new(CachedJob { catalogue: self.catalogue, inputs: inputs?, job: OnceLock::new() }),
        };
        self.known.insert(study, known.clone()).await;
        Ok(Some(known))
    }
}
