//! The exponential of a whole column at once, with the very bits that `libm::exp` gives one value.
//!
//! A lognormal sample is mostly this. Other bits would be another version of the numerics, so it keeps to the classic
//! scheme: a multiple of ln 2 is split off in two parts, and the rest goes into a rational form with a minimax polynomial.

use std::f64::consts::LOG2_E;

use wearout_numerics::simd::{LN_2, ROUNDER};
use wearout_numerics::vectorised;

/// The polynomial's coefficients in the square of the reduced argument, highest first.
const MINIMAX: [f64; 5] = [
    4.138_136_797_057_238_5e-8,
    -1.653_390_220_546_525_2e-6,
    6.613_756_321_437_934e-5,
    -2.777_777_777_701_559_3e-3,
    0.166_666_666_666_666_02,
];
const CHUNK: usize = 64;

/// Far from overflow, from zero, and from the two small arguments where the choice of the multiple is a matter of convention.
#[inline(always)]
fn is_ordinary(x: f64) -> bool {
    let size = x.abs();
    (size > 1e-8) & (size < 700.0) & ((size - 0.346_573_6).abs() > 1e-5) & ((size - 1.039_720_8).abs() > 1e-5)
}

#[inline(always)]
fn ordinary(x: f64) -> f64 {
    let multiple = (LOG2_E * x + 0.5f64.copysign(x)).trunc();
    let (high, low) = (x - multiple * LN_2[0], multiple * LN_2[1]);
    let rest = high - low;
    let square = rest * rest;
    let mut series = MINIMAX[0];
    for &coefficient in &MINIMAX[1..] {
        series = coefficient + square * series;
    }
    let corrected = rest - square * series;
    let mantissa = 1.0 + (rest * corrected / (2.0 - corrected) - low + high);
    f64::from_bits(mantissa.to_bits().wrapping_add((multiple + ROUNDER).to_bits() << (f64::MANTISSA_DIGITS - 1)))
}

/// Replaces each `u` by `exp(offset + scale * u)`.
pub(super) fn of_linear(offset: f64, scale: f64, column: &mut [f64]) {
    let (chunks, rest) = column.as_chunks_mut::<CHUNK>();
    vectorised!(for chunk in chunks {
        let mut are_ordinary = true;
        for value in chunk.iter_mut() {
            *value = offset + scale * *value;
            are_ordinary &= is_ordinary(*value);
        }
        if are_ordinary {
            for value in chunk.iter_mut() {
                *value = ordinary(*value);
            }
        } else {
            *chunk = chunk.map(libm::exp);
        }
    });
    rest.iter_mut().for_each(|value| *value = libm::exp(offset + scale * *value));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probability::Stream;

    #[test]
    fn every_bit_is_libms() {
        let mut normals = vec![0.0; 200_003];
        Stream::new(1, 2).fill_normal(&mut normals);
        normals[70..74].copy_from_slice(&[f64::INFINITY, f64::NEG_INFINITY, 0.0, -0.0]);
        let borders = [0.5, -0.5, 1.5, -1.5, 2.5, -7.5].map(|octaves| (octaves * std::f64::consts::LN_2, 2e-4));
        for (offset, scale) in
            [(4.8, 0.1), (0.0, 1.0), (0.0, 1e-5), (-3.0, 30.0), (0.0, 250.0)].into_iter().chain(borders)
        {
            let mut column = normals.clone();
            of_linear(offset, scale, &mut column);
            for (found, u) in column.iter().zip(&normals) {
                assert_eq!(found.to_bits(), libm::exp(offset + scale * u).to_bits(), "{offset} + {scale} * {u}");
            }
        }
    }
}
