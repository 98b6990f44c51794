//! A study's answer in a sentence, with whatever should make a reader doubt it.

use maud::{Markup, html};
use wearout_proto::api::StudyState;
use wearout_proto::result::{StopReason, StudyResult, Verdict};

use super::question;
use super::subject::Subject;
use crate::findings::{View, requirements, within};
use crate::numbers::{counted, with_unit};
use crate::parts::progress_bar;

/// The question, the verdict, the answer and what drives it.
pub(crate) fn lead(subject: &Subject) -> Markup {
    html! {
        p.question { (question::of(&subject.study)) }
        @if let Some(result) = &subject.result { (finished(subject, result)) } @else { (unfinished(subject)) }
        @if subject.status.state == StudyState::Running { (progress_bar(&subject.status)) }
    }
}

fn finished(subject: &Subject, result: &StudyResult) -> Markup {
    let view = View { study: Some(&subject.study), findings: &result.findings };
    let warnings = grouped(&result.findings.warnings);
    html! {
        (requirements::lead(&result.findings))
        @if let Some(cause) = shortfall(result.stop_reason) { p.notice { strong { "Not converged. " } (cause) } }
        p.answer { (subject.layouts.sentence(view)) }
        @if result.findings.requirements.values().all(|requirement| requirement.drivers.is_empty()) {
            @if let Some(drivers) = subject.layouts.drivers(view) { p.drivers { (drivers) } }
        }
        @if !warnings.is_empty() { ul.warnings { @for warning in warnings { li { strong { "Warning: " } (warning) } } } }
    }
}

/// Warnings that differ only in their first quoted name become one.
fn grouped(warnings: &[String]) -> Vec<String> {
    let mut groups: Vec<([&str; 2], Vec<&str>)> = Vec::new();
    for warning in warnings {
        let quoted = warning.split_once('"').and_then(|(before, rest)| Some((before, rest.split_once('"')?)));
        let (around, name) =
            quoted.map_or(([warning.as_str(), ""], None), |(before, (name, after))| ([before, after], Some(name)));
        match groups.iter_mut().find(|(sentence, _)| *sentence == around) {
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
        StopReason::NoFeasibleDesign => "No design that was tried meets every target.",
        StopReason::OptimumNotConfirmed => "The search did not settle, or fresh samples did not bear it out.",
        StopReason::Cancelled => "It was cancelled, so this answer is partial.",
    })
}

fn unfinished(Subject { status, study, .. }: &Subject) -> Markup {
    let confidence = study.method_properties().sampling.map(|sampling| sampling.confidence);
    html! {
        @if !study.requirements.is_empty() { (requirements::banner(Verdict::NotYetKnown, "The study has no result.")) }
        @if status.state == StudyState::Failed {
            p.answer { "The study failed, and has no answer." }
            p.notice.failure { (status.error.as_deref().unwrap_or_default()) }
        } @else if let Some(estimate) = status.progress.estimates.first() {
            p.answer {
                "So far, the " (estimate.quantity) " is "
                strong.so-far { (with_unit(estimate.value, estimate.unit.as_deref().unwrap_or_default())) }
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
