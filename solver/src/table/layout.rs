//! Works out from a table's first rows how its cells are separated, and where its header and data are.

use std::ops::Range;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::clock;
use super::header::{Header, Measure, rejoined};
use super::number::{as_number, is_number};

/// In the order of preference. A comma comes late because it may be a decimal mark.
const DELIMITERS: [u8; 5] = *b"\t;,| ";
const ROWS_EXAMINED: usize = 500;

pub(super) struct Layout {
    pub delimiter: u8,
    /// Where the first row of data starts in the text.
    pub start: usize,
    /// One for each column; numbered if the table names none.
    pub headers: Vec<Header>,
    /// The column of the time; or that of the date and that of the time of day.
    pub time: Range<usize>,
}

/// The rows of a text that are not empty.
pub(super) struct Records<'t> {
    reader: Reader<&'t [u8]>,
    /// Whether runs of spaces separate the cells.
    aligned: bool,
}

impl<'t> Records<'t> {
    pub(super) fn new(text: &'t str, delimiter: u8) -> Self {
        let reader =
            ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
        Self { reader, aligned: delimiter == b' ' }
    }

    /// Gives where the row starts. Reading from a string, with any number of cells allowed, cannot fail.
    pub(super) fn next(&mut self, record: &mut StringRecord) -> Option<usize> {
        loop {
            let offset = self.reader.position().byte() as usize;
            self.reader.read_record(record).ok().filter(|more| *more)?;
            if self.aligned {
                *record = record.iter().filter(|cell| !cell.is_empty()).collect();
            }
            // Nearly every row shows by its first byte that it is not empty.
            let starts_filled = record.as_slice().as_bytes().first().is_some_and(u8::is_ascii_graphic);
            if starts_filled || !record.as_slice().trim().is_empty() {
                return Some(offset);
            }
        }
    }
}

/// The cells up to the last that is not empty.
pub(super) fn width(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
}

fn starts_as_data(record: &StringRecord) -> bool {
    record.len() > 1 && (is_number(&record[0]) || clock::looks_like_timestamp(&record[0]))
}

/// Whether a row holds only a time, and one that could come before `next`'s. A title or a count of the rows could not.
fn is_time_alone(record: &StringRecord, next: &StringRecord) -> bool {
    record.len() == 1
        && match (as_number(&record[0]), as_number(&next[0])) {
            (Some(own), Some(next)) => own <= next,
            (None, None) => clock::looks_like_timestamp(&record[0]),
            _ => false,
        }
}

impl Layout {
    /// An error has the place of the row at fault, if there is one.
    pub(super) fn of(text: &str) -> Result<Self, (Option<usize>, String)> {
        let attempt = |delimiter: u8, is_value: fn(&str) -> bool| {
            let (mut records, mut record) = (Records::new(text, delimiter), StringRecord::new());
            let rows = std::iter::from_fn(|| Some((records.next(&mut record)?, record.clone())));
            let rows: Vec<_> = rows.take(ROWS_EXAMINED).collect();
            let is_data = |(_, row): &(usize, StringRecord)| starts_as_data(row) && row.iter().skip(1).any(is_value);
            // A first row whose value is missing is still data, and will be reported as such.
            let first = rows.iter().position(is_data)?;
            let lacks_value = |(_, row): &&(usize, _)| starts_as_data(row) || is_time_alone(row, &rows[first].1);
            let first = first - rows[..first].iter().rev().take_while(lacks_value).count();
            Some((delimiter, first, rows))
        };
        let first_with = |is_value| DELIMITERS.into_iter().find_map(|delimiter| attempt(delimiter, is_value));
        // A lone column of values may stand before its timestamps.
        let Some((delimiter, first, rows)) = first_with(is_number).or_else(|| first_with(clock::looks_like_timestamp))
        else {
            return Err((None, "no row of data was found; expected at least two columns of numbers".to_owned()));
        };

        let (above, data) = rows.split_at(first);
        let (start, columns) = (data[0].0, width(&data[0].1).max(2));
        // Spaces are tried last, and then also cut up an unreadable date in a table of another kind.
        let holds_delimiter = |cell: &str| !is_number(cell) && cell.contains(['\t', ';', ',', '|']);
        if delimiter == b' ' && data[0].1.iter().skip(1).any(holds_delimiter) {
            let cause = "the row has no time with a number after it; expected seconds, or a timestamp such as \
                         2024-03-31 14:05:00, and then a plain number";
            return Err((Some(start), cause.to_owned()));
        }
        let mut headers = headers(above, delimiter)?;
        if headers.len() < 2 || (delimiter == b' ' && headers.len() != columns) {
            headers = (1..=columns).map(|number| Header::new(&number.to_string())).collect();
        }
        for (column, header) in headers.iter_mut().enumerate() {
            header.has_numbers = data.iter().any(|(_, row)| row.get(column).is_some_and(is_number));
        }
        let first = time_column(&headers);
        let all = |column, test: fn(&str) -> bool| {
            data.iter().filter(|(_, row)| starts_as_data(row)).all(|(_, row)| row.get(column).is_some_and(test))
        };
        let is_split = all(first, clock::is_date_alone) && all(first + 1, clock::is_time_of_day);
        Ok(Self { delimiter, start, headers, time: first..first + 1 + usize::from(is_split) })
    }
}

/// The first, unless that is plainly something else and another is plainly the time.
fn time_column(headers: &[Header]) -> usize {
    let (first, named) = (&headers[0], headers.iter().position(Header::is_surely_time));
    let is_other = first.is_index() || !first.could_hold(Measure::Time) || headers.len() == 2;
    named.filter(|_| first.has_numbers && is_other).unwrap_or(0)
}

/// From the rows above the data: the last, or the last two if the lower one holds only units.
fn headers(above: &[(usize, StringRecord)], delimiter: u8) -> Result<Vec<Header>, (Option<usize>, String)> {
    let cells = |record: &StringRecord| {
        let mut cells: Vec<&str> = record.iter().take(width(record)).map(str::trim).collect();
        cells.iter_mut().take(1).for_each(|first| *first = first.trim_start_matches(['#', ' ']));
        match delimiter {
            b' ' => rejoined(cells.into_iter().filter(|cell| !cell.is_empty())),
            _ => cells.into_iter().map(str::to_owned).collect(),
        }
    };
    let mut rows = above.iter().rev().map(|(offset, row)| (*offset, cells(row))).filter(|(_, row)| row.len() > 1);
    let Some((offset, last)) = rows.next() else { return Ok(Vec::new()) };
    if last[1..].iter().all(|cell| is_number(cell)) && !Header::new(&last[0]).is_time() {
        return Err((Some(offset), format!("found {:?} in the first column; expected a number", last[0])));
    }
    Ok(match rows.next().filter(|(_, names)| names.len() >= last.len() && Header::are_units(&last)) {
        Some((_, names)) => names.iter().enumerate().map(|(at, name)| Header::over_unit(name, last.get(at))).collect(),
        None => last.iter().map(|text| Header::new(text)).collect(),
    })
}
