//! `wearout`: the mean time to failure of a chip at each noise margin, from trials of bump failures.

use serde::{Deserialize, Serialize};
use wearout_proto::result::{Estimate, Findings, Lifetime, Progress, StopReason};
use wearout_proto::study::{self, Goal, Sampling, Study};
use wearout_solver::power_grid::Limit;
use wearout_solver::{Model, Summary};

use crate::method::{BATCH_MICROS, Batch, Halt, Interrupted, Method, Span};
use crate::probability::{Stream, normal};
use crate::statistics::{Moments, quantile};

/// The stopping rule leans on the normal approximation, and so waits for this many trials.
const FEWEST_TRIALS: u64 = 30;
const QUANTILES: [f64; 5] = [0.001, 0.01, 0.1, 0.5, 0.9];
/// Bounds an outcome's size when trials are very cheap.
const MOST_VALUES_IN_BATCH: u64 = 20_000;

pub(crate) struct Wearout {
    seed: u64,
    sampling: Sampling,
    redistribution: bool,
    margins: Vec<f64>,
    /// Whether the margins are above the undamaged drop, or absolute.
    extra: bool,
    outputs: Vec<String>,
    has_unused_keys: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    planned: u64,
    trials: u64,
    /// Of the undamaged chip, once a batch is in. The first is its worst drop.
    outputs: Vec<f64>,
    margins: Vec<Tally>,
    bumps: usize,
    failure_micros: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Tally {
    life: Moments,
    failed: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Output {
    outputs: Vec<f64>,
    /// For each trial and each margin, the life and the bumps lost.
    trials: Vec<Vec<(f64, u32)>>,
}

impl State {
    fn failures_simulated(&self) -> u64 {
        self.margins.iter().map(|tally| tally.failed).max().unwrap_or(0)
    }

    fn trial_micros(&self) -> f64 {
        let bumps = self.bumps as f64;
        let failures =
            if self.trials == 0 { 0.4 * bumps } else { self.failures_simulated() as f64 / self.trials as f64 };
        1.0 + 0.02 * bumps + failures * self.failure_micros
    }
}

impl Wearout {
    pub(crate) fn new(study: &Study, settings: &study::Wearout) -> Self {
        Self {
            seed: study.seed,
            sampling: settings.sampling(),
            redistribution: settings.redistribution.unwrap_or(true),
            margins: settings.listed_margins().to_vec(),
            extra: settings.extra_margins.is_some(),
            outputs: study.outputs().into_iter().map(str::to_owned).collect(),
            has_unused_keys: !study.variables.is_empty() || !study.failure.is_empty(),
        }
    }

    fn limit(&self, margin: f64, undamaged_drop: f64) -> Limit {
        match self.extra {
            true if margin == 0.0 => Limit::FirstFailure,
            true => Limit::Drop(undamaged_drop + margin),
            false => Limit::Drop(margin),
        }
    }

    fn label(&self, margin: f64) -> String {
        format!("{}{margin}%", if self.extra { "+" } else { "" })
    }

    /// The trials that the goal calls for, by the spread seen so far.
    fn needed(&self, state: &State) -> f64 {
        let Goal::Precision { relative_error, .. } = self.sampling.goal else {
            return self.sampling.most_samples() as f64;
        };
        let spread = state.margins.iter().map(|tally| tally.life.variation()).fold(0.0, f64::max);
        let root = normal::two_sided(self.sampling.confidence) * spread * (1.0 + relative_error) / relative_error;
        (root * root).max(FEWEST_TRIALS as f64)
    }

    fn stop_reason(&self, state: &State) -> Option<StopReason> {
        let Goal::Precision { relative_error, max_samples } = self.sampling.goal else {
            return (state.trials == self.sampling.most_samples()).then_some(StopReason::Completed);
        };
        // The rule is in normal quantiles, and the reported interval is Student's, which is a little wider.
        let within = |Tally { life, .. }: &Tally| {
            life.half_width(self.sampling.confidence).is_some_and(|half| half <= relative_error * life.mean)
        };
        if state.trials as f64 >= self.needed(state) && state.margins.iter().all(within) {
            Some(StopReason::PrecisionReached)
        } else {
            (state.trials == max_samples).then_some(StopReason::MaxSamples)
        }
    }

    fn lifetime(&self, state: &State, index: usize, rows: &[f64]) -> Lifetime {
        let (margin, Tally { life, failed }) = (self.margins[index], &state.margins[index]);
        let undamaged = state.outputs.first();
        let mut lives: Vec<f64> = rows.chunks_exact(2 * self.margins.len()).map(|row| row[2 * index]).collect();
        lives.sort_by(f64::total_cmp);
        Lifetime {
            extra_margin: if self.extra { Some(margin) } else { undamaged.map(|drop| margin - drop) },
            margin: if self.extra { undamaged.map(|drop| drop + margin) } else { Some(margin) },
            mttf: (state.trials > 0).then_some(life.mean),
            interval: self.interval(life),
            std: life.std(),
            mean_failed: (state.trials > 0).then(|| *failed as f64 / state.trials as f64),
            quantiles: QUANTILES.map(|probability| quantile(&lives, probability, self.sampling.confidence)).to_vec(),
        }
    }

    fn interval(&self, life: &Moments) -> Option<[f64; 2]> {
        life.half_width(self.sampling.confidence).map(|half| [(life.mean - half).max(0.0), life.mean + half])
    }

    fn warnings(&self, state: &State, reason: StopReason) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.has_unused_keys {
            warnings.push("wearout does not use the study's variables or failures".to_owned());
        }
        if let (false, Some(&drop)) = (self.extra, state.outputs.first()) {
            warnings.extend(self.margins.iter().filter(|&&margin| margin < drop).map(|margin| {
                format!("the undamaged drop, {drop:.4} %, is already above the margin of {margin} %, so that life is exactly 0")
            }));
        }
        if (1..FEWEST_TRIALS).contains(&state.trials) {
            warnings.push(format!("with fewer than {FEWEST_TRIALS} trials the intervals are rough"));
        }
        if reason == StopReason::MaxSamples {
            warnings.push("max_samples was reached before the stopping rule was met for every margin".to_owned());
        }
        warnings
    }
}

impl Method for Wearout {
    type State = State;
    type Task = Span;
    type Output = Output;

