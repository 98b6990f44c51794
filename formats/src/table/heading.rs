//! Reads the rows above a table's data: which one names the columns, and what units the others add.

use std::cmp::Reverse;

use super::cell::Kind;
use super::header::{Header, rejoined};
use super::layout::{Layout, Line};
use super::text::Fault;
use super::unit::{Measure, Unit};

/// Rows above the data that may be part of the header.
const MOST_ROWS: usize = 8;

/// The row as written.
fn source<'t>(text: &'t str, line: &Line) -> &'t str {
    text[line.offset..].trim_start_matches(['\r', '\n']).split(['\r', '\n']).next().unwrap_or_default()
}

/// The columns that only go on with the timestamp before them, where spaces have cut it up.
fn continuations(layout: &Layout) -> Vec<usize> {
    let goes_on = |&column: &usize| {
        let cell = layout.sample.first().map_or("", |line| line.cell(column));
        let is_half = ["am", "pm"].contains(&cell.to_lowercase().as_str());
        layout.kinds[column - 1] == Kind::Timestamp && (layout.kinds[column] == Kind::Timestamp || is_half)
    };
    (1..layout.kinds.len()).filter(goes_on).collect()
}

/// One for each column, if the row can be cut to match them. A header is often spaced otherwise than its data.
fn cells(text: &str, layout: &Layout, line: &Line) -> Option<Vec<String>> {
    let (columns, mark) = (layout.kinds.len(), ['#', '%', ' ', '\t']);
    let mut cells: Vec<String> = (0..line.kinds.len()).map(|column| line.cell(column).to_owned()).collect();
    if layout.delimiter != b' ' && (cells.len() > 1 || columns == 1) {
        match cells.first().map(|first| first.trim_start_matches(mark).to_owned()) {
            Some(first) if !first.is_empty() => cells[0] = first,
            // A lone "#" names a counter, unless the data has no column under it.
            _ if cells.len() == columns + 1
                && cells[0] == "#"
                && !Header::new(&cells[1]).is_index()
                && !counts_rows(layout) =>
            {
                drop(cells.remove(0))
            }
            _ => {}
        }
        return Some(cells);
    }
    let written = source(text, line).trim_start_matches(mark);
    let pieces = |text: &str, separator: &str| -> Vec<String> {
        let pieces = text.split(separator).map(|piece| piece.trim().trim_matches('"').to_owned());
        pieces.filter(|piece| !piece.is_empty()).collect()
    };
    let continuations = continuations(layout);
    let as_it_is = |cut: &Vec<String>| (cut.len() == columns).then(|| cut.clone());
    let with_clocks = |cut: &Vec<String>| {
        let mut cut = Some(cut.clone()).filter(|cut| cut.len() + continuations.len() == columns)?;
        continuations.iter().for_each(|&column| cut.insert(column.min(cut.len()), "clock".to_owned()));
        Some(cut)
    };
    // Wide gaps are the surest sign, since a name may have a space in it. A lone "#" may name a counter.
    let by_gaps = [Some(written), counts_rows(layout).then(|| source(text, line))];
    let by_gaps: Vec<_> = by_gaps.into_iter().flatten().map(|text| pieces(text, "  ")).collect();
    let quoted = cells.iter().map(|cell| cell.trim_start_matches(mark)).filter(|cell| !cell.is_empty());
    let by_words = [rejoined(quoted), rejoined(written.split_whitespace())];
    let others: Vec<_> = by_words.into_iter().chain(["\t", ";", ",", "|"].map(|sign| pieces(written, sign))).collect();
    (by_gaps.iter().filter(|cut| cut.len() > 1).find_map(|cut| as_it_is(cut).or_else(|| with_clocks(cut))))
        .or_else(|| others.iter().find_map(as_it_is))
        .or_else(|| others.iter().find_map(with_clocks))
}

/// Whether the first column rises by 1 from row to row, with a time after it.
fn counts_rows(layout: &Layout) -> bool {
    layout.counts_rows(0) && layout.kinds.len() > 2
}

/// In "Temp A", "Temp B" and "Temp C" the letters are channels.
fn forget_channel_letters(headers: &mut [Header]) {
    let channels: Vec<String> = headers
        .iter()
        .filter_map(|header| Some(header.text.trim_end_matches([')', ']']).strip_suffix(['B', 'b'])?.to_owned()))
        .collect();
    for header in headers.iter_mut().filter(|header| header.unit.as_ref().is_some_and(|unit| unit.len() == 1)) {
        let written = header.text.trim_end_matches([')', ']']);
        if channels.iter().any(|stem| written.len() == stem.len() + 1 && written.starts_with(stem.as_str())) {
            (header.name, header.unit) = (header.text.to_lowercase(), None);
        }
    }
}

