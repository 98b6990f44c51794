//! The inputs of running studies, kept ready. They never change, so this is a cache and no state.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use moka::future::Cache;
use moka::policy::EvictionPolicy;
use uuid::Uuid;
use wearout_methods::{Catalogue, Job};
use wearout_proto::{InputError, Inputs, InputsSize};

use crate::error::Error;
use crate::store::Store;
use crate::workload::{Size, compute};

const CACHE_KIB: u32 = 256 << 10;

/// What earlier folds have shown. Losing it costs only time.
#[derive(Clone, Copy, Default)]
pub(crate) struct FoldNotes {
    /// A revision from which nothing can be planned until an outcome comes.
    pub idle_at: Option<i64>,
    /// Whether this coordinator has folded an outcome of the study.
    pub has_progressed: bool,
    pub is_slow: bool,
    /// Of one batch, lately.
    pub outcome_bytes: u64,
}

pub(crate) struct CachedJob {
    catalogue: &'static Catalogue,
    pub inputs: Arc<Inputs>,
    pub size: InputsSize,
    /// The job, with the version of the numerics that this release has for it.
    job: OnceLock<Result<(Job, u32), InputError>>,
    notes: Mutex<FoldNotes>,
}

/// The first call for the job or its numerics reads the study, and so belongs on a blocking thread. Every stored study
/// was valid once, so one that cannot be read is from a later release.
impl CachedJob {
    fn read(&self) -> Result<&(Job, u32), Error> {
        let job = self.job.get_or_init(|| {
            Ok((Job::new(self.catalogue, Inputs::clone(&self.inputs))?, self.inputs.numerics(self.catalogue)?))
        });
        job.as_ref().map_err(|cause| Error::LaterRelease(cause.to_string()))
    }

    pub(crate) fn job(&self) -> Result<&Job, Error> {
        Ok(&self.read()?.0)
    }

    pub(crate) fn numerics(&self) -> Result<u32, Error> {
        Ok(self.read()?.1)
    }

    /// Moves to a blocking thread if it must.
    pub(crate) async fn read_numerics(self: &Arc<Self>) -> Result<u32, Error> {
        let known = self.clone();
        if self.job.get().is_some() { self.numerics() } else { compute(Size::Slow, move || known.numerics()).await }
    }

    pub(crate) fn notes(&self) -> MutexGuard<'_, FoldNotes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Jobs {
    catalogue: &'static Catalogue,
    known: Cache<Uuid, Arc<CachedJob>>,
}

impl Jobs {
    pub(crate) fn new(catalogue: &'static Catalogue) -> Self {
        // One that is larger than the whole cache displaces the others, and is not read anew for each batch.
        let weigh =
            |_: &Uuid, known: &Arc<CachedJob>| (known.size.memory >> 10).clamp(64, (CACHE_KIB - 1024).into()) as u32;
        let cache =
            Cache::builder().max_capacity(CACHE_KIB.into()).weigher(weigh).eviction_policy(EvictionPolicy::lru());
        Self { catalogue, known: cache.time_to_idle(Duration::from_secs(60)).build() }
    }

    /// None if the study has been deleted.
    pub(crate) async fn get(&self, store: &Store, study: Uuid) -> Result<Option<Arc<CachedJob>>, Error> {
        if let Some(known) = self.known.get(&study).await {
            return Ok(Some(known));
        }
        let inputs = match store.inputs(study).await {
            Err(Error::NoStudy(_)) => return Ok(None),
            inputs => Arc::new(inputs?),
        };
        let (catalogue, size) = (self.catalogue, inputs.size());
        let known = CachedJob { catalogue, inputs, size, job: OnceLock::new(), notes: Mutex::default() };
        Ok(Some(self.known.entry(study).or_insert(Arc::new(known)).await.into_value()))
    }

    /// Frees an ended study's memory at once.
    pub(crate) async fn forget(&self, study: Uuid) {
        self.known.invalidate(&study).await;
        self.known.run_pending_tasks().await;
    }
}
