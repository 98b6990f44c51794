//! Tells workers at once when a study ends, so that they drop its batches long before their next heartbeats.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::watch;
use uuid::Uuid;

use crate::error::Error;
use crate::store::Store;

/// A study's sender is dropped when it ends.
#[derive(Default)]
pub(crate) struct Endings(Mutex<HashMap<Uuid, watch::Sender<()>>>);

impl Endings {
    fn watched(&self) -> MutexGuard<'_, HashMap<Uuid, watch::Sender<()>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) async fn wait_for(&self, study: Uuid) {
        let mut receiver = self.watched().entry(study).or_default().subscribe();
        drop(receiver.changed().await);
    }

    pub(crate) fn announce(&self, study: Uuid) {
        self.watched().remove(&study);
    }

    /// Finds the studies that were ended or deleted through any coordinator.
    pub(crate) async fn look(&self, store: &Store) -> Result<(), Error> {
        self.watched().retain(|_, sender| !sender.is_closed());
        let studies: Vec<Uuid> = self.watched().keys().copied().collect();
        let running = HashSet::<Uuid>::from_iter(store.running_among(&studies).await?);
        studies.into_iter().filter(|study| !running.contains(study)).for_each(|study| self.announce(study));
        Ok(())
    }
}