/// A header for each column, and where the row of their names starts. `header_row` is the study's key.
pub(super) fn read(
    text: &str,
    layout: &Layout,
    header_row: Option<u32>,
) -> Result<(Vec<Header>, Option<usize>), Fault> {
    let near = match header_row {
        Some(0) => &[],
        Some(_) => &layout.above[..],
        None => &layout.above[layout.above.len().saturating_sub(MOST_ROWS)..],
    };
    let rows: Vec<(&Line, Vec<String>)> =
        near.iter().filter_map(|line| Some((line, cells(text, layout, line)?))).collect();
    let value_columns = || (0..layout.kinds.len()).filter(|&column| layout.kinds[column].is_value());
    let has_values = |cells: &[String]| cells.iter().any(|cell| Kind::of(cell, None).is_value());
    let score = |&index: &usize| {
        let cells = &rows[index].1;
        let headers: Vec<Header> = value_columns().filter_map(|column| Some(Header::new(cells.get(column)?))).collect();
        let covers =
            value_columns().all(|column| column == 0 || cells.get(column).is_some_and(|cell| !cell.is_empty()));
        // "Rate, 100" is a title, but "Time, 101, 102" names two channels.
        let is_title = has_values(cells) && !(index + 1 == rows.len() || Header::are_units(&rows[index + 1].1));
        let has_unit = headers.iter().any(|header| header.stated().is_some());
        let bare_unit = |header: &Header| Unit::known(&header.text).filter(|_| header.text.len() > 1);
        let is_of_values = |unit: &Unit| !matches!(unit.measure, Measure::Time | Measure::Length);
        (
            // Decimal commas could at most double the cells of a row.
            !is_title && 2 * cells.len() >= layout.kinds.len(),
            covers,
            !Header::are_units(cells) && !rows[index + 1..].iter().any(|(_, cells)| has_values(cells)),
            (
                headers.iter().any(|header| header.is_time() && bare_unit(header).is_none()),
                // Under the names, a row such as "Avg, Avg, Avg" says how each column was sampled.
                cells.iter().any(|cell| *cell != cells[0]),
                Reverse(headers.iter().filter_map(bare_unit).filter(is_of_values).count()),
                headers.iter().any(Header::is_time),
            ),
            !has_values(cells),
            has_unit,
        )
    };
    let may_be_names = |index: &usize| {
        let (is_no_title, _, _, (.., names_time), is_text, _) = score(index);
        is_no_title && (is_text || names_time)
    };
    let names = match header_row {
        Some(1..) if rows.first().is_none_or(|(line, _)| line.offset != near[0].offset) => {
            let cause =
                format!("the line that header_row names does not have the {} columns of the data", layout.kinds.len());
            return Err(Fault::whole(cause).advise("if no line names them, set header_row = 0"));
        }
        Some(1..) => Some(0),
        _ => (0..rows.len()).filter(may_be_names).max_by_key(score),
    };

    let number = |column: usize| Header::new(&(column + 1).to_string());
    let Some(names) = names else { return Ok(((0..layout.kinds.len()).map(number).collect(), None)) };
    let mut headers: Vec<Header> = rows[names].1.iter().map(|text| Header::new(text)).collect();
    // Rows with more numbers than the header has names are refused, since a decimal comma may have cut them.
    let unnamed = (headers.len()..layout.kinds.len())
        .take_while(|&column| !layout.kinds[column].is_value() || layout.delimiter != b',');
    headers.extend(unnamed.map(number));
    forget_channel_letters(&mut headers);
    for (index, (_, cells)) in rows.iter().enumerate().filter(|(_, (_, cells))| !has_values(cells)) {
        let is_row_of_units = Header::are_units(cells);
        if index > names || is_row_of_units {
            headers.iter_mut().zip(cells).for_each(|(header, cell)| header.add_cell(cell, is_row_of_units));
        }
    }
    Ok((headers, Some(rows[names].0.offset)))
}

/// A unit of `measure` that stands above the data and on no column, with its row's place: in a line on units, in
/// the last line if that could not be matched to the columns, or Fahrenheit in any line, since no range gives it away.
pub(super) fn stray_unit(text: &str, layout: &Layout, measure: Measure) -> Option<(usize, Unit)> {
    let in_line = |(index, line): (usize, &Line)| {
        let written = source(text, line);
        let is_unmatched = index + 3 >= layout.above.len()
            && layout.header_offset.is_none_or(|names| line.offset > names && cells(text, layout, line).is_none());
        let is_on_units = ["unit", "einheit"].iter().any(|word| written.to_lowercase().contains(word))
            && Some(line.offset) != layout.header_offset;
        let words: Vec<&str> = written
            .split(|sign: char| sign.is_whitespace() || ",;:=|()[]\"_".contains(sign))
            .filter(|word| !word.is_empty())
            .collect();
        // "every 10 ms" is an amount, and says nothing of the column.
        let stands_alone = |&at: &usize| at == 0 || !Kind::of(words[at - 1], None).is_value();
        let units = (0..words.len())
            .filter(stands_alone)
            .filter(|&at| words[at].len() > 1 || words[at] == "F")
            .filter_map(|at| Unit::known(words[at]));
        let is_fahrenheit = |unit: &Unit| {
            unit.name() == "°F" && words.iter().any(|word| word.len() > 1 && Unit::known(word) == Some(*unit))
        };
        let mut units = units
            .filter(|unit| is_unmatched || is_on_units || is_fahrenheit(unit))
            .filter(|unit| unit.measure.is_like(measure) && *unit != measure.unit());
        Some((line.offset, units.next()?))
    };
    layout.above.iter().enumerate().rev().find_map(in_line)
}
