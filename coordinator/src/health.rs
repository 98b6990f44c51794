//! Whether the coordinator is fit to serve: its database takes writes, and none of its background loops has stalled.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::store::Store;

/// How long a probe, or a scrape of the metrics, waits for the database.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);
/// Anyone may ask for readiness, so its write is made at most this often.
const FRESH_FOR: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct Health {
    /// For each loop, since when it has had work that it has not got through.
    behind_since: Mutex<BTreeMap<&'static str, Option<Instant>>>,
    last_write: tokio::sync::Mutex<Option<(Instant, Result<(), String>)>>,
}

impl Health {
    /// The loop has work, unless it has had some since earlier.
    pub(crate) fn busy(&self, name: &'static str) {
        let mut loops = self.behind_since.lock().unwrap_or_else(PoisonError::into_inner);
        loops.entry(name).or_default().get_or_insert_with(Instant::now);
    }

    pub(crate) fn caught_up(&self, name: &'static str) {
        self.behind_since.lock().unwrap_or_else(PoisonError::into_inner).insert(name, None);
    }

    pub(crate) fn lags(&self) -> Vec<(&'static str, Duration)> {
        let loops = self.behind_since.lock().unwrap_or_else(PoisonError::into_inner);
        loops.iter().map(|(name, since)| (*name, since.map_or(Duration::ZERO, |since| since.elapsed()))).collect()
    }

    pub(crate) async fn database_takes_writes(&self, store: &Store) -> Result<(), String> {
        let write = async {
            let mut last = self.last_write.lock().await;
            if let Some((_, verdict)) = last.as_ref().filter(|(when, _)| when.elapsed() < FRESH_FOR) {
                return verdict.clone();
            }
            let verdict = store.sign_in().await.map_err(|error| error.to_string());
            last.insert((Instant::now(), verdict)).1.clone()
        };
        let silent = |_| Err(format!("the database has not answered in {} s", PATIENCE.as_secs()));
        tokio::time::timeout(PATIENCE, write).await.unwrap_or_else(silent)
    }

    /// A loop has stalled once it is further behind than any one statement may take.
    pub(crate) async fn ready(&self, store: &Store) -> Result<(), String> {
        self.database_takes_writes(store).await?;
        match self.lags().into_iter().find(|(_, lag)| *lag > store.deadline()) {
            Some((name, lag)) => {
                Err(format!("the background loop {name:?} has stalled for {:.0} s", lag.as_secs_f64()))
            }
            None => Ok(()),
        }
    }
}
