//! The sums over samples from which a probability and its interval follow.

use serde::{Deserialize, Serialize};

use crate::engine::Span;

/// Weighted samples count for fewer. Below this many effective failures their variance is not trusted.
pub(super) const FEWEST_EFFECTIVE: f64 = 30.0;

/// Sums over the samples whose value is not zero.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub count: u64,
    pub sum: f64,
    pub(super) squares: f64,
}

impl Sums {
    pub(crate) fn of_ones(count: usize) -> Self {
        Self { count: count as u64, sum: count as f64, squares: count as f64 }
    }

    pub(crate) fn add(&mut self, value: f64) {
        self.merge(Self { count: u64::from(value > 0.0), sum: value, squares: value * value });
    }

    pub(crate) fn merge(&mut self, other: Self) {
        *self =
            Self { count: self.count + other.count, sum: self.sum + other.sum, squares: self.squares + other.squares };
    }

    pub(super) fn is_unweighted(&self) -> bool {
        self.sum == self.count as f64 && self.squares == self.sum
    }

    /// The standard error of the sum, given `samples` in all.
    pub(crate) fn standard_error(&self, samples: u64) -> f64 {
        (self.squares - self.sum * self.sum / samples.max(1) as f64).max(0.0).sqrt()
    }

    pub(crate) fn is_trusted(&self) -> bool {
        self.is_unweighted() || (self.squares > 0.0 && self.sum / self.squares * self.sum >= FEWEST_EFFECTIVE)
    }
}

/// The sums of one batch, or of all so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Totals {
    /// For each limit state.
    pub each: Vec<Sums>,
    /// For the event that any of them fails.
    pub any: Sums,
    pub evaluations: u64,
}

impl Totals {
    pub(crate) fn new(limit_states: usize) -> Self {
        Self { each: vec![Sums::default(); limit_states], any: Sums::default(), evaluations: 0 }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.evaluations += other.evaluations;
        self.any.merge(other.any);
        self.each.iter_mut().zip(other.each).for_each(|(total, sums)| total.merge(sums));
    }

    pub(crate) fn fits(&self, limit_states: usize, span: Span) -> bool {
        let sane = |sums: &Sums| {
            sums.count <= self.any.count && (0.0..1e30).contains(&sums.sum) && (0.0..1e30).contains(&sums.squares)
        };
        self.each.len() == limit_states
            && self.any.count <= span.count
            && self.each.iter().chain([&self.any]).all(sane)
            && self.any.count <= self.each.iter().map(|sums| sums.count).sum()
            && self.evaluations < 1 << 48
    }
}
