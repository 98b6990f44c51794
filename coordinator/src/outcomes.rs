//! Checks and stores together the outcomes that arrive together. None is acknowledged before it is durable.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::task::spawn_blocking;
use wearout_proto::NUMERICS;

use crate::error::Error;
use crate::jobs::CachedJob;
use crate::request_batcher::refuse_all;
use crate::state::{CheckedOutcome, Coordinator, Delivery};
use crate::store::{Completion, LeasedTask};

const MOST_AT_ONCE: usize = 256;

pub(crate) async fn accept(app: &Coordinator, delivery: Delivery) -> Result<(), Error> {
    let CheckedOutcome { study, completion, is_stored } = app.outcomes.ask(delivery).await?;
    // Whatever kept it out of its group's commit, such as a locked row, now delays this outcome alone.
    if !is_stored {
        app.store.complete(&completion).await?;
    }
    app.metrics.attempts("done", 1);
    app.pending.add(study);
    Ok(())
}

pub(crate) async fn serve(app: &Coordinator) -> Infallible {
    let (mut arrivals, mut group) = (app.outcomes.receiver().await, Vec::new());
    loop {
        arrivals.recv_many(&mut group, MOST_AT_ONCE).await;
        let (deliveries, replies): (Vec<_>, Vec<_>) = group.drain(..).unzip();
        match store(app, deliveries).await {
            Ok(answers) => replies.into_iter().zip(answers).for_each(|(reply, answer)| drop(reply.send(answer))),
            Err(error) => refuse_all(replies, &error),
        }
    }
}

async fn store(app: &Coordinator, deliveries: Vec<Delivery>) -> Result<Vec<Result<CheckedOutcome, Error>>, Error> {
    let tasks = app.store.leased_tasks(&deliveries.iter().map(|(token, _)| token.as_str()).collect::<Vec<_>>()).await?;
    let mut batches = Vec::new();
    for (token, _) in &deliveries {
        batches.push(match tasks.get(token) {
            Some(leased) => app.jobs.get(&app.store, leased.study).await?.map(|known| (leased.clone(), known)),
            None => None,
        });
    }
    let check_all = move || {
        deliveries
            .into_iter()
            .zip(batches)
            .map(|(delivery, batch)| check(delivery, batch.ok_or(Error::LeaseGone)?))
            .collect()
    };
    let mut answers: Vec<Result<CheckedOutcome, Error>> = spawn_blocking(check_all).await?;

    let fitting: Vec<&Completion> = answers.iter().flatten().map(|checked| &checked.completion).collect();
    let stored = app.store.complete_many(&fitting).await.unwrap_or_else(|error| {
        tracing::warn!(%error, "cannot store outcomes together");
        Default::default()
    });
    answers.iter_mut().flatten().for_each(|checked| checked.is_stored = stored.contains(&checked.completion.token));
    Ok(answers)
}

fn check((token, report): Delivery, (leased, known): (LeasedTask, Arc<CachedJob>)) -> Result<CheckedOutcome, Error> {
    let (job, LeasedTask { study, numerics, task }) = (known.job()?, leased);
    if numerics > NUMERICS {
        return Err(Error::LaterRelease(format!("it has version {numerics} of the numerics")));
    } else if numerics < known.numerics()? {
        // The study is about to restart.
        return Err(Error::LeaseGone);
    }
    // A malformed outcome must not cost the other outcomes in its group theirs, even by a panic.
    let verdict = catch_unwind(AssertUnwindSafe(|| job.verify(&task, &report.outcome)));
    verdict.unwrap_or(Err(wearout_methods::JobError::Misfit)).map_err(Error::Misfit)?;
    let completion =
        Completion { token, outcome: serde_json::to_string(&report.outcome)?, compute_seconds: report.compute_seconds };
    Ok(CheckedOutcome { study, completion, is_stored: false })
}
