//! What runs any method: its traits, its batches, and the catalogue of kinds.

mod artefacts;
mod batch;
mod catalogue;
mod children;
mod context;
mod erased;
mod family;
mod method;

pub use artefacts::{Artefact, ArtefactId, ArtefactStore};
pub use batch::Batch;
pub(crate) use batch::{BATCH_MICROS, Round, Span};
pub use catalogue::{Catalogue, Changes, Detail, MethodEntry, MethodKind, Setup, Variants};
pub use children::{Child, ChildRun, KeptSamples, NextRound, Parent};
pub use context::{BatchContext, Interrupted};
pub use erased::{Advance, AnyMethod, JobError, Next};
pub(crate) use erased::{ErasedMethod, ModelInputs};
pub use method::Method;
