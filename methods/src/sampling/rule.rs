//! What every sampling method shares: independent samples, each with a value whose mean is the
//! probability; their intervals; the stopping rule; and the sizes of batches.

use serde::{Deserialize, Serialize};
use wearout_proto::result::{Estimate, Findings, Probability, Progress, StopReason, System};
use wearout_proto::study::{Goal, Sampling};

use crate::engine::{BATCH_MICROS, Batch, Span};
use crate::probability::{BLOCK, normal};
use crate::statistics::binomial;

/// Weighted samples count for fewer. Below this many effective failures their variance is not trusted.
const FEWEST_EFFECTIVE: f64 = 30.0;

/// Sums over the samples whose value is not zero.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub count: u64,
    pub sum: f64,
    squares: f64,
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

    fn is_unweighted(&self) -> bool {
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

#[derive(Serialize, Deserialize)]
pub(crate) struct Tally {
    planned: u64,
    samples: u64,
    pub totals: Totals,
    /// A rough cost of one sample. It sets where batches end, so it must depend on the study alone.
    pub sample_micros: f64,
}

impl Tally {
    pub(crate) fn new(limit_states: usize, sample_micros: f64) -> Self {
        Self { planned: 0, samples: 0, totals: Totals::new(limit_states), sample_micros }
    }

    /// For a method that plans its own batches.
    pub(crate) fn of(samples: u64, totals: Totals) -> Self {
        Self { planned: samples, samples, totals, sample_micros: 0.0 }
    }
}

pub(crate) struct Rule {
    pub sampling: Sampling,
    pub first_batch: u64,
    /// No sample's value exceeds this, which bounds a probability for which no failure was seen.
    pub largest_value: f64,
}

impl Rule {
    /// The rule is tested at the end of each batch, so those ends depend on the study alone.
    pub(crate) fn plan(&self, tally: &mut Tally) -> Option<Batch<Span>> {
        let enough = self.forecast(tally).is_some_and(|needed| tally.planned as f64 > 1.2 * needed);
        if enough && tally.planned > tally.samples {
            return None;
        }
        let count = (tally.planned / 4).max(self.first_batch).min((BATCH_MICROS / tally.sample_micros) as u64).max(1);
        let count = if count > BLOCK as u64 { count.next_multiple_of(BLOCK as u64) } else { count };
        let task = Span::next(&mut tally.planned, count, self.sampling.most_samples())?;
        Some(Batch { task, micros: task.count as f64 * tally.sample_micros })
    }

    pub(crate) fn fold(&self, tally: &mut Tally, span: Span, batch: Totals) -> Option<StopReason> {
        tally.samples += span.count;
        tally.totals.merge(batch);
        match self.sampling.goal {
            Goal::Samples(samples) => (tally.samples == samples).then_some(StopReason::Completed),
            Goal::Precision { relative_error, max_samples } => {
                if tally.totals.any.is_trusted()
                    && self.relative_error(tally).is_some_and(|error| error <= relative_error)
                {
                    Some(StopReason::PrecisionReached)
                } else {
                    (tally.samples == max_samples).then_some(StopReason::MaxSamples)
                }
            }
        }
    }

    /// Clopper-Pearson for plain counts. For weighted samples, the normal interval of the mean's
    /// logarithm, which follows the skew of a few large weights.
    fn interval(&self, sums: Sums, samples: u64) -> [f64; 2] {
        let interval = if sums.is_unweighted() {
            let scale = if sums.count == 0 { self.largest_value } else { 1.0 };
            binomial::interval(sums.count, samples, self.sampling.confidence).map(|bound| bound * scale)
        } else if samples < 2 || sums.squares == 0.0 {
            [0.0, 1.0]
        } else {
            let count = samples as f64;
            // As if one sample differed, so that samples which agree never give zero width.
            let variance = ((sums.squares / sums.sum / sums.sum - count.recip()) * count / (count - 1.0))
                .max((count * count).recip());
            let spread = normal::two_sided(self.sampling.confidence) * variance.sqrt();
            [-spread, spread].map(|exponent| (sums.sum / count).min(1.0) * libm::exp(exponent))
        };
        interval.map(|bound| bound.min(1.0))
    }

    /// The interval if samples of these total weights, judged safe and judged failed, may all be misjudged.
    pub(crate) fn widened(&self, sums: Sums, samples: u64, [safe, failed]: [f64; 2]) -> [f64; 2] {
        if self.largest_value == 1.0 {
            let counts = [(sums.sum - failed).max(0.0), (sums.sum + safe).min(samples as f64)];
            return [0, 1].map(|end| self.interval(Sums::of_ones(counts[end] as usize), samples)[end]);
        }
        let [low, high] = self.interval(sums, samples);
        [(low - failed / samples as f64).max(0.0), (high + safe / samples as f64).min(1.0)]
    }

    /// None with no failure seen, which is never convergence.
    fn relative_error(&self, tally: &Tally) -> Option<f64> {
        let any = tally.totals.any;
        (any.sum > 0.0).then(|| {
            let [low, high] = self.interval(any, tally.samples);
            (high - low) / 2.0 / (any.sum / tally.samples as f64)
        })
    }

    /// The samples that the study will need, if the failures seen so far allow a guess.
    pub(crate) fn forecast(&self, tally: &Tally) -> Option<f64> {
        let Goal::Precision { relative_error, max_samples } = self.sampling.goal else {
            return Some(self.sampling.most_samples() as f64);
        };
        let (any, samples) = (tally.totals.any, tally.samples as f64);
        let ratio = normal::two_sided(self.sampling.confidence) / relative_error;
        let needed = || ratio * ratio * (any.squares / any.sum * samples / any.sum - 1.0);
        (any.squares > 0.0).then(|| needed().max(samples * FEWEST_EFFECTIVE / any.count as f64).min(max_samples as f64))
    }

    fn probability(&self, sums: Sums, samples: u64) -> Probability {
        Probability {
            probability: (samples > 0).then(|| (sums.sum / samples as f64).min(1.0)),
            interval: (samples > 0).then(|| self.interval(sums, samples)),
            failures: Some(sums.count),
            ..Probability::default()
        }
    }

    pub(crate) fn progress(&self, tally: &Tally) -> Progress {
        let Probability { probability, interval, .. } = self.probability(tally.totals.any, tally.samples);
        let estimate = probability.map(|value| Estimate::new("failure probability", value, interval));
        let needed = self.forecast(tally).unwrap_or(self.sampling.most_samples() as f64);
        let fraction = (tally.samples as f64 / needed.max(1.0)).min(1.0);
        Progress { samples: tally.samples, fraction, estimates: estimate.into_iter().collect() }
    }

    pub(crate) fn findings(
        &self,
        Tally { samples, totals, .. }: &Tally,
        names: &[String],
        reason: StopReason,
    ) -> Findings {
        let mut warnings = Vec::new();
        for (name, sums) in names.iter().zip(&totals.each).filter(|_| *samples > 0) {
            if sums.count == 0 {
                warnings.push(format!(
                    "no failure of {name:?} was seen in {samples} samples; rely on its upper bound, not on 0"
                ));
            } else if !sums.is_trusted() {
                warnings.push(format!("the estimate for {name:?} rests on a few samples, so its interval is rough"));
            }
        }
        if reason == StopReason::MaxSamples {
            warnings.push("max_samples was reached before the interval was within relative_error".to_owned());
        }
        let Probability { probability, interval, failures, .. } = self.probability(totals.any, *samples);
        let union_bound =
            (*samples > 0).then(|| totals.each.iter().map(|sums| sums.sum).sum::<f64>() / *samples as f64);
        Findings {
            warnings,
            evaluations: totals.evaluations,
            samples: Some(*samples),
            confidence: Some(self.sampling.confidence),
            failure: names
                .iter()
                .zip(&totals.each)
                .map(|(name, &sums)| (name.clone(), self.probability(sums, *samples)))
                .collect(),
            system: Some(System { probability, interval, failures, union_bound, ..System::default() }),
            ..Findings::default()
        }
    }
}
