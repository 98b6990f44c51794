//! What runs any method: its traits, its batches, and the catalogue of kinds.

mod batch;
mod catalogue;
mod context;
mod erased;
mod method;

pub use batch::Batch;
pub(crate) use batch::{BATCH_MICROS, Round, Span};
pub use catalogue::{Catalogue, Detail, MethodEntry, MethodKind, Setup};
pub use context::{BatchContext, Interrupted};
pub(crate) use erased::ErasedMethod;
pub use erased::{Advance, AnyMethod, JobError, Next};
pub use method::Method;
