//! What the methods that sample a probability share.

pub(crate) mod keys;
mod rule;
mod sampler;

pub(crate) use rule::{Rule, Sums, Tally, Totals};
pub(crate) use sampler::{Sampled, Sampler};
