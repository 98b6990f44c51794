//! The coordinator's background work: folding, expiring leases and hearing of new batches.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::Notify;
use uuid::Uuid;

use crate::error::Error;
use crate::{Coordinator, fold};

const SWEEP_EVERY: Duration = Duration::from_millis(500);
const FOLDS_AT_ONCE: usize = 4;

/// Studies that may have something to fold. Only a hint: the sweep finds whatever a crash leaves out.
#[derive(Default)]
pub(crate) struct Pending {
    studies: Mutex<BTreeSet<Uuid>>,
    added: Notify,
}

impl Pending {
    pub(crate) fn add(&self, study: Uuid) {
        self.studies.lock().unwrap_or_else(PoisonError::into_inner).insert(study);
        self.added.notify_one();
    }

    async fn take(&self) -> BTreeSet<Uuid> {
        self.added.notified().await;
        std::mem::take(&mut self.studies.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

pub(crate) async fn run(coordinator: &Coordinator) -> Infallible {
    tokio::select! {
        never = keep_folding(coordinator) => never,
        never = keep_sweeping(coordinator) => never,
        never = coordinator.store.listen() => never,
    }
}

/// Outcomes that arrive during one fold are taken together by the next.
async fn keep_folding(Coordinator { store, pending, .. }: &Coordinator) -> Infallible {
    loop {
        let fold_one = |study| async move {
            match fold::step(store, study).await {
                Ok(true) => pending.add(study),
                Ok(false) => {}
                Err(error) => tracing::warn!(%study, %error, "cannot fold; will try again"),
            }
        };
        stream::iter(pending.take().await).for_each_concurrent(FOLDS_AT_ONCE, fold_one).await;
    }
}

async fn keep_sweeping(coordinator: &Coordinator) -> Infallible {
    let mut failing = false;
    loop {
        match (sweep(coordinator).await, failing) {
            (Err(error), false) => {
                tracing::warn!(%error, "cannot sweep the queue; will keep trying");
                failing = true;
            }
            (Ok(()), true) => {
                tracing::info!("the database is back");
                failing = false;
            }
            _ => {}
        }
        tokio::time::sleep(SWEEP_EVERY).await;
    }
}

async fn sweep(Coordinator { store, pending, .. }: &Coordinator) -> Result<(), Error> {
    let expired = store.expire_leases().await?;
    if expired > 0 {
        tracing::warn!(leases = expired, "leases expired");
    }
    store.take_back_from_departed().await?;
    store.forget_old_workers().await?;
    store.needing_attention().await?.into_iter().for_each(|study| pending.add(study));
    // Covers a retry whose pause has ended, and a notification that was lost.
    store.wake_one();
    Ok(())
}
