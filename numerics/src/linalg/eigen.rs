//! The eigendecomposition of a small real matrix that need not be symmetric, by faer.

use faer::MatRef;
use nalgebra_sparse::na::DMatrix;
use num_complex::Complex64 as Complex;

/// `matrix = right * diag(values) * left`. Complex values come in conjugate pairs.
pub(crate) struct Eigen {
    pub values: Vec<Complex>,
    /// A column for each value.
    pub right: DMatrix<Complex>,
    /// A row for each value.
    pub left: DMatrix<Complex>,
}

/// None if the matrix is not finite, or has no full set of eigenvectors.
pub(crate) fn eigen(matrix: &DMatrix<f64>) -> Option<Eigen> {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let size = matrix.nrows();
    let found = MatRef::from_column_major_slice(matrix.as_slice(), size, size).eigen().ok()?;
    let right = DMatrix::from_fn(size, size, |row, column| found.U()[(row, column)]);
    let values = found.S().column_vector().iter().copied().collect();
    Some(Eigen { values, left: right.clone().try_inverse()?, right })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_with_a_complex_pair_is_the_product_of_its_factors() {
        // A rotation by a quarter turn, coupled to a decay.
        let matrix = DMatrix::from_row_slice(3, 3, &[0.0, -2.0, 1.0, 2.0, 0.0, 3.0, 0.0, 0.0, 0.5]);
        let Eigen { values, right, left } = eigen(&matrix).unwrap();
        for expected in [Complex::new(0.0, 2.0), Complex::new(0.0, -2.0), Complex::new(0.5, 0.0)] {
            assert!(values.iter().any(|value| (value - expected).norm() < 1e-14), "{values:?}");
        }
        let product = right * DMatrix::from_diagonal(&values.into()) * left;
        assert!((product - matrix.map(Complex::from)).norm() < 1e-13);
        assert!(eigen(&DMatrix::from_element(2, 2, f64::NAN)).is_none());
    }
}
