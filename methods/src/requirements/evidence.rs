//! What findings show of one probability or life, with the uncertainty of sampling, of tests and of the mesh.

use wearout_proto::result::{Findings, Probability};
use wearout_proto::study::{LeastLife, Study, Variable};

use crate::form::CHECK_AGREEMENT;
use crate::probability::normal;

const TOO_FEW: &str = "the samples are too few to bound it; take more";
const NOT_BOUNDED_BY_TESTS: &str = "the tests do not bound it; more failures in test are needed";

pub(crate) struct Evidence {
    pub value: Option<f64>,
    /// Or else why there are none.
    pub bounds: Result<Bounds, &'static str>,
}

pub(crate) struct Bounds {
    pub all: [f64; 2],
    pub without_mesh: [f64; 2],
    /// From the tests alone.
    pub of_tests: Option<[f64; 2]>,
    /// Whether it is FORM's or SORM's, which more samples do not narrow.
    pub is_approximation: bool,
}

impl Bounds {
    fn plain(range: [f64; 2]) -> Self {
        Self { all: range, without_mesh: range, of_tests: None, is_approximation: false }
    }
}

/// The mesh moves each end of `interval` by as many standard deviations as it moves the estimate.
fn with_mesh(interval: [f64; 2], estimate: f64, of_mesh: Option<[f64; 2]>) -> [f64; 2] {
    let Some(moved) = of_mesh else { return interval };
    let [low, high] = [0, 1].map(|end| match estimate > 0.0 && estimate < 1.0 {
        true => {
            normal::cdf(normal::quantile(interval[end]) + normal::quantile(moved[end]) - normal::quantile(estimate))
        }
        false => moved[end],
    });
    // These pass over the NaN of an end at 0 or 1 that is moved without bound.
    [low.min(interval[0]).min(moved[0]), high.max(interval[1]).max(moved[1])]
}

fn bounds_of(failure: &Probability) -> Result<Bounds, &'static str> {
    let estimate = failure.probability.ok_or("the method gives no probability for it")?;
    let of_tests = failure.interval_parts.map(|parts| parts.tests.ok_or(NOT_BOUNDED_BY_TESTS)).transpose()?;
    let check = failure.search.as_ref().and_then(|search| search.check);
    let is_approximation = failure.search.is_some() && failure.failures.is_none();
    let without_mesh = if is_approximation {
        let [low, high] = match check {
            Some(check) if check.interval.is_some() => check.interval.unwrap_or_default(),
            Some(check) if check.lines + check.samples > 0 => {
                [estimate / CHECK_AGREEMENT, (estimate * CHECK_AGREEMENT).min(1.0)]
            }
            _ => return Err("the approximation was not checked against the limit itself; use importance"),
        };
        // The interval of tests is about the approximation, so the error of that widens it.
        with_mesh(failure.interval.unwrap_or([estimate; 2]), estimate, Some([low.min(estimate), high.max(estimate)]))
    } else {
        failure.interval.ok_or(TOO_FEW)?
    };
    let all = with_mesh(without_mesh, estimate, failure.discretisation_range);
    Ok(Bounds { all, without_mesh, of_tests, is_approximation })
}

impl Evidence {
    fn lacking(cause: &'static str) -> Self {
        Self { value: None, bounds: Err(cause) }
    }

    pub(crate) fn of_failure(findings: &Findings, name: &str) -> Self {
        let failure = findings.failure.get(name);
        failure
            .map_or(Self::lacking(TOO_FEW), |failure| Self { value: failure.probability, bounds: bounds_of(failure) })
    }

