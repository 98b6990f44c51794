//! One attempt at one batch: compute and report, while heartbeats keep the lease.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::OwnedSemaphorePermit;
use tokio::task::spawn_blocking;
use wearout_methods::{Job, JobError};
use wearout_proto::api::{Failure, Lease, Outcome, Report};

use crate::cache::ModelCache;
use crate::client::{Client, persist};

/// Stops the computation when the attempt is dropped.
#[derive(Default)]
struct HaltOnDrop(Arc<AtomicBool>);

impl Drop for HaltOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// `thread` is given up as soon as the computation ends, so the next batch overlaps this one's report.
/// Gives whether an outcome was stored.
#[tracing::instrument(skip_all, fields(study = %lease.study, batch = lease.batch))]
pub(crate) async fn attempt(
    client: Client,
    models: Arc<ModelCache>,
    lease: Lease,
    thread: OwnedSemaphorePermit,
) -> bool {
    let work = async {
        let cause = match compute(&client, &models, &lease, thread).await {
            Ok(report) => match persist(None, || client.report(&lease, &report)).await {
                Err(error) if !error.is_gone() => format!("its outcome was refused: {error}"),
                sent => return sent.is_ok(),
            },
            Err(cause) => cause,
        };
        tracing::warn!("the batch failed: {cause}");
        // If even this is refused, the lease expires to the same effect.
        let failure = Failure { cause };
        drop(persist(None, || client.report_failure(&lease, &failure)).await);
        false
    };
    tokio::select! {
        stored = work => stored,
        () = keep_alive(&client, &lease) => {
            tracing::debug!("the lease has ended; dropping the batch");
            false
        }
    }
}

/// Returns when the coordinator says that the lease is gone. While it is out of reach, work goes on.
async fn keep_alive(client: &Client, lease: &Lease) {
    let period = Duration::from_secs_f64((lease.seconds / 4.0).clamp(0.01, 10.0));
    loop {
        tokio::time::sleep(period).await;
        if client.heartbeat(lease, period.max(Duration::from_secs(2))).await.is_err_and(|error| error.is_gone()) {
            return;
        }
    }
}

/// An error is one that another worker might not meet, such as a panic or a study from a later release.
async fn compute(
    client: &Client,
    models: &ModelCache,
    lease: &Lease,
    thread: OwnedSemaphorePermit,
) -> Result<Report, String> {
    let (inputs, task) = (lease.inputs.clone(), lease.task.clone());
    let read = spawn_blocking(move || {
        let job = Job::new(inputs)?;
        Ok::<_, JobError>((job.model_inputs(&task)?, job, task))
    });
    let read = read.await.map_err(|panic| panic.to_string())?;
    let (model_inputs, job, task) = read.map_err(|error| format!("this worker cannot read the study: {error}"))?;
    let model = match models.get(client, model_inputs).await? {
        Ok(model) => model,
        Err(unsolvable) => return Ok(Report { outcome: Outcome::Fault(unsolvable.to_string()), compute_seconds: 0.0 }),
    };
    let guard = HaltOnDrop::default();
    let halt = guard.0.clone();
    let computed = spawn_blocking(move || {
        let _thread = thread;
        let start = Instant::now();
        let outcome = job.compute(&model, &task, &halt).map_err(|error| error.to_string())?;
        Ok(Report {
            outcome: outcome.ok_or("the computation was halted")?,
            compute_seconds: start.elapsed().as_secs_f64(),
        })
    });
    computed.await.map_err(|panic| panic.to_string())?
}
