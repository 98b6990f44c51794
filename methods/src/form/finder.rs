//! Runs the search for design points as batches, for every method that needs them.

use serde::{Deserialize, Serialize};
use wearout_model::Summary;
use wearout_model::capability::has_derivatives;
use wearout_proto::InputError;
use wearout_proto::result::{OtherDesignPoint, Search, SearchCheck, Sensitivity};
use wearout_proto::study::Study;

use super::analysis::{Analysis, analyse};
use super::design_point::DesignPoint;
use super::oracle::{Answer, Oracle, Request, Source, Stop};
use super::setup::{Depth, Finder};
use super::{second_order, settings};
use crate::engine::{BATCH_MICROS, Batch, BatchContext, Interrupted, Round};
use crate::limit_states::Response;
use crate::probability::normal;

/// The state of the search.
#[derive(Serialize, Deserialize)]
pub(crate) struct SearchState {
    answers: Vec<(Request, Answer)>,
    round: Round<SearchTask>,
    solve_micros: f64,
    pub evaluations: u64,
    /// For each limit state, once the search is over.
    pub analyses: Option<Vec<Analysis>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SearchTask {
    /// With no model to solve, all of the search is one batch.
    Whole,
    Solves(Vec<Request>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Found {
    Whole { analyses: Vec<Analysis>, evaluations: u64 },
    Answers(Vec<Answer>),
}

impl SearchState {
    pub(crate) fn plan(&mut self) -> Option<Batch<SearchTask>> {
        self.round.next()
    }
}

impl Finder {
    pub(crate) fn new(study: &Study, settings: settings::Form, depth: Depth) -> Result<Self, InputError> {
        let (settings, warning) = settings.for_study(study);
        let surveys_by_default = !has_derivatives(study) || study.model_hides_branches();
        Ok(Self { response: Response::new(study)?, settings, depth, surveys_by_default, warning })
    }

    pub(crate) fn start(&self, model: &Summary) -> SearchState {
        let solve_micros = model.solve_micros;
        let mut finding =
            SearchState { answers: Vec::new(), round: Round::default(), solve_micros, evaluations: 0, analyses: None };
        if self.response.costly {
            // With no solves yet, the replay cannot fail.
            drop(self.replay(&mut finding));
        } else {
            finding.round.add(Batch { task: SearchTask::Whole, micros: BATCH_MICROS / 10.0 });
        }
        finding
    }

    pub(crate) fn describe(&self, task: &SearchTask) -> String {
        let SearchTask::Solves(requests) = task else { return "the search for design points".to_owned() };
        let points: Vec<_> = requests.iter().take(1).map(|request| self.named_point(&request.u)).collect();
        format!("{} solves of the search for design points, from {:?}", requests.len(), points)
    }

    pub(crate) fn compute(&self, context: &BatchContext<'_>, task: &SearchTask) -> Result<Found, Interrupted> {
        if let SearchTask::Solves(requests) = task {
            let answers = requests.iter().map(|request| context.halt.check().map(|()| self.answer(context, request)));
            return Ok(Found::Answers(answers.collect::<Result<_, _>>()?));
        }
        let mut oracle = Oracle::new(self, Source::Live(context), 0.0);
        match (0..self.response.names.len()).map(|state| analyse(&mut oracle, state)).collect() {
            Ok(analyses) => Ok(Found::Whole { analyses, evaluations: oracle.computed }),
            Err(Stop::Waiting) => Err(Interrupted::Halted),
            Err(Stop::Fault(cause)) => Err(Interrupted::Fault(cause)),
        }
    }

    pub(crate) fn fits(&self, task: &SearchTask, found: &Found) -> bool {
        match (task, found) {
            (SearchTask::Whole, Found::Whole { analyses, evaluations }) => {
                let dimension = self.response.joint.random().len();
                analyses.len() == self.response.names.len()
                    && analyses.iter().all(|analysis| analysis.fits(dimension))
                    && *evaluations < 1 << 48
            }
            (SearchTask::Solves(requests), Found::Answers(answers)) => {
                requests.len() == answers.len()
                    && requests.iter().zip(answers).all(|(request, answer)| self.answer_fits(request, answer))
            }
            _ => false,
        }
    }

    pub(crate) fn fold(&self, finding: &mut SearchState, task: SearchTask, found: Found) -> Result<(), String> {
        match (task, found) {
            (SearchTask::Solves(requests), Found::Answers(answers)) => {
                finding.evaluations += answers.len() as u64;
                finding.answers.extend(requests.into_iter().zip(answers));
            }
            (_, Found::Whole { analyses, evaluations }) => {
                (finding.analyses, finding.evaluations) = (Some(analyses), evaluations)
            }
            _ => {}
        }
        if finding.round.fold() && finding.analyses.is_none() { self.replay(finding) } else { Ok(()) }
    }

    /// Replays each limit state's search against the solves so far, and plans the missing solves as the next round.
    fn replay(&self, finding: &mut SearchState) -> Result<(), String> {
        let mut oracle = Oracle::new(self, Source::Replay(&finding.answers), finding.solve_micros);
        let mut analyses = Vec::new();
        for state in 0..self.response.names.len() {
            match analyse(&mut oracle, state) {
                Ok(analysis) => analyses.push(analysis),
                Err(Stop::Waiting) => {}
                Err(Stop::Fault(cause)) => return Err(cause),
            }
        }
        let missing = oracle.missing;
        for requests in missing.chunks(((BATCH_MICROS / finding.solve_micros) as usize).clamp(1, 64)) {
            finding.round.add(Batch {
                task: SearchTask::Solves(requests.to_vec()),
                micros: requests.len() as f64 * finding.solve_micros,
            });
        }
        if missing.is_empty() {
            finding.analyses = Some(analyses);
            finding.answers.clear();
        }
        Ok(())
    }

    fn named_point(&self, u: &[f64]) -> indexmap::IndexMap<String, f64> {
        self.response.symbols.iter().cloned().zip(self.response.joint.point(u)).collect()
    }

    /// What the method multiplies a design point's first-order probability by. None where SORM's formula does not hold.
    pub(super) fn curvature_factor(&self, point: &DesignPoint) -> Option<f64> {
        match self.depth {
            Depth::SecondOrder => second_order::factor(point.distance, point.curvatures.as_ref()?),
            Depth::FirstOrder | Depth::AllRegions => Some(1.0),
        }
    }

    /// A change to a variable's distribution shifts each limit by its slope, and the probability by the density at the
    /// limit times that shift.
    fn sensitivities(&self, points: &[DesignPoint]) -> Vec<Sensitivity> {
        let mut sums = vec![[Some(0.0); 2]; self.response.joint.random().len()];
        for point in points {
            let density = point.share * normal::density(point.distance);
            let slopes = self.response.joint.parameter_slopes(&point.u).into_iter().zip(&point.slopes);
            for (sums, (by_parameter, slope)) in sums.iter_mut().zip(slopes) {
                *sums = [0, 1].map(|parameter| Some(sums[parameter]? - density * slope * by_parameter[parameter]?));
            }
        }
        sums.into_iter().map(|[mean, std]| Sensitivity { mean, std }).collect()
    }

    pub(crate) fn report(&self, analysis: &Analysis) -> Search {
        let other = |point: &DesignPoint| OtherDesignPoint {
            beta: analysis.beta(point),
            design_point: self.named_point(&point.u),
        };
        let failing = |beyond: f64| if analysis.origin_fails { 1.0 - beyond } else { beyond };
        let check = Some(SearchCheck {
            probability: analysis.check.probability.map(failing),
            interval: analysis.check.interval.map(|ends| ends.map(failing)).map(|[a, b]| [a.min(b), a.max(b)]),
            ..analysis.check
        });
        let Some(point) = analysis.design_point() else {
            let other_design_points = analysis.points.iter().map(other).collect();
            return Search {
                other_design_points,
                iterations: analysis.first_history.clone(),
                check,
                ..Search::default()
            };
        };
        let joint = &self.response.joint;
        let names = || joint.random().iter().map(|&variable| self.response.symbols[variable].clone());
        let effects = joint.by_correlated_normal(&point.u, &point.slopes);
        let total: f64 = effects.iter().map(|effect| effect * effect).sum();
        Search {
            beta: Some(analysis.beta(point)),
            design_point: Some(self.named_point(&point.u)),
            importance: Some(names().zip(effects.iter().map(|effect| effect * effect / total)).collect()),
            sensitivity: Some(names().zip(self.sensitivities(&analysis.points)).collect()),
            other_design_points: analysis.points[1..].iter().map(other).collect(),
            iterations: point.history.clone(),
            check,
        }
    }
}
