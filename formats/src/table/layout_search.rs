//! Finds the delimiter, the header and the first row of data.

use super::cell::{Kind, Records, cell, names_a_fault, quantity, width};
use super::heading;
use super::layout::{Layout, Line};
use super::number::as_number;
use super::text::{Fault, is_comment};
use csv::StringRecord;
use wearout_proto::study::TableLayout;

/// In the order of preference. A comma comes late because it may be a decimal mark.
const DELIMITERS: [u8; 5] = *b"\t;,| ";

const ROWS_EXAMINED: usize = 1_000;

/// More rows of numbers than this above a header are not taken for a title.
const MOST_NUMERIC_TITLES: usize = 5;

fn lines(text: &str, from: usize, delimiter: u8, format: Option<&str>) -> Vec<Line> {
    let (mut records, mut record) = (Records::new(&text[from..], delimiter), StringRecord::new());
    let line = || {
        let offset = from + records.next(&mut record)?;
        let kinds = (0..width(&record)).map(|column| Kind::of(cell(&record, column), format)).collect();
        Some(Line { offset, record: record.clone(), kinds })
    };
    std::iter::from_fn(line).take(ROWS_EXAMINED).collect()
}

/// The table as one delimiter cuts it.
struct Cut {
    delimiter: u8,
    lines: Vec<Line>,
    kinds: Vec<Kind>,
    /// The fewest values that a row of data has.
    fewest: usize,
}

impl Cut {
    /// Titles stand at the top, so the later rows say what the columns hold. A footer is outvoted.
    fn new(delimiter: u8, lines: Vec<Line>, fewest: usize) -> Option<Self> {
        let filled: Vec<&Line> = lines.iter().filter(|line| line.values() >= fewest && !line.is_miscut()).collect();
        let later = &filled[if filled.len() > 8 { filled.len() / 2 } else { 0 }..];
        let commonest = |column: usize| {
            let count = |kind: &Kind| later.iter().filter(|line| line.kind(column) == *kind).count();
            // Of equally common kinds, that of the last row.
            let last = later.last().map_or(Kind::Empty, |line| line.kind(column));
            [Kind::Empty, Kind::Text, Kind::Timestamp, Kind::Number, last].into_iter().max_by_key(count).unwrap_or(last)
        };
        let kinds: Vec<Kind> = (0..later.iter().map(|line| line.kinds.len()).max()?).map(commonest).collect();
        let cut = Self { delimiter, lines, kinds, fewest };
        (cut.count() > 0).then_some(cut)
    }

    fn value_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.kinds.len()).filter(|&column| self.kinds[column].is_value())
    }

    /// The column that every row of data has, even an event's: most often the time.
    fn anchor(&self) -> usize {
        self.kinds.iter().position(|kind| *kind == Kind::Timestamp).or(self.value_columns().next()).unwrap_or(0)
    }

    fn has_anchor(&self, line: &Line) -> bool {
        line.values() > 0 && self.kinds.get(self.anchor()) == Some(&line.kind(self.anchor()))
    }

    fn is_data(&self, line: &Line) -> bool {
        let matched = self.value_columns().filter(|&column| line.kind(column) == self.kinds[column]).count();
        self.has_anchor(line) && matched >= self.fewest && 2 * matched >= self.value_columns().count()
    }

    fn count(&self) -> usize {
        self.lines.iter().filter(|line| self.is_data(line) && !line.is_miscut()).count()
    }

    /// Whether it has text over every column of values, as a header has.
    fn is_heading(&self, line: &Line) -> bool {
        let named = self.value_columns().filter(|&column| line.kind(column) == Kind::Text).count();
        let blank = usize::from(line.kind(0) == Kind::Empty && self.kinds[0].is_value());
        named > 0 && named + blank >= self.value_columns().count() && (!is_comment(line.cell(0)) || line.names_time())
    }

    /// Whether the row could be the one before `next` in a log. A title or a count of the rows could not.
    fn could_precede(&self, line: &Line, next: &Line) -> bool {
        let [time, next_time] = [line, next].map(|line| as_number(line.cell(self.anchor())));
        self.has_anchor(line) && time.zip(next_time).is_none_or(|(time, next_time)| time <= next_time)
    }

    /// The first row that has its values. Numbers in a title, above the header, may look like such a row.
    fn first_full_row(&self) -> usize {
        let next_data = |from: usize| (from..self.lines.len()).find(|&at| self.is_data(&self.lines[at]));
        let mut first = next_data(0).unwrap_or_default();
        while let Some(header) = (first..self.lines.len()).find(|&at| self.is_heading(&self.lines[at]))
            && let Some(data) = next_data(header)
        {
            let (above, heading) = (&self.lines[..first], &self.lines[header]);
            let titles: Vec<&Line> = self.lines[first..header].iter().filter(|line| self.is_data(line)).collect();
            let is_like_the_data =
                |title: &&Line| title.kinds == self.lines[data].kinds && self.could_precede(title, &self.lines[data]);
            let earlier_header = above.iter().rfind(|line| self.is_heading(line));
            let are_titles = match earlier_header {
                _ if titles.len() > MOST_NUMERIC_TITLES || above.iter().any(|line| line.record == heading.record) => {
                    false
                }
                Some(earlier) => heading.names_time() && (titles.len() == 1 || !earlier.names_time()),
                None => !titles.iter().any(is_like_the_data),
            };
            if !are_titles {
                break;
            }
            first = data;
        }
        first
    }

    /// The first row of data, which may lack its values and will then be reported. `is_settled` says that the study
    /// has named the header row.
    fn first_row(&self, is_settled: bool) -> Result<usize, Fault> {
        let full = if is_settled {
            self.lines.iter().position(|line| self.is_data(line)).unwrap_or_default()
        } else {
            self.first_full_row()
        };
        let is_bare_title = |line: &Line| line.kinds.len() == 1 && !self.could_precede(line, &self.lines[full]);
        let first = full
            - self.lines[..full].iter().rev().take_while(|line| self.has_anchor(line) && !is_bare_title(line)).count();

        // A row just above with numbers where the data has them is a damaged one, unless a word labels it.
        let is_failed_formula = |line: &&Line| line.cell(0).starts_with('#') && !is_comment(line.cell(0));
        let Some(last) = self.lines[..first].iter().rfind(|line| !is_comment(line.cell(0))) else { return Ok(first) };
        let label = last.cell(self.anchor());
        let has_numbers =
            self.value_columns().any(|column| column != self.anchor() && last.kind(column) == Kind::Number);
        let is_word = label.chars().filter(|sign| sign.is_alphabetic()).count() >= 3
            && !label.starts_with(|sign: char| sign.is_ascii_digit())
            && label.rsplit_once(' ').is_none_or(|(_, last)| as_number(last).is_none());
        let is_label = last.names_time() || (is_word && !names_a_fault(label) && !is_failed_formula(&last));
        if has_numbers && !is_label && last.kinds.len() <= self.kinds.len() {
            let cause = format!(
                "found {label:?} in column {}, where the rows below have a time or a number",
                self.anchor() + 1
            );
            return Err(Fault::at(last.offset, cause).advise("if the row is part of the header, set header_row to it"));
        }
        Ok(first)
    }
}

