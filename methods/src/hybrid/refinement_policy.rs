//! What a hybrid study does after each round: screen more samples, run some, refine the surrogate, or stop.

use std::collections::BTreeSet;

use wearout_proto::result::StopReason;
use wearout_proto::study::Goal;

use super::band::{self, Assessment, Band, Solved};
use super::polynomial::Index;
use super::refine::Picks;
use super::screen::Screen;
use super::setup::Hybrid;
use super::state::{State, Trial, Work};
use super::surrogate::Surrogate;
use super::{grid, settings};
use crate::engine::{BATCH_MICROS, Batch};
use crate::probability::BLOCK;
use crate::sampling::Tally;

/// The first samples of a study that runs to a precision.
const FIRST_SAMPLES: u64 = 2 * BLOCK as u64;
/// The surrogate's accuracy is chosen on this many samples, so that the rest are screened only once.
const PILOT_SAMPLES: u64 = 128 * BLOCK as u64;
const FEWEST_KEPT: usize = 48;
/// The most predicted margins that are kept, over all limit states.
const MOST_KEPT: usize = 100_000;
/// A grid that has stopped improving may still spend this fraction of the runs that the bands would need.
const STALLED_GRID_SHARE: f64 = 0.15;
/// In weighing screening against runs, a run is taken to cost at least this.
const CHEAPEST_RUN_MICROS: f64 = 1e5;

impl Hybrid {
    /// Plans the next round, unless the study is over.
    pub(super) fn plan_next_round(&self, state: &mut State) -> Option<StopReason> {
        self.accept_or_reject_terms(state);
        if state.mixture.is_none() {
            (0..self.response.names.len())
                .for_each(|limit| state.round.add(Batch { task: Work::FitDensity(limit), micros: BATCH_MICROS }));
            return None;
        }
        let assessment = self.assess(&state.screen, &state.solved);
        self.record(state, &assessment);
        let (screened, wanted) = (assessment.samples, self.samples_wanted(&assessment));
        if screened < wanted.min(PILOT_SAMPLES) {
            return self.screen_until(state, &assessment, wanted.min(PILOT_SAMPLES));
        }

        let has_runs_left = state.evaluations() < self.max_evaluations;
        if !self.is_fixed_step() && has_runs_left {
            let checks = self.checks(state, &assessment);
            if !checks.is_empty() {
                return self.plan_runs(state, checks);
            }
            if self.raise(state, &assessment, wanted) {
                return None;
            }
        }
        if screened < wanted {
            return self.screen_until(state, &assessment, wanted);
        }
        let picks = match &assessment.bands {
            _ if self.is_fixed_step() => self.fixed_step_runs(state),
            Some(bands) => self.band_runs(state, &assessment, bands),
            None => Picks::Run(state.screen.near.iter().map(|candidate| candidate.sample).collect()),
        };
        match picks {
            Picks::Run(samples) if samples.is_empty() && self.plan_survey(state, &assessment) => None,
            Picks::Run(samples) if samples.is_empty() => Some(match self.rule.sampling.goal {
                _ if !has_runs_left && !self.is_fixed_step() && !self.checks(state, &assessment).is_empty() => {
                    StopReason::MaxEvaluations
                }
                Goal::Samples(_) => StopReason::Completed,
                Goal::Precision { .. } if self.is_precise(&assessment) => StopReason::PrecisionReached,
                Goal::Precision { .. } => StopReason::MaxSamples,
            }),
            _ if !has_runs_left => Some(StopReason::MaxEvaluations),
            Picks::Run(samples) => self.plan_runs(state, samples),
            Picks::NotKept => {
                state.screen = Screen::new(self.response.names.len());
                self.screen_until(state, &assessment, wanted)
            }
        }
    }

    /// Whether the system's interval will meet the goal once its band is settled.
    fn is_precise(&self, assessment: &Assessment) -> bool {
        let (system, samples) = (assessment.system(), assessment.samples);
        let Goal::Precision { relative_error, .. } = self.rule.sampling.goal else { return false };
        let left = (assessment.allowance(assessment.events.len() - 1) / system.doubt.weight()).min(1.0);
        system.sums.sum > 0.0 && system.sums.is_trusted() && {
            let [low, high] = self.rule.widened(system.sums, samples, system.doubt.1.map(|weight| left * weight));
            (high - low) / 2.0 <= relative_error * system.sums.sum / samples as f64
        }
    }

