//! `monte_carlo`: failure probabilities by plain sampling, with Clopper-Pearson intervals.

use serde::{Deserialize, Serialize};
use wearout_proto::InputError;
use wearout_proto::expression::{Inequality, Stack};
use wearout_proto::result::{Estimate, Findings, Probability, Progress, StopReason, System};
use wearout_proto::study::{self, Goal, Sampling, Study};
use wearout_solver::{Model, Summary};

use crate::limit_states::LimitStates;
use crate::method::{BATCH_MICROS, Batch, Halt, Interrupted, Method, Span};
use crate::probability::{BLOCK, Joint, normal};
use crate::statistics::binomial;

const FIRST_BATCH: u64 = 16 * BLOCK as u64;
/// The first samples are kept for export: this many, or fewer if they would hold too many values.
const KEPT_ROWS: u64 = 10_000;
const KEPT_VALUES: u64 = 500_000;

pub(crate) struct MonteCarlo {
    seed: u64,
    sampling: Sampling,
    joint: Joint,
    limit_states: LimitStates,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    planned: u64,
    samples: u64,
    counts: Counts,
}

#[derive(Serialize, Deserialize)]
struct Counts {
    /// Failed samples, for each limit state.
    each: Vec<u64>,
    /// Samples at which any of them failed.
    any: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Output {
    counts: Counts,
    rows: Vec<f64>,
}

impl MonteCarlo {
    pub(crate) fn new(study: &Study, settings: &study::MonteCarlo) -> Result<Self, InputError> {
        let (joint, limit_states) = (Joint::new(study)?, LimitStates::new(study)?);
        Ok(Self { seed: study.seed, sampling: settings.sampling(), joint, limit_states })
    }

    fn no_failures(&self) -> Counts {
        Counts { each: vec![0; self.limit_states.names.len()], any: 0 }
    }

    fn sample_micros(&self) -> f64 {
        let operations: usize = self.limit_states.inequalities.iter().map(Inequality::operations).sum();
        0.005 + 0.015 * self.joint.len() as f64 + 0.001 * operations as f64
    }

    fn row_width(&self) -> usize {
        self.limit_states.symbols.len() + self.limit_states.names.len()
    }

    /// How many of a span's samples are kept.
    fn kept(&self, span: Span) -> usize {
        KEPT_ROWS.min(KEPT_VALUES / self.row_width() as u64).saturating_sub(span.first).min(span.count) as usize
    }

    fn probability(&self, failures: u64, samples: u64) -> Probability {
        let interval = (samples > 0).then(|| binomial::interval(failures, samples, self.sampling.confidence));
        Probability { probability: (samples > 0).then(|| failures as f64 / samples as f64), interval, failures }
    }

    /// The samples that the study will need, if the failures seen so far allow a guess.
    fn forecast(&self, state: &State) -> Option<f64> {
        let most = self.sampling.most_samples() as f64;
        match self.sampling.goal {
            Goal::Samples(_) => Some(most),
            Goal::Precision { relative_error, .. } => (state.counts.any > 0).then(|| {
                let p = state.counts.any as f64 / state.samples as f64;
                let ratio = normal::two_sided(self.sampling.confidence) / relative_error;
                (ratio * ratio * (1.0 - p) / p).min(most)
            }),
        }
    }
}

impl Method for MonteCarlo {
    type State = State;
    type Task = Span;
    type Output = Output;

    fn start(&self, _: &Summary) -> State {
        State { planned: 0, samples: 0, counts: self.no_failures() }
    }

    /// The rule is tested at the end of each batch, so those ends depend on the study alone.
    fn plan(&self, state: &mut State) -> Option<Batch<Span>> {
        let enough = self.forecast(state).is_some_and(|needed| state.planned as f64 > 1.2 * needed);
        if enough && state.planned > state.samples {
            return None;
        }
        let largest = (BATCH_MICROS / self.sample_micros()) as u64;
        let count = (state.planned / 4).max(FIRST_BATCH).min(largest).max(1).next_multiple_of(BLOCK as u64);
        let task = Span::next(&mut state.planned, count, self.sampling.most_samples())?;
        Some(Batch { task, micros: task.count as f64 * self.sample_micros() })
    }

    fn describe(&self, span: &Span) -> String {
        span.describe("sample")
    }

