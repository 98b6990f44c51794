//! A study's answer in a sentence, with whatever should make a reader doubt it.

use maud::{Markup, html};
use wearout_proto::api::StudyState;
use wearout_proto::result::{Findings, LifeReport, Lifetime, StopReason, System};

use super::chip::TIME_UNIT;
use super::{Subject, View, interval_name, sweep};
use crate::numbers::{count, counted, duration, interval, number, percent, with_unit};

const MOST_NAMED: usize = 3;
const MOST_WARNINGS_OPEN: usize = 6;

pub(super) fn lead(subject: &Subject) -> Markup {
    let Some(result) = &subject.result else { return unfinished(subject) };
    let view = View { study: &subject.study, findings: &result.findings };
    let warnings = grouped(&result.findings.warnings);
    let (first, rest) = warnings.split_at(warnings.len().min(MOST_WARNINGS_OPEN));
    let list =
        |warnings: &[String]| html! { ul.warnings { @for own in warnings { li { strong { "Warning: " } (own) } } } };
    html! {
        @if let Some(cause) = shortfall(result.stop_reason) { p.notice { strong { "Not converged. " } (cause) } }
        p.answer { (sentence(view)) }
        @if !result.findings.lifetimes.is_empty() { p.note { (TIME_UNIT) } }
        @if !first.is_empty() { (list(first)) }
        @if !rest.is_empty() { details { summary { (counted(rest.len() as u64, "more warning")) } (list(rest)) } }
    }
}

/// Warnings that differ only in their first quoted name become one.
fn grouped(warnings: &[String]) -> Vec<String> {
    let mut groups: Vec<([&str; 2], Vec<&str>)> = Vec::new();
    for warning in warnings {
        let quoted = warning.split_once('"').and_then(|(before, rest)| Some((before, rest.split_once('"')?)));
        let (around, name) =
            quoted.map_or(([warning.as_str(), ""], None), |(before, (name, after))| ([before, after], Some(name)));
        match groups.iter_mut().find(|(own, _)| *own == around) {
            Some((_, names)) => names.extend(name),
            None => groups.push((around, Vec::from_iter(name))),
        }
    }
    let quoted = |names: Vec<&str>| names.iter().map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
    groups.into_iter().map(|([before, after], names)| format!("{before}{}{after}", quoted(names))).collect()
}

pub(super) fn shortfall(reason: StopReason) -> Option<&'static str> {
    Some(match reason {
        StopReason::Completed | StopReason::PrecisionReached | StopReason::DesignPointFound => return None,
        StopReason::MaxSamples => "It reached max_samples before the precision that was asked for.",
        StopReason::MaxEvaluations => "It reached max_evaluations before enough samples near a limit were run.",
        StopReason::NoDesignPoint => "A failure has no design point.",
        StopReason::TooCurved => "A limit curves too much for the second-order formula.",
        StopReason::FailureNotReached => "The levels did not lead to a failure.",
        StopReason::Cancelled => "It was cancelled, so this answer is partial.",
    })
}

fn unfinished(Subject { status, study, .. }: &Subject) -> Markup {
    let confidence = study.method_properties().sampling.map(|sampling| sampling.confidence);
    html! {
        @if status.state == StudyState::Failed {
            p.answer { "The study failed, and has no answer." }
            p.notice.failure { (status.error.as_deref().unwrap_or_default()) }
        } @else if let Some(estimate) = status.progress.estimates.first() {
            p.answer {
                "So far, the " (estimate.quantity) " is "
                strong #estimate { (with_unit(estimate.value, estimate.unit.as_deref().unwrap_or_default())) }
                (within(confidence, estimate.interval)) "."
            }
            p.note { "From " (counted(status.progress.samples, "sample")) ". The study is still running, so this may change." }
        } @else if status.progress.samples > 0 {
            p.answer { "There is no estimate yet, after " (counted(status.progress.samples, "evaluation")) "." }
        } @else {
            p.answer { "Waiting for the first batch." }
        }
        @if let Some(cause) = &status.restarted { p.notice { strong { "Restarted: " } (cause) } }
        @if let Some(cause) = &status.waiting_for { p.notice { strong { "Not being computed: " } (cause) } }
    }
}

fn within(confidence: Option<f64>, range: Option<[f64; 2]>) -> Markup {
    html! { @if range.is_some() { " " span.interval { "(" (interval_name(confidence)) ": " (interval(range)) ")" } } }
}

pub(super) fn sentence(view: View<'_>) -> Markup {
    let findings = view.findings;
    let lives = findings.life.iter().max_by(|a, b| a.1.damage.total_cmp(&b.1.damage));
    // A search that found nothing must not be answered with something else.
    let other = || lives.map(|(name, report)| life(findings, name, report)).or_else(|| outputs(findings));
    let found = match &findings.sweep[..] {
        [] if !findings.lifetimes.is_empty() => lifetimes(findings),
        [] if !findings.failure.is_empty() => sampled(findings).or_else(|| approximated(view)),
        [] => other(),
        parts => sweep::sentence(parts),
    };
    html! { @if let Some(found) = found { (found) (verdict(findings)) } @else { "The study gave no estimate." } }
}

