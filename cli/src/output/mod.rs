//! What the commands print on stdout: JSON, or text for people.

mod cost;
mod fit;
mod numbers;
mod result;
mod status;

use std::io::{ErrorKind, Write};

use comfy_table::{CellAlignment, Table, presets};
use serde::Serialize;
use wearout_proto::printable;

pub(crate) use cost::cost;
pub(crate) use fit::fit;
pub(crate) use numbers::{count, estimate};
pub(crate) use result::result;
pub(crate) use status::{list, status};

use crate::arguments::Format;
use crate::exit::Failure;

pub(crate) fn print(format: Format, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<(), Failure> {
    let text = if format.json { serde_json::to_string_pretty(value)? } else { lines(text().split('\n')) };
    write(format!("{}\n", text.trim_end()).as_bytes())
}

/// Each stays one line, whatever names are in it.
pub(crate) fn lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    lines.into_iter().map(|line| printable(line.as_ref()).into_owned()).collect::<Vec<_>>().join("\n")
}

/// A reader that has closed the pipe, as `head` does, is no error.
pub(crate) fn write(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = std::io::stdout();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// The first `labels` columns are aligned left, and the rest, which hold numbers, right.
fn table(header: &[&str], labels: usize, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    let rows = rows.into_iter().map(|row| row.iter().map(|cell| printable(cell).into_owned()).collect::<Vec<_>>());
    table.load_style(presets::NOTHING).set_header(header.iter().map(|name| printable(name))).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 3));
        column.set_cell_alignment(if index < labels { CellAlignment::Left } else { CellAlignment::Right });
    }
    table.trim_fmt()
}
