//! Tables, as loggers and spreadsheets save them: a [`Sheet`] of numbers in named columns, or a [`Source`] of
//! fields in a fixed format. Rows are streamed, never stored.

mod clock;
mod fields;
mod header;
mod layout;
mod number;
mod series;
mod xlsx;

use std::borrow::Cow;

use csv::StringRecord;
use wearout_proto::{InputError, choices, suggestion, text};

pub(crate) use fields::{Column, Line, Source};
pub(crate) use header::{Header, Measure};
pub(crate) use series::Series;

use layout::Layout;
use number::Numbers;

pub(crate) struct Sheet<'a> {
    file: &'a str,
    text: Cow<'a, str>,
    layout: Layout,
}

/// One row of data.
pub(crate) struct Row<'r> {
    sheet: &'r Sheet<'r>,
    record: &'r StringRecord,
    numbers: &'r mut Numbers,
    /// Where it starts in the text.
    offset: usize,
}

fn as_text<'a>(file: &str, bytes: &'a [u8], warnings: &mut Vec<String>) -> Result<Cow<'a, str>, InputError> {
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(InputError::in_file(
            file,
            "this is an old or a protected Excel workbook; save it as plain xlsx or CSV",
        ));
    }
    xlsx::as_text(file, bytes, warnings).map_or_else(|| text::characters(file, bytes), |text| text.map(Cow::Owned))
}

