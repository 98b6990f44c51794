//! The settings of each method.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Form, Hybrid, Importance, Study, Subset, Variable, Wearout};
use crate::document::deserialize_by_kind;

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Method {
    Evaluate(Evaluate),
    MonteCarlo(MonteCarlo),
    Form(Form),
    Sorm(Form),
    Importance(Importance),
    Subset(Subset),
    Hybrid(Hybrid),
    Wearout(Wearout),
}

deserialize_by_kind!(Method {
    "evaluate" => Evaluate,
    "monte_carlo" => MonteCarlo,
    "form" => Form,
    "sorm" => Sorm,
    "importance" => Importance,
    "subset" => Subset,
    "hybrid" => Hybrid,
    "wearout" => Wearout,
});

/// Counts stay exact as floating-point numbers up to here.
pub(super) const MOST_SAMPLES: u64 = 1_000_000_000_000_000;

impl Method {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Evaluate(_) => "evaluate",
            Self::MonteCarlo(_) => "monte_carlo",
            Self::Form(_) => "form",
            Self::Sorm(_) => "sorm",
            Self::Importance(_) => "importance",
            Self::Subset(_) => "subset",
            Self::Hybrid(_) => "hybrid",
            Self::Wearout(_) => "wearout",
        }
    }

    pub fn finds_design_points(&self) -> bool {
        matches!(self, Self::Form(_) | Self::Sorm(_) | Self::Importance(_))
    }

    /// None unless it samples.
    pub fn sampling(&self, study: &Study) -> Option<Sampling> {
        match self {
            Self::Evaluate(_) | Self::Form(_) | Self::Sorm(_) => None,
            Self::MonteCarlo(method) => Some(method.sampling(study)),
            Self::Importance(method) => Some(method.sampling(study)),
            Self::Subset(method) => Some(method.sampling(study)),
            Self::Hybrid(method) => Some(method.sampling()),
            Self::Wearout(method) => Some(method.sampling()),
        }
    }

    pub(super) fn check(&self, study: &Study, checks: &mut Checks) {
        match self {
            Self::Evaluate(_) => {}
            Self::MonteCarlo(method) => method.check(study, checks),
            Self::Form(method) | Self::Sorm(method) => method.check(study, checks),
            Self::Importance(method) => method.check(study, checks),
            Self::Subset(method) => method.check(study, checks),
            Self::Hybrid(method) => method.check(study, checks),
            Self::Wearout(method) => method.check(study, checks),
        }
    }
}

/// One run of the model, at the variables' means.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Evaluate {}

/// Failure probabilities by plain sampling.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MonteCarlo {
    /// A fixed number of samples, in place of `relative_error`.
    samples: Option<u64>,
    /// The target half-width of the system's interval, over its estimate. Default 0.05.
    relative_error: Option<f64>,
    /// Default 1e9; 1e6 with a life or a reduced model; 1e5 with a full model to solve.
    max_samples: Option<u64>,
    /// Default 0.95.
    confidence: Option<f64>,
}

impl MonteCarlo {
    /// With no failure to estimate, the default is a fixed number of samples of the outputs.
    pub fn sampling(&self, study: &Study) -> Sampling {
        Sampling::for_probability(
            self.samples.or(study.failure.is_empty().then_some(10_000)),
            self.relative_error,
            self.max_samples,
            self.confidence,
            study,
            1_000_000_000,
        )
    }

    fn check(&self, study: &Study, checks: &mut Checks) {
        if !study.variables_enter_model() || self.relative_error.is_some() || self.max_samples.is_some() {
            check_probability_study(study, false, checks);
        }
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
    }
}

/// When a sampling method stops, and the confidence of its intervals.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub goal: Goal,
    pub confidence: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Goal {
    Samples(u64),
    Precision { relative_error: f64, max_samples: u64 },
}

impl Sampling {
    pub(super) fn new(samples: Option<u64>, otherwise: Goal, confidence: Option<f64>) -> Self {
        Self { goal: samples.map_or(otherwise, Goal::Samples), confidence: confidence.unwrap_or(0.95) }
    }

    /// `most_if_cheap` is the default of `max_samples` when no sample needs a solve.
    pub(super) fn for_probability(
        samples: Option<u64>,
        error: Option<f64>,
        most: Option<u64>,
        confidence: Option<f64>,
        study: &Study,
        most_if_cheap: u64,
    ) -> Self {
        let with_solves = if study.solves_quickly() { 1_000_000 } else { 100_000 };
        let max_samples = most.unwrap_or(if study.variables_enter_model() { with_solves } else { most_if_cheap });
        Self::new(samples, Goal::Precision { relative_error: error.unwrap_or(0.05), max_samples }, confidence)
    }

    pub fn most_samples(&self) -> u64 {
        match self.goal {
            Goal::Samples(samples) | Goal::Precision { max_samples: samples, .. } => samples,
        }
    }
}

pub(super) fn check_probability_study(study: &Study, needs_randomness: bool, checks: &mut Checks) {
    let kind = study.method.kind();
    if study.failure.is_empty() {
        checks.fault("method", format!("{kind} needs a [failure] table with at least one inequality"));
    }
    if needs_randomness && !study.variables.values().any(|variable| matches!(variable, Variable::Random(_))) {
        checks.fault("method", format!("{kind} needs at least one variable with a distribution"));
    }
}

pub(super) fn check_goal(
    samples: Option<u64>,
    error: Option<f64>,
    max_samples: Option<u64>,
    limit: u64,
    checks: &mut Checks,
) {
    if samples.is_some() && (error.is_some() || max_samples.is_some()) {
        checks.fault("method.samples", "give either a fixed number of samples, or relative_error and max_samples");
    }
    checks.fraction("method.relative_error", error);
    for (key, count) in [("method.samples", samples), ("method.max_samples", max_samples)] {
        let count = count.map(|count| count as f64);
        checks.number(key, count, &format!("1 to {limit}"), |count| (1.0..=limit as f64).contains(&count));
    }
}
