//! Tells the folding task where to look.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use tokio::sync::Notify;
use uuid::Uuid;

/// Studies that may have something to fold. Only a hint: the sweep finds whatever a crash leaves out.
#[derive(Default)]
pub(crate) struct PendingFolds {
    studies: Mutex<BTreeSet<Uuid>>,
    added: Notify,
    /// Batches, since the store was last vacuumed.
    folded: AtomicU64,
}

impl PendingFolds {
    pub(crate) fn add(&self, study: Uuid) {
        self.studies.lock().unwrap_or_else(PoisonError::into_inner).insert(study);
        self.added.notify_one();
    }

    pub(crate) fn count_folded(&self, batches: u64) {
        self.folded.fetch_add(batches, Ordering::Relaxed);
    }

    /// Whether that many batches have been folded since it last said so.
    pub(crate) fn has_folded(&self, batches: u64) -> bool {
        self.folded
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |folded| (folded >= batches).then_some(0))
            .is_ok()
    }

    pub(crate) async fn take(&self) -> BTreeSet<Uuid> {
        self.added.notified().await;
        std::mem::take(&mut self.studies.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
