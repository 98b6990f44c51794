//! Distributions, random streams and one module for each method. Knows nothing of HTTP, SQL or async.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod balance;
mod catalogue;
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
mod sampling_keys;
mod statistics;
mod subset;
mod sweep;
mod wearout;

pub use catalogue::{Catalogue, Detail, MethodEntry, MethodKind, Setup};
pub use erased::{Advance, AnyMethod, JobError, Next};
pub use job::Job;
pub use method::{Batch, BatchContext, Interrupted, Method};

pub static METHODS: [MethodEntry; 8] = [
    MethodEntry::of::<evaluate::Kind>(),
    MethodEntry::of::<monte_carlo::Kind>(),
    MethodEntry::of::<form::FormKind>(),
    MethodEntry::of::<form::SormKind>(),
    MethodEntry::of::<importance::Kind>(),
    MethodEntry::of::<subset::Kind>(),
    MethodEntry::of::<hybrid::Kind>(),
    MethodEntry::of::<wearout::Kind>(),
];
