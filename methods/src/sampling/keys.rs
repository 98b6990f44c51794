//! The keys that sampling methods share: their defaults and their checks.

use wearout_proto::LARGE_SAMPLING_NUMERICS;
use wearout_proto::study::{Checks, Goal, MethodProperties, Sampling, SolveCost, Study, Variable};

/// Counts stay exact as floating-point numbers up to here.
pub(crate) const MOST_SAMPLES: u64 = 1_000_000_000_000_000;

/// `most_if_cheap` is the default of `max_samples` when no sample needs a solve.
pub(crate) fn probability_sampling(
    samples: Option<u64>,
    error: Option<f64>,
    most: Option<u64>,
    confidence: Option<f64>,
    study: &Study,
    most_if_cheap: u64,
) -> Sampling {
    let with_solves = if study.solve_cost() != SolveCost::Full { 1_000_000 } else { 100_000 };
    let usual = if study.variables_enter_model() { with_solves } else { most_if_cheap };
    let goal = Goal::Precision { relative_error: error.unwrap_or(0.05), max_samples: most.unwrap_or(usual) };
    let sampling = Sampling::new(samples, goal, confidence);
    Sampling { is_large: sampling.most_samples() > usual, ..sampling }
}

pub(crate) fn sampling_properties(sampling: Sampling, keep_samples: Option<bool>) -> MethodProperties {
    let numerics = if sampling.is_large || keep_samples.is_some() { LARGE_SAMPLING_NUMERICS } else { 0 };
    MethodProperties { numerics, ..MethodProperties::plain(Some(sampling)) }
}

pub(crate) fn check_probability_study(study: &Study, needs_randomness: bool, checks: &mut Checks) {
    let kind = study.method.kind();
    if study.failure.is_empty() {
        checks.fault("method", format!("{kind} needs a [failure] table with at least one inequality"));
    }
    if needs_randomness && !study.variables.values().any(|variable| matches!(variable, Variable::Random(_))) {
        checks.fault("method", format!("{kind} needs at least one variable with a distribution"));
    }
}

pub(crate) fn check_goal(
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
