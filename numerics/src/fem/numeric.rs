//! The numbers that a form can be integrated in: real ones, and complex ones for derivatives.

use std::ops::{Add, AddAssign, Mul, Sub};

pub trait Numeric:
    Copy + From<f64> + Add<Output = Self> + AddAssign + Sub<Output = Self> + Mul<f64, Output = Self>
{
}

impl<S: Copy + From<f64> + Add<Output = S> + AddAssign + Sub<Output = S> + Mul<f64, Output = S>> Numeric for S {}

#[inline(always)]
pub fn dot<S: Numeric>(a: [S; 3], b: [f64; 3]) -> S {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
