//! What the tests of several crates share: studies held in memory, a small chip and package, and PostgreSQL.

mod postgres;
mod study;

pub use postgres::TestDatabase;
pub use study::{Chip, StudyFiles, linear_package, small_package};
