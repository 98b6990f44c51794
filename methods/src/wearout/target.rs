//! `wearout` with a target: the least margin whose mean life reaches it.
//!
//! One trial answers every margin, so each round reads the same trials on a ladder of margins. Short pilot
//! rounds place the ladder, a full one finds the rung, and those trials are read once more at that rung.

use serde::{Deserialize, Serialize};
use wearout_model::Summary;
use wearout_model::capability::{FailureTrials, Limit};
use wearout_proto::result::{Estimate, Findings, Progress, RequiredMargin, StopReason};
use wearout_proto::study::{Goal, Sampling};

use super::settings::Target;
use super::{FEWEST_TRIALS, Wearout, is_life, next_batch};
use crate::engine::{Batch, BatchContext, Interrupted, Method, Span};
use crate::statistics::Moments;

const PILOT_TRIALS: u64 = 32;
/// A pilot is sure of a rung whose mean is this many standard errors from the target.
const PILOT_ERRORS: f64 = 4.0;
/// The mean life may jump, and then no ladder is narrow enough.
const MOST_PILOTS: u32 = 10;
const LARGEST_MARGIN: f64 = 99.9;

pub(crate) struct Targeted {
    trials: Wearout,
    target: Target,
}

/// Evenly spaced margins above the undamaged drop.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Ladder {
    round: u32,
    ends: [f64; 2],
    is_pilot: bool,
}

impl Ladder {
    fn len(self) -> usize {
        if self.is_pilot { 17 } else { 65 }
    }

