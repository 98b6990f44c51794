//! A table's text, and a fault at a place in it.

use super::xlsx;
use std::borrow::Cow;
use wearout_proto::study::TableLayout;
use wearout_proto::{InputError, text};

/// What is wrong with a table, and which of the study's keys would settle it.
pub(super) struct Fault {
    /// Where the row at fault starts, if there is one.
    pub(super) offset: Option<usize>,
    pub(super) cause: String,
    pub(super) advice: Option<String>,
}

impl Fault {
    pub(super) fn whole(cause: impl Into<String>) -> Self {
        Self { offset: None, cause: cause.into(), advice: None }
    }

    pub(super) fn at(offset: usize, cause: impl Into<String>) -> Self {
        Self { offset: Some(offset), ..Self::whole(cause) }
    }

    pub(super) fn advise(self, advice: impl Into<String>) -> Self {
        Self { advice: Some(advice.into()), ..self }
    }

    pub(super) fn into_error(self, file: &str, text: &str, has_keys: bool) -> InputError {
        let cause =
            self.advice.filter(|_| has_keys).into_iter().fold(self.cause, |cause, advice| format!("{cause}; {advice}"));
        match self.offset {
            Some(offset) => InputError::at_line(file, line_number(text, offset), cause),
            None => InputError::in_file(file, cause),
        }
    }
}

/// Lines are counted only here, since a row may end in any of three ways and hold line breaks in quotes.
pub(super) fn line_number(text: &str, offset: usize) -> usize {
    let before = &text[..text.len() - text[offset..].trim_start_matches(['\r', '\n']).len()];
    1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count()
}

/// `keys` are those of a [`Sheet`], whose reader takes a duration in a workbook with its unit.
pub(super) fn as_text<'a>(
    file: &str,
    bytes: &'a [u8],
    keys: Option<TableLayout<'_>>,
    warnings: &mut Vec<String>,
) -> Result<Cow<'a, str>, InputError> {
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(InputError::in_file(
            file,
            "this is an old or a protected Excel workbook; save it as plain xlsx or CSV",
        ));
    }
    match xlsx::as_text(file, bytes, keys, warnings) {
        Some(text) => text.map(Cow::Owned),
        None if keys.is_some_and(|keys| keys.sheet.is_some()) => {
            Err(InputError::in_file(file, "this is no workbook, so it has no sheets; leave out sheet"))
        }
        None => text::characters(file, bytes),
    }
}

/// A spreadsheet's failed formula, such as `#N/A` or `#SPILL!` in any language, is no comment: passing over it would
/// lose a row.
pub(super) fn is_comment(cell: &str) -> bool {
    let Some(rest) = cell.strip_prefix('#') else { return false };
    let word = rest.split(|sign: char| sign.is_whitespace() || ",;\"".contains(sign)).next().unwrap_or_default();
    let is_code = !word.is_empty() && !word.contains(char::is_lowercase);
    let is_failure =
        (is_code && word.ends_with(['!', '?'])) || ["N/A", "NV", "N/D", "N/B", "Н/Д", "GETTING_DATA"].contains(&word);
    !is_failure
}
