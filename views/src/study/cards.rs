//! Findings as sections of cards, for the dashboard and the report.

use std::ops::{Range, RangeBounds};

use maud::{Markup, html};
use wearout_proto::result::Findings;
use wearout_proto::study::Study;

use crate::findings::{Cell, Layouts, Page, Place, Table, View};
use crate::numbers::{UNDEFINED, count, fixed, interval_in, number_in};
use crate::parts::{note, section, table};

/// An interval counts as two.
const MOST_NUMBERS_ACROSS: usize = 9;

struct Cards<'a> {
    study: &'a Study,
    /// Each with its title.
    sections: Vec<(String, Vec<Markup>)>,
}

pub(super) fn sections(
    layouts: Layouts,
    places: impl RangeBounds<Place>,
    study: &Study,
    findings: &Findings,
) -> Markup {
    let mut page = Cards { study, sections: Vec::new() };
    layouts.lay_out_at(places, View { findings, study: Some(study) }, &mut page);
    html! { @for (title, cards) in page.sections { (section(&title, cards)) } }
}

/// The columns of numbers, in runs that each fit the width of a printed page.
fn column_groups(Table { header, labels, rows, .. }: &Table) -> Vec<Range<usize>> {
    let (mut groups, mut start, mut width) = (Vec::new(), *labels, 0);
    for column in *labels..header.len() {
        let has_intervals =
            rows.iter().any(|row| matches!(row[column], Cell::Estimate(_, Some(_)) | Cell::Interval(Some(_))));
        let weight = 1 + usize::from(has_intervals);
        if width + weight > MOST_NUMBERS_ACROSS {
            groups.push(start..column);
            (start, width) = (column, 0);
        }
        width += weight;
    }
    groups.push(start..header.len());
    groups
}

fn text(cell: Cell, is_scientific: bool) -> String {
    let (number, interval) = (|value| number_in(value, is_scientific), |range| interval_in(range, is_scientific));
    match cell {
        Cell::Text(text) => text,
        Cell::Number(value) | Cell::Estimate(value, None) => number(value),
        Cell::Count(value) => count(value),
        Cell::Interval(range) => interval(range),
        Cell::Estimate(value, range) => format!("{} ({})", number(value), interval(range)),
        Cell::Percent(value, decimals) => {
            value.map_or(UNDEFINED.to_owned(), |value| fixed(value, decimals) + "\u{a0}%")
        }
    }
}

impl Cards<'_> {
    fn add(&mut self, cards: impl IntoIterator<Item = Markup>) {
        match self.sections.last_mut() {
            Some((_, earlier)) => earlier.extend(cards),
            None => self.sections.push(("Findings".to_owned(), cards.into_iter().collect())),
        }
    }
}

impl Page for Cards<'_> {
    fn section(&mut self, title: &str) {
        self.sections.push((title.to_owned(), Vec::new()));
    }

    fn table(&mut self, laid_out: Table) {
        let (notations, Table { caption, header, labels, rows }) = (laid_out.scientific_columns(), &laid_out);
        for (index, numbers) in column_groups(&laid_out).into_iter().enumerate() {
            let columns = || (0..*labels).chain(numbers.clone());
            let caption = if index == 0 { caption.clone() } else { format!("{caption}, continued") };
            let header = Vec::from_iter(columns().map(|at| header[at].as_str()));
            let row = |row: &Vec<Cell>| columns().map(|at| text(row[at].clone(), notations[at])).collect();
            self.add([table(&caption, &header, *labels, rows.iter().map(row))]);
        }
    }

    fn note(&mut self, text: String) {
        self.add([note(&text)]);
    }

    fn plots(&mut self, draw: &dyn Fn(&Study) -> Vec<Markup>) {
        self.add(draw(self.study));
    }
}