    pub(super) fn samples_wanted(&self, assessment: &Assessment) -> u64 {
        let (samples, most) = (assessment.samples, self.rule.sampling.most_samples());
        let wanted = match self.rule.sampling.goal {
            Goal::Samples(_) => return most,
            _ if samples == 0 => FIRST_SAMPLES * if self.is_weighted() { 1 } else { 4 },
            _ if self.is_precise(assessment) => return samples,
            _ => {
                let forecast = self
                    .rule
                    .forecast(&Tally::of(samples, assessment.totals(0)))
                    .map_or(u64::MAX, |needed| (1.1 * needed) as u64);
                // A forecast from a few failures is rough, so it is approached in stages.
                let stage = if assessment.system().sums.is_trusted() && assessment.system().sums.count >= 100 {
                    most
                } else {
                    8 * samples
                };
                forecast.min(stage).max(samples + samples / 8)
            }
        };
        wanted.next_multiple_of(BLOCK as u64).min(most)
    }

    /// For each limit state, the samples that its band will hold among `samples`, and how many of them may stay there.
    fn forecast(&self, state: &State, assessment: &Assessment, bands: &[Band], samples: u64) -> Vec<[f64; 2]> {
        const NEAREST: usize = 16;
        let growth = samples as f64 / assessment.samples.max(1) as f64;
        let forecast = |(limit, band): (usize, &Band)| {
            let (doubt, mut nearest) = (assessment.events[limit].doubt, state.screen.ranked(limit));
            nearest.truncate(NEAREST);
            let mut count = doubt.0 as f64;
            // For a band too thin to hold a sample yet, the count is extrapolated from the nearest samples.
            if let [first, .., last] = nearest[..]
                && growth > 1.0
                && last.distance(limit) > band.width.max(2.0 * first.distance(limit))
            {
                count = nearest.len() as f64 * band.width / last.distance(limit);
            }
            let weights = doubt.weight() + nearest.iter().map(|candidate| candidate.weight).sum::<f64>();
            let weight = (weights / (doubt.0 as f64 + nearest.len() as f64)).max(f64::MIN_POSITIVE);
            [growth * count, growth.sqrt() * assessment.allowance(limit) / weight]
        };
        bands.iter().enumerate().map(forecast).collect()
    }

    fn screen_until(&self, state: &mut State, assessment: &Assessment, until: u64) -> Option<StopReason> {
        let limit_states = self.response.names.len();
        let most = (MOST_KEPT / limit_states / limit_states).clamp(FEWEST_KEPT, self.max_evaluations.max(FEWEST_KEPT));
        state.pass.keep = match &assessment.bands {
            _ if self.is_fixed_step() => {
                vec![FEWEST_KEPT + (4 * self.settings.step()).max(2 * state.solved.len() / limit_states); limit_states]
            }
            None => vec![FEWEST_KEPT; limit_states],
            Some(bands) => {
                let forecast = self.forecast(state, assessment, bands, until);
                forecast
                    .into_iter()
                    .map(|[count, _]| (FEWEST_KEPT + (1.5 * count).min(1e9) as usize).min(most))
                    .collect()
            }
        };
        (state.pass.planned, state.pass.until) = (state.screen.samples, until);
        None
    }

    /// Plans runs at these samples, in batches of about equal cost, up to `max_evaluations`.
    fn plan_runs(&self, state: &mut State, samples: BTreeSet<u64>) -> Option<StopReason> {
        let samples: Vec<u64> = samples.into_iter().take(self.max_evaluations - state.evaluations()).collect();
        for batch in samples.chunks(self.runs_per_batch(state)) {
            state.round.add(Batch { task: Work::Run(batch.to_vec()), micros: batch.len() as f64 * state.solve_micros });
        }
        None
    }

    pub(super) fn runs_per_batch(&self, state: &State) -> usize {
        let values = self.response.symbols.len() + self.response.peaks + self.instants.len();
        ((BATCH_MICROS / state.solve_micros) as usize).min(20_000 / values).max(1)
    }

