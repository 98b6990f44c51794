//! The keys of `form` and `sorm`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_model::capability::{HasSolverNoise, has_derivatives};
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Study};

use crate::sampling::keys::check_probability_study;

/// How the gradient of a limit state is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Gradient {
    /// One more linear solve, for all variables.
    #[default]
    Adjoint,
    /// A linear solve for each variable, with the equations differentiated by a complex step.
    SemiAnalyticComplex,
    /// The same, with the equations differentiated by a real step.
    SemiAnalytic,
    /// A complex solve of the whole model for each variable.
    ComplexStep,
    /// Two solves of the whole model for each variable.
    CentralDifference,
}

/// Approximate probabilities from a search for design points: of the first order by `form`, and of the second by
/// `sorm`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Form {
    /// Default `adjoint` on a steady `fem` package with no terminals, wires, stress or life. Any other model has only
    /// `central_difference`.
    pub gradient: Option<Gradient>,
    /// Of a difference, relative to each variable's spread. Default 1e-4; 0.02 on a model of stress; and 1e-20 for a
    /// complex step.
    pub step: Option<f64>,
    /// How near the design point is near enough, in standard deviations. Default 1e-3.
    pub tolerance: Option<f64>,
    /// The most steps from each start. Default 100.
    pub max_iterations: Option<u32>,
    /// Points tried in search of other failure regions. For n variables the default is 2n + 500, or on a model 2n + 1.
    /// It is 0 on a package that has an adjoint and no `min`, `max`, `abs` or `if`.
    pub survey: Option<u32>,
}

impl Form {
    /// With the gradient that the study's model allows, and a warning if another was asked for.
    pub(crate) fn for_study(self, study: &Study) -> (Self, Option<String>) {
        let gradient = Some(Gradient::CentralDifference);
        let step = study.declared::<HasSolverNoise>().map(|noise| noise.step);
        match self.gradient {
            _ if has_derivatives(study) => (self, None),
            None | Some(Gradient::CentralDifference) => (Self { gradient, step: self.step.or(step), ..self }, None),
            Some(_) => {
                let warning = "method.gradient: this model's equations are not differentiated, \
                               so central_difference was used, with its default step";
                (Self { gradient, step, ..self }, Some(warning.to_owned()))
            }
        }
    }

    pub(crate) fn gradient(&self) -> Gradient {
        self.gradient.unwrap_or_default()
    }

    pub(crate) fn step(&self) -> f64 {
        let complex =
            matches!(self.gradient(), Gradient::Adjoint | Gradient::SemiAnalyticComplex | Gradient::ComplexStep);
        self.step.unwrap_or(if complex { 1e-20 } else { 1e-4 })
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-3)
    }

    pub(crate) fn max_iterations(&self) -> usize {
        self.max_iterations.unwrap_or(100) as usize
    }
}

const ASSUMPTION: &str = "Each limit is nearly flat, or under SORM nearly a paraboloid, around its design \
    points. There is no failure region beside those that the search and its check found.";

impl MethodSettings for Form {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        checks.number("method.step", self.step, "1e-100 to 1", |step| (1e-100..=1.0).contains(&step));
        checks.number("method.tolerance", self.tolerance, "1e-10 to 0.1", |value| (1e-10..=0.1).contains(&value));
        checks.number("method.max_iterations", self.max_iterations.map(f64::from), "1 to 1000", |n| {
            (1.0..=1e3).contains(&n)
        });
        checks.number("method.survey", self.survey.map(f64::from), "at most 10000", |count| count <= 1e4);
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let (searches, variables) = (study.failure.len() as f64, study.variables.len() as f64);
        let solves = Some([5.0 * searches, 20.0 * searches * (1.0 + 2.0 * variables)]);
        MethodProperties { finds_design_points: true, solves, assumption: ASSUMPTION, ..MethodProperties::plain(None) }
    }
}
