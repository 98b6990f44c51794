//! How a kind of finding describes itself, once, for the terminal, the dashboard, the report and a sweep's table.

use maud::{Markup, html};
use wearout_proto::result::Findings;
use wearout_proto::study::Study;

use crate::numbers::{interval, percent, unit};

const LONGEST_INEQUALITY: usize = 70;
const MOST_DRIVERS: usize = 3;
const NOTABLE_SHARE: f64 = 0.02;

/// One kind of thing that a result can say.
pub trait Finding {
    /// The study's answer in a sentence. The first finding that has one gives it.
    fn sentence(&self) -> Option<Markup>;

    /// What a sweep compares between its parts, the most telling first.
    fn quantities(&self) -> Vec<Quantity>;

    /// What the answer depends on most, in a sentence. The first finding that has one gives it.
    fn drivers(&self, _: View<'_>) -> Option<Markup> {
        None
    }

    fn place(&self) -> Place {
        Place::Answer
    }

    fn lay_out(&self, page: &mut dyn Page);
}

/// The part of a report that a finding belongs to, in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// It repeats as a table what the top of a page says in words.
    Verdict,
    Answer,
    /// It only adds to the answer.
    BesideAnswer,
    NominalValues,
    Mesh,
    Files,
}

/// Where findings are shown.
pub trait Page {
    fn section(&mut self, title: &str);
    fn table(&mut self, table: Table);
    fn note(&mut self, text: String);
    /// A page that shows no pictures never calls `draw`.
    fn plots(&mut self, draw: &dyn Fn(&Study) -> Vec<Markup>);
}

/// The findings of a study, or of one part of a sweep.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub findings: &'a Findings,
    /// None where only the result is at hand.
    pub study: Option<&'a Study>,
}

pub struct Table {
    pub caption: String,
    pub header: Vec<String>,
    /// How many columns hold text. The rest hold numbers.
    pub labels: usize,
    /// Each is as long as the header.
    pub rows: Vec<Vec<Cell>>,
}

/// Each page writes numbers in its own way. None is undefined.
#[derive(Clone)]
pub enum Cell {
    Text(String),
    Number(Option<f64>),
    Count(u64),
    Interval(Option<[f64; 2]>),
    /// A number, with its interval if it has one.
    Estimate(Option<f64>, Option<[f64; 2]>),
    /// A number of percent, to this many decimals.
    Percent(Option<f64>, usize),
}

pub struct Quantity {
    /// It follows "the" in a sentence.
    pub name: String,
    pub unit: String,
    pub value: Option<f64>,
    pub interval: Option<[f64; 2]>,
}

impl Table {
    /// A short row is filled with empty cells.
    pub fn new(
        caption: impl Into<String>,
        header: &[&str],
        labels: usize,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        let filled = rows.into_iter().map(|mut row| {
            row.resize(header.len(), Cell::text(""));
            row
        });
        Self {
            caption: caption.into(),
            header: header.iter().map(|&name| name.to_owned()).collect(),
            labels,
            rows: filled.collect(),
        }
    }

    /// For each column, whether all its numbers are to have a power of ten, since some need one. A column that has both
    /// small and large numbers holds different quantities, and each keeps its own form.
    pub fn scientific_columns(&self) -> Vec<bool> {
        let is_scientific = |column: usize| {
            let numbers = self.rows.iter().flat_map(|row| match row[column] {
                Cell::Number(value) => [value, None, None],
                Cell::Interval(range) => [None, range.map(|range| range[0]), range.map(|range| range[1])],
                Cell::Estimate(value, range) => [value, range.map(|range| range[0]), range.map(|range| range[1])],
                _ => [None; 3],
            });
            let sizes = numbers.flatten().map(f64::abs).filter(|size| size.is_normal());
            let [least, most] =
                sizes.fold([f64::INFINITY, 0.0], |[least, most], size| [size.min(least), size.max(most)]);
            (least < 1e-3 && most <= 1.0) || (least >= 1e3 && most >= 1e7)
        };
        (0..self.header.len()).map(is_scientific).collect()
    }

