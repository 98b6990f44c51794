//! The result of a hybrid study, and its estimate on the way there.

use wearout_proto::result::{Estimate, Findings, HybridReport, Progress, RefinementStep, Screening, StopReason};

use super::band::{Assessment, Event};
use super::setup::Hybrid;
use super::state::State;
use crate::sampling::Tally;

const MOST_STEPS_KEPT: usize = 200;

impl Hybrid {
    /// Adds the present estimates to the history of the refinement.
    pub(super) fn record(&self, state: &mut State, assessment: &Assessment) {
        if assessment.samples == 0 {
            return;
        }
        if state.refinement.len() == MOST_STEPS_KEPT {
            state.refinement = state.refinement.iter().step_by(2).cloned().collect();
        }
        let probability = |event: &Event| (event.sums.sum / assessment.samples as f64).min(1.0);
        state.refinement.push(RefinementStep {
            evaluations: state.evaluations() as u64,
            samples: assessment.samples,
            terms: state.terms as u64,
            failure: self.response.names.iter().cloned().zip(assessment.events.iter().map(probability)).collect(),
            system: probability(assessment.system()),
            undecided: assessment.bands.as_ref().map(|_| assessment.system().doubt.0.min(assessment.samples)),
        });
    }

    /// None while the surrogate's error is unknown.
    fn interval(&self, assessment: &Assessment, event: &Event) -> Option<[f64; 2]> {
        (assessment.samples > 0 && assessment.bands.is_some())
            .then(|| self.rule.widened(event.sums, assessment.samples, event.doubt.1))
    }

    pub(super) fn report_progress(&self, state: &State) -> Progress {
        let assessment = self.assess(&state.screen, &state.solved);
        let (system, samples) = (assessment.system(), assessment.samples);
        let estimate = (samples > 0).then(|| {
            Estimate::new(
                "failure probability",
                (system.sums.sum / samples as f64).min(1.0),
                self.interval(&assessment, system),
            )
        });
        // The work done and the work left, by the rough costs.
        let per_sample = self.sample_micros(state);
        let done = state.evaluations() as f64 * state.solve_micros + samples as f64 * per_sample;
        let runs_left = state.round.len() as f64 + system.doubt.0.min(self.max_evaluations as u64) as f64;
        let left = runs_left * state.solve_micros
            + self.samples_wanted(&assessment).saturating_sub(samples) as f64 * per_sample;
        Progress { samples, fraction: done / (done + left).max(1.0), estimates: estimate.into_iter().collect() }
    }

    pub(super) fn report(&self, state: &State, reason: StopReason, rows: &[f64]) -> Findings {
        let (names, assessment) = (&self.response.names, self.assess(&state.screen, &state.solved));
        let samples = assessment.samples;
        let mut findings =
            self.rule.findings(&Tally::of(samples, assessment.totals(state.evaluations() as u64)), names, reason);
        let screening = |index: usize| {
            let (event, bands) = (&assessment.events[index], assessment.bands.as_ref());
            (samples > 0).then(|| Screening {
                surrogate_probability: (event.predicted / samples as f64).min(1.0),
                undecided: bands.map_or(samples, |_| event.doubt.0.min(samples)),
                surrogate_error: bands.and_then(|bands| Some(bands.get(index)?.error)),
            })
        };
        for (index, (failure, event)) in findings.failure.values_mut().zip(&assessment.events).enumerate() {
            (failure.interval, failure.screening) = (self.interval(&assessment, event), screening(index));
        }
        if let Some(system) = &mut findings.system {
            (system.interval, system.screening) =
                (self.interval(&assessment, assessment.system()), screening(names.len()));
        }
        findings.warnings.extend(self.doubts(&assessment, reason));
        findings.warnings.extend(self.survey_doubts(state));
        findings.histories =
            state.polynomial().and_then(|polynomial| self.spread_over_time(polynomial, state.terms, rows));
        findings.hybrid = Some(HybridReport {
            surrogate: self.kind,
            terms: state.terms as u64,
            fit_runs: state.fit_runs as u64,
            band_runs: state.solved.len() as u64,
            survey_runs: state.survey_runs as u64,
            refinement: state.refinement.clone(),
        });
        findings
    }

    fn doubts(&self, assessment: &Assessment, reason: StopReason) -> Vec<String> {
        let mut doubts = Vec::new();
        if reason == StopReason::MaxEvaluations {
            doubts.push(
                "max_evaluations was reached before the samples near the limits were settled; \
                 raise it, take fewer samples, or use subset"
                    .to_owned(),
            );
        }
        for (index, (name, event)) in self.response.names.iter().zip(&assessment.events).enumerate() {
            if self.is_fixed_step() && !assessment.is_settled(index) {
                doubts.push(format!(
                    "the fixed step stopped with {} samples of {name:?} still within the surrogate's error of the limit; \
                     the interval includes them, and the default refinement would run them",
                    event.doubt.0
                ));
            }
            if self.is_weighted() && (event.predicted - event.sums.sum).abs() > 0.3 * event.sums.sum {
                doubts.push(format!(
                    "the surrogate alone is far off for {name:?}, so the density fitted to it may miss some failures; \
                     check with subset"
                ));
            }
        }
        doubts
    }
}
