//! A workbook's first sheet that holds anything, as tab-separated text with one line for each of its rows.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, Xlsx, XlsxError};
use wearout_proto::InputError;

/// None unless the bytes are a zip archive, whatever the file is called.
pub(super) fn as_text(file: &str, bytes: &[u8], warnings: &mut Vec<String>) -> Option<Result<String, InputError>> {
    let unreadable = |error| InputError::in_file(file, format!("this is not a readable xlsx workbook: {error}"));
    bytes.starts_with(b"PK\x03\x04").then(|| read(file, bytes, warnings).map_err(unreadable))
}

fn read(file: &str, bytes: &[u8], warnings: &mut Vec<String>) -> Result<String, XlsxError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes))?;
    let mut filled = Vec::new();
    for name in workbook.sheet_names() {
        match workbook.worksheet_range(&name) {
            Ok(range) if range.used_cells().any(|(_, _, cell)| !matches!(cell, Data::String(_))) => {
                filled.push((name, range))
            }
            Ok(_) | Err(XlsxError::NotAWorksheet(_)) => {}
            Err(error) => return Err(error),
        }
    }
    let Some((name, range)) = filled.first() else { return Ok(String::new()) };
    if filled.len() > 1 {
        warnings.push(format!("{file}: {} sheets hold numbers; only the first, {name:?}, was read", filled.len()));
    }
    let mut text = "\n".repeat(range.start().map_or(0, |(row, _)| row as usize));
    for row in range.rows() {
        for cell in row {
            // Writing to a string cannot fail.
            _ = match cell {
                Data::Float(value) => write!(text, "{value:e}\t"),
                Data::DateTime(moment) if moment.is_duration() || moment.as_f64() < 1.0 => {
                    write!(text, "{:e}\t", (moment.as_f64() * 864e5).round() / 1e3)
                }
                Data::DateTime(moment) => {
                    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
                    write!(text, "{year}-{month}-{day} {hour}:{minute}:{second}.{milli:03}\t")
                }
                other => write!(text, "{}\t", other.to_string().replace(['\t', '\r', '\n', '"'], " ")),
            };
        }
        text.push('\n');
    }
    Ok(text)
}
