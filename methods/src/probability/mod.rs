//! Random variables: their streams, their distributions and the copula that joins them.

mod exponential;
mod joint;
mod marginal;
mod mixture;
pub(crate) mod normal;
mod stream;

pub(crate) use joint::Joint;
pub(crate) use mixture::{Component, DEFENSIVE_SHARE, draw, mixture};
pub(crate) use stream::{BLOCK, Stream};
