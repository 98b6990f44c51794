//! The error of a package's mesh and time step, and what it may do to each probability and life.

use maud::{Markup, html};
use wearout_proto::result::{Findings, MeshSize};

use super::layout::{Cell, Finding, Page, Place, Quantity, Table, View};
use crate::numbers::{counted, interval, unit};

struct Discretisation<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.discretisation.is_empty()).then(|| Box::new(Discretisation(view)) as _)
}

impl Finding for Discretisation<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        let errors = self.0.findings.discretisation.iter();
        errors
            .map(|(name, of)| Quantity::new(format!("mesh’s error in {name}"), self.0.unit_of(name), of.error, None))
            .collect()
    }

    fn place(&self) -> Place {
        Place::Mesh
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let (view, findings) = (self.0, self.0.findings);
        let in_time = findings.discretisation.values().any(|of| of.history_error.is_some());
        page.section(if in_time { "Error of the mesh and the time step" } else { "Error of the mesh" });
        let rows = findings.discretisation.iter().map(|(name, of)| {
            // A difference of temperatures is in kelvin.
            let unit = if view.unit_of(name) == "C" { "K" } else { view.unit_of(name) };
            vec![Cell::text(name), Cell::text(self::unit(unit)), Cell::Number(of.error), Cell::Number(of.history_error)]
        });
        let header = &["Output", "Unit", "Exact less computed", "Largest in its history"][..3 + usize::from(in_time)];
        page.table(Table::new("The mesh’s error, estimated at the means", header, 2, rows));

        let ranges = ranges(findings);
        if !ranges.is_empty() {
            let header = ["Answer", "Computed", "With up to twice that error"];
            page.table(Table::new("What that error may change", &header, 1, ranges));
        }
        if let Some(MeshSize { nodes, steps }) = findings.mesh {
            let steps = steps.map(|steps| format!(", in {}", counted(steps, "step"))).unwrap_or_default();
            page.note(format!("The package was solved on {}{steps}.", counted(nodes, "node")));
        }
    }
}

fn ranges(findings: &Findings) -> Vec<Vec<Cell>> {
    let mut answers = Vec::new();
    for (name, failure) in &findings.failure {
        answers.push((format!("Probability of “{name}”"), failure.probability, failure.discretisation_range));
    }
    let system = findings.system.filter(|_| findings.failure.len() > 1);
    answers.extend(system.map(|any| ("Probability of any".to_owned(), any.probability, any.discretisation_range)));
    for (name, life) in &findings.life {
        answers.push((format!("Passes by “{name}”, at the means"), life.passes, life.discretisation_range));
        answers.extend(life.quantiles.iter().map(|of| {
            (format!("B{} by “{name}”", (100.0 * of.probability).round()), of.passes, of.discretisation_range)
        }));
    }
    let ranged = answers.into_iter().filter(|(.., range)| range.is_some());
    ranged.map(|(name, value, range)| vec![Cell::Text(name), Cell::Number(value), Cell::Interval(range)]).collect()
}

/// Follows the sentence that gives a probability or a life.
pub(super) fn caveat(range: Option<[f64; 2]>) -> Markup {
    html! { @if range.is_some() { " " span.interval { "With the error of the mesh: " (interval(range)) "." } } }
}
