//! The coordinator's background work: serving workers' requests in groups, folding, expiring leases and vacuuming.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use crate::error::Error;
use crate::state::Coordinator;
use crate::{claims, fold, outcomes};

const SWEEP_EVERY: Duration = Duration::from_millis(500);
/// For the parts of the sweep that are in no hurry.
const TIDY_EVERY: Duration = Duration::from_secs(2);
const VACUUM_EVERY_BATCHES: u64 = 20_000;

pub(crate) async fn run(app: &Arc<Coordinator>) -> Infallible {
    let heartbeats = app.heartbeats.serve(&app.health, "heartbeats", |tokens| async move {
        let extended = app.store.heartbeat_many(&tokens).await?;
        Ok(tokens.iter().map(|token| extended.contains(token)).collect())
    });
    tokio::select! {
        never = claims::serve(app) => never,
        never = outcomes::serve(app) => never,
        never = heartbeats => never,
        never = keep_folding(app) => never,
        never = keep_sweeping(app) => never,
        never = keep_vacuuming(app) => never,
        never = app.store.listen() => never,
    }
}

/// Each study has one fold at a time, and outcomes that arrive during it are taken together by the next.
async fn keep_folding(app: &Arc<Coordinator>) -> Infallible {
    // Each study that is being folded, and whether it has been asked for again.
    let (mut under_way, mut folds) = (HashMap::<Uuid, bool>::new(), FuturesUnordered::new());
    loop {
        if !app.workload.is_saturated() {
            app.health.caught_up("folds");
        }
        tokio::select! {
            studies = app.pending.take() => for study in studies {
                if !*under_way.entry(study).and_modify(|is_due| *is_due = true).or_default() {
                    let fold = AbortOnDropHandle::new(tokio::spawn(fold_once(app.clone(), study)));
                    folds.push(async move { (study, fold.await.unwrap_or(false)) });
                }
            },
            Some((study, has_more)) = folds.next() => {
                app.health.caught_up("folds");
                if under_way.remove(&study) == Some(true) || has_more {
                    app.pending.add(study);
                }
            }
            () = tokio::time::sleep(SWEEP_EVERY) => {}
        }
        if app.workload.is_saturated() {
            app.health.busy("folds");
        }
    }
}

async fn fold_once(app: Arc<Coordinator>, study: Uuid) -> bool {
    match fold::step(&app, study).await {
        Ok(fold::Step { has_more, rest }) => {
            if !rest.is_zero() {
                tokio::time::sleep(rest).await;
            }
            has_more
        }
        Err(error) => {
            tracing::warn!(%study, %error, "cannot fold; will try again");
            tokio::time::sleep(SWEEP_EVERY).await;
            true
        }
    }
}

async fn keep_sweeping(app: &Coordinator) -> Infallible {
    // None while the database is out of reach.
    let mut serving_since = Some(Instant::now());
    // Any study that was running before this release started may be due to restart.
    let (mut has_seen_all, mut tidied) = (false, None::<Instant>);
    loop {
        app.health.busy("sweep");
        if !has_seen_all && let Ok(studies) = app.store.running_ids().await {
            studies.into_iter().for_each(|study| app.pending.add(study));
            has_seen_all = true;
        }
        // No heartbeat could come during an outage, so workers get the time for one before their leases are ended.
        let may_expire = serving_since.is_some_and(|since| since.elapsed() > app.store.lease() / 2);
        let mut swept = sweep(app, may_expire).await;
        if swept.is_ok() && (serving_since.is_none() || tidied.is_none_or(|when| when.elapsed() > TIDY_EVERY)) {
            (swept, tidied) = (tidy(app).await, Some(Instant::now()));
        }
        match (&swept, serving_since) {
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
        if swept.is_ok() {
            app.health.caught_up("sweep");
        }
        tokio::time::sleep(SWEEP_EVERY).await;
    }
}

async fn sweep(
    Coordinator { store, pending, metrics, endings, .. }: &Coordinator,
    may_expire: bool,
) -> Result<(), Error> {
    let expired = if may_expire { store.expire_leases().await? } else { 0 };
    if expired > 0 {
        tracing::warn!(leases = expired, "leases expired");
        metrics.attempts("expired", expired);
    }
    endings.look(store).await?;
    store.take_back_from_departed().await?;
    store.needing_attention().await?.into_iter().for_each(|study| pending.add(study));
    // Covers a retry whose pause has ended, and a notification that was lost.
    store.wake();
    Ok(())
}

async fn tidy(Coordinator { store, roster, threads, .. }: &Coordinator) -> Result<(), Error> {
    store.sign_in().await?;
    store.forget_old_coordinators().await?;
    store.forget_old_workers().await?;
    roster.lock().unwrap_or_else(PoisonError::into_inner).forget_old();
    threads.store(store.threads().await?, Ordering::Relaxed);
    Ok(())
}

async fn keep_vacuuming(app: &Coordinator) -> Infallible {
    loop {
        tokio::time::sleep(SWEEP_EVERY).await;
        if app.pending.has_folded(VACUUM_EVERY_BATCHES)
            && let Err(error) = app.store.vacuum().await
        {
            tracing::warn!(%error, "cannot vacuum the queue");
        }
    }
}
