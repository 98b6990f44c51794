//! A study's outputs and failures with every variable at its mean.

use maud::{Markup, html};
use wearout_proto::result::Findings;

use super::layout::{Cell, Finding, Page, Place, Quantity, Table, View, short_inequality};
use super::outputs::highest;
use crate::numbers::{listed, with_unit};

const MOST_NAMED: usize = 3;

struct NominalValues<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!(view.findings.outputs.is_empty() && view.findings.limit_states.is_empty()))
        .then(|| Box::new(NominalValues(view)) as _)
}

/// Whether the study asked for no more than these.
fn are_the_answer(findings: &Findings) -> bool {
    findings.samples.is_none() && findings.failure.is_empty()
}

impl Finding for NominalValues<'_> {
    fn sentence(&self) -> Option<Markup> {
        let (view, outputs) = (self.0, &self.0.findings.outputs);
        let value =
            |(name, value): (&String, f64)| html! { (name) " is " strong { (with_unit(value, view.unit_of(name))) } };
        let all = || outputs.iter().map(|(name, &value)| (name, value));
        are_the_answer(view.findings).then(|| {
            html! {
                @match highest(view, all()) {
                    None => "The study was evaluated at the variables’ means.",
                    Some(highest) if outputs.len() > MOST_NAMED => {
                        "At the variables’ means, " (value(highest)) ", the highest of " (outputs.len()) " outputs."
                    }
                    Some(_) => {
                        "At the variables’ means, "
                        @for (at, output) in all().enumerate() { @if at > 0 { " and " } (value(output)) } "."
                    }
                }
            }
        })
    }

    fn quantities(&self) -> Vec<Quantity> {
        let (view, findings) = (self.0, self.0.findings);
        let prefix = if are_the_answer(findings) { "" } else { "nominal " };
        let values = (findings.outputs.iter())
            .map(|(name, &value)| Quantity::new(format!("{prefix}{name}"), view.unit_of(name), value, None));
        let bumps =
            findings.chip.as_ref().map(|chip| Quantity::new("number of bumps", "", chip.bumps.len() as f64, None));
        values.chain(bumps).collect()
    }

    fn place(&self) -> Place {
        if are_the_answer(self.0.findings) { Place::Answer } else { Place::NominalValues }
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let (view, findings) = (self.0, self.0.findings);
        page.section("Nominal values");
        if !findings.outputs.is_empty() {
            let row =
                |(name, &value): (&String, &f64)| vec![Cell::text(name), view.unit_cell(name), Cell::number(value)];
            let header = ["Output", "Unit", "Value"];
            page.table(Table::new("At the variables’ means", &header, 2, findings.outputs.iter().map(row)));
        }
        if !findings.limit_states.is_empty() {
            let rows = findings.limit_states.iter().map(|(name, state)| {
                vec![
                    Cell::text(name),
                    Cell::text(if state.fails { "FAILS" } else { "safe" }),
                    Cell::Number(state.margin),
                ]
            });
            let table = Table::new("Failures at the variables’ means", &["Failure", "State", "Margin"], 2, rows);
            page.table(view.with_inequalities(table));
        }
    }
}

/// Ends the answer, if that is whether the failures hold at the means.
pub(super) fn verdict(view: View<'_>) -> Markup {
    let states = &view.findings.limit_states;
    let words = |name: &String| {
        view.study.and_then(|study| short_inequality(study, name)).unwrap_or_else(|| format!("“{name}” holds"))
    };
    let failing = Vec::from_iter(states.iter().filter(|(_, state)| state.fails).map(|(name, _)| words(name)));
    html! {
        @match failing.len() {
            _ if states.is_empty() || !are_the_answer(view.findings) => {}
            0 => " No failure holds there.",
            1..=MOST_NAMED => { " " strong { "It fails there: " (listed(&failing, "and")) "." } }
            more => { " " strong { "It fails in " (more) " ways." } }
        }
    }
}
