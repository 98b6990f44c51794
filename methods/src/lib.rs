//! Distributions, random streams and one module for each method. Knows nothing of HTTP, SQL or async.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod balance;
mod distribution;
mod erased;
mod evaluate;
mod failing_means;
mod form;
mod history;
mod hybrid;
mod importance;
mod inspected;
mod job;
mod method;
mod monte_carlo;
mod pictured;
mod probability;
mod response;
mod sampler;
mod sampling;
mod statistics;
mod subset;
mod sweep;
mod wearout;

pub use job::{Advance, Job, JobError, Next};
pub use method::{Batch, BatchContext};
