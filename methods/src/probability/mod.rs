//! Random variables: their streams, their distributions and the copula that joins them.

mod joint;
mod marginal;
pub(crate) mod normal;
mod stream;

pub(crate) use joint::Joint;
pub(crate) use stream::{BLOCK, Stream};
