//! The largest of the nodes' drops.

pub(crate) fn worst(drops: &[f64]) -> f64 {
    drops.iter().copied().fold(0.0, f64::max)
}

/// The largest drop and its first node.
pub(crate) fn worst_node(drops: impl IntoIterator<Item = f64>) -> (f64, usize) {
    drops.into_iter().zip(0..).fold((f64::NEG_INFINITY, 0), |worst, drop| if drop.0 > worst.0 { drop } else { worst })
}
