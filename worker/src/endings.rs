//! Learns at once when a study ends. One request for each study waits for that, however many batches are in hand.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::watch;
use uuid::Uuid;

use crate::client::Client;

/// A batch that is over sooner is not worth a request.
const WATCH_AFTER: Duration = Duration::from_millis(500);
/// After an error. A coordinator of an earlier release has no such route, and then the heartbeats must do.
const PAUSE: Duration = Duration::from_secs(1);

/// A study's sender is dropped when it ends.
#[derive(Clone, Default)]
pub(crate) struct Endings(Arc<Mutex<HashMap<Uuid, watch::Sender<()>>>>);

impl Endings {
    pub(crate) async fn wait_for(&self, client: &Client, study: Uuid) {
        tokio::time::sleep(WATCH_AFTER).await;
        let watch = || {
            tokio::spawn(self.clone().watch(client.clone(), study));
            watch::Sender::default()
        };
        let mut ended =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(study).or_insert_with(watch).subscribe();
        drop(ended.changed().await);
    }

    async fn watch(self, client: Client, study: Uuid) {
        loop {
            let answer = client.has_ended(study).await;
            if answer.is_err() {
                tokio::time::sleep(PAUSE).await;
            }
            let mut watched = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            if answer.unwrap_or(false) || watched.get(&study).is_none_or(watch::Sender::is_closed) {
                watched.remove(&study);
                return;
            }
        }
    }
}