    fn rung(self, index: usize) -> f64 {
        let share = index as f64 / (self.len() - 1) as f64;
        (1.0 - share) * self.ends[0] + share * self.ends[1]
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    ladder: Ladder,
    planned: u64,
    lives: Vec<Moments>,
    /// Of this round.
    failures: u64,
    /// Of all rounds.
    evaluations: u64,
    /// The target, and the undamaged drop.
    known: Option<[f64; 2]>,
    /// With the trials that it rests on, and why they ended.
    found: Option<(RequiredMargin, u64, StopReason)>,
    at_margin: super::State,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    Climb(Span, Ladder),
    /// At this extra margin.
    Read(Span, f64),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Output {
    /// The target and the undamaged drop; then each trial's lives, failures and replays.
    Climb([f64; 2], Vec<(Vec<f64>, u32, u32)>),
    Read(Box<super::Output>),
}

impl State {
    fn trials(&self) -> u64 {
        self.lives[0].count()
    }

    /// The first rung whose mean life reaches the target.
    fn rung(&self) -> Option<usize> {
        let [target, _] = self.known?;
        self.lives.iter().position(|life| life.mean >= target)
    }

    fn nearest(&self) -> &Moments {
        &self.lives[self.rung().unwrap_or(self.lives.len() - 1)]
    }

    fn restart(&mut self, ends: [f64; 2], is_pilot: bool) {
        self.ladder = Ladder { round: self.ladder.round + 1, ends, is_pilot };
        (self.planned, self.failures, self.lives) = (0, 0, vec![Moments::default(); self.ladder.len()]);
    }

    /// The rungs on either side of all whose mean is within `doubt` of the target, where the ladder has them.
    fn bracket(&self, target: f64, doubt: impl Fn(&Moments) -> f64) -> [Option<f64>; 2] {
        let doubts: Vec<[f64; 2]> = self.lives.iter().map(|life| [life.mean, doubt(life)]).collect();
        let short = doubts.iter().take_while(|[mean, doubt]| mean + doubt < target).count();
        let ample = doubts.iter().rev().take_while(|[mean, doubt]| mean - doubt >= target).count();
        let low = short.checked_sub(1).or((self.ladder.ends[0] == 0.0).then_some(0));
        [low, (ample > 0).then(|| doubts.len() - ample)].map(|index| index.map(|index| self.ladder.rung(index)))
    }
}

impl Targeted {
    pub(crate) fn new(trials: Wearout, target: Target) -> Self {
        Self { trials, target }
    }

    fn at(&self, extra_margin: f64, trials: u64) -> Wearout {
        let sampling = Sampling { goal: Goal::Samples(trials), ..self.trials.sampling };
        Wearout { margins: vec![extra_margin], sampling, ..self.trials.clone() }
    }

    /// The method that reads the trials at the margin found, or will.
    fn reader(&self, state: &State) -> Wearout {
        state.found.map_or_else(|| self.at(0.0, 1), |(found, trials, _)| self.at(found.extra_margin, trials))
    }

    /// Once a round is over, moves the ladder or settles on a rung.
    fn conclude(&self, state: &mut State, [target, undamaged]: [f64; 2]) -> Result<(), String> {
        let (ladder, trials) = (state.ladder, state.trials());
        let reason = match ladder.is_pilot {
            true => (trials == PILOT_TRIALS).then_some(StopReason::Completed),
            false => self.trials.stop_reason(trials, &[state.nearest()]),
        };
        let Some(reason) = reason else { return Ok(()) };
        let [low, high] = state.bracket(target, |life| match ladder.is_pilot {
            true => PILOT_ERRORS * life.std().unwrap_or(0.0) / (trials as f64).sqrt(),
            false => life.half_width(self.trials.sampling.confidence).unwrap_or(0.0),
        });

        let ([bottom, top], largest) = (ladder.ends, (LARGEST_MARGIN - undamaged).max(0.5));
        let is_at_top = high.is_none() && top >= largest;
        if is_at_top && (low == Some(top) || (!ladder.is_pilot && state.rung().is_none())) {
            let (longest, margin) = (state.nearest().mean, undamaged + top);
            return Err(format!(
                "no margin reaches the target of {target:.5e}: even at {margin:.1} % of Vdd the mean life is about {longest:.3e}"
            ));
        }
        let room = 3.0 * (top - bottom);
        let ends = [low.unwrap_or((bottom - room).max(0.0)), high.unwrap_or((top + room).min(largest))];
        // Equal ends mean that the first failure comes late enough.
        let ends = [ends[0], ends[1].max(ends[0] + 1e-6)];
        let is_bracketed = low.is_some() && (high.is_some() || is_at_top);
        match state.rung() {
            _ if ladder.is_pilot => {
                let is_narrower = ends[1] - ends[0] < (top - bottom) / 4.0 && high != Some(0.0);
                state.restart(ends, !is_bracketed || (is_narrower && ladder.round < MOST_PILOTS));
            }
            Some(rung) if is_bracketed => {
                let interval =
                    low.zip(high).filter(|_| trials > 1).map(|(low, high)| [undamaged + low, undamaged + high]);
                let extra_margin = ladder.rung(rung);
                let found = RequiredMargin { target, margin: undamaged + extra_margin, extra_margin, interval };
                state.found = Some((found, trials, reason));
            }
            // The ladder only grows now, so this ends.
            _ => state.restart([ends[0].min(bottom), ends[1].max(top)], false),
        }
        Ok(())
    }
}

impl Method for Targeted {
    type State = State;
    type Task = Task;
    type Output = Output;

    fn start(&self, model: &Summary) -> State {
        let ladder = Ladder { round: 0, ends: [0.0, 0.5], is_pilot: true };
        let (lives, at_margin) = (vec![Moments::default(); ladder.len()], self.at(0.0, 1).start(model));
        State { ladder, planned: 0, lives, failures: 0, evaluations: 0, known: None, found: None, at_margin }
    }

    fn plan(&self, state: &mut State) -> Option<Batch<Task>> {
        if let Some((found, ..)) = state.found {
            return Some(
                self.reader(state).plan(&mut state.at_margin)?.map(|span| Task::Read(span, found.extra_margin)),
            );
        }
        let (ladder, trials) = (state.ladder, state.trials());
        let needed = if trials < FEWEST_TRIALS {
            8.0 * FEWEST_TRIALS as f64
        } else {
            self.trials.needed([state.nearest()].into_iter())
        };
        if state.planned as f64 > 1.05 * needed && state.planned > trials {
            return None;
        }
        let most = if ladder.is_pilot { PILOT_TRIALS } else { self.trials.sampling.most_samples() };
        let micros = state.at_margin.trial_micros(trials, state.failures) + 10.0 * ladder.len() as f64;
        Some(next_batch(&mut state.planned, most, micros, ladder.len())?.map(|span| Task::Climb(span, ladder)))
    }

    fn describe(&self, (Task::Climb(span, _) | Task::Read(span, _)): &Task) -> String {
        span.describe("trial")
    }

    fn compute(&self, context: &BatchContext<'_>, task: &Task) -> Result<Output, Interrupted> {
        let (span, ladder) = match task {
            Task::Read(span, extra) => {
                return Ok(Output::Read(Box::new(self.at(*extra, 1).compute(context, span)?)));
            }
            Task::Climb(span, ladder) => (*span, *ladder),
        };
        let grid = context.capability::<dyn FailureTrials>()?;
        let target = match self.target {
            Target::Time(time) => time,
            Target::Named(_) => {
                grid.baseline_time().ok_or_else(|| Interrupted::Fault("the baseline has no finite life".to_owned()))?
            }
        };
        let undamaged = grid.worst_drop();
        let limits: Vec<Limit> =
            (0..ladder.len()).map(|index| self.trials.limit(ladder.rung(index), undamaged)).collect();
        let trials = self.trials.each_trial(context, span, |runner, normals| {
            let trial = runner.run(normals, &limits)?;
            Ok((
                trial.crossings.iter().map(|crossing| crossing.time).collect(),
                trial.order.len() as u32,
                trial.replays as u32,
            ))
        })?;
        Ok(Output::Climb([target, undamaged], trials))
    }

    fn fits(&self, task: &Task, output: &Output) -> bool {
        match (task, output) {
            (Task::Read(span, extra), Output::Read(output)) => self.at(*extra, 1).fits(span, output),
            (Task::Climb(span, ladder), Output::Climb(_, trials)) => {
                trials.len() as u64 == span.count
                    && trials
                        .iter()
                        .all(|(lives, ..)| lives.len() == ladder.len() && lives.iter().copied().all(is_life))
            }
            _ => false,
        }
    }

    fn fold(
        &self,
        state: &mut State,
        task: Task,
        output: Output,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String> {
        match (task, output) {
            (Task::Read(span, _), Output::Read(output)) => {
                let ended = self.reader(state).fold(&mut state.at_margin, span, *output, rows)?;
                return Ok(ended.and(state.found).map(|(.., reason)| reason));
            }
            (Task::Climb(_, ladder), Output::Climb(known, trials)) => {
                for (lives, failures, replays) in trials {
                    // Trials that were planned past a round's end.
                    if ladder.round != state.ladder.round || state.found.is_some() {
                        break;
                    }
                    state.lives.iter_mut().zip(lives).for_each(|(moments, life)| moments.add(life));
                    state.failures += u64::from(failures);
                    state.evaluations += u64::from(failures);
                    state.at_margin.replays += u64::from(replays);
                    state.known = Some(known);
                    self.conclude(state, known)?;
                }
            }
            _ => {}
        }
        Ok(None)
    }

    fn progress(&self, state: &State) -> Progress {
        let estimate = |value, interval| Estimate {
            unit: Some("% of Vdd".to_owned()),
            ..Estimate::new("required margin", value, interval)
        };
        if let Some((found, trials, _)) = state.found {
            let fraction = 0.7 + 0.3 * state.at_margin.trials as f64 / trials as f64;
            return Progress { samples: trials, fraction, estimates: vec![estimate(found.margin, found.interval)] };
        }
        let needed = self.trials.needed([state.nearest()].into_iter()).min(self.trials.sampling.most_samples() as f64);
        let fraction = if state.ladder.is_pilot { 0.0 } else { 0.7 * (state.trials() as f64 / needed).min(1.0) };
        let so_far =
            state.rung().zip(state.known).map(|(rung, [_, drop])| estimate(drop + state.ladder.rung(rung), None));
        Progress { samples: state.trials(), fraction, estimates: so_far.into_iter().collect() }
    }

    fn columns(&self) -> Vec<String> {
        self.trials.quantities().iter().map(|name| format!("{name} at the required margin")).collect()
    }

    fn findings(&self, state: &State, reason: StopReason, rows: &[f64]) -> Findings {
        let mut findings = self.reader(state).report(&state.at_margin, reason, rows);
        findings.evaluations += state.evaluations;
        findings.required_margin = state.found.map(|(found, ..)| found);
        match findings.required_margin {
            None => findings.lifetimes.clear(),
            Some(RequiredMargin { interval: None, .. }) => {
                findings.warnings.push("the trials do not show that any margin is sure to reach the target".to_owned());
            }
            Some(_) => {}
        }
        findings
    }
}
