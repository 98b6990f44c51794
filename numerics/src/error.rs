//! The one error of a computation.

use std::fmt;

/// Why there is no solution, in words for the user.
///
/// It does not implement [`std::error::Error`], so that `?` can turn any error that does into it.
#[derive(Clone, Debug)]
pub struct SolveError(pub String);

impl fmt::Display for SolveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl<E: std::error::Error> From<E> for SolveError {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}
