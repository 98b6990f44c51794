//! Sparse direct solvers and the iterations built on them.

mod cholesky;
mod dissection;
mod fixed_point;

pub(crate) use cholesky::{Cholesky, LaneCholesky};
pub(crate) use fixed_point::fixed_point;

use nalgebra_sparse::CscMatrix;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// NaN if any value is.
pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The product of `x` with the transpose of the matrix that has `values` on `pattern`'s entries.
pub(crate) fn transposed_product(pattern: &CscMatrix<f64>, values: &[f64], x: &[f64]) -> Vec<f64> {
    let column = |ends: &[usize]| {
        pattern.row_indices()[ends[0]..ends[1]].iter().zip(&values[ends[0]..]).map(|(&row, value)| value * x[row]).sum()
    };
    pattern.col_offsets().windows(2).map(column).collect()
}
