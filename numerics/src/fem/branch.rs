//! A symmetric matrix whose rows sum to zero, as conductances between pairs of nodes.

/// Finite elements give negative conductances too.
#[derive(Clone, Copy)]
pub struct Branch<S> {
    pub ends: [u32; 2],
    pub conductance: S,
}