fn lifetimes(findings: &Findings) -> Option<Markup> {
    if let Some(required) = findings.required_margin {
        return Some(html! {
            "A mean life of " (number(required.target)) " needs a drop limit of "
            strong { (with_unit(required.margin, "% of Vdd")) } (within(findings.confidence, required.interval)) "."
        });
    }
    let known = || findings.lifetimes.iter().filter_map(|life| Some((life.mttf.and(life.margin)?, life)));
    let (least, most) = known().min_by(|a, b| a.0.total_cmp(&b.0)).zip(known().max_by(|a, b| a.0.total_cmp(&b.0)))?;
    let one = |(margin, life): (f64, &Lifetime)| {
        html! { strong { (number(life.mttf)) } (within(findings.confidence, life.interval)) " at a drop limit of " (with_unit(margin, "%")) }
    };
    Some(
        html! { "The mean time to failure is " (one(least)) " of Vdd" @if most.0 > least.0 { ", and " (one(most)) } "." },
    )
}

fn odds(probability: f64) -> Markup {
    let one_in = probability.recip();
    let unit = 10f64.powf(one_in.log10().floor() - 1.0);
    html! { @if (10.0..1e12).contains(&one_in) { ", or about 1\u{a0}in\u{a0}" (count(((one_in / unit).round() * unit) as u64)) } }
}

fn sampled(findings: &Findings) -> Option<Markup> {
    let System { probability, interval, .. } = findings.system?;
    let event = html! {
        @match findings.failure.first() {
            Some((name, _)) if findings.failure.len() == 1 => { "failure “" (name) "”" }
            _ => { "any of the " (findings.failure.len()) " failures" }
        }
    };
    Some(match (probability?, interval) {
        (0.0, Some([_, high])) => html! {
            "No failure was seen in " (counted(findings.samples?, "sample")) ". The probability of " (event) " is "
            strong { "below " (number(high)) } ", at " (percent(findings.confidence?)) " confidence."
        },
        (probability, _) => html! {
            "The probability of " (event) " is " strong { (number(probability)) } (within(findings.confidence, interval)) (odds(probability)) "."
        },
    })
}

fn approximated(View { findings, study }: View<'_>) -> Option<Markup> {
    let known =
        findings.failure.iter().filter_map(|(name, own)| Some((name, own.probability?, own.search.as_ref()?.beta)));
    let (name, probability, beta) = known.max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(html! {
        "The probability of failure “" (name) "” is about " strong { (number(probability)) }
        " " span.interval { "(β\u{a0}=\u{a0}" (number(beta)) ")" } (odds(probability)) ". "
        @match findings.system.and_then(|system| system.union_bound) {
            _ if findings.failure.len() == 1 => {}
            Some(sum) => { "All " (findings.failure.len()) " failures add up to " (number(sum)) ". " }
            None => { "Another failure has no estimate, and may be likelier. " }
        }
        span.interval { (study.method.kind().to_uppercase()) " is an approximation, and gives no interval." }
    })
}

fn life(findings: &Findings, name: &str, report: &LifeReport) -> Markup {
    let passes = |passes: f64, range| {
        html! { strong { (number(passes)) " passes" } (within(findings.confidence, range)) @if let Some(seconds) = report.pass_seconds { ", or " (duration(passes * seconds)) } }
    };
    let tenth =
        report.quantiles.iter().find(|own| own.probability == 0.1).and_then(|own| Some((own.passes?, own.interval)));
    html! {
        @match (tenth, report.passes) {
            (Some((life, range)), _) => { "By “" (name) "”, one part in ten fails within " (passes(life, range)) "." }
            (_, Some(life)) => { "By “" (name) "”, a part at the variables’ means lasts " (passes(life, None)) "." }
            _ => { "At the variables’ means, the history does " strong { "no damage" } "." }
        }
    }
}

fn outputs(findings: &Findings) -> Option<Markup> {
    let unit = |name: &str| findings.units.get(name).map_or("", String::as_str);
    if let Some((name, own)) = findings.distributions.iter().max_by(|a, b| a.1.mean.total_cmp(&b.1.mean)) {
        return Some(
            html! { "The mean of " (name) " is " strong { (with_unit(own.mean, unit(name))) } (within(findings.confidence, own.interval)) "." },
        );
    }
    let value = |(name, value): (&String, &f64)| html! { (name) " is " strong { (with_unit(*value, unit(name))) } };
    let Some(highest) = findings.outputs.iter().max_by(|a, b| a.1.total_cmp(b.1)) else {
        return (!findings.limit_states.is_empty())
            .then(|| html! { "The study was evaluated at the variables’ means." });
    };
    Some(html! {
        "At the variables’ means, "
        @if findings.outputs.len() > MOST_NAMED {
            (value(highest)) ", the highest of " (findings.outputs.len()) " outputs"
        } @else {
            @for (at, own) in findings.outputs.iter().enumerate() { @if at > 0 { " and " } (value(own)) }
        }
        "."
    })
}

fn verdict(findings: &Findings) -> Markup {
    let failing: Vec<String> =
        findings.limit_states.iter().filter(|own| own.1.fails).map(|own| format!("“{}”", own.0)).collect();
    html! {
        @match failing.len() {
            _ if findings.limit_states.is_empty() => {}
            0 => " No failure holds there.",
            1..=MOST_NAMED => { " " strong { "It fails by " (failing.join(" and ")) "." } }
            more => { " " strong { "It fails in " (more) " ways." } }
        }
    }
}
