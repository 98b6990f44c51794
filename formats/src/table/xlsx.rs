//! One sheet of a workbook, as tab-separated text with one line for each of its rows.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, Xlsx, XlsxError};
use wearout_proto::study::{NumberOrText, TableLayout};
use wearout_proto::{InputError, choices};

use super::number::is_number;

/// Excel's own rows and columns.
const LARGEST: (u32, u32) = (1 << 20, 1 << 14);
/// A small archive can unpack to any size.
const MOST_BYTES: usize = 1 << 30;

/// None unless the bytes are a zip archive, whatever the file is called. With `keys`, a duration keeps its unit.
pub(super) fn as_text(
    file: &str,
    bytes: &[u8],
    keys: Option<TableLayout<'_>>,
    warnings: &mut Vec<String>,
) -> Option<Result<String, InputError>> {
    bytes.starts_with(b"PK\x03\x04").then(|| read(file, bytes, keys, warnings))
}

fn read(
    file: &str,
    bytes: &[u8],
    keys: Option<TableLayout<'_>>,
    warnings: &mut Vec<String>,
) -> Result<String, InputError> {
    let unreadable = |error| InputError::in_file(file, format!("this is not a readable xlsx workbook: {error}"));
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let all = workbook.sheet_names();
    let is_wanted = |(number, name): &(u32, &String)| match keys.and_then(|keys| keys.sheet) {
        Some(NumberOrText::Number(wanted)) => *wanted == f64::from(*number),
        Some(NumberOrText::Text(wanted)) => wanted.to_lowercase() == name.to_lowercase(),
        None => true,
    };
    let wanted: Vec<(u32, &String)> = (1..).zip(&all).filter(is_wanted).collect();
    if wanted.is_empty() {
        let names = choices(all.iter().map(String::as_str));
        return Err(InputError::in_file(file, format!("the workbook has no such sheet; its sheets are {names}")));
    }
    let (mut first, mut filled) = (None, 0);
    for (_, name) in wanted {
        match sheet(&mut workbook, name, if keys.is_some() { " s" } else { "" }) {
            Ok(Some(text)) => (first, filled) = (first.or(Some((name.as_str(), text))), filled + 1),
            Ok(None) | Err(XlsxError::NotAWorksheet(_)) => {}
            Err(error) => return Err(unreadable(error)),
        }
    }
    let (name, text) = first.unwrap_or_default();
    if filled > 1 {
        let advice = if keys.is_some() { "; set sheet to choose" } else { "" };
        warnings.push(format!("{file}: {filled} sheets hold numbers; only the first, {name:?}, was read{advice}"));
    }
    Ok(text)
}

/// None if it holds no number. It is read cell by cell, since one stray cell far out would make a grid of them huge.
fn sheet(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, after_seconds: &str) -> Result<Option<String>, XlsxError> {
    let (mut reader, mut cells) = (workbook.worksheet_cells_reader(name)?, Vec::new());
    let mut bytes = 0;
    while let Some(cell) = reader.next_cell()? {
        let (place, value) = (cell.get_position(), Data::from(cell.get_value().clone()));
        bytes += 32 + if let Data::String(text) = &value { text.len() } else { 0 };
        if place.0 >= LARGEST.0 || place.1 >= LARGEST.1 || bytes > MOST_BYTES {
            return Err(XlsxError::Unexpected("a sheet is too large; save it as CSV"));
        }
        cells.extend((value != Data::Empty).then_some((place, value)));
    }
    let is_numeric = |value: &Data| !matches!(value, Data::String(text) if !is_number(text));
    if !cells.iter().any(|(_, value)| is_numeric(value)) {
        return Ok(None);
    }
    cells.sort_by_key(|&(place, _)| place);
    // The table starts where its data does, whatever titles stand to the left of it.
    let rows = cells.chunk_by(|a, b| a.0.0 == b.0.0).filter(|row| row.iter().any(|(_, value)| is_numeric(value)));
    let left = rows.map(|row| row[0].0.1).min().unwrap_or(0);

    let (mut text, mut at, mut follows_date) = (String::new(), (0, left), false);
    for ((row, column), value) in cells.into_iter().filter(|(place, _)| place.1 >= left) {
        if row > at.0 {
            text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
            (at, follows_date) = ((row, left), false);
        }
        text.extend(std::iter::repeat_n('\t', (column - at.1) as usize));
        at.1 = column;
        follows_date = write_cell(&mut text, &value, follows_date, after_seconds);
        if text.len() > MOST_BYTES {
            return Err(XlsxError::Unexpected("a sheet is too wide; save it as CSV"));
        }
    }
    Ok(Some(text))
}

/// Gives whether it is a date with no time of day.
fn write_cell(text: &mut String, value: &Data, follows_date: bool, after_seconds: &str) -> bool {
    let is_date = matches!(value, Data::DateTime(time) if !time.is_duration() && time.as_f64() >= 1.0 && time.as_f64().fract() == 0.0);
    // Writing to a string cannot fail.
    _ = match value {
        Data::Float(value) => write!(text, "{value:e}"),
        Data::DateTime(moment) => match (moment.to_ymd_hms_milli(), moment.as_f64()) {
            ((.., hour, minute, second, milli), ..1.0) if follows_date => {
                write!(text, "{hour}:{minute}:{second}.{milli:03}")
            }
            (_, days) if moment.is_duration() || days < 1.0 => {
                write!(text, "{:e}{after_seconds}", (days * 864e5).round() / 1e3)
            }
            ((year, month, day, ..), _) if is_date => write!(text, "{year}-{month}-{day}"),
            ((year, month, day, hour, minute, second, milli), _) => {
                write!(text, "{year}-{month}-{day} {hour}:{minute}:{second}.{milli:03}")
            }
        },
        other => write!(text, "{}", other.to_string().replace(['\t', '\r', '\n', '"'], " ")),
    };
    is_date
}