    /// Adds terms to the polynomial, and plans runs at the nodes that have no coefficients yet.
    pub(super) fn collocate(&self, state: &mut State, indices: Vec<Index>) {
        let size = self.runs_per_batch(state);
        let Some(Surrogate::Polynomial(polynomial)) = &mut state.surrogate else { return };
        polynomial.extend(indices);
        for first in (polynomial.coefficients.len()..polynomial.len()).step_by(size) {
            let terms = first..(first + size).min(polynomial.len());
            state.round.add(Batch { micros: terms.len() as f64 * state.solve_micros, task: Work::Collocate(terms) });
        }
    }

    /// Grows the sparse grid if that should save runs.
    fn raise(&self, state: &mut State, assessment: &Assessment, samples: u64) -> bool {
        let (Some(polynomial), Some(bands), None) = (state.polynomial(), &assessment.bands, self.settings.degree)
        else {
            return false;
        };
        let forecast = self.forecast(state, assessment, bands, samples);
        let needed: Vec<f64> = forecast.into_iter().map(|[count, spared]| (count - spared).max(0.0)).collect();
        // One run serves every band that its sample is in.
        let in_bands = |candidate| (0..bands.len()).filter(|&limit| self.is_undecided(candidate, limit, bands)).count();
        let counts: Vec<usize> = state.screen.near.iter().map(in_bands).filter(|&count| count > 0).collect();
        let prize = needed.iter().sum::<f64>() * (1 + counts.len()) as f64 / (1 + counts.iter().sum::<usize>()) as f64;
        if prize < 1.0 {
            return false;
        }
        let weights: Vec<f64> = needed.iter().zip(bands).map(|(runs, band)| runs / band.width.max(1e-150)).collect();
        let indices = grid::growth(polynomial, (!state.stalled).then_some(&weights));
        let screening =
            assessment.samples as f64 * self.sample_micros(state) / state.solve_micros.max(CHEAPEST_RUN_MICROS);
        let has_room = polynomial.len() + indices.len() < settings::Hybrid::MOST_TERMS
            && 2 * indices.len() <= self.max_evaluations - state.evaluations();
        let cost = if state.stalled {
            (polynomial.len() + indices.len()) as f64 / STALLED_GRID_SHARE
        } else {
            1.5 * indices.len() as f64
        };
        if indices.is_empty() || !has_room || prize < cost + screening {
            return false;
        }
        state.trial = Some(Trial { needed });
        self.collocate(state, indices);
        true
    }

    /// Accepts the new terms if they narrow the bands, judged on the same runs that measured the old ones.
    fn accept_or_reject_terms(&self, state: &mut State) {
        let Some(Trial { needed }) = state.trial.take() else { return };
        let Some(polynomial) = state.polynomial() else { return };
        let terms = polynomial.len();
        let mut solved: Vec<Solved> = state.solved.clone();
        solved
            .iter_mut()
            .for_each(|run| (run.seen.margins, run.seen.leverage) = polynomial.at(&run.coordinates, terms));
        let Some((old, new)) = band::bands(&state.solved).zip(band::bands(&solved)) else { return };

        // A band's true width at a sample is its width times the leverage there, which the terms change too.
        let leverage =
            |runs: &[Solved]| runs.iter().map(|run| libm::log(run.seen.leverage)).sum::<f64>() / runs.len() as f64;
        let ratios = old.iter().zip(new).map(|(old, new)| new.width / old.width.max(f64::MIN_POSITIVE));
        let after: f64 =
            needed.iter().zip(ratios).filter(|(runs, _)| **runs > 0.0).map(|(runs, ratio)| runs * ratio).sum();
        let ratio = libm::exp(leverage(&solved) - leverage(&state.solved)) * after / needed.iter().sum::<f64>();
        state.stalled = !(..0.7).contains(&ratio);
        if ratio < 1.0 {
            (state.terms, state.solved, state.screen) = (terms, solved, Screen::new(needed.len()));
            if self.is_weighted() {
                state.mixture = None;
                state.solved.iter_mut().for_each(|run| run.retired = true);
            }
        }
    }
}
