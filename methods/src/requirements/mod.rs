//! Judges a study's findings against its `requirements`: pass, fail, or not yet known.

mod evidence;

use wearout_proto::result::{Findings, Lifetime, RequirementReport, StopReason, Verdict};
use wearout_proto::study::{Study, Target};

use crate::discretisation::states_a_range;
use crate::limit_states::failing_means;
use crate::sampling::NONE_SEEN;
pub(crate) use evidence::Evidence;

const MOST_DRIVERS: usize = 3;

pub(crate) fn judge(study: &Study, reason: StopReason, findings: &mut Findings) {
    let report =
        |(name, target): (&String, &Target)| Some((name.clone(), report(study, reason, findings, name, target)?));
    findings.requirements = study.requirements.iter().filter_map(report).collect();
    findings.verdict = findings.worst_verdict();
}

fn report(
    study: &Study,
    stop: StopReason,
    findings: &Findings,
    name: &str,
    target: &Target,
) -> Option<RequirementReport> {
    let (quantity, limit, unit, evidence) = match (target, study.failure_in_words(name)) {
        (Target::Probability(largest), Some(inequality)) => {
            (format!("the probability that {inequality}"), *largest, None, Evidence::of_failure(findings, name))
        }
        (Target::Probability(largest), None) => {
            ("the probability of any failure".to_owned(), *largest, None, Evidence::of_system(findings))
        }
        (Target::Life(life), _) => {
            let life = life.read()?;
            let (unit, evidence) = match study.gives_life_of_chip() {
                true => (Lifetime::UNIT, Evidence::of_chip(findings, life)),
                false => ("passes", Evidence::of_life(study, findings, name, life)),
            };
            let unit = if life.is_in_years { "years" } else { unit };
            (format!("the {}", life.name(name)), life.least, Some(unit.to_owned()), evidence)
        }
    };
    let decide = |[low, high]: [f64; 2]| match target {
        Target::Probability(_) if high <= limit => Verdict::Pass,
        Target::Probability(_) if low > limit => Verdict::Fail,
        Target::Life(_) if low >= limit => Verdict::Pass,
        Target::Life(_) if high < limit => Verdict::Fail,
        _ => Verdict::NotYetKnown,
    };
    let (verdict, reason) = match (doubt(study, stop, findings, name, target), &evidence.bounds) {
        (Some(cause), _) => (Verdict::NotYetKnown, Some(cause)),
        (None, Err(cause)) => (Verdict::NotYetKnown, Some((*cause).to_owned())),
        (None, Ok(bounds)) => {
            let verdict = decide(bounds.all);
            let remedy = || match bounds {
                _ if decide(bounds.without_mesh) != verdict => "the error of the mesh leaves it open; refine the mesh",
                _ if bounds.of_tests.is_some_and(|range| decide(range) == verdict) => {
                    "the tests leave it open; only more or longer tests can settle it"
                }
                _ if bounds.is_approximation => "the error of the approximation leaves it open; use importance",
                _ => "the samples leave it open; take more, or lower relative_error",
            };
            (verdict, (verdict == Verdict::NotYetKnown).then(|| remedy().to_owned()))
        }
    };
    let mut drivers = (findings.failure.get(name).filter(|_| unit.is_none()))
        .and_then(|failure| failure.search.as_ref()?.importance.clone())
        .unwrap_or_default();
    drivers.sort_by(|_, a, _, b| b.total_cmp(a));
    drivers.truncate(MOST_DRIVERS);
    let range = evidence.bounds.ok().map(|bounds| bounds.all).filter(|range| range.iter().all(|end| end.is_finite()));
    Some(RequirementReport { quantity, limit, unit, value: evidence.value, range, verdict, reason, drivers })
}

/// What the range does not count.
fn doubt(study: &Study, stop: StopReason, findings: &Findings, name: &str, target: &Target) -> Option<String> {
    // With too few samples an interval is only wider.
    if !stop.converged() && stop != StopReason::MaxSamples {
        return Some("the study stopped short of its criterion".to_owned());
    }
    if findings.discretisation.values().any(|estimate| estimate.error.is_none()) {
        return Some("the error of the mesh could not be estimated".to_owned());
    }
    let failures = || study.failure.iter().filter(|(failure, _)| !study.failure.contains_key(name) || *failure == name);
    let mut subjects = vec![name];
    if let Target::Probability(_) = target {
        let is_used = |life: &&String| failures().any(|(_, inequality)| inequality.contains(life.as_str()));
        subjects.extend(
            failures().map(|(failure, _)| failure).chain(study.life.keys().filter(is_used)).map(String::as_str),
        );
    } else if !findings.life.get(name).is_none_or(|life| life.shares.is_empty()) {
        subjects.extend(study.life.keys().map(String::as_str));
    }
    let concerns = |warning: &&String| {
        let names = |subject: &&str| {
            [format!("{subject:?}"), format!("life.{subject}:"), format!("life.{subject}.")]
                .iter()
                .any(|words| warning.contains(words))
        };
        subjects.iter().any(names) && !states_a_range(warning) && !failing_means::is_its_warning(warning)
    };
    // Where no plain sample failed, the interval is as sound as any.
    let is_counted = |warning: &str| study.method_properties().gives_distributions && warning.starts_with(NONE_SEEN);
    let mut warnings = findings.warnings.iter().filter(concerns).filter(|warning| !is_counted(warning));
    warnings.next().map(|warning| format!("a warning concerns it: {warning}"))
}
