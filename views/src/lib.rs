//! The dashboard's pages and the report, as HTML with inline plots. It does no I/O, and a report needs no script.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod comparison;
pub mod findings;
mod geometry;
pub mod numbers;
mod overview;
mod page;
mod parts;
pub mod plot;
mod rerun;
mod study;
mod submit;

pub use geometry::geometry_page;
pub use maud::Markup;
pub use overview::Overview;
pub use page::{SCRIPT, STYLE, Site};
pub use parts::{state_in_words, verdict_in_words};
pub use study::Subject;
pub use submit::Example;
