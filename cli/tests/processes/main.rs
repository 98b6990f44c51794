//! The binary as people use it: real processes, real signals and real PostgreSQL.

mod commands;
mod examples;
mod faults;
mod harness;
