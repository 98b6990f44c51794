//! The last runs of a study: both ways along each variable, a little beyond the failures found, where no node or sample
//! may have been. A failure there that the polynomial calls safe is a region that the estimate lacks.

use super::band::Assessment;
use super::runs::Run;
use super::setup::Hybrid;
use super::state::{State, Work};
use crate::engine::Batch;
use crate::probability::normal;

/// In standard deviations. A region that begins further out than this adds a few percent at most.
const BEYOND_FAILURES: f64 = 1.0;

impl Hybrid {
    /// Plans the survey, unless it has been made. A reduced basis needs none, since it has the model's own equations.
    pub(super) fn plan_survey(&self, state: &mut State, assessment: &Assessment) -> bool {
        let count = 2 * self.scales.len();
        let has_room = state.evaluations() + count <= self.max_evaluations;
        if state.survey.is_some() || state.polynomial().is_none() || self.is_fixed_step() || !has_room || count == 0 {
            return false;
        }
        let probability = assessment.system().sums.sum / assessment.samples as f64;
        let radius = match probability > 0.0 {
            true => BEYOND_FAILURES - normal::quantile(probability.min(0.5)),
            false => self.reach(),
        };
        let joint = &self.response.joint;
        let point = |(variable, side): (usize, f64)| {
            joint.point(
                &joint.random().iter().map(|&other| side * radius * f64::from(other == variable)).collect::<Vec<_>>(),
            )
        };
        let ways = self.scales.iter().flat_map(|scale| [(scale.variable, 1.0), (scale.variable, -1.0)]);
        for points in ways.map(point).collect::<Vec<_>>().chunks(self.runs_per_batch(state)) {
            state
                .round
                .add(Batch { task: Work::Survey(points.to_vec()), micros: points.len() as f64 * state.solve_micros });
        }
        state.survey = Some(Vec::new());
        true
    }

    /// Notes each limit state that fails at the run though the polynomial, with its error band, has it safe.
    pub(super) fn fold_survey(&self, state: &mut State, run: &Run) {
        let (Some(polynomial), Some(bands)) = (state.polynomial(), super::band::bands(&state.solved)) else { return };
        let (predicted, leverage) = polynomial.at(&self.coordinates(&run.values), state.terms);
        let fails = self.verdicts(&self.margins(&run.values));
        for limit in (0..bands.len()).filter(|&limit| fails[limit] && predicted[limit] > bands[limit].width * leverage)
        {
            let missed = state.survey.get_or_insert_default();
            if missed.iter().all(|(known, _)| *known != limit) {
                missed.push((limit, run.values.clone()));
            }
        }
    }

    pub(super) fn survey_doubts(&self, state: &State) -> Vec<String> {
        let doubt = |(limit, values): &(usize, Vec<f64>)| {
            format!(
                "failure {:?} holds at a point that the surrogate takes for safe{}; the probability lacks that region, \
                 so use importance or subset",
                self.response.names[*limit],
                self.response.named(self.scales.iter().map(|scale| scale.variable), values)
            )
        };
        state.survey.iter().flatten().map(doubt).collect()
    }
}
