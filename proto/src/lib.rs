//! Study, batch and result types, with their validation and schemas. Does no I/O.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

pub mod api;
mod capabilities;
mod digest;
mod document;
pub mod drawing;
mod error;
pub mod expression;
mod files;
mod inputs;
mod kinds;
mod limits;
mod numerics;
mod printable;
pub mod result;
mod rounding;
pub mod schema;
pub mod study;
mod submission;
pub mod text;

pub use capabilities::Capabilities;
pub use digest::Digest;
pub use error::{InputError, InputErrors, choices, suggestion};
pub use files::Files;
pub use inputs::{Inputs, InputsSize, Parts};
pub use kinds::{Kind, Kinds, Schemas, schemas_of};
pub use limits::Limits;
pub use numerics::{LARGE_SAMPLING_NUMERICS, LIFE_NUMERICS, NUMERICS, SWEEP_NUMERICS};
pub use printable::printable;
pub use rounding::three_digits;
pub use submission::Submission;

/// The release, as named in every result.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
