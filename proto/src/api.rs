//! The bodies of the coordinator's routes, for users and for workers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::result::{Progress, Verdict};
use crate::{Digest, InputError, Inputs};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum StudyState {
    Running,
    /// Stopped by its own rule. The result says whether it converged.
    Done,
    Failed,
    /// Stopped on request, with a partial result.
    Cancelled,
}

impl StudyState {
    pub const ALL: [Self; 4] = [Self::Running, Self::Done, Self::Failed, Self::Cancelled];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StudyStatus {
    pub id: Uuid,
    pub name: Option<String>,
    pub method: String,
    pub state: StudyState,
    /// Whether its result met its criterion; null without a result.
    pub converged: Option<bool>,
    /// That of its result; null without a result, or without requirements.
    pub verdict: Option<Verdict>,
    pub input_hash: Digest,
    /// RFC 3339.
    pub submitted_at: String,
    /// From submission until now, or until the end.
    pub elapsed_seconds: f64,
    pub progress: Progress,
    /// Why it failed.
    pub error: Option<String>,
    /// Why a running study is not being computed, if no connected worker can.
    pub waiting_for: Option<String>,
    /// Why it began again from its inputs, if an upgrade changed its numerics while it ran.
    pub restarted: Option<String>,
}

/// Newest first.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StudyPage {
    pub studies: Vec<StudyStatus>,
    /// Pass as `before` for the next page; null on the last.
    pub next: Option<Uuid>,
}

/// A study's convergence, oldest first, thinned to a few hundred points at most.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct History {
    pub history: Vec<Progress>,
}

/// How much of a study an export of its samples holds.
#[derive(Clone, Copy, Debug)]
pub struct KeptSamples {
    pub rows: u64,
    pub samples: u64,
}

impl KeptSamples {
    pub const ROWS_HEADER: &str = "wearout-rows";
    pub const SAMPLES_HEADER: &str = "wearout-samples";

    pub fn is_truncated(self) -> bool {
        self.rows < self.samples
    }
}

/// An RFC 9457 problem document.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Problem {
    #[serde(rename = "type")]
    pub kind: String,
    pub title: String,
    pub status: u16,
    pub detail: String,
    /// For an invalid study, each fault with its place.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<InputError>,
}

impl Problem {
    /// The `type` with which a coordinator that knows a study refuses an outcome.
    pub const MISFIT: &str = "urn:wearout:outcome-does-not-fit";
    /// The `type` with which a coordinator refuses what it could never store.
    pub const UNSTORABLE: &str = "urn:wearout:cannot-be-stored";
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Worker {
    /// Chosen anew by each process.
    pub id: Uuid,
    pub name: String,
    pub threads: u32,
    pub version: String,
    /// The latest version of the numerics that it has. It gets no batch of a study with a later one.
    #[serde(default = "first_numerics")]
    pub numerics: u32,
    /// The external solvers that it offers now.
    #[serde(default)]
    pub solvers: Vec<String>,
}

impl Worker {
    pub const SOLVER_NAME_RULE: &str =
        "a solver's name is 1 to 64 letters, digits, \"_\", \"-\" and \".\", and no address or command";

    pub fn is_solver_name(name: &str) -> bool {
        (1..=64).contains(&name.len())
            && name.chars().all(|character| character.is_ascii_alphanumeric() || "_-.".contains(character))
    }
}

fn first_numerics() -> u32 {
    1
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WorkerStatus {
    #[serde(flatten)]
    pub worker: Worker,
    /// Leases that it holds now.
    pub leases: u64,
    pub last_seen_seconds_ago: f64,
    /// Those that it has finished, as of its latest claims.
    #[serde(default)]
    pub batches: u64,
    /// Over the last few seconds.
    #[serde(default)]
    pub batches_per_second: f64,
}

/// The batches of all running studies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Queue {
    /// Counted no further than 10,000.
    pub waiting: u64,
    pub leased: u64,
    /// Both together: the threads that could be busy now.
    pub backlog: u64,
}

impl Queue {
    pub const MOST_COUNTED: u64 = 10_000;
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Workers {
    pub workers: Vec<WorkerStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Claim {
    pub worker: Worker,
    /// The most leases wanted.
    pub count: u32,
    /// How long to wait for work when there is none; at most 30 is honoured.
    #[serde(default)]
    pub wait_seconds: f64,
    /// The batches that this worker has finished so far.
    #[serde(default)]
    pub finished: u64,
    /// Whether it honours a lease's `alone`.
    #[serde(default)]
    pub isolates: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Leases {
    pub leases: Vec<Lease>,
    /// Why it is given none of some studies' batches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notice: Option<String>,
}

/// One attempt at one batch.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Lease {
    pub token: String,
    pub study: Uuid,
    /// The batch's place in the order that outcomes fold in.
    pub batch: u64,
    /// How long the lease lasts after the claim or a heartbeat.
    pub seconds: f64,
    #[schema(value_type = Inputs)]
    pub inputs: Arc<Inputs>,
    /// The study's version of the numerics.
    #[serde(default = "first_numerics")]
    pub numerics: u32,
    /// Meaningful only to the study's method.
    pub task: Json,
    /// The batch may be killing workers. It is to be computed with no other, after a call to `start`.
    #[serde(default)]
    pub alone: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Ended {
    /// False if the study was still running when the wait was over.
    pub ended: bool,
}

/// An artefact is stored and sent in chunks of at most this size, each named by its digest.
pub const ARTEFACT_CHUNK_BYTES: usize = 4 << 20;

/// What computing a batch gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// Meaningful only to the study's method.
    Value(Json),
    /// A cause that any attempt would meet, such as a NaN. The study fails on reaching this batch.
    Fault(String),
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Report {
    pub outcome: Outcome,
    pub compute_seconds: f64,
}

/// An attempt that went wrong in a way that another might not.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Failure {
    pub cause: String,
    /// The worker does not know the study's kind or version. The batch is left for one that does, and no attempt counts.
    #[serde(default)]
    pub unsupported: bool,
}