/// Where a line of the text starts, counted from 1; its end if there are fewer.
pub(super) fn line_start(text: &str, line: u32) -> usize {
    let bytes = text.as_bytes();
    let ends =
        (0..bytes.len()).filter(|&at| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')));
    std::iter::once(0).chain(ends.map(|end| end + 1)).nth(line.saturating_sub(1) as usize).unwrap_or(bytes.len())
}

impl Layout {
    /// A column's numbers in the sample.
    pub(super) fn numbers(&self, column: usize) -> Vec<f64> {
        let number = |cell: &str| as_number(quantity(cell).map_or(cell, |(number, _)| number));
        self.sample.iter().filter_map(|line| number(line.cell(column))).collect()
    }

    /// Whether a column is whole numbers that rise by 1, apart from a gap or a fresh start in one row of ten.
    pub(super) fn counts_rows(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        let breaks = numbers.windows(2).filter(|pair| pair[1] - pair[0] != 1.0).count();
        numbers.len() > 2 && 10 * breaks < numbers.len() - 1 && numbers.iter().all(|number| number.fract() == 0.0)
    }

    /// `format` is the study's, for timestamps.
    pub(super) fn of(text: &str, keys: TableLayout<'_>, format: Option<&str>) -> Result<Self, Fault> {
        let below_header = keys.header_row.map_or(0, |row| line_start(text, row.saturating_add(1)));
        let delimiters = keys.delimiter.map_or(&DELIMITERS[..], str::as_bytes);
        let tables: Vec<_> =
            delimiters.iter().map(|&delimiter| (delimiter, lines(text, below_header, delimiter, format))).collect();
        let best = |fewest: usize| {
            let cuts = tables.iter().filter_map(|(delimiter, lines)| Cut::new(*delimiter, lines.clone(), fewest));
            let mut cuts: Vec<Cut> = cuts.collect();
            // With one value to a row, a delimiter counts only if it cuts something.
            cuts.sort_by_key(|cut| cut.kinds.len() < 2);
            let most = cuts.iter().map(Cut::count).max()?;
            cuts.into_iter().find(|cut| 2 * cut.count() > most)
        };
        // A few rows with two numbers may be titles above a single column.
        let Some(cut) = [best(1), best(2)].into_iter().flatten().max_by_key(|cut| cut.count() * cut.fewest.pow(3))
        else {
            let fault = Fault::whole("no row of data was found; expected columns of numbers");
            return Err(fault.advise("check delimiter, header_row and last_row"));
        };

        let first = cut.first_row(keys.header_row.is_some())?;
        let sample: Vec<Line> = cut.lines[first..].iter().filter(|line| cut.is_data(line)).cloned().collect();
        let Cut { delimiter, lines: mut above, mut kinds, .. } = cut;
        let start = above[first].offset;
        above.truncate(first);
        let named = keys.header_row.filter(|&row| row > 0).map(|row| line_start(text, row));
        above.splice(0..0, named.and_then(|offset| lines(&text[..below_header], offset, delimiter, format).pop()));
        // The columns are those of most rows, so that one stray cell adds none.
        while kinds.len() > 1 && kinds.pop_if(|kind| *kind == Kind::Empty).is_some() {}

        let mut layout = Self { delimiter, start, headers: Vec::new(), header_offset: None, kinds, above, sample };
        (layout.headers, layout.header_offset) = heading::read(text, &layout, keys.header_row)?;
        layout.kinds.resize(layout.headers.len(), Kind::Empty);
        Ok(layout)
    }
}
