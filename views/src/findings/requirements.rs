//! The verdict, and each requirement that it rests on.

use maud::{Markup, html};
use wearout_proto::result::{Findings, RequirementReport, Verdict};

use super::layout::{Cell, Finding, Page, Place, Quantity, Table, View, largest_shares};
use super::sweep::label;
use crate::numbers::{as_given, counted, interval, with_unit};
use crate::parts::verdict_in_words;

struct Requirements<'a>(&'a Findings);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    view.findings.verdict.map(|_| Box::new(Requirements(view.findings)) as _)
}

fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "Pass",
        Verdict::NotYetKnown => "Not yet known",
        Verdict::Fail => "Fail",
    }
}

fn bound(requirement: &RequirementReport) -> &'static str {
    if requirement.unit.is_some() { "at least" } else { "at most" }
}

/// Such as "the B10 of wire must be at least 10 years."
fn demand(requirement: &RequirementReport) -> String {
    let unit = requirement.unit.as_ref().map(|unit| format!("\u{a0}{unit}")).unwrap_or_default();
    format!("{} must be {} {}{unit}.", requirement.quantity, bound(requirement), as_given(requirement.limit))
}

/// The verdict, as the first thing on a page.
pub(crate) fn banner(verdict: Verdict, detail: &str) -> Markup {
    let class = verdict_in_words(verdict).replace(' ', "-");
    html! { p class={ "verdict " (class) } { strong { (word(verdict)) } " " (detail) } }
}

/// What qualifies a verdict.
fn detail(findings: &Findings) -> String {
    let parts = findings.sweep.iter().filter_map(|part| part.result.findings.verdict);
    let (verdicts, noun) = match findings.sweep.is_empty() {
        true => (Vec::from_iter(findings.requirements.values().map(|requirement| requirement.verdict)), "requirement"),
        false => (Vec::from_iter(parts), "combination"),
    };
    let passed = verdicts.iter().filter(|&&verdict| verdict == Verdict::Pass).count();
    let warnings = match findings.warnings.len() {
        0 => String::new(),
        count => format!(", subject to {} below", counted(count as u64, "warning")),
    };
    format!("{passed} of {} shown to pass{warnings}.", counted(verdicts.len() as u64, noun))
}

/// The verdict, and each requirement in a sentence, the worst first.
pub(crate) fn lead(findings: &Findings) -> Markup {
    let mut all = Vec::from_iter(findings.requirements.values());
    all.sort_by_key(|requirement| std::cmp::Reverse(requirement.verdict));
    let mut of_parts =
        findings.sweep.iter().map(|part| Vec::from_iter(part.result.findings.requirements.values().map(demand)));
    let shared = of_parts.next().filter(|first| of_parts.all(|other| other == *first)).unwrap_or_default();
    html! {
        @if let Some(verdict) = findings.verdict { (banner(verdict, &detail(findings))) }
        @for demand in shared { p.requirement { "In each, " (demand) } }
        @for requirement in all {
            @let unit = requirement.unit.as_deref().unwrap_or_default();
            p.requirement {
                strong { (word(requirement.verdict)) ": " }
                (demand(requirement))
                @if let Some(value) = requirement.value {
                    " It is " strong { (with_unit(value, unit)) }
                    @if requirement.range.is_some_and(|[low, high]| low < high) { " (" (interval(requirement.range)) ")" }
                    "."
                }
                @if let Some(reason) = &requirement.reason { " But " (reason) "." }
                @if let Some(shares) = largest_shares(requirement.drivers.iter().map(|(name, &share)| (name, share))) {
                    " It is driven by " (shares) "."
                }
            }
        }
    }
}

impl Finding for Requirements<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn place(&self) -> Place {
        if self.0.sweep.is_empty() { Place::Verdict } else { Place::Answer }
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let Self(findings) = self;
        let caption = format!("Verdict: {}", findings.verdict.map_or("", verdict_in_words));
        page.section("Requirements");
        if !findings.sweep.is_empty() {
            let rows = findings.sweep.iter().map(|part| {
                vec![Cell::text(label(part, "")), Cell::text(part.result.findings.verdict.map_or("", word))]
            });
            return page.table(Table::new(caption, &["Combination", "Verdict"], 2, rows));
        }
        let row = |requirement: &RequirementReport| {
            let unit = requirement.unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
            vec![
                Cell::text(format!("{}{unit}", requirement.quantity)),
                Cell::text(word(requirement.verdict)),
                Cell::text(bound(requirement)),
                Cell::number(requirement.limit),
                Cell::Number(requirement.value),
                Cell::Interval(requirement.range),
            ]
        };
        let header = ["Quantity", "Verdict", "Must be", "Limit", "Value", "Range by sampling, tests and mesh"];
        page.table(Table::new(caption, &header, 3, findings.requirements.values().map(row)));
        for (name, requirement) in &findings.requirements {
            requirement.reason.iter().for_each(|reason| page.note(format!("“{name}” is not yet known: {reason}.")));
        }
    }
}
