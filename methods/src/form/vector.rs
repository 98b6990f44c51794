//! Points and directions in standard normal space.

use crate::probability::Stream;

pub(super) type Vector = nalgebra_sparse::na::DVector<f64>;

/// An arbitrary unit vector. It does not depend on the study's seed, and so neither does a design point.
pub(super) fn direction(dimension: usize, index: usize) -> Vector {
    let mut values = vec![0.0; dimension];
    Stream::new(u64::MAX, index as u64).fill_normal(&mut values);
    Vector::from(values).normalize()
}

pub(super) fn unit(dimension: usize, axis: usize) -> Vector {
    Vector::from_fn(dimension, |row, _| f64::from(row == axis))
}
