//! Prepared models, shared between threads and kept by content, up to a total size.

use std::time::Instant;

use moka::future::Cache;
use moka::policy::EvictionPolicy;
use wearout_methods::Catalogue;
use wearout_model::{HaltOnDrop, ModelContext, PreparedModel, SolveError};
use wearout_proto::{Digest, Files, Inputs};

use crate::client::{Client, retry_transient};

/// A model that cannot be solved is remembered too, since every batch of its study would find the same.
pub(crate) type Prepared = Result<PreparedModel, SolveError>;

pub(crate) struct ModelCache {
    catalogue: &'static Catalogue,
    models: Cache<Digest, Prepared>,
}

impl ModelCache {
    pub(crate) fn new(catalogue: &'static Catalogue, bytes: u64) -> Self {
        let most_kib = u32::try_from(bytes >> 10).unwrap_or(u32::MAX).max(1);
        // A model larger than the whole cache displaces all others, and is not prepared anew for each batch.
        let weigh = move |_: &Digest, model: &Prepared| {
            let kib = 1 + model.as_ref().map_or(0, |model| model.solver.bytes() >> 10);
            u32::try_from(kib).unwrap_or(u32::MAX).min(most_kib)
        };
        Self {
            catalogue,
            models: Cache::builder()
                .max_capacity(most_kib.into())
                .weigher(weigh)
                .eviction_policy(EvictionPolicy::lru())
                .build(),
        }
    }

    /// Threads that ask for one model at once wait for a single download and preparation.
    pub(crate) async fn get(&self, client: &Client, inputs: Inputs) -> Result<Prepared, String> {
        let catalogue = self.catalogue;
        let key = inputs.model_digest(catalogue).map_err(|error| error.to_string())?;
        let prepare = async {
            let mut files = Vec::new();
            for (name, digest) in &inputs.files {
                let content = retry_transient(None, || client.file(digest)).await;
                files.push((name.clone(), content.map_err(|error| format!("cannot fetch {name}: {error}"))?));
            }
            let start = Instant::now();
            // If this batch is dropped, so is its preparation, and any other that waits for it starts anew.
            let guard = HaltOnDrop::default();
            let (halt, files) = (guard.0.clone(), Files::from_iter(files));
            let prepared = tokio::task::spawn_blocking(move || {
                catalogue.prepare_model(ModelContext { study: &inputs.decode(catalogue)?, files: &files, halt: &halt })
            });
            let model = prepared.await.map_err(|error| error.to_string())?;
            tracing::debug!(model = %key, seconds = start.elapsed().as_secs_f64(), "prepared a model");
            Ok::<_, String>(model)
        };
        let entry =
            self.models.entry(key.clone()).or_try_insert_with(prepare).await.map_err(|error| error.to_string())?;
        if entry.is_fresh() {
            // Eviction is otherwise put off, and models are large.
            self.models.run_pending_tasks().await;
        }
        Ok(entry.into_value())
    }
}
