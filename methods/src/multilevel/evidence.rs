//! What the fine solves show of the correction, and the samples that rest on it alone.

use serde::{Deserialize, Serialize};

use crate::statistics::Moments;

/// Samples are counted by whether a band of so many times the width would have left them undecided.
pub(super) const WIDENINGS: [f64; 4] = [1.5, 2.0, 4.0, 8.0];

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// Samples that were solved on the fine mesh since they lay near or beyond a limit, or had no coarse solution.
    pub near_limit: u64,
    /// For each reported output, over the checks: its fine value less the one that was counted.
    pub residuals: Vec<Moments>,
    /// For each of the model's outputs, the largest error of its correction in any fine solve, in bands.
    pub worst: Vec<f64>,
    /// For each failure and each of [`WIDENINGS`], the samples judged safe and those judged failed.
    pub doubtful: Vec<[[u64; 2]; WIDENINGS.len()]>,
}

impl Evidence {
    pub(super) fn new(reported: usize, outputs: usize, failures: usize) -> Self {
        Self {
            near_limit: 0,
            residuals: vec![Moments::default(); reported],
            worst: vec![0.0; outputs],
            doubtful: vec![Default::default(); failures],
        }
    }

    pub(super) fn shape(&self) -> [usize; 3] {
        [self.residuals.len(), self.worst.len(), self.doubtful.len()]
    }

    pub(super) fn checks(&self) -> u64 {
        self.residuals.first().map_or(0, Moments::count)
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.near_limit += other.near_limit;
        self.residuals.iter_mut().zip(&other.residuals).for_each(|(all, batch)| all.merge(batch));
        self.worst.iter_mut().zip(&other.worst).for_each(|(all, batch)| *all = all.max(*batch));
        let counts = self.doubtful.iter_mut().flatten().flatten();
        counts.zip(other.doubtful.iter().flatten().flatten()).for_each(|(all, batch)| *all += batch);
    }

    /// The largest error of any correction, in bands.
    pub(super) fn excess(&self) -> f64 {
        self.worst.iter().copied().fold(0.0, f64::max)
    }

    /// For each failure, the samples that may be misjudged: none while every fine solve has kept within its band.
    pub(super) fn misjudged(&self) -> Vec<[f64; 2]> {
        let widening =
            WIDENINGS.iter().position(|&factor| factor >= 1.2 * self.excess()).unwrap_or(WIDENINGS.len() - 1);
        let of_failure = |counts: &[[u64; 2]; WIDENINGS.len()]| {
            counts[widening].map(|count| if self.excess() > 1.0 { count as f64 } else { 0.0 })
        };
        self.doubtful.iter().map(of_failure).collect()
    }
}
