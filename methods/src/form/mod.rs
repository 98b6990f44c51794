//! `form` and `sorm`: probabilities from the likeliest point on each limit, in standard normal space.

mod analysis;
mod curvature;
mod finder;
mod oracle;
mod search;
mod second_order;

use wearout_proto::InputError;
use wearout_proto::result::{Estimate, Findings, Probability, Progress, SecondOrder, StopReason, System};
use wearout_proto::study::{self, Study};
use wearout_solver::{Model, Summary};

pub(crate) use analysis::Analysis;
pub(crate) use finder::{Depth, Finder, Finding, Found, SearchTask};

use crate::method::{Batch, Halt, Interrupted, Method};
use crate::probability::{Stream, normal};

type Vector = nalgebra_sparse::na::DVector<f64>;

/// An arbitrary unit vector. It does not depend on the study's seed, and so neither does a design point.
fn direction(dimension: usize, index: usize) -> Vector {
    let mut values = vec![0.0; dimension];
    Stream::new(u64::MAX, index as u64).fill_normal(&mut values);
    Vector::from(values).normalize()
}

pub(crate) struct Form(Finder);

impl Form {
    pub(crate) fn new(study: &Study, settings: study::Form, depth: Depth) -> Result<Self, InputError> {
        Finder::new(study, settings, depth).map(Self)
    }

    fn probability(&self, analysis: &Analysis) -> Probability {
        let point = analysis.design_point();
        let form = point.map(|point| normal::cdf(-analysis.beta(point)));
        let second_order = (self.0.depth == Depth::SecondOrder).then(|| {
            let Some((point, curvatures)) = point.and_then(|point| Some((point, point.curvatures.clone()?))) else {
                return SecondOrder { form, ..SecondOrder::default() };
            };
            // The formulas are for the side of the limit that is away from the origin.
            let [breitung, hohenbichler, tvedt] = second_order::probabilities(point.distance, &curvatures)
                .map(|beyond| beyond.map(|beyond| if analysis.origin_fails { 1.0 - beyond } else { beyond }));
            SecondOrder { form, breitung, hohenbichler, tvedt, curvatures }
        });
        Probability {
            probability: second_order.as_ref().map_or(form, |second_order| second_order.breitung),
            search: Some(self.0.report(analysis)),
            second_order,
            ..Probability::default()
        }
    }

    fn doubts(&self, analysis: &Analysis, probability: &Probability) -> Vec<String> {
        let Some(point) = analysis.design_point() else {
            let cause = match (analysis.stray_failure(), analysis.origin_fails) {
                (Some(_), _) => {
                    "the search did not settle on the nearest part of the limit, which may have a corner there"
                }
                (None, false) => "no point that was tried fails, or the gradient is too noisy to follow",
                (None, true) => "every point that was tried fails",
            };
            return vec![format!("has no design point, and so no probability: {cause}; try subset")];
        };
        let mut doubts = Vec::new();
        let others: f64 =
            analysis.points[1..].iter().map(|other| normal::cdf(-other.distance) / normal::cdf(-point.distance)).sum();
        if others > 0.01 {
            let count = analysis.points.len();
            doubts.push(format!("has at least {count} design points, and the probability counts only the nearest; use importance or subset"));
        }
        match (&point.curvatures, self.0.depth) {
            (None, _) => doubts.push("has no gradient close beside its design point, which may be a saddle".to_owned()),
            (Some(_), Depth::SecondOrder) if probability.probability.is_none() => {
                doubts.push("curves too far around the origin for a second-order formula; use subset".to_owned());
            }
            (Some(curvatures), _) => {
                let [breitung, hohenbichler, _] = second_order::probabilities(point.distance, curvatures);
                let used =
                    if self.0.depth == Depth::SecondOrder { breitung } else { Some(normal::cdf(-point.distance)) };
                if !used.zip(hohenbichler).is_some_and(|(used, better)| (0.67..1.5).contains(&(used / better))) {
                    doubts.push(
                        "is strongly curved, so the probability may be far off; check with importance or subset"
                            .to_owned(),
                    );
                }
            }
        }
        doubts
    }
}

impl Method for Form {
    type State = Finding;
    type Task = SearchTask;
    type Output = Found;

    fn start(&self, model: &Summary) -> Finding {
        self.0.start(model)
    }

    fn plan(&self, finding: &mut Finding) -> Option<Batch<SearchTask>> {
        finding.plan()
    }

    fn describe(&self, task: &SearchTask) -> String {
        self.0.describe(task)
    }

    fn compute(&self, model: &Model, task: &SearchTask, halt: Halt<'_>) -> Result<Found, Interrupted> {
        self.0.compute(model, task, halt)
    }

    fn fits(&self, task: &SearchTask, found: &Found) -> bool {
        self.0.fits(task, found)
    }

    fn fold(
        &self,
        finding: &mut Finding,
        task: SearchTask,
        found: Found,
        _: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String> {
        self.0.fold(finding, task, found)?;
        Ok(finding.analyses.as_ref().map(|analyses| {
            if analyses.iter().any(|analysis| analysis.design_point().is_none()) {
                StopReason::NoDesignPoint
            } else if analyses.iter().any(|analysis| self.probability(analysis).probability.is_none()) {
                StopReason::TooCurved
            } else {
                StopReason::DesignPointFound
            }
        }))
    }

    /// The length of a search cannot be forecast, so it counts solves and gives no fraction.
    fn progress(&self, finding: &Finding) -> Progress {
        let estimates =
            self.0.response.names.iter().zip(finding.analyses.iter().flatten()).filter_map(|(name, analysis)| {
                Some(Estimate::new(format!("probability of {name}"), self.probability(analysis).probability?, None))
            });
        Progress { samples: finding.evaluations, fraction: 0.0, estimates: estimates.collect() }
    }

    fn columns(&self) -> Vec<String> {
        Vec::new()
    }

    fn findings(&self, finding: &Finding, _: StopReason, _: &[f64]) -> Findings {
        let warnings = self.0.warning.iter().cloned().collect();
        let mut findings = Findings { warnings, evaluations: finding.evaluations, ..Findings::default() };
        for (state, name) in self.0.response.names.iter().enumerate() {
            let analysis = finding.analyses.as_ref().map(|analyses| &analyses[state]);
            let probability = analysis.map(|analysis| self.probability(analysis)).unwrap_or_default();
            let doubts = analysis.into_iter().flat_map(|analysis| self.doubts(analysis, &probability));
            findings.warnings.extend(doubts.map(|doubt| format!("failure {name:?} {doubt}")));
            findings.failure.insert(name.clone(), probability);
        }
        let union_bound = findings.failure.values().map(|failure| failure.probability).sum();
        Findings { system: Some(System { union_bound, ..System::default() }), ..findings }
    }
}