/// A spreadsheet's failed formula, such as `#N/A`, is no comment: passing over it would lose a row.
fn is_comment(cell: &str) -> bool {
    let failures = ["#N/A", "#NV", "#DIV/0!", "#VALUE!", "#WERT!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    cell.starts_with('#') && !failures.iter().any(|failure| cell.starts_with(failure))
}

impl<'a> Sheet<'a> {
    pub(crate) fn open(file: &'a str, bytes: &'a [u8], warnings: &mut Vec<String>) -> Result<Self, InputError> {
        let text = as_text(file, bytes, warnings)?;
        let layout = Layout::of(&text).map_err(|(offset, cause)| fault(file, &text, offset, cause))?;
        Ok(Self { file, text, layout })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.layout.headers.iter().map(|header| header.text.as_str())
    }

    /// The columns that hold numbers, with their headings.
    pub(crate) fn numeric_names(&self) -> impl Iterator<Item = (usize, &str)> {
        self.names().enumerate().filter(|&(column, _)| self.layout.headers[column].has_numbers)
    }

    /// The first column with one of these names, whatever its case, its spacing and its unit.
    pub(crate) fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.layout.headers.iter().position(|header| header.has_name(name)))
    }

    pub(crate) fn lacks(&self, wanted: &str) -> InputError {
        InputError::in_file(
            self.file,
            format!("the columns are {}; expected a header with {wanted}", choices(self.names())),
        )
    }

    pub(crate) fn states_unit(&self, column: usize) -> bool {
        self.layout.headers[column].stated().is_some()
    }

    /// What turns a column's values into SI.
    pub(crate) fn factor(
        &self,
        column: usize,
        measure: Measure,
        warnings: &mut Vec<String>,
    ) -> Result<f64, InputError> {
        let (factor, warning) =
            self.layout.headers[column].factor(measure).map_err(|cause| InputError::in_file(self.file, cause))?;
        warnings.extend(warning.map(|warning| format!("{}: {warning}", self.file)));
        Ok(factor)
    }

    /// The column that the study names, or else the only one beside the time that could hold `measure`.
    fn column(&self, key: &str, name: Option<&str>, measure: Measure) -> Result<usize, InputError> {
        let (file, headers) = (self.file, &self.layout.headers);
        let others =
            (0..headers.len()).filter(|&at| !self.layout.time.contains(&at) && (at > 0 || !headers[0].is_index()));
        let matching = |test: &dyn Fn(&Header) -> bool| others.clone().filter(|&at| test(&headers[at])).collect();
        let tiers: [Vec<usize>; 3] = match name {
            Some(name) => [
                matching(&|header| header.text == name),
                matching(&|header| header.is_called(name)),
                matching(&|header| header.name == Header::new(name).name),
            ],
            None => [
                matching(&|header| header.has_numbers && header.could_hold(measure)),
                matching(&|header| header.has_numbers),
                matching(&|_| true),
            ],
        };
        let cause = match (tiers.iter().find(|found| !found.is_empty()).map_or(&[][..], Vec::as_slice), name) {
            (&[column], None)
                if headers[column].is_time()
                    && !headers[self.layout.time.start].is_time()
                    && headers[column].name != "t" =>
            {
                format!("{file} has its time in the column {:?}; expected it in the first", headers[column].text)
            }
            (&[column], _) => return Ok(column),
            ([], None) => format!("{file} has no column of values beside its time"),
            ([], Some(name)) => {
                let known = others.map(|at| headers[at].text.as_str());
                format!("{file} has no column {name:?} beside its time; {}", suggestion(name, known))
            }
            (found, Some(name)) => format!("{file} has {} columns called {name:?}; rename all but one", found.len()),
            (found, None) => {
                let names = choices(found.iter().map(|&at| headers[at].text.as_str()));
                format!("more than one column of {file} could be meant; set column to one of {names}")
            }
        };
        Err(InputError::at_key(key, cause))
    }

    /// Visits each row of data in turn. Empty rows and those that start with `#` are passed over.
    pub(crate) fn rows(
        &self,
        warnings: &mut Vec<String>,
        mut visit: impl FnMut(&mut Row<'_>) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        let Layout { start, delimiter, ref headers, .. } = self.layout;
        let mut records = layout::Records::new(&self.text[start..], delimiter);
        let (mut record, mut numbers) = (StringRecord::new(), Numbers::default());
        while let Some(offset) = records.next(&mut record) {
            if is_comment(&record[0]) {
                continue;
            }
            let mut row = Row { sheet: self, record: &record, numbers: &mut numbers, offset: start + offset };
            if record.len() > headers.len() && layout::width(&record) > headers.len() {
                let hint = if delimiter == b',' { "; with decimal commas, separate cells by semicolons" } else { "" };
                return Err(row.fault(format!(
                    "found {} cells; expected {}{hint}",
                    layout::width(&record),
                    headers.len()
                )));
            }
            visit(&mut row)?;
        }
        let Some(doubt) = numbers.doubt(delimiter) else { return Ok(()) };
        doubt.raise(fault(self.file, &self.text, Some(doubt.offset), doubt.cause.clone()), warnings)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = String> {
        let mut records = layout::Records::new(&self.text[self.layout.start..], self.layout.delimiter);
        let mut record = StringRecord::new();
        let rows = std::iter::from_fn(move || {
            records.next(&mut record)?;
            Some(record.get(column).filter(|_| !is_comment(&record[0])).map(str::to_owned))
        });
        rows.flatten()
    }
}

impl Row<'_> {
    fn cell(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn number(&mut self, column: usize) -> Result<f64, InputError> {
        let (cell, name) = (self.record.get(column).unwrap_or_default(), &self.sheet.layout.headers[column].text);
        self.numbers.read(cell, self.offset).map_err(|cause| self.fault(format!("in column {name:?}, {cause}")))
    }

    pub(crate) fn fault(&self, cause: String) -> InputError {
        fault(self.sheet.file, &self.sheet.text, Some(self.offset), cause)
    }
}

/// Lines are counted only here, since a row may end in any of three ways and hold line breaks in quotes.
fn fault(file: &str, text: &str, offset: Option<usize>, cause: String) -> InputError {
    let Some(offset) = offset else { return InputError::in_file(file, cause) };
    let before = &text[..text.len() - text[offset..].trim_start_matches(['\r', '\n']).len()];
    let breaks = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
    InputError::at_line(file, 1 + breaks, cause)
}
