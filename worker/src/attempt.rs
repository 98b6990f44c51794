//! One attempt at one batch: compute and report, while heartbeats keep the lease.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, RwLock};
use tokio::task::spawn_blocking;
use wearout_methods::{Job, JobError};
use wearout_proto::api::{Failure, Lease, Outcome, Report};

use crate::cache::ModelCache;
use crate::client::{Client, persist};
use crate::external::Solvers;
use crate::shift::Shift;

/// Stops the computation when the attempt is dropped.
#[derive(Default)]
struct HaltOnDrop(Arc<AtomicBool>);

impl Drop for HaltOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// What all of a worker's attempts share.
pub(crate) struct Bench {
    pub client: Client,
    pub models: ModelCache,
    pub solvers: Solvers,
    /// Batches share it. One that is to be computed alone has it to itself.
    pub company: Arc<RwLock<()>>,
    pub shift: Shift,
}

/// Gives whether an outcome was stored. `thread` is given up as soon as the computation ends, so the next batch
/// overlaps this one's report.
pub(crate) async fn attempt(bench: Arc<Bench>, lease: Lease, thread: OwnedSemaphorePermit) -> bool {
    let (client, _holding) = (&bench.client, bench.shift.hold());
    let work = async {
        let seat: Arc<dyn Send + Sync> = match lease.alone {
            true => Arc::new(bench.company.clone().write_owned().await),
            false => Arc::new(bench.company.clone().read_owned().await),
        };
        if lease.alone && persist(None, || client.start(&lease)).await.is_err() {
            return false;
        }
        let cause = match compute(&bench, &lease, (thread, seat.clone())).await {
            Ok(report) => match persist(None, || client.report(&lease, &report)).await {
                Err(error) if !error.is_gone() => format!("its outcome was refused: {error}"),
                sent => {
                    tracing::debug!(seconds = report.compute_seconds, stored = sent.is_ok(), "batch computed");
                    return sent.is_ok();
                }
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
        () = keep_alive(client, &lease) => {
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
/// `held` is kept until the computation has really ended, even if the attempt is dropped.
async fn compute(bench: &Bench, lease: &Lease, held: impl Send + 'static) -> Result<Report, String> {
    let (inputs, task) = (lease.inputs.clone(), lease.task.clone());
    let read = spawn_blocking(move || {
        let job = Job::new(inputs)?;
        Ok::<_, JobError>((job.model_inputs(&task)?, job, task))
    });
    let read = read.await.map_err(|panic| panic.to_string())?;
    let (model_inputs, job, task) = read.map_err(|error| format!("this worker cannot read the study: {error}"))?;
    let model = match bench.models.get(&bench.client, model_inputs).await? {
        Ok(model) => model,
        Err(unsolvable) => return Ok(Report { outcome: Outcome::Fault(unsolvable.to_string()), compute_seconds: 0.0 }),
    };
    let guard = HaltOnDrop::default();
    let halt = guard.0.clone();
    let mut call = None;
    let model =
        model.connected(|spec| call.insert(bench.solvers.call(spec, halt.clone())).clone()).map_or(model, Arc::new);
    let computed = spawn_blocking(move || {
        let _held = held;
        let start = Instant::now();
        let outcome = job.compute(&model, &task, &halt).map_err(|error| error.to_string())?;
        // A method may step around a point that has no solution. No result must hinge on a solver's bad moment.
        if let Some(trouble) = call.and_then(|call| call.trouble()) {
            return Err(trouble);
        }
        Ok(Report {
            outcome: outcome.ok_or("the computation was halted")?,
            compute_seconds: start.elapsed().as_secs_f64(),
        })
    });
    computed.await.map_err(|panic| panic.to_string())?
}
