//! Files of a fixed format, with a few fields to a line: as their own tools write them, or as a spreadsheet saves them.

use std::borrow::Cow;
use std::fmt::Display;

use wearout_proto::{Files, InputError, choices};

use super::header::{Header, rejoined};
use super::number::{Numbers, is_number};
use super::text::{as_text, is_comment};
use super::unit::Measure;

const LINES_EXAMINED: usize = 500;

/// Fields are separated by white space, semicolons or commas, and `#` starts a comment.
pub struct Source<'a> {
    pub name: &'a str,
    text: Cow<'a, str>,
    /// A space stands for any white space.
    delimiter: char,
}

/// A line that holds at least one field.
#[derive(Clone)]
pub struct Line<'a> {
    file: &'a str,
    /// Less its comment.
    text: &'a str,
    delimiter: char,
    pub number: usize,
    pub fields: Vec<&'a str>,
}

/// Where a quantity stands in each line, and in what unit.
#[derive(Clone, Copy)]
pub struct Column {
    pub index: usize,
    /// The power of ten that turns its values into SI.
    exponent: i32,
    pub stated: Option<Measure>,
}

fn without_comment(line: &str) -> &str {
    let starts_field = |at: usize| {
        line[..at].chars().next_back().is_none_or(|before| before.is_whitespace() || ";,\"".contains(before))
    };
    let comment = line.match_indices('#').find(|&(at, _)| starts_field(at) && is_comment(&line[at..]));
    comment.map_or(line, |(at, _)| line[..at].trim_end_matches('"'))
}

/// Empty cells at either end are left out, and those between are kept.
fn split(line: &str, delimiter: char) -> Vec<&str> {
    let mut quoted = false;
    let cells = line.split(|character: char| {
        quoted ^= character == '"';
        !quoted && (character == delimiter || (delimiter == ' ' && character.is_whitespace()))
    });
    let cells = cells.filter(|cell| delimiter != ' ' || !cell.is_empty());
    let mut cells: Vec<&str> =
        cells.map(|cell| cell.trim().trim_matches('"').trim()).skip_while(|cell| cell.is_empty()).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// The delimiter that a line speaks for, if any. `0,5` alone could be one field or two.
fn vote(line: &str) -> Option<char> {
    let (words, cells) = (split(line, ' '), split(line, ','));
    let is_whole = |cell: &&str| !cell.contains(' ') || cell.ends_with([']', ')']);
    match line.trim() {
        line if line.contains('\t') => Some(' '),
        line if line.contains(';') => Some(';'),
        line if is_number(line) && words.len() == 1 => None,
        _ if words.len() > 1 && !words[0].ends_with(',') && words[1..].iter().all(|word| is_number(word)) => Some(' '),
        _ if cells.len() > 1 && cells[1..].iter().all(is_whole) => Some(','),
        _ => words.iter().skip(1).any(|word| is_number(word)).then_some(' '),
    }
}

impl<'a> Source<'a> {
    pub fn open(name: &'a str, files: &'a Files, warnings: &mut Vec<String>) -> Result<Self, InputError> {
        let text = wearout_proto::text::with_plain_line_ends(as_text(name, files.get(name)?, None, warnings)?);
        let lines = || text.lines().map(without_comment).filter(|line| !line.trim().is_empty());
        let votes: Vec<char> = lines().take(LINES_EXAMINED).filter_map(vote).collect();
        let count = |delimiter: &char| votes.iter().filter(|vote| *vote == delimiter).count();
        let delimiter =
            [' ', ',', ';'].into_iter().filter(|delimiter| count(delimiter) > 0).max_by_key(count).unwrap_or(' ');
        // The formats themselves have decimal points, so a file with no sign of a spreadsheet leaves no doubt.
        let is_native = lines().all(|line| !line.contains([',', ';']));
        let source = Self { name, text, delimiter };
        if !is_native {
            source.check_decimal_mark(warnings)?;
        }
        Ok(source)
    }

    fn check_decimal_mark(&self, warnings: &mut Vec<String>) -> Result<(), InputError> {
        let mut numbers = Numbers::default();
        for line in self.lines() {
            for field in line.fields.iter().filter(|field| is_number(field)) {
                numbers.read(field, line.number).map_err(|cause| line.error(cause))?;
            }
        }
        let Some(doubt) = numbers.doubt(self.delimiter as u8) else { return Ok(()) };
        let advice = if doubt.is_grave { "save the table without grouped digits" } else { "it was read as a decimal" };
        doubt.raise(InputError::at_line(self.name, doubt.offset, format!("{}; {advice}", doubt.cause)), warnings)
    }

    fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        (1..).zip(self.text.lines().map(without_comment)).filter_map(|(number, text)| {
            let fields = split(text, self.delimiter);
            (!fields.is_empty()).then_some(Line { file: self.name, text, delimiter: self.delimiter, number, fields })
        })
    }

    /// The lines above the first that `is_data`, and those from there on. If none is, all are taken for data.
    pub fn table(&self, is_data: impl Fn(&Line<'_>) -> bool) -> (Vec<Line<'_>>, impl Iterator<Item = Line<'_>>) {
        let titles = self.lines().take(LINES_EXAMINED).position(|line| is_data(&line)).unwrap_or(0);
        (self.lines().take(titles).collect(), self.lines().skip(titles))
    }

    pub fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::in_file(self.name, cause)
    }
}

