//! The size and the error of a reduced model.

use maud::Markup;
use wearout_proto::result::ReductionReport;

use super::layout::{Cell, Finding, Page, Place, Quantity, Table, View};

struct Reduction<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (view.findings.reduction.is_some()).then(|| Box::new(Reduction(view)) as _)
}

impl Finding for Reduction<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        let of_report = |report: &ReductionReport| {
            [
                Quantity::new("transfer error", "", report.error_over_ranges, None),
                Quantity::new("count of vectors", "", (report.order + report.added) as f64, None),
            ]
        };
        self.0.findings.reduction.iter().flat_map(of_report).collect()
    }

    fn place(&self) -> Place {
        Place::Mesh
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let Some(report) = &self.0.findings.reduction else { return };
        let rows = [
            ("Unknowns of the full model", Cell::Count(report.full_order)),
            ("Vectors kept", Cell::Count(report.order + report.added)),
            ("Transfer error at the means", Cell::number(report.error)),
            ("Transfer error across the ranges", Cell::number(report.error_over_ranges)),
        ];
        page.section("Reduction");
        page.table(Table::new(
            "The reduced model",
            &["Measure", "Value"],
            1,
            rows.map(|(name, value)| vec![Cell::text(name), value]),
        ));
    }
}
