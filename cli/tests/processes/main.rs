//! The binary as people use it: real processes, real signals and real PostgreSQL.

mod artefacts;
mod commands;
mod examples;
mod faults;
mod harness;
