//! Puts the errors of the mesh and the time step beside a method's answers, and warns where they matter more.

use wearout_model::capability::HasDiscretisation;
use wearout_proto::result::Findings;
use wearout_proto::study::Study;
use wearout_proto::three_digits;

/// An estimate of an error is good to this factor, so a range spans from no error to so many times the estimate.
pub(super) const RANGE_FACTOR: f64 = 2.0;
/// Without a sampling interval, a range gets a warning if its ends differ by more than this factor: of a probability,
/// and of a life.
const WIDEST_RATIOS: [f64; 2] = [2.0, 1.25];

const RANGE_WORDS: &str = "may be anywhere from";

/// Whether a warning only repeats a `discretisation_range`.
pub(crate) fn states_a_range(warning: &str) -> bool {
    warning.starts_with("by the error of the mesh") && warning.contains(RANGE_WORDS)
}

/// How warnings speak of one study's discretisation.
pub(crate) struct Wording {
    pub(super) error: &'static str,
    pub(super) advice: &'static str,
    /// Of the study, or 1.
    pub(super) steps: usize,
}

impl Wording {
    pub(super) fn of(study: &Study) -> Option<Self> {
        let HasDiscretisation { tolerance, has_stress } = *study.declared::<HasDiscretisation>()?;
        Some(Self {
            error: study.time().map_or("the error of the mesh", |_| "the error of the mesh and the time step"),
            advice: match tolerance {
                _ if has_stress && study.model_outputs().iter().all(|output| !matches!(output.unit, "K" | "C")) => {
                    "raise model.stress.refinement"
                }
                _ if has_stress => "raise model.stress.refinement, and for temperatures set or lower model.tolerance",
                None => "set model.tolerance, in kelvin",
                Some(_) => "lower model.tolerance",
            },
            steps: study.time().map_or(1, |time| time.steps as usize),
        })
    }

    /// `errors` are from [`super::Estimator::estimate`].
    pub(crate) fn merge(&self, errors: Findings, findings: &mut Findings) {
        findings.warnings.extend(errors.warnings);
        findings.outputs.extend(errors.outputs);
        (findings.discretisation, findings.mesh) = (errors.discretisation, errors.mesh);
        for (name, failure) in &mut findings.failure {
            let Some([low, high]) = errors.failure.get(name).and_then(|found| found.discretisation_range) else {
                continue;
            };
            // Where all samples agree, the range is that of the interval's other end.
            let found = failure.probability.unwrap_or(low);
            let range = [low.min(found), high.max(found)];
            failure.discretisation_range = Some(range);
            let is_wide = match failure.interval {
                Some([_, bound]) if found == 0.0 => high > WIDEST_RATIOS[0] * bound,
                Some([bound, _]) if found == 1.0 => 1.0 - low > WIDEST_RATIOS[0] * (1.0 - bound),
                interval => is_wider(range, interval, WIDEST_RATIOS[0]),
            };
            let subject = format!("the probability of failure {name:?}");
            findings.warnings.extend(is_wide.then(|| self.warning(&subject, range, failure.interval.is_some())));
        }
        add_system_range(findings);
        self.add_life_ranges(findings);
    }

    /// Each life changes by the factor that it does at the means.
    fn add_life_ranges(&self, findings: &mut Findings) {
        for (name, life) in &mut findings.life {
            let error = findings.discretisation.get(name).and_then(|found| found.error).filter(|&error| error != 0.0);
            let factor = error.map(|error| libm::pow(life.damage / (life.damage + error), RANGE_FACTOR));
            let Some(factor) = factor.filter(|factor| factor.is_finite()) else { continue };
            let range =
                |passes: Option<f64>| passes.map(|passes| [factor.min(1.0), factor.max(1.0)].map(|end| end * passes));
            life.discretisation_range = range(life.passes);
            life.quantiles.iter_mut().for_each(|quantile| quantile.discretisation_range = range(quantile.passes));
            let tenth = life.quantiles.iter().find(|quantile| quantile.probability == 0.1 && quantile.passes.is_some());
            let (subject, range, interval) = match tenth {
                Some(tenth) => ("B10 life", tenth.discretisation_range, tenth.interval),
                None => ("life", life.discretisation_range, None),
            };
            let (subject, wide) = (
                format!("the {subject} of {name:?}, in passes,"),
                range.filter(|&range| is_wider(range, interval, WIDEST_RATIOS[1])),
            );
            findings.warnings.extend(wide.map(|range| self.warning(&subject, range, interval.is_some())));
        }
    }

    fn warning(&self, subject: &str, range: [f64; 2], is_sampled: bool) -> String {
        let (Self { error, advice, .. }, wider) =
            (self, if is_sampled { ", wider than its sampling interval" } else { "" });
        let [low, high] = range.map(three_digits);
        format!("by {error}, {subject} {RANGE_WORDS} {low} to {high}{wider}; {advice}")
    }
}

fn is_wider([low, high]: [f64; 2], interval: Option<[f64; 2]>, widest_ratio: f64) -> bool {
    interval.map_or(high > widest_ratio * low, |[least, most]| high - low > most - least)
}

/// It changes by the factor that the sum of the failures does, and stays above each of them.
fn add_system_range(findings: &mut Findings) {
    let Some((system, probability)) =
        findings.system.as_mut().and_then(|system| system.probability.map(|found| (system, found)))
    else {
        return;
    };
    let failures =
        || findings.failure.values().map(|failure| (failure.probability.unwrap_or(0.0), failure.discretisation_range));
    let plain: f64 = failures().map(|(plain, _)| plain).sum();
    let end = |end: usize| {
        let moved = || failures().map(|(plain, range)| range.map_or(plain, |range| range[end]));
        let overlap = if plain > 0.0 { probability / plain } else { 0.0 };
        moved().fold(overlap * moved().sum::<f64>(), f64::max).min(1.0)
    };
    system.discretisation_range =
        failures().any(|(_, range)| range.is_some()).then(|| [end(0).min(probability), end(1)]);
}
