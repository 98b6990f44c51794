//! A study's keys for a reduction, and what its result says of one.

use wearout_numerics::reduction::{Accuracy, Method, Settings};
use wearout_numerics::transient::System;
use wearout_proto::result::{ReductionMethod, ReductionReport};

use crate::settings::Reduction;

pub(super) fn settings(keys: Reduction) -> Settings {
    let method = match keys.method {
        ReductionMethod::RationalKrylov => Method::RationalKrylov,
        ReductionMethod::Irka => Method::Irka,
        ReductionMethod::Arnoldi => Method::Arnoldi,
        ReductionMethod::Lanczos => Method::Lanczos,
        ReductionMethod::Prima => Method::Prima,
        ReductionMethod::Modal => Method::Modal,
    };
    let (order, highest_order) = (keys.order.map(|order| order as usize), Reduction::HIGHEST_ORDER as usize);
    Settings { method, order, highest_order, tolerance: keys.tolerance() }
}

/// The report, and its warnings.
pub(super) fn report(keys: Reduction, system: &System, accuracy: Accuracy) -> (ReductionReport, Vec<String>) {
    let report = ReductionReport {
        method: keys.method,
        full_order: system.pattern.is_fixed.iter().filter(|fixed| !**fixed).count() as u64,
        order: accuracy.order as u64,
        added: accuracy.added as u64,
        error: accuracy.error,
        error_over_ranges: accuracy.error_over_ranges,
        tolerance: keys.tolerance(),
    };
    let warnings = warnings(&report, accuracy.converged);
    (report, warnings)
}

fn warnings(
    &ReductionReport { error, error_over_ranges, tolerance, .. }: &ReductionReport,
    converged: bool,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let misses = |error: f64| {
        format!("misses the full model's transfer function by {error:.1e}, above its tolerance of {tolerance:e}")
    };
    if error > tolerance {
        warnings.push(format!(
            "the reduced model {}; raise model.reduction.order, leave it out, or take another method",
            misses(error)
        ));
    } else if error_over_ranges > tolerance {
        warnings.push(format!(
            "across the variables' ranges the reduced model {}; narrow them, or use the full model",
            misses(error_over_ranges)
        ));
    }
    if !converged {
        warnings.push(
            "the full model's transfer function did not converge, so the reduction's error is uncertain".to_owned(),
        );
    }
    warnings
}
