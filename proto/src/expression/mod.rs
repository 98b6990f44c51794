//! Arithmetic expressions and inequalities, compiled to postfix code and run on columns of samples.

mod branches;
mod parse;
mod program;
mod scalar;

pub use branches::Operand;
pub(crate) use parse::{depth, is_name, mentions};
pub use program::{Binary, Expression, Inequality, Stack, Unary};
pub use scalar::{Complex, Scalar};
