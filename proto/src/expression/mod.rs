//! Arithmetic expressions and inequalities, compiled to postfix code and run on columns of samples.

mod branches;
mod operator;
mod parse;
mod program;
mod scalar;

pub use branches::Operand;
pub use operator::{Binary, Comparison, Unary};
pub use parse::mentions;
pub(crate) use parse::{depth, is_name};
pub use program::{Expression, Inequality, Stack, Term};
pub use scalar::{Complex, Scalar};
