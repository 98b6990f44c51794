//! Readers for the files of VoltSpot and HotSpot, one module a format.

pub(crate) mod config;
pub(crate) mod floorplan;
pub(crate) mod metal;
pub(crate) mod padloc;
pub(crate) mod temperatures;
pub(crate) mod trace;

use std::borrow::Cow;

use wearout_proto::{Files, InputError, text};

/// A text file of fields separated by white space, with `#` comments.
pub(crate) struct Source<'a> {
    pub name: &'a str,
    text: Cow<'a, str>,
}

/// A line that holds at least one field.
pub(crate) struct Row<'a> {
    file: &'a str,
    pub line: usize,
    pub fields: Vec<&'a str>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(name: &'a str, files: &'a Files) -> Result<Self, InputError> {
        Ok(Self { name, text: text::decode(name, files.get(name)?)? })
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.text.lines().enumerate().filter_map(|(index, line)| {
            let fields: Vec<&str> = line.split_whitespace().take_while(|field| !field.starts_with('#')).collect();
            (!fields.is_empty()).then_some(Row { file: self.name, line: index + 1, fields })
        })
    }

    pub(crate) fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::in_file(self.name, cause)
    }
}

impl Row<'_> {
    pub(crate) fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at_line(self.file, self.line, cause)
    }

    /// An error for a row with the wrong number of fields.
    pub(crate) fn misshapen(&self, expected: &str) -> InputError {
        let separators = self.fields.len() == 1 && self.fields[0].contains([',', ';']);
        let hint = if separators { ", separated by tabs or spaces" } else { "" };
        let count = self.fields.len();
        self.error(format!("found {count} field{}; expected {expected}{hint}", if count == 1 { "" } else { "s" }))
    }

    /// The finite number in a field that the caller knows to exist.
    pub(crate) fn number(&self, index: usize, meaning: impl std::fmt::Display) -> Result<f64, InputError> {
        let field = self.fields[index];
        field.parse::<f64>().ok().filter(|value| value.is_finite()).ok_or_else(|| {
            let hint = if field.contains(',') { " with a decimal point and no comma" } else { "" };
            self.error(format!("{meaning} is {field:?}; expected a number{hint}"))
        })
    }

    pub(crate) fn whole_number(&self, index: usize, meaning: &str) -> Result<i64, InputError> {
        match self.number(index, meaning)? {
            value if value.fract() == 0.0 => Ok(value as i64),
            value => Err(self.error(format!("{meaning} is {value}; expected a whole number"))),
        }
    }
}
