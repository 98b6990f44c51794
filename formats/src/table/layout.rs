//! Works out how a table's cells are separated, what each column holds and where its data starts.
//!
//! No single row decides. The columns' kinds are those of most rows, and a row is data if it agrees with them.

use csv::StringRecord;

use super::cell::{Kind, cell};
use super::header::Header;
use super::text::is_comment;

/// A row among the first, with the kind of each cell.
#[derive(Clone)]
pub(super) struct Line {
    /// Where it starts in the text.
    pub offset: usize,
    pub record: StringRecord,
    pub kinds: Vec<Kind>,
}

impl Line {
    pub(super) fn kind(&self, column: usize) -> Kind {
        self.kinds.get(column).copied().unwrap_or(Kind::Empty)
    }

    pub(super) fn cell(&self, column: usize) -> &str {
        cell(&self.record, column)
    }

    pub(super) fn values(&self) -> usize {
        if is_comment(self.cell(0)) { 0 } else { self.kinds.iter().filter(|kind| kind.is_value()).count() }
    }

    /// Whether a cell is what is left of numbers that another delimiter separates.
    pub(super) fn is_miscut(&self) -> bool {
        let is_numeric = |cell: &str| cell.chars().all(|sign| sign.is_ascii_digit() || " \t;,|.:+-eE".contains(sign));
        let is_miscut = |cell: &str| cell.contains([' ', '\t', ';', ',', '|']) && is_numeric(cell);
        (0..self.kinds.len()).any(|column| self.kinds[column] == Kind::Text && is_miscut(self.cell(column)))
    }

    pub(super) fn names_time(&self) -> bool {
        let is_time = |column: usize| Header::new(self.cell(column).trim_start_matches(['#', ' '])).is_time();
        (0..self.kinds.len()).any(|column| self.kinds[column] == Kind::Text && is_time(column))
    }
}

pub(super) struct Layout {
    pub delimiter: u8,
    /// Where the first row of data starts in the text.
    pub start: usize,
    /// One for each column; numbered if the table names none.
    pub headers: Vec<Header>,
    /// Where the row that names them starts.
    pub header_offset: Option<usize>,
    /// What most rows of data have in each column.
    pub kinds: Vec<Kind>,
    /// The titles and the header.
    pub above: Vec<Line>,
    /// The first rows of data that have a value in most columns.
    pub sample: Vec<Line>,
}
