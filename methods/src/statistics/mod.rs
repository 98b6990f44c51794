//! Estimates from samples, with their intervals.

pub(crate) mod binomial;
mod bins;
mod moments;
mod quantile;
mod sketch;

pub(crate) use moments::Moments;
pub(crate) use quantile::{quantile, quantile_of};
pub(crate) use sketch::{Sketch, life_quantiles};

/// The point between `low` and `high` at which `too_low` turns false, to the last bit.
pub(crate) fn bisect(mut low: f64, mut high: f64, too_low: impl Fn(f64) -> bool) -> f64 {
    loop {
        let middle = low.midpoint(high);
        if !(low < middle && middle < high) {
            return middle;
        }
        if too_low(middle) { low = middle } else { high = middle }
    }
}