    fn compute(&self, model: &Model, span: &Span, halt: Halt<'_>) -> Result<Output, Interrupted> {
        let mut columns = vec![vec![0.0; BLOCK]; self.joint.len()];
        columns.extend(model.outputs().into_iter().map(|output| vec![output; BLOCK]));
        let mut output = Output { counts: self.no_failures(), rows: Vec::new() };
        let mut failed = vec![[false; BLOCK]; self.limit_states.names.len()];
        let mut stack = Stack::default();
        let count = |flags: &[bool]| flags.iter().map(|&flag| u64::from(flag)).sum::<u64>();

        for first in (span.first..span.end()).step_by(BLOCK) {
            halt.check()?;
            let rows = BLOCK.min((span.end() - first) as usize);
            self.joint.sample(self.seed, first / BLOCK as u64, &mut columns);
            let mut any = [false; BLOCK];
            for (index, inequality) in self.limit_states.inequalities.iter().enumerate() {
                let name = |row: usize| format!("sample {}", first + row as u64);
                let margins = self.limit_states.margins(index, &columns, rows, &mut stack, name)?;
                for ((failed, any), &margin) in failed[index].iter_mut().zip(&mut any).zip(margins) {
                    *failed = inequality.fails(margin);
                    *any |= *failed;
                }
                output.counts.each[index] += count(&failed[index][..rows]);
            }
            output.counts.any += count(&any);
            for row in 0..self.kept(Span { first, count: rows as u64 }) {
                output.rows.extend(columns.iter().map(|column| column[row]));
                output.rows.extend(failed.iter().map(|flags| f64::from(flags[row])));
            }
        }
        Ok(output)
    }

    fn fits(&self, span: &Span, Output { counts, rows }: &Output) -> bool {
        counts.each.len() == self.limit_states.names.len()
            && counts.any <= span.count
            && counts.each.iter().all(|&failures| failures <= counts.any)
            && counts.any <= counts.each.iter().sum()
            && rows.len() == self.kept(*span) * self.row_width()
    }

    fn fold(&self, state: &mut State, span: Span, output: Output, rows: &mut Vec<f64>) -> Option<StopReason> {
        state.samples += span.count;
        state.counts.any += output.counts.any;
        state.counts.each.iter_mut().zip(output.counts.each).for_each(|(total, failures)| *total += failures);
        rows.extend(output.rows);
        match self.sampling.goal {
            Goal::Samples(samples) => (state.samples == samples).then_some(StopReason::Completed),
            Goal::Precision { relative_error, max_samples } => {
                // With no failure seen the estimate is 0, and no interval is narrow enough.
                let [low, high] = binomial::interval(state.counts.any, state.samples, self.sampling.confidence);
                if (high - low) / 2.0 <= relative_error * state.counts.any as f64 / state.samples as f64 {
                    Some(StopReason::PrecisionReached)
                } else {
                    (state.samples == max_samples).then_some(StopReason::MaxSamples)
                }
            }
        }
    }

    fn progress(&self, state: &State) -> Progress {
        let Probability { probability, interval, .. } = self.probability(state.counts.any, state.samples);
        let estimate =
            probability.map(|value| Estimate { quantity: "failure probability".to_owned(), value, interval });
        let needed = self.forecast(state).unwrap_or(self.sampling.most_samples() as f64);
        let fraction = (state.samples as f64 / needed.max(1.0)).min(1.0);
        Progress { samples: state.samples, fraction, estimates: estimate.into_iter().collect() }
    }

    fn columns(&self) -> Vec<String> {
        let failures = self.limit_states.names.iter().map(|name| format!("failure.{name}"));
        self.limit_states.symbols.iter().cloned().chain(failures).collect()
    }

    fn findings(&self, state: &State, reason: StopReason, _: &[f64]) -> Findings {
        let State { samples, counts, .. } = state;
        let named = || self.limit_states.names.iter().zip(&counts.each);
        let mut warnings: Vec<String> = named()
            .filter(|&(_, &failures)| failures == 0 && *samples > 0)
            .map(|(name, _)| {
                format!("no failure of {name:?} was seen in {samples} samples; rely on its upper bound, not on 0")
            })
            .collect();
        if reason == StopReason::MaxSamples {
            warnings.push("max_samples was reached before the interval was within relative_error".to_owned());
        }
        let union_bound = (*samples > 0).then(|| counts.each.iter().sum::<u64>() as f64 / *samples as f64);
        Findings {
            warnings,
            evaluations: *samples,
            samples: Some(*samples),
            confidence: Some(self.sampling.confidence),
            failure: named().map(|(name, &failures)| (name.clone(), self.probability(failures, *samples))).collect(),
            system: Some(System { any: self.probability(counts.any, *samples), union_bound }),
            ..Findings::default()
        }
    }
}