impl Line<'_> {
    pub fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at_line(self.file, self.number, cause)
    }

    /// An error for a line with the wrong number of fields.
    pub fn misshapen(&self, expected: &str) -> InputError {
        let count = self.fields.len();
        self.error(format!("found {count} field{}; expected {expected}", if count == 1 { "" } else { "s" }))
    }

    /// How many of its fields are numbers.
    pub fn numbers(&self) -> usize {
        self.fields.iter().filter(|field| is_number(field)).count()
    }

    /// The finite number in a field that the caller knows to exist.
    pub fn value(&self, column: impl Into<Column>, meaning: impl Display) -> Result<f64, InputError> {
        let Column { index, exponent, .. } = column.into();
        let field = self.fields[index];
        let value = field.parse().or_else(|_| Numbers::default().read(field, 0)).ok();
        // Moving the decimal point gives the very bits of a file in SI, which multiplying would not.
        let value = value
            .and_then(|value| if exponent == 0 { Some(value) } else { format!("{value}e{exponent}").parse().ok() });
        value
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| self.error(format!("{meaning} is {field:?}; expected a number")))
    }

    pub fn whole_number(&self, column: Column, meaning: &str) -> Result<i64, InputError> {
        match self.value(column, meaning)? {
            value if value.fract() == 0.0 => Ok(value as i64),
            value => Err(self.error(format!("{meaning} is {value}; expected a whole number"))),
        }
    }

    /// Its cells as headings, which may hold spaces.
    pub fn headings(&self) -> Vec<String> {
        let owned = |cells: Vec<&str>| cells.into_iter().filter(|cell| !cell.is_empty()).map(str::to_owned).collect();
        match self.delimiter {
            ' ' if self.text.trim().contains('\t') => owned(split(self.text, '\t')),
            ' ' => rejoined(self.fields.iter().copied()),
            _ => owned(self.fields.clone()),
        }
    }

    /// Whether an empty cell stands before its first field.
    pub fn is_indented(&self) -> bool {
        self.text.starts_with([',', ';', '\t'])
    }
}

impl From<usize> for Column {
    fn from(index: usize) -> Self {
        Self { index, exponent: 0, stated: None }
    }
}

impl Column {
    /// The same unit in another field.
    pub fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    /// `measure` is what it must hold, if its heading states a unit. None is a count.
    pub fn under(line: &Line<'_>, index: usize, header: &Header, measure: Option<Measure>) -> Result<Self, InputError> {
        let (text, stated) = (&header.text, header.stated());
        let unit = match measure {
            None if stated.is_some() => return Err(line.error(format!("column {text:?} has a unit; expected a count"))),
            None => return Ok(index.into()),
            Some(measure) => header.unit_for(measure).map_err(|cause| line.error(cause))?,
        };
        let exponent = unit.0.size.log10();
        match unit {
            (_, Some(_)) => Err(line.error(format!("the unit of column {text:?} is not known"))),
            (unit, _) if (exponent - exponent.round()).abs() > 1e-9 => {
                Err(line.error(format!("column {text:?} is in {}, which this format does not take", unit.name())))
            }
            _ => Ok(Self { index, exponent: exponent.round() as i32, stated: stated.map(|unit| unit.measure) }),
        }
    }

    /// The columns of a format, each given by its usual headings and what it measures. They stand in this order and
    /// in SI, unless a header among `titles`, with a heading for each field of the `first` line of data, says otherwise.
    pub fn find<const N: usize>(
        titles: &[Line<'_>],
        first: Option<&Line<'_>>,
        wanted: [(&str, Option<Measure>); N],
    ) -> Result<[Self; N], InputError> {
        let mut columns: [Self; N] = std::array::from_fn(Self::from);
        let width = first.map_or(0, |line| line.fields.len());
        let Some(at) = titles
            .iter()
            .rposition(|line| width >= N && line.headings().len() == width && !Header::are_units(&line.headings()))
        else {
            return Ok(columns);
        };
        let (line, mut names) = (&titles[at], titles[at].headings());
        // A row of units has none under the leading name.
        let units = titles.get(at + 1).map(Line::headings).filter(|units| Header::are_units(units)).unwrap_or_default();
        if !units.is_empty() && !(width - 1..=width).contains(&units.len()) {
            return Err(titles[at + 1].misshapen("a unit for each column"));
        }
        names
            .iter_mut()
            .rev()
            .zip(units.iter().rev())
            .for_each(|(name, unit)| *name = Header::over_unit(name, Some(unit)).text);
        let headers: Vec<Header> = names.iter().map(|name| Header::new(name)).collect();
        for (column, (names, measure)) in columns.iter_mut().zip(wanted) {
            let named = headers.iter().position(|header| names.split(' ').any(|name| header.has_name(name)));
            let index = named.unwrap_or(column.index);
            *column = Self::under(line, index, &headers[index], measure)?;
        }
        if (0..N).any(|index| {
            columns[index].index >= N || columns[..index].iter().any(|other| other.index == columns[index].index)
        }) {
            let expected = choices(wanted.iter().filter_map(|(names, _)| names.split(' ').next()));
            return Err(line.error(format!("the header does not fit the format; expected {expected}")));
        }
        Ok(columns)
    }
}
