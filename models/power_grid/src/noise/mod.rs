//! Transient noise: the undamaged grid through the whole trace, and a damaged one through its stressmark.

mod circuit;
mod replay;
mod search;
mod settings;
mod whole_trace;

pub(crate) use search::Search;
pub(crate) use settings::Transient;

pub(crate) use whole_trace::Noise;
