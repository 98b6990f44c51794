//! The worker's loop: claim a batch for each free thread until told to stop, then hand the leases back.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use uuid::Uuid;
use wearout_proto::VERSION;
use wearout_proto::api::{Claim, Worker};

use crate::attempt::attempt;
use crate::cache::ModelCache;
use crate::client::{Client, ClientError, persist};

const WAIT_SECONDS: f64 = 20.0;
/// The pause after a coordinator's internal error, and the least between claims that find nothing.
const PAUSE: Duration = Duration::from_millis(250);
/// How long a stopping worker tries to reach the coordinator. Past that, its leases simply expire.
const GOODBYE: Duration = Duration::from_secs(3);

#[derive(Clone, Debug)]
pub struct Settings {
    pub name: String,
    /// At least 1.
    pub threads: u32,
    pub cache_bytes: u64,
}

/// Works until `stop` completes. It rides out any outage, and fails only if a claim is refused for good.
pub async fn run(client: Client, settings: Settings, stop: impl Future<Output = ()>) -> Result<(), ClientError> {
    let worker =
        Worker { id: Uuid::new_v4(), name: settings.name, threads: settings.threads, version: VERSION.to_owned() };
    tracing::info!(worker = %worker.id, threads = worker.threads, "worker started");
    let mut attempts = JoinSet::new();
    let ended = tokio::select! {
        error = pull(&client, &worker, Arc::new(ModelCache::new(settings.cache_bytes)), &mut attempts) => Err(error),
        () = stop => Ok(()),
    };
    attempts.shutdown().await;
    match tokio::time::timeout(GOODBYE, persist(None, || client.depart(worker.id))).await {
        Ok(Ok(())) => tracing::info!("worker stopped, and handed its leases back"),
        _ => tracing::warn!("worker stopped without reaching the coordinator; any leases that it held will expire"),
    }
    ended
}

async fn pull(client: &Client, worker: &Worker, models: Arc<ModelCache>, attempts: &mut JoinSet<bool>) -> ClientError {
    let threads = Arc::new(Semaphore::new(worker.threads as usize));
    let mut finished = 0;
    loop {
        let mut free = Vec::from_iter(threads.clone().acquire_owned().await);
        free.extend(std::iter::from_fn(|| threads.clone().try_acquire_owned().ok()));
        finished +=
            std::iter::from_fn(|| attempts.try_join_next()).filter(|ended| matches!(ended, Ok(true))).count() as u64;

        let claim = Claim { worker: worker.clone(), count: free.len() as u32, wait_seconds: WAIT_SECONDS, finished };
        let leases = match persist(None, || client.claim(&claim)).await {
            Ok(leases) => leases,
            Err(error) if error.status().is_some_and(|status| status >= 500) => {
                tracing::warn!("cannot claim: {error}");
                Vec::new()
            }
            Err(error) => return error,
        };
        if leases.is_empty() {
            tokio::time::sleep(PAUSE).await;
        }
        for (lease, thread) in leases.into_iter().zip(free) {
            attempts.spawn(attempt(client.clone(), models.clone(), lease, thread));
        }
    }
}
