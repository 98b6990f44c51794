//! `monte_carlo` on a Sobol sequence or on Latin hypercubes. The intervals come from the scatter between replicates.

use serde::{Deserialize, Serialize};
use wearout_model::Summary;
use wearout_proto::result::{Estimate, Findings, Progress, StopReason};
use wearout_proto::study::Goal;

use super::MonteCarlo;
use crate::engine::{BATCH_MICROS, Batch, BatchContext, Interrupted, Method, Span};
use crate::limit_states::Columns;
use crate::probability::{BLOCK, QuasiRandom, Scheme, normal};
use crate::sampling::{Sampled, Tally, Totals};
use crate::statistics::{Sketch, binomial, student};

/// Of a study that runs to a precision. They double from there.
const FIRST_SAMPLES: u64 = 1_024;
/// Replicates may all count the same failures by chance, so this is added to the variance of the count.
const UNSEEN_VARIANCE: f64 = 2.0;
/// Of drawing one coordinate.
const DRAW_MICROS: f64 = 0.06;

pub(super) struct Replicated {
    plain: MonteCarlo,
    design: QuasiRandom,
}

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    sample_micros: f64,
    /// In one batch.
    stride: u64,
    planned: u64,
    /// Where the stopping rule is next tested.
    until: u64,
    totals: Totals,
    sketches: Vec<Sketch>,
    /// For each replicate: the count of each failure and of the system's, and the sum of each output.
    sums: Vec<Vec<f64>>,
}

impl Replicated {
    pub(super) fn new(plain: MonteCarlo, scheme: Scheme) -> Self {
        let first = match plain.rule.sampling.goal {
            Goal::Samples(samples) => samples,
            Goal::Precision { max_samples, .. } => FIRST_SAMPLES.min(max_samples),
        };
        let replicates = (1 << (first / 32).clamp(8, 32).ilog2()).min(first);
        Self {
            design: QuasiRandom {
                seed: plain.sampler.seed,
                scheme,
                replicates,
                first_size: first.div_ceil(replicates),
            },
            plain,
        }
    }

    fn no_sums(&self) -> Vec<Vec<f64>> {
        let sampler = &self.plain.sampler;
        vec![vec![0.0; sampler.response.names.len() + 1 + sampler.sketched.len()]; self.design.replicates as usize]
    }

    /// Of one of the sums over all replicates: its value, and the half-width of Student's interval. None with one sample.
    fn total(&self, state: &State, index: usize) -> Option<[f64; 2]> {
        let (samples, replicates) = (state.totals.evaluations, self.design.replicates);
        let total: f64 = state.sums.iter().map(|sums| sums[index]).sum();
        let squares = (0..).zip(&state.sums).map(|(replicate, sums): (u64, _)| {
            let count = samples / replicates + u64::from(replicate < samples % replicates);
            (sums[index] - total * count as f64 / samples as f64).powi(2)
        });
        let variance = squares.sum::<f64>() * replicates as f64 / (replicates as f64 - 1.0);
        (replicates > 1 && samples >= replicates)
            .then(|| [total, student(replicates - 1, self.plain.rule.sampling.confidence) * variance.sqrt()])
    }

    /// Clopper and Pearson's, for the count of plain samples that would have the same variance (Korn and Graubard).
    fn interval(&self, state: &State, failure: usize) -> Option<[f64; 2]> {
        let ([count, half_width], samples) = (self.total(state, failure)?, state.totals.evaluations as f64);
        let (confidence, probability) = (self.plain.rule.sampling.confidence, count / samples);
        let (measured, of_plain) = ((half_width / normal::two_sided(confidence)).powi(2), count * (1.0 - probability));
        let gain =
            if of_plain > 0.0 { of_plain / measured.max((measured + UNSEEN_VARIANCE).min(of_plain)) } else { 1.0 };
        let (effective, size) = (gain * count, (gain * samples).round().max(1.0));
        let [low, high] = [effective.floor(), effective.ceil()]
            .map(|count| binomial::interval(count.min(size) as u64, size as u64, confidence));
        Some([low[0].min(probability), high[1].max(probability)])
    }

    /// Of the system's probability. None with no failure seen.
    fn relative_error(&self, state: &State) -> Option<f64> {
        let [low, high] = self.interval(state, state.totals.each.len()).filter(|_| state.totals.any.count > 0)?;
        Some((high - low) / 2.0 * state.totals.evaluations as f64 / state.totals.any.sum)
    }
}

impl Method for Replicated {
    type State = State;
    type Task = Span;
    type Output = (Sampled, Vec<Vec<f64>>);

    fn start(&self, model: &Summary) -> State {
        let (response, rule) = (&self.plain.sampler.response, &self.plain.rule);
        let drawing = DRAW_MICROS * response.joint.random().len() as f64;
        let tally = Tally::for_model(response.names.len(), response.sample_micros() + drawing, model);
        let most = ((BATCH_MICROS / tally.sample_micros) as u64).min(rule.most_in_batch.unwrap_or(u64::MAX));
        State {
            sample_micros: tally.sample_micros,
            stride: tally.whole_blocks(most.max(1)),
            planned: 0,
            until: (self.design.first_size * self.design.replicates).min(rule.sampling.most_samples()),
            totals: tally.totals,
            sketches: Vec::new(),
            sums: self.no_sums(),
        }
    }

