//! The settings of the methods that search for a design point, or sample towards failure.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::method::{MOST_SAMPLES, check_goal, check_probability_study};
use super::{Checks, Sampling, Study};

/// How the gradient of a limit state is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Gradient {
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

/// The search for design points, by `form` and `sorm`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Form {
    /// Default `adjoint`, or `central_difference` for a model that has no other.
    gradient: Option<Gradient>,
    /// Relative to each variable's spread. Default 1e-4, or 1e-20 for a complex step.
    step: Option<f64>,
    /// The distance from the design point that is close enough, in standard deviations. Default 1e-3.
    tolerance: Option<f64>,
    /// For each start. Default 100.
    max_iterations: Option<u32>,
    /// Points tried in search of other failure regions. The default depends on the cost of the model.
    pub survey: Option<u32>,
}

impl Form {
    /// With the gradient that the study's model allows, and a warning if another was asked for.
    pub fn for_study(self, study: &Study) -> (Self, Option<String>) {
        let gradient = Some(Gradient::CentralDifference);
        match self.gradient {
            _ if study.has_derivatives() => (self, None),
            None | Some(Gradient::CentralDifference) => (Self { gradient, ..self }, None),
            Some(_) => {
                let warning = "method.gradient: this model's equations are not differentiated, \
                               so central_difference was used, with its default step";
                (Self { gradient, step: None, ..self }, Some(warning.to_owned()))
            }
        }
    }

    pub fn gradient(&self) -> Gradient {
        self.gradient.unwrap_or_default()
    }

    pub fn step(&self) -> f64 {
        let complex =
            matches!(self.gradient(), Gradient::Adjoint | Gradient::SemiAnalyticComplex | Gradient::ComplexStep);
        self.step.unwrap_or(if complex { 1e-20 } else { 1e-4 })
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-3)
    }

    pub fn max_iterations(&self) -> usize {
        self.max_iterations.unwrap_or(100) as usize
    }

    pub(super) fn check(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        checks.number("method.step", self.step, "1e-100 to 1", |step| (1e-100..=1.0).contains(&step));
        checks.number("method.tolerance", self.tolerance, "1e-10 to 0.1", |value| (1e-10..=0.1).contains(&value));
        checks.number("method.max_iterations", self.max_iterations.map(f64::from), "1 to 1000", |n| {
            (1.0..=1e3).contains(&n)
        });
        checks.number("method.survey", self.survey.map(f64::from), "at most 10000", |count| count <= 1e4);
    }
}

/// Importance sampling around the design points. The keys are those of `monte_carlo` and of `form`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Importance {
    samples: Option<u64>,
    relative_error: Option<f64>,
    max_samples: Option<u64>,
    confidence: Option<f64>,
    gradient: Option<Gradient>,
    step: Option<f64>,
    tolerance: Option<f64>,
    max_iterations: Option<u32>,
    survey: Option<u32>,
}

impl Importance {
    pub fn search(&self) -> Form {
        let Self { gradient, step, tolerance, max_iterations, survey, .. } = *self;
        Form { gradient, step, tolerance, max_iterations, survey }
    }

    pub fn sampling(&self, study: &Study) -> Sampling {
        Sampling::for_probability(
            self.samples,
            self.relative_error,
            self.max_samples,
            self.confidence,
            study,
            10_000_000,
        )
    }

    pub(super) fn check(&self, study: &Study, checks: &mut Checks) {
        self.search().check(study, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }
}

/// Subset simulation. `samples` counts independent starting points, and the keys are those of `monte_carlo`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Subset {
    samples: Option<u64>,
    relative_error: Option<f64>,
    max_samples: Option<u64>,
    confidence: Option<f64>,
    /// Samples at each level of the run that chooses the levels. Default 4000, or 400 with a model to solve.
    pub pilot_samples: Option<u32>,
}

impl Subset {
    pub fn sampling(&self, study: &Study) -> Sampling {
        Sampling::for_probability(
            self.samples,
            self.relative_error,
            self.max_samples,
            self.confidence,
            study,
            100_000_000,
        )
    }

    pub(super) fn check(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
        checks.number("method.pilot_samples", self.pilot_samples.map(f64::from), "100 to 100000", |n| {
            (1e2..=1e5).contains(&n)
        });
    }
}
