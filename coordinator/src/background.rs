//! The coordinator's background work: serving claims and outcomes, folding, expiring leases and vacuuming.

use std::convert::Infallible;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};

use crate::error::Error;
use crate::state::Coordinator;
use crate::{claims, fold, outcomes};

const SWEEP_EVERY: Duration = Duration::from_millis(500);
const FOLDS_AT_ONCE: usize = 4;
const VACUUM_EVERY_BATCHES: u64 = 20_000;

pub(crate) async fn run(coordinator: &Coordinator) -> Infallible {
    tokio::select! {
        never = claims::serve(coordinator) => never,
        never = outcomes::serve(coordinator) => never,
        never = keep_folding(coordinator) => never,
        never = keep_sweeping(coordinator) => never,
        never = coordinator.store.listen() => never,
    }
}

/// Outcomes that arrive during one fold are taken together by the next.
async fn keep_folding(coordinator: &Coordinator) -> Infallible {
    let pending = &coordinator.pending;
    loop {
        let fold_one = |study| async move {
            match fold::step(coordinator, study).await {
                Ok(true) => pending.add(study),
                Ok(false) => {}
                Err(error) => tracing::warn!(%study, %error, "cannot fold; will try again"),
            }
        };
        stream::iter(pending.take().await).for_each_concurrent(FOLDS_AT_ONCE, fold_one).await;
    }
}

async fn keep_sweeping(coordinator: &Coordinator) -> Infallible {
    // None while the database is out of reach.
    let mut serving_since = Some(Instant::now());
    // Any study that was running before this release started may be due to restart.
    let mut has_seen_all = false;
    loop {
        if !has_seen_all && let Ok(studies) = coordinator.store.running_ids().await {
            studies.into_iter().for_each(|study| coordinator.pending.add(study));
            has_seen_all = true;
        }
        // No heartbeat could come during an outage, so workers get the time for one before their leases are ended.
        let may_expire = serving_since.is_some_and(|since| since.elapsed() > coordinator.store.lease() / 2);
        match (sweep(coordinator, may_expire).await, serving_since) {
            (Err(error), Some(_)) => {
                tracing::warn!(%error, "cannot sweep the queue; will keep trying");
                serving_since = None;
            }
            (Ok(()), None) => {
                tracing::info!("the database is back");
                serving_since = Some(Instant::now());
            }
            _ => {}
        }
        tokio::time::sleep(SWEEP_EVERY).await;
    }
}

async fn sweep(
    Coordinator { store, pending, metrics, roster, .. }: &Coordinator,
    may_expire: bool,
) -> Result<(), Error> {
    let expired = if may_expire { store.expire_leases().await? } else { 0 };
    if expired > 0 {
        tracing::warn!(leases = expired, "leases expired");
        metrics.attempts("expired", expired);
    }
    store.take_back_from_departed().await?;
    store.forget_old_workers().await?;
    roster.lock().unwrap_or_else(PoisonError::into_inner).forget_old();
    store.needing_attention().await?.into_iter().for_each(|study| pending.add(study));
    // Covers a retry whose pause has ended, and a notification that was lost.
    store.wake();
    if pending.has_folded(VACUUM_EVERY_BATCHES) {
        store.vacuum().await?;
    }
    Ok(())
}
