//! Spares the store a write for each claim of a worker that it has just recorded.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;
use wearout_proto::api::Worker;

/// A little over the store's own interval, so that no record is passed over there.
pub(crate) const RECORD_EVERY: Duration = Duration::from_millis(2100);

/// When each worker was last written to the store, and as what.
#[derive(Default)]
pub(crate) struct WorkerRoster(HashMap<Uuid, (Instant, Worker)>);

impl WorkerRoster {
    /// Notes the worker, if it is due to be written again.
    pub(crate) fn is_due(&mut self, worker: &Worker) -> bool {
        let is_due =
            self.0.get(&worker.id).is_none_or(|(when, known)| when.elapsed() > RECORD_EVERY || known != worker);
        if is_due {
            self.0.insert(worker.id, (Instant::now(), worker.clone()));
        }
        is_due
    }

    pub(crate) fn forget_old(&mut self) {
        self.0.retain(|_, (when, _)| when.elapsed() <= RECORD_EVERY);
    }
}