    fn plan(&self, state: &mut State) -> Option<Batch<Span>> {
        let span = Span::next(&mut state.planned, state.stride, state.until)?;
        Some(Batch { task: span, micros: span.count as f64 * state.sample_micros })
    }

    fn describe(&self, span: &Span) -> String {
        span.describe("sample")
    }

    fn compute(&self, context: &BatchContext<'_>, &span: &Span) -> Result<Self::Output, Interrupted> {
        let (response, mut sums) = (&self.plain.sampler.response, self.no_sums());
        let draw = |run: Span, normals: &mut [Vec<f64>]| {
            for (coordinate, column) in normals.iter_mut().enumerate() {
                self.design.fill_normal(
                    run.first,
                    coordinate,
                    &mut column[run.first as usize % BLOCK..][..run.count as usize],
                );
            }
            None
        };
        let evaluate = |normals: &[&[f64]], run: Span, columns: &mut Columns| {
            response.evaluate(context, normals, run.count as usize, columns, |row| run.name(row))
        };
        let observe = |run: Span, columns: &Columns| {
            for (row, sample) in (run.first..run.end()).enumerate() {
                let failed = response
                    .inequalities
                    .iter()
                    .zip(&columns.margins)
                    .map(|(state, margins)| state.fails(margins[row]));
                let failed = failed.clone().chain([failed.clone().any(|fails| fails)]).map(f64::from);
                let values = failed.chain(columns.values[response.joint.len()..].iter().map(|column| column[row]));
                sums[(sample % self.design.replicates) as usize]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += value);
            }
        };
        let sampled = self.plain.sampler.sample_from(span, BLOCK, draw, evaluate, observe)?;
        Ok((sampled, sums))
    }

    fn fits(&self, &span: &Span, (sampled, sums): &Self::Output) -> bool {
        self.plain.sampler.fits(span, sampled)
            && sampled.totals.evaluations == span.count
            && sums.iter().map(Vec::len).eq(self.no_sums().iter().map(Vec::len))
    }

    fn fold(
        &self,
        state: &mut State,
        span: Span,
        (sampled, sums): Self::Output,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String> {
        state.totals.merge(sampled.merge_into(rows, &mut state.sketches));
        state.sums.iter_mut().flatten().zip(sums.iter().flatten()).for_each(|(sum, more)| *sum += more);
        Ok(match self.plain.rule.sampling.goal {
            _ if span.end() < state.until => None,
            Goal::Samples(_) => Some(StopReason::Completed),
            Goal::Precision { relative_error, .. }
                if self.relative_error(state).is_some_and(|error| error <= relative_error) =>
            {
                Some(StopReason::PrecisionReached)
            }
            Goal::Precision { max_samples, .. } if state.until == max_samples => Some(StopReason::MaxSamples),
            Goal::Precision { max_samples, .. } => {
                state.until = (2 * state.until).min(max_samples);
                None
            }
        })
    }

    fn progress(&self, state: &State) -> Progress {
        let (Findings { system, distributions, .. }, samples) =
            (self.findings(state, StopReason::Cancelled, &[]), state.totals.evaluations);
        let estimate =
            system.and_then(|system| Some(Estimate::new("failure probability", system.probability?, system.interval)));
        let fraction = match self.plain.rule.sampling.goal {
            Goal::Samples(all) => samples as f64 / all as f64,
            Goal::Precision { relative_error, .. } => {
                self.relative_error(state).map_or(0.0, |error| (relative_error / error).powi(2).min(1.0))
            }
        };
        self.plain
            .sampler
            .progress(Progress { samples, fraction, estimates: estimate.into_iter().collect() }, || distributions)
    }

    fn columns(&self) -> Vec<String> {
        self.plain.columns()
    }

    fn reads_kept_samples(&self) -> bool {
        self.plain.reads_kept_samples()
    }

    fn findings(&self, state: &State, reason: StopReason, rows: &[f64]) -> Findings {
        let (MonteCarlo { sampler, rule, .. }, samples) = (&self.plain, state.totals.evaluations);
        let mut findings = rule.findings(&Tally::of(samples, state.totals.clone()), &sampler.response.names, reason);
        let intervals = findings.failure.values_mut().map(|failure| &mut failure.interval);
        for (index, interval) in
            intervals.chain(findings.system.as_mut().map(|system| &mut system.interval)).enumerate()
        {
            *interval = self.interval(state, index).or(*interval);
        }
        let mut distributions = sampler.distributions(&state.sketches, rule.sampling.confidence);
        for (index, distribution) in (state.totals.each.len() + 1..).zip(distributions.values_mut()) {
            let half_width =
                self.total(state, index).map(|[_, half]| half / samples as f64).filter(|half| half.is_finite());
            distribution.interval = half_width.map(|half| [distribution.mean - half, distribution.mean + half]);
        }
        self.plain.complete(findings, distributions, rows)
    }
}
