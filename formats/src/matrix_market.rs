//! Reads a real Matrix Market file, sparse or dense. nalgebra-sparse's reader gives no line for most faults.

use std::borrow::Cow;

use wearout_proto::{InputError, text};

/// Past this, even the indices would take gigabytes.
const MOST_ROWS: usize = 20_000_000;

pub struct Matrix {
    pub shape: [usize; 2],
    /// Whether the file holds one triangle.
    pub is_symmetric: bool,
    /// Rows and columns from 0. A symmetric file's entries are here on both sides, and repeats add up.
    pub entries: Vec<([u32; 2], f64)>,
}

pub fn read(file: &str, bytes: &[u8]) -> Result<Matrix, InputError> {
    let text = text::decode(file, bytes)?;
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (number, banner) = lines.next().unwrap_or((1, ""));
    let (is_sparse, is_symmetric) = match banner.to_lowercase().split_whitespace().collect::<Vec<_>>()[..] {
        [
            "%%matrixmarket",
            "matrix",
            layout @ ("coordinate" | "array"),
            "real" | "double" | "integer",
            kind @ ("general" | "symmetric"),
        ] => (layout == "coordinate", kind == "symmetric"),
        _ => {
            let found: String = banner.chars().take(60).collect();
            let expected =
                "\"%%MatrixMarket matrix\", then coordinate or array, real or integer, and general or symmetric";
            return Err(InputError::at_line(file, number, format!("found {found:?}; expected {expected}")));
        }
    };
    let mut lines = lines.filter(|(_, line)| !line.starts_with('%'));
    let (number, sizes) = lines.next().unwrap_or((number, ""));
    let (shape, expected) =
        match (sizes.split_whitespace().map(str::parse).collect::<Result<Vec<usize>, _>>().as_deref(), is_sparse) {
            (Ok(&[rows @ 1..=MOST_ROWS, columns @ 1..=MOST_ROWS, count]), true) if !is_symmetric || rows == columns => {
                ([rows, columns], count)
            }
            (Ok(&[rows @ 1..=MOST_ROWS, columns]), false) if is_symmetric && rows == columns => {
                ([rows, rows], rows * (rows + 1) / 2)
            }
            (Ok(&[rows @ 1..=MOST_ROWS, columns @ 1..=MOST_ROWS]), false) if !is_symmetric => {
                ([rows, columns], rows * columns)
            }
            _ => {
                let rest = if is_sparse { ", and then the number of entries" } else { "" };
                let cause = format!(
                    "found {sizes:?}; expected the rows and the columns, up to {MOST_ROWS} and equal if symmetric{rest}"
                );
                return Err(InputError::at_line(file, number, cause));
            }
        };

    let (mut entries, mut found, mut next, mut side) = (Vec::new(), 0, [0, 0], None);
    for (number, line) in lines {
        let fault = |cause: String| InputError::at_line(file, number, cause);
        // Splitting by bytes is several times as fast.
        let line = if line.is_ascii() { Cow::from(line) } else { line.replace(char::is_whitespace, " ").into() };
        let mut words = line.split_ascii_whitespace();
        let mut index = |size: usize| words.next()?.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < size);
        let at = if is_sparse { index(shape[0]).zip(index(shape[1])).map(<[usize; 2]>::from) } else { Some(next) };
        // Fortran writes its exponents with a D.
        let value = words.next().and_then(|word| word.parse().or_else(|_| word.replace(['D', 'd'], "e").parse()).ok());
        let (Some([row, column]), Some(value), None) =
            (at, value.filter(|value: &f64| value.is_finite()), words.next())
        else {
            let place = if is_sparse {
                format!("a row from 1 to {}, a column from 1 to {}, and ", shape[0], shape[1])
            } else {
                String::new()
            };
            return Err(fault(format!(
                "found {:?}; expected {place}a finite number",
                line.chars().take(60).collect::<String>()
            )));
        };
        found += 1;
        if found > expected {
            return Err(fault(format!("the file has more than its {expected} entries")));
        }
        entries.push(([row as u32, column as u32], value));
        if is_symmetric && row != column {
            if *side.get_or_insert(row > column) != (row > column) {
                return Err(fault(
                    "a symmetric file holds one triangle, but this has entries of both; mark it general".to_owned(),
                ));
            }
            entries.push(([column as u32, row as u32], value));
        }
        next = if row + 1 < shape[0] {
            [row + 1, column]
        } else {
            [if is_symmetric { column + 1 } else { 0 }, column + 1]
        };
    }
    if found < expected {
        return Err(InputError::in_file(file, format!("the file ends after {found} of its {expected} entries")));
    }
    entries.retain(|(_, value)| *value != 0.0);
    Ok(Matrix { shape, is_symmetric, entries })
}
