//! Checks each outcome, and stores together those that arrive together. None is acknowledged before it is durable.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::http::StatusCode;
use bytes::Bytes;
use wearout_methods::JobError;
use wearout_proto::NUMERICS;
use wearout_proto::api::Report;

use crate::error::Error;
use crate::jobs::CachedJob;
use crate::state::Coordinator;
use crate::store::{Completion, LeasedTask};
use crate::workload::{Size, check_memory, compute, memory_to_fold};

/// A larger outcome is stored alone, and waits its turn to be checked.
const SMALL_OUTCOME_BYTES: usize = 128 << 10;

/// `report` is the body of the worker's request.
pub(crate) async fn accept(app: &Coordinator, token: String, report: Bytes) -> Result<(), Error> {
    let leased = app.leased_tasks.ask(token.clone()).await?.ok_or(Error::LeaseGone)?;
    let (study, most_mib, is_small) = (leased.study, app.policy.max_study_mib, report.len() <= SMALL_OUTCOME_BYTES);
    let known = app.jobs.get(&app.store, study).await?.ok_or(Error::LeaseGone)?;
    let size = Size::of(report.len() as u64, false);
    let turn = if is_small { None } else { app.workload.turn(size).await };
    let completion = Arc::new(compute(size, move || check(token, &report, leased, &known, most_mib)).await?);
    drop(turn);
    // Whatever keeps it out of its group's commit, such as a locked row, then delays this outcome alone.
    if !(is_small && app.completions.ask(completion.clone()).await.unwrap_or(false)) {
        app.store.complete(&completion).await?;
    }
    app.metrics.attempts("done", 1);
    app.pending.add(study);
    Ok(())
}

pub(crate) async fn serve(app: &Coordinator) -> Infallible {
    let look_up = app.leased_tasks.serve(&app.health, "lookups", |tokens| async move {
        let tasks = app.store.leased_tasks(&tokens).await?;
        Ok(tokens.iter().map(|token| tasks.get(token).cloned()).collect())
    });
    let store = app.completions.serve(&app.health, "outcomes", |completions| async move {
        let completions: Vec<&Completion> = completions.iter().map(Arc::as_ref).collect();
        let stored = app.store.complete_many(&completions).await?;
        Ok(completions.iter().map(|completion| stored.contains(&completion.token)).collect())
    });
    tokio::select! {
        never = look_up => never,
        never = store => never,
    }
}

fn check(
    token: String,
    report: &[u8],
    leased: LeasedTask,
    known: &CachedJob,
    most_mib: u64,
) -> Result<Completion, Error> {
    check_memory("the outcome of one batch", memory_to_fold(report), most_mib)?;
    let Report { outcome, compute_seconds } = serde_json::from_slice(report).map_err(|error| {
        let status = if error.is_data() { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::BAD_REQUEST };
        Error::Rejected(status, format!("the report cannot be read: {error}"))
    })?;
    let (job, LeasedTask { numerics, task, .. }) = (known.job()?, leased);
    if numerics > NUMERICS {
        return Err(Error::LaterRelease(format!("it has version {numerics} of the numerics")));
    } else if numerics < known.numerics()? {
        // The study is about to restart.
        return Err(Error::LeaseGone);
    }
    let task = serde_json::from_str(&task)?;
    let verdict = catch_unwind(AssertUnwindSafe(|| job.verify(&task, &outcome)));
    verdict.unwrap_or(Err(JobError::Misfit)).map_err(Error::Misfit)?;
    Ok(Completion { token, outcome: serde_json::to_string(&outcome)?, compute_seconds })
}
