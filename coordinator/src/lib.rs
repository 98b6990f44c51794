//! The coordinator: routes, store and leases. It knows no one method or model, and keeps no state of
//! its own, so several can serve one database.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod admission;
mod claims;
mod desk;
mod error;
mod fold;
mod jobs;
mod metrics;
mod needs;
mod outcomes;
mod routes;
mod store;
mod tokens;
mod upkeep;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use wearout_methods::Catalogue;
use wearout_proto::Limits;
use wearout_proto::api::Lease;

pub use store::{Database, LeaseRules, OpenError};
pub use tokens::Tokens;

use desk::Desk;
use store::Store;

/// How long requests under way may take to finish at shutdown.
const GRACE: Duration = Duration::from_secs(5);

/// Who may ask, and for how much.
#[derive(Clone)]
pub struct Policy {
    /// Without them, only requests that are meant for this machine are served.
    pub tokens: Option<Tokens>,
    pub limits: Limits,
    pub max_upload_mib: u64,
    /// Running studies.
    pub max_queued: u64,
}

impl Policy {
    pub const USUAL: Self = Self { tokens: None, limits: Limits::USUAL, max_upload_mib: 2048, max_queued: 20_000 };
}

pub struct Coordinator {
    catalogue: &'static Catalogue,
    store: Store,
    policy: Policy,
    jobs: jobs::Jobs,
    roll: Mutex<claims::Roll>,
    claims: Desk<claims::Wish, Vec<Lease>>,
    outcomes: Desk<outcomes::Delivery, outcomes::Checked>,
    pending: upkeep::Pending,
    metrics: metrics::Metrics,
    shutdown: CancellationToken,
}

impl Coordinator {
    /// Connects, and brings the schema up to date.
    pub async fn open(
        catalogue: &'static Catalogue,
        database: &Database,
        rules: LeaseRules,
    ) -> Result<Self, OpenError> {
        Ok(Self {
            catalogue,
            store: Store::open(database, rules).await?,
            policy: Policy::USUAL,
            jobs: jobs::Jobs::new(catalogue),
            roll: Default::default(),
            claims: Default::default(),
            outcomes: Default::default(),
            pending: Default::default(),
            metrics: Default::default(),
            shutdown: CancellationToken::new(),
        })
    }

    pub fn under(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Serves until `stop` completes.
    pub async fn serve(self, listener: TcpListener, stop: impl Future<Output = ()>) -> std::io::Result<()> {
        use axum::serve::ListenerExt;

        let coordinator = Arc::new(self);
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let server = axum::serve(listener, routes::router(coordinator.clone()))
            .with_graceful_shutdown(coordinator.shutdown.clone().cancelled_owned());
        let deadline = async {
            stop.await;
            coordinator.shutdown.cancel();
            tokio::time::sleep(GRACE).await;
        };
        let served = tokio::select! {
            served = server => served,
            () = deadline => Ok(()),
            never = upkeep::run(&coordinator) => match never {},
        };
        drop(tokio::time::timeout(GRACE, coordinator.store.close()).await);
        served
    }
}
