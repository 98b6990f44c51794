//! The inputs of running studies, kept ready. They never change, so this is a cache and no state.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use moka::future::Cache;
use uuid::Uuid;
use wearout_methods::{Job, JobError};
use wearout_proto::{InputError, Inputs};

use crate::error::Error;
use crate::store::Store;

pub(crate) struct Known {
    pub inputs: Inputs,
    job: OnceLock<Result<Job, InputError>>,
}

impl Known {
    /// The first call builds it, and so belongs on a blocking thread.
    pub(crate) fn job(&self) -> Result<&Job, JobError> {
        Ok(self.job.get_or_init(|| Job::new(self.inputs.clone())).as_ref().map_err(Clone::clone)?)
    }
}

pub(crate) struct Jobs(Cache<Uuid, Arc<Known>>);

impl Default for Jobs {
    fn default() -> Self {
        Self(Cache::builder().max_capacity(256).time_to_idle(Duration::from_secs(60)).build())
    }
}

impl Jobs {
    /// None if the study has been deleted.
    pub(crate) async fn get(&self, store: &Store, study: Uuid) -> Result<Option<Arc<Known>>, Error> {
        if let Some(known) = self.0.get(&study).await {
            return Ok(Some(known));
        }
        let known = match store.inputs(study).await {
            Err(Error::NoStudy(_)) => return Ok(None),
            inputs => Arc::new(Known { inputs: inputs?, job: OnceLock::new() }),
        };
        self.0.insert(study, known.clone()).await;
        Ok(Some(known))
    }
}
