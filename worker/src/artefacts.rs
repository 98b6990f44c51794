//! A study's artefacts, as one batch stores and fetches them from its blocking thread.

use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;
use moka::future::Cache;
use tokio::runtime::Handle;
use wearout_methods::ArtefactStore;
use wearout_model::{Halt, Halted};
use wearout_proto::Digest;
use wearout_proto::api::Problem;

use crate::client::{Client, ClientError, retry_through_upgrade};

const CACHE_BYTES: u64 = 128 << 20;
const CHECK_HALT_EVERY: Duration = Duration::from_millis(50);

/// The chunks that this worker has lately stored or fetched.
#[derive(Clone)]
pub(crate) struct ChunkCache(Cache<Digest, Bytes>);

impl Default for ChunkCache {
    fn default() -> Self {
        let cache = Cache::builder().max_capacity(CACHE_BYTES).time_to_idle(Duration::from_secs(60));
        Self(cache.weigher(|_, chunk: &Bytes| chunk.len() as u32).build())
    }
}

pub(crate) struct LeaseArtefacts {
    client: Client,
    token: String,
    cache: ChunkCache,
    runtime: Handle,
    halt: Halt,
    failure: OnceLock<String>,
}

/// A coordinator of schema 6 or earlier has no route for artefacts, and with tokens it forbids one that it lacks.
fn lacks_route(problem: &Problem) -> bool {
    matches!(problem.status, 403 | 404)
}

impl LeaseArtefacts {
    pub(crate) fn new(client: Client, token: String, cache: ChunkCache, halt: Halt) -> Self {
        Self { client, token, cache, runtime: Handle::current(), halt, failure: OnceLock::new() }
    }

    /// Why a transfer failed. Another attempt may fare better.
    pub(crate) fn failure(&self) -> Option<String> {
        self.failure.get().cloned()
    }

    fn wait_for<T>(&self, verb: &str, transfer: impl Future<Output = Result<T, ClientError>>) -> Result<T, Halted> {
        let halted = async {
            while !self.halt.is_set() {
                tokio::time::sleep(CHECK_HALT_EVERY).await;
            }
        };
        let answer = self.runtime.block_on(async {
            tokio::select! {
                answer = transfer => Ok(answer),
                () = halted => Err(Halted),
            }
        });
        answer?.map_err(|error| {
            self.failure.get_or_init(|| format!("cannot {verb} an artefact: {error}"));
            self.halt.set();
            Halted
        })
    }
}

impl ArtefactStore for LeaseArtefacts {
    /// It is sent even if it is in the cache, where another study may have left it.
    fn put(&self, digest: &Digest, chunk: Bytes) -> Result<(), Halted> {
        self.wait_for("store", async {
            retry_through_upgrade(lacks_route, || self.client.put_artefact(&self.token, digest, chunk.clone())).await?;
            self.cache.0.insert(digest.clone(), chunk).await;
            Ok(())
        })
    }

    fn get(&self, digest: &Digest) -> Result<Bytes, Halted> {
        self.wait_for("fetch", async {
            if let Some(chunk) = self.cache.0.get(digest).await {
                return Ok(chunk);
            }
            let chunk = retry_through_upgrade(lacks_route, || self.client.artefact(&self.token, digest)).await?;
            self.cache.0.insert(digest.clone(), chunk.clone()).await;
            Ok(chunk)
        })
    }
}
