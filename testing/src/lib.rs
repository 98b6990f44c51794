//! What the tests of several crates share: studies held in memory, a small chip and package, and PostgreSQL.

mod memory_worker;
mod model;
mod postgres;
mod study;

pub use memory_worker::MemoryWorker;
pub use model::{check_model, context, prepare_model};
pub use postgres::TestDatabase;
pub use study::{Chip, StudyFiles, linear_package, small_package};
pub use wearout_catalogue::{LAYOUTS, STANDARD};
pub use wearout_methods::Catalogue;
