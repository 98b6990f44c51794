//! Operations on dense vectors, in a fixed order so that their bits never vary.

use nalgebra_sparse::CscMatrix;

/// Eight partial sums hide the latency of each addition.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]));
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

pub fn add_scaled(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// NaN if any value is.
pub fn largest(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The product of `x` with the matrix's transpose, which for a symmetric one is itself.
pub fn product(matrix: &CscMatrix<f64>, x: &[f64]) -> Vec<f64> {
    let (offsets, rows, values) = matrix.csc_data();
    let column = |ends: &[usize]| {
        rows[ends[0]..ends[1]].iter().zip(&values[ends[0]..]).map(|(&row, value)| value * x[row]).sum()
    };
    offsets.windows(2).map(column).collect()
}
