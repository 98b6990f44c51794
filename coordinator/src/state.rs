//! What the routes and the background tasks share.

use std::sync::{Arc, Mutex};

use axum::extract::State;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;
use wearout_methods::Catalogue;
use wearout_proto::Limits;
use wearout_proto::api::{Claim, Lease, Report};
use wearout_views::findings::Layouts;

use crate::jobs::Jobs;
use crate::metrics::Metrics;
use crate::pending_folds::PendingFolds;
use crate::request_batcher::RequestBatcher;
use crate::roster::WorkerRoster;
use crate::store::{Completion, Store};
use crate::tokens::Tokens;

/// Access and limits.
#[derive(Clone)]
pub struct Policy {
    /// Without them, only requests that are meant for this machine are served.
    pub tokens: Option<Tokens>,
    pub limits: Limits,
    pub max_upload_mib: u64,
    /// The most studies that may be running.
    pub max_queued: u64,
}

impl Policy {
    pub const USUAL: Self = Self { tokens: None, limits: Limits::USUAL, max_upload_mib: 2048, max_queued: 20_000 };
}

pub struct Coordinator {
    pub(crate) catalogue: &'static Catalogue,
    pub(crate) layouts: Layouts,
    pub(crate) store: Store,
    pub(crate) policy: Policy,
    pub(crate) jobs: Jobs,
    pub(crate) roster: Mutex<WorkerRoster>,
    pub(crate) claims: RequestBatcher<PendingClaim, Vec<Lease>>,
    pub(crate) outcomes: RequestBatcher<Delivery, CheckedOutcome>,
    pub(crate) pending: PendingFolds,
    pub(crate) metrics: Metrics,
    pub(crate) shutdown: CancellationToken,
}

pub(crate) type App = State<Arc<Coordinator>>;

pub(crate) struct PendingClaim {
    pub claim: Claim,
    pub deadline: Instant,
}

/// A lease's token, with its worker's report.
pub(crate) type Delivery = (String, Report);

/// An outcome that fits its batch.
pub(crate) struct CheckedOutcome {
    pub(crate) study: Uuid,
    pub(crate) completion: Completion,
    pub(crate) is_stored: bool,
}
