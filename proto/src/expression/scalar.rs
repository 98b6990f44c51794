//! The numbers that an expression can be evaluated on: real ones, and complex ones for derivatives.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use super::{Binary, Unary};

pub type Complex = num_complex::Complex64;

pub trait Scalar:
    Copy
    + From<f64>
    + Add<Output = Self>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
{
    fn real(self) -> f64;
    fn unary(self, function: Unary) -> Self;
    fn binary(self, operator: Binary, right: Self) -> Self;
}

impl Scalar for f64 {
    fn real(self) -> f64 {
        self
    }

    fn unary(mut self, function: Unary) -> Self {
        function.apply(std::slice::from_mut(&mut self));
        self
    }

    fn binary(mut self, operator: Binary, right: Self) -> Self {
        operator.apply(std::slice::from_mut(&mut self), &[right]);
        self
    }
}

/// Continues the real functions a small step off the real axis. So a branch is chosen by the real
/// part, and what is NaN for real numbers stays NaN.
impl Scalar for Complex {
    fn real(self) -> f64 {
        self.re
    }

    fn unary(self, function: Unary) -> Self {
        let real = self.re.unary(function);
        match function {
            _ if self.im == 0.0 => real.into(),
            _ if real.is_nan() => Self::new(real, real),
            Unary::Negate => -self,
            Unary::Square => self * self,
            Unary::Sqrt => self.sqrt(),
            Unary::Exp => self.exp(),
            Unary::Ln => self.ln(),
            Unary::Log10 => self.ln() / std::f64::consts::LN_10,
            Unary::Abs => self * self.re.signum(),
            Unary::Sin => self.sin(),
            Unary::Cos => self.cos(),
            Unary::Tan => self.sin() / self.cos(),
        }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        let real = self.re.binary(operator, right.re);
        match operator {
            _ if self.im == 0.0 && right.im == 0.0 => real.into(),
            _ if real.is_nan() => Self::new(real, real),
            Binary::Add => self + right,
            Binary::Subtract => self - right,
            Binary::Multiply => self * right,
            Binary::Divide => self / right,
            // The logarithm of a negative base would drown the step in its angle of pi.
            Binary::Power if right.im == 0.0 && f64::from(right.re as i32) == right.re => self.powi(right.re as i32),
            Binary::Power => (right * self.unary(Unary::Ln)).exp(),
            Binary::Min | Binary::Max if real == self.re => self,
            Binary::Min | Binary::Max => right,
        }
    }
}
