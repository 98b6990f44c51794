//! The stateless worker: it pulls batches, computes them on cached models and reports. It knows no
//! SQL and no one method or model. The commands share its [`Client`].
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod artefacts;
mod attempt;
mod cache;
mod client;
mod endings;
mod external;
mod pull;
mod walltime;

pub use client::{Access, Client, ClientError, retry_transient};
pub use external::Solver;
pub use pull::{Settings, run};
pub use walltime::TimeLimits;