    /// Unless it is sampled, it lies between the likeliest failure and the sum of all.
    pub(super) fn of_system(findings: &Findings) -> Self {
        let Some(system) = findings.system else { return Self::lacking(TOO_FEW) };
        if system.probability.is_some() {
            let sampled = Probability {
                probability: system.probability,
                interval: system.interval,
                interval_parts: system.interval_parts,
                discretisation_range: system.discretisation_range,
                ..Probability::default()
            };
            return Self { value: system.probability, bounds: bounds_of(&sampled) };
        }
        let union = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), (a[1] + b[1]).min(1.0)];
        let bounds = findings.failure.values().try_fold(Bounds::plain([0.0; 2]), |sum, failure| {
            let Bounds { all, without_mesh, is_approximation, .. } = bounds_of(failure)?;
            let (all, without_mesh) = (union(sum.all, all), union(sum.without_mesh, without_mesh));
            Ok(Bounds { all, without_mesh, of_tests: None, is_approximation })
        });
        Self { value: system.union_bound, bounds }
    }

    /// The shortest over the margins.
    pub(super) fn of_chip(findings: &Findings, life: LeastLife) -> Self {
        let quantiles = || {
            let all = findings.lifetimes.iter().flat_map(|lifetime| &lifetime.quantiles);
            all.filter(|quantile| quantile.probability == life.share)
        };
        let value = quantiles().map(|quantile| quantile.time).reduce(|a, b| Some(a?.min(b?))).flatten();
        let shorter = |a: Option<[f64; 2]>, b: Option<[f64; 2]>| Some([a?[0].min(b?[0]), a?[1].min(b?[1])]);
        let interval = quantiles().map(|quantile| quantile.interval).reduce(shorter).flatten();
        Self { value, bounds: interval.map(Bounds::plain).ok_or(TOO_FEW) }
    }

    pub(crate) fn of_life(study: &Study, findings: &Findings, name: &str, least: LeastLife) -> Self {
        let Some(life) = findings.life.get(name) else { return Self::lacking(TOO_FEW) };
        let is_at_means = study.method_properties().reports_at_means;
        let quantile = life.quantiles.iter().find(|quantile| quantile.probability == least.share);
        let (passes, of_mesh) = match quantile {
            Some(quantile) => (quantile.passes, quantile.discretisation_range),
            None if is_at_means => (life.passes, life.discretisation_range),
            None => (None, None),
        };
        let scale = match (least.is_in_years, life.pass_seconds) {
            (false, _) => 1.0,
            (true, Some(seconds)) => seconds / wearout_proto::study::SECONDS_PER_YEAR,
            (true, None) => return Self::lacking("it is not known how long a pass takes; require a number of passes"),
        };
        let bounds = || {
            if is_at_means && study.variables.values().any(|variable| matches!(variable, Variable::Random(_))) {
                return Err("every variable is at its mean, so their scatter is left out; use monte_carlo");
            }
            if is_at_means && life.damage == 0.0 {
                return Ok(Bounds::plain([f64::INFINITY; 2]));
            }
            let passes = passes.ok_or("the samples are too few, or so many parts never fail")?;
            let parts = quantile.and_then(|quantile| quantile.interval_parts);
            let of_tests = parts.map(|parts| parts.tests.ok_or(NOT_BOUNDED_BY_TESTS)).transpose()?;
            let is_exact = is_at_means && life.fit.is_none();
            let interval =
                quantile.and_then(|quantile| quantile.interval).or(is_exact.then_some([passes; 2])).ok_or(TOO_FEW)?;
            let moved = of_mesh.unwrap_or([passes; 2]);
            let scaled = |range: [f64; 2]| range.map(|end| end * scale);
            Ok(Bounds {
                all: scaled([0, 1].map(|end| interval[end] * (moved[end] / passes))),
                without_mesh: scaled(interval),
                of_tests: of_tests.map(scaled),
                is_approximation: false,
            })
        };
        Self { value: passes.map(|passes| passes * scale), bounds: bounds() }
    }
}

#[cfg(test)]
mod tests {
    use super::{normal, with_mesh};

    #[test]
    fn the_mesh_moves_an_interval_by_its_own_shift_of_beta() {
        let tail = |beta: f64| normal::cdf(-beta);
        let [low, high] = with_mesh([tail(3.1), tail(2.9)], tail(3.0), Some([tail(3.0), tail(2.5)]));
        assert!((low / tail(3.1) - 1.0).abs() < 1e-9 && (high / tail(2.4) - 1.0).abs() < 1e-9);
        assert_eq!(with_mesh([0.0, 1e-4], 0.0, Some([0.0, 3e-4])), [0.0, 3e-4]);
    }
}