    fn start(&self, model: &Summary) -> State {
        let margins = vec![Tally::default(); self.margins.len()];
        State {
            planned: 0,
            trials: 0,
            outputs: Vec::new(),
            margins,
            bumps: model.bumps,
            failure_micros: model.failure_micros,
        }
    }

    /// Trials fold one at a time, so where a batch ends has no effect on the result.
    fn plan(&self, state: &mut State) -> Option<Batch<Span>> {
        let enough = state.trials >= FEWEST_TRIALS && state.planned as f64 > 1.05 * self.needed(state);
        if enough && state.planned > state.trials {
            return None;
        }
        let largest =
            ((BATCH_MICROS / state.trial_micros()) as u64).min(MOST_VALUES_IN_BATCH / self.margins.len() as u64);
        let count = (state.planned / 4).max(8).min(largest).max(1);
        let task = Span::next(&mut state.planned, count, self.sampling.most_samples())?;
        Some(Batch { task, micros: task.count as f64 * state.trial_micros() })
    }

    fn describe(&self, span: &Span) -> String {
        span.describe("trial")
    }

    fn compute(&self, model: &Model, span: &Span, halt: Halt<'_>) -> Result<Output, Interrupted> {
        let Model::PowerGrid(grid) = model else {
            return Err(Interrupted::Fault("wearout needs a model of kind \"power_grid\"".to_owned()));
        };
        let undamaged_drop = grid.worst_drop();
        let limits: Vec<Limit> = self.margins.iter().map(|&margin| self.limit(margin, undamaged_drop)).collect();
        let mut runner = grid.trials(self.redistribution)?;
        let mut normals = vec![0.0; grid.bump_count()];
        let mut trials = Vec::new();
        for index in span.first..span.end() {
            halt.check()?;
            Stream::new(self.seed, index).fill_normal(&mut normals);
            let trial =
                runner.run(&normals, &limits).map_err(|error| Interrupted::Fault(format!("trial {index}: {error}")))?;
            trials.push(trial.crossings.iter().map(|crossing| (crossing.time, crossing.failed as u32)).collect());
        }
        Ok(Output { outputs: model.solve(&[])?.outputs, trials })
    }

    fn fits(&self, span: &Span, Output { outputs, trials }: &Output) -> bool {
        outputs.len() == self.outputs.len()
            && trials.len() as u64 == span.count
            && trials.iter().all(|trial| trial.len() == self.margins.len())
            && trials.iter().flatten().all(|(life, _)| (0.0..1e150).contains(life))
    }

    fn fold(
        &self,
        state: &mut State,
        _: Span,
        output: Output,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String> {
        if state.outputs.is_empty() {
            state.outputs = output.outputs;
        }
        Ok(output.trials.into_iter().find_map(|trial| {
            state.trials += 1;
            for (tally, (life, failed)) in state.margins.iter_mut().zip(trial) {
                tally.life.add(life);
                tally.failed += u64::from(failed);
                rows.extend([life, f64::from(failed)]);
            }
            self.stop_reason(state)
        }))
    }

    fn progress(&self, state: &State) -> Progress {
        let mut by_spread: Vec<_> = self.margins.iter().zip(&state.margins).filter(|_| state.trials > 0).collect();
        by_spread.sort_by(|a, b| b.1.life.variation().total_cmp(&a.1.life.variation()));
        let estimates = by_spread.into_iter().map(|(&margin, Tally { life, .. })| Estimate {
            quantity: format!("MTTF at {}", self.label(margin)),
            value: life.mean,
            interval: self.interval(life),
        });
        let fraction = (state.trials as f64 / self.needed(state).min(self.sampling.most_samples() as f64)).min(1.0);
        Progress { samples: state.trials, fraction, estimates: estimates.collect() }
    }

    fn columns(&self) -> Vec<String> {
        self.margins
            .iter()
            .flat_map(|&margin| ["life", "failed"].map(|name| format!("{name} at {}", self.label(margin))))
            .collect()
    }

    fn findings(&self, state: &State, reason: StopReason, rows: &[f64]) -> Findings {
        Findings {
            warnings: self.warnings(state, reason),
            // The undamaged grid, and each damaged one.
            evaluations: u64::from(state.trials > 0) + state.failures_simulated(),
            samples: Some(state.trials),
            confidence: Some(self.sampling.confidence),
            outputs: self.outputs.iter().cloned().zip(state.outputs.iter().copied()).collect(),
            lifetimes: (0..self.margins.len()).map(|index| self.lifetime(state, index, rows)).collect(),
            ..Findings::default()
        }
    }
}
