//! How each table was read.

use maud::Markup;
use wearout_proto::result::TableReport;

use super::layout::{Cell, Finding, Page, Place, Quantity, Table, View};

struct TablesRead<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.tables.is_empty()).then(|| Box::new(TablesRead(view)) as _)
}

impl Finding for TablesRead<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn place(&self) -> Place {
        Place::Files
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let row = |table: &TableReport| {
            let [time, span] = [table.time_text(), table.span_text()].map(|text| Cell::Text(text.unwrap_or_default()));
            vec![
                Cell::text(&table.file),
                Cell::Text(table.values_text()),
                time,
                Cell::Count(table.rows),
                Cell::Count(table.skipped_rows),
                span,
                Cell::Text(table.range_text()),
            ]
        };
        let header = ["File", "Values", "Time", "Rows", "Skipped", "Time span", "Range"];
        page.section("How the files were read");
        page.table(Table::new("Tables", &header, 3, self.0.findings.tables.iter().map(row)));
    }
}
