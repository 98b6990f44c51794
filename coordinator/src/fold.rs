//! Moves a study on: folds the outcomes that are next in order, then plans batches or ends it.
//!
//! No lock is held meanwhile. Two coordinators may fold the same outcomes, and only one is saved. A study of a
//! later release is left as it is, and one whose numerics have changed since it began is restarted.

use std::sync::Arc;

use tokio::task::spawn_blocking;
use uuid::Uuid;
use wearout_methods::{Job, JobError, Next};
use wearout_proto::NUMERICS;
use wearout_proto::api::Outcome;
use wearout_proto::result::{StopReason, Timing};

use crate::admission::FEWEST_WAITING;
use crate::admission::restart;
use crate::error::Error;
use crate::jobs::CachedJob;
use crate::state::Coordinator;
use crate::store::{Change, Ending, Running, Settled, Store};

/// Bounds the outcomes that pile up behind a batch whose worker has gone quiet.
const MOST_UNFOLDED: u64 = 65_536;
const MOST_PLANNED_AT_ONCE: u64 = 1_024;

/// Returns whether there may be more to do at once.
pub(crate) async fn step(
    Coordinator { catalogue, store, jobs, metrics, pending, .. }: &Coordinator,
    id: Uuid,
) -> Result<bool, Error> {
    let Some(study) = store.running(id).await? else { return Ok(false) };
    let Some(known) = jobs.get(store, id).await? else { return Ok(false) };
    let study = Arc::new(study);
    let worked_out = match jobs.numerics(store, id).await {
        Ok(_) if study.needs.numerics() > NUMERICS => return Ok(false),
        Ok(current) if study.needs.numerics() < current => {
            match restart(catalogue, store, &study, known.inputs.clone()).await {
                Ok(()) => return Ok(true),
                Err(error) => Err(error),
            }
        }
        Ok(_) => next_change(store, &study, known).await,
        Err(Error::LaterRelease(_) | Error::NoStudy(_)) => return Ok(false),
        Err(error) => Err(error),
    };
    let change = match worked_out {
        Ok(Some(change)) => change,
        Ok(None) => return Ok(false),
        Err(error @ Error::Database(_)) => return Err(error),
        // Trying again would meet the same error for ever.
        Err(error) => Change::failure(&study, error.to_string()),
    };
    let saved = store.save(&study, &change).await?;
    pending.count_folded(if saved { change.folded } else { 0 });
    if let (true, Some(ending)) = (saved, &change.ending) {
        tracing::info!(study = %id, state = ending.state().as_str(), "study ended");
        metrics.study_ended(ending.state());
    }
    Ok(!saved || (change.ending.is_none() && (study.cancelling || study.more_settled())))
}

async fn next_change(store: &Store, study: &Arc<Running>, known: Arc<CachedJob>) -> Result<Option<Change>, Error> {
    let shared = (study.clone(), known.clone());
    let (mut change, stop) = spawn_blocking(move || Ok::<_, Error>(fold(&shared.0, shared.1.job()?)?)).await??;
    let Some(reason) = stop else {
        return Ok((change.folded > 0 || !change.batches.is_empty() || change.ending.is_some()).then_some(change));
    };
    let mut rows = store.all_samples(study.id).await?;
    let timing = Timing {
        wall_seconds: study.elapsed_ms as f64 / 1e3,
        compute_seconds: (study.compute_micros + change.compute_micros) as f64 / 1e6,
    };
    let restarted = study.restarted.clone();
    spawn_blocking(move || {
        rows.extend(&change.rows);
        let mut result = known.job()?.result(&change.method_state, reason, &rows, timing)?;
        result.findings.warnings.extend(restarted);
        if reason != StopReason::Cancelled {
            change.progress.fraction = 1.0;
        }
        change.ending = Some(Ending::Result(Box::new(result)));
        Ok(Some(change))
    })
    .await?
}

fn fold(study: &Running, job: &Job) -> Result<(Change, Option<StopReason>), JobError> {
    let mut outcomes = Vec::new();
    for batch in &study.settled {
        let outcome = match &batch.settled {
            Settled::Done(outcome) => serde_json::from_str(outcome)?,
            Settled::Abandoned { attempts, last_error } => Outcome::Fault(format!(
                "gave up on {} of seed {} after {attempts} attempts; the last: {last_error}",
                job.describe(&batch.task)?,
                job.study().seed,
            )),
        };
        outcomes.push((batch.task.clone(), outcome));
    }
    let wanted = study.leased.max(FEWEST_WAITING).saturating_sub(study.waiting).min(MOST_PLANNED_AT_ONCE);
    let room = wanted.min(MOST_UNFOLDED.saturating_sub(study.planned - study.folded - outcomes.len() as u64));
    let advance = job.advance(&study.method_state, &outcomes, if study.cancelling { 0 } else { room as usize })?;

    let mut change = Change {
        method_state: advance.state,
        progress: advance.progress,
        folded: advance.folded as u64,
        compute_micros: study.settled[..advance.folded].iter().map(|batch| batch.compute_micros).sum(),
        rows: advance.rows,
        batches: Vec::new(),
        ending: None,
    };
    let mut stop = None;
    match advance.next {
        Next::Plan(_) if study.cancelling && !study.more_settled() => stop = Some(StopReason::Cancelled),
        Next::Plan(batches) => change.batches = batches,
        Next::Stop(reason) => stop = Some(reason),
        Next::Fail(cause) => change.ending = Some(Ending::Failure(cause)),
    }
    Ok((change, stop))
}
