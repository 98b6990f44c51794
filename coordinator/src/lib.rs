//! The coordinator: routes, store and leases. It knows no one method or model, and keeps no state of
//! its own, so several can serve one database.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod error;
mod fold;
mod routes;
mod store;
mod upkeep;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

pub use store::{Database, LeaseRules, OpenError};

use store::Store;
use upkeep::Pending;

/// How long requests under way may take to finish at shutdown.
const GRACE: Duration = Duration::from_secs(5);

pub struct Coordinator {
    store: Store,
    pending: Pending,
    shutdown: CancellationToken,
}

impl Coordinator {
    /// Connects, and brings the schema up to date.
    pub async fn open(database: &Database, rules: LeaseRules) -> Result<Self, OpenError> {
        Ok(Self {
            store: Store::open(database, rules).await?,
            pending: Pending::default(),
            shutdown: CancellationToken::new(),
        })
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