    /// Leaves out each column in which nothing is defined.
    pub(crate) fn without_undefined(mut self) -> Self {
        for column in (self.labels..self.header.len()).rev() {
            if self.rows.iter().all(|row| matches!(row[column], Cell::Number(None) | Cell::Interval(None))) {
                self.header.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }
}

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub fn number(value: impl Into<Option<f64>>) -> Self {
        Self::Number(value.into())
    }
}

impl Quantity {
    /// An interval of no width is left out.
    pub fn new(name: impl Into<String>, unit: &str, value: impl Into<Option<f64>>, interval: Option<[f64; 2]>) -> Self {
        let interval = interval.filter(|[low, high]| high - low > 1e-12 * high.abs());
        Self { name: name.into(), unit: unit.to_owned(), value: value.into(), interval }
    }
}

impl<'a> View<'a> {
    pub fn interval_name(self) -> String {
        interval_name(self.findings.confidence)
    }

    pub fn unit_of(self, output: &str) -> &'a str {
        self.findings.units.get(output).map_or("", String::as_str)
    }

    /// For a column of units.
    pub(crate) fn unit_cell(self, output: &str) -> Cell {
        Cell::text(if self.findings.life.contains_key(output) {
            "damage in a pass"
        } else {
            unit(self.unit_of(output))
        })
    }

    /// Follows a number in a sentence.
    pub fn within(self, range: Option<[f64; 2]>) -> Markup {
        within(self.findings.confidence, range)
    }

    /// Follows "the probability": the failure's inequality if the study is at hand and that is short, or else its name.
    pub(crate) fn event(self, failure: &str) -> String {
        match self.study.and_then(|study| short_inequality(study, failure)) {
            Some(inequality) => format!("that {inequality}"),
            None => format!("of “{failure}”"),
        }
    }

    /// A table whose rows begin with the name of a failure. Its inequality follows that, if the study is at hand.
    pub(crate) fn with_inequalities(self, mut table: Table) -> Table {
        let Some(study) = self.study else { return table };
        table.header.insert(1, "When".to_owned());
        table.labels += 1;
        for row in &mut table.rows {
            let inequality = if let Cell::Text(name) = &row[0] { study.failure_in_words(name) } else { None };
            row.insert(1, Cell::Text(inequality.unwrap_or_default()));
        }
        table
    }
}

/// None if it is too long to stand in a sentence.
pub(crate) fn short_inequality(study: &Study, failure: &str) -> Option<String> {
    study.failure_in_words(failure).filter(|text| text.chars().count() <= LONGEST_INEQUALITY)
}

/// The largest few of `shares`, such as "h (31 %) and power (30 %)". None if there are none.
pub fn largest_shares<'n>(shares: impl IntoIterator<Item = (&'n String, f64)>) -> Option<Markup> {
    let mut shares = Vec::from_iter(shares);
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    let count = shares.iter().take(MOST_DRIVERS).filter(|(_, share)| *share >= NOTABLE_SHARE).count();
    (count > 0).then(|| {
        html! {
            @for (rank, (name, share)) in shares[..count].iter().enumerate() {
                @if rank > 0 { (if rank + 1 == count { " and " } else { ", " }) }
                strong { (name) } " (" (percent((100.0 * share).round() / 100.0)) ")"
            }
        }
    })
}

pub(crate) fn interval_name(confidence: Option<f64>) -> String {
    confidence.map_or("interval".to_owned(), |confidence| format!("{} interval", percent(confidence)))
}

pub(crate) fn within(confidence: Option<f64>, range: Option<[f64; 2]>) -> Markup {
    html! { @if range.is_some() { " " span.interval { "(" (interval_name(confidence)) ": " (interval(range)) ")" } } }
}

pub(crate) fn temperature_unit(study: &Study) -> String {
    format!("{:?}", study.units.temperature)
}

/// The sentence of a finding that was asked for and has no value, so that no other answers in its place.
pub(crate) fn no_estimate() -> Markup {
    html! { "The study gave no estimate." }
}

#[cfg(test)]
mod tests {
    use super::{Cell, Table};

    #[test]
    fn a_column_of_one_quantity_has_one_form() {
        let rows = [[0.03, 85.0, 0.2, 4e5], [2e-5, 1e-7, 0.0, 3e8]].map(|row| row.map(Cell::number).to_vec());
        assert_eq!(Table::new("", &["a", "b", "c", "d"], 0, rows).scientific_columns(), [true, false, false, true]);
        let probabilities = [1.0, 0.976, 9.9e-4, 0.0].map(|probability| vec![Cell::number(probability)]);
        assert_eq!(Table::new("", &["by age"], 0, probabilities).scientific_columns(), [true]);
    }
}
