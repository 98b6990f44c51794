//! HotSpot's .ptrace: a line of block names, then a line of watts for each sampling interval.

use wearout_proto::{InputError, suggestion};

use super::floorplan::Floorplan;
use crate::table::{Column, Header, Line, Measure, Source};

/// Times are often rounded, so intervals may differ by this share.
const UNEVENNESS: f64 = 0.25;

/// What the header says.
struct Layout {
    /// Each column's block, with its name as written.
    blocks: Vec<(usize, String, Column)>,
    /// Whether a time or a count stands before the powers.
    is_led: bool,
}

/// The block that a heading names, and the heading if it adds a unit.
fn block_of(heading: &str, floorplan: &Floorplan) -> Option<(usize, Option<Header>)> {
    floorplan.index_of(heading).map(|block| (block, None)).or_else(|| {
        let header = Header::new(heading);
        Some((floorplan.index_of(heading.get(..header.name.len())?)?, Some(header)))
    })
}

impl Layout {
    fn read(header: &Line<'_>, units: Option<&Line<'_>>, floorplan: &Floorplan) -> Result<Self, InputError> {
        let is_plain = header.fields.iter().all(|name| floorplan.index_of(name).is_some());
        let mut names =
            if is_plain { header.fields.iter().map(|&name| name.to_owned()).collect() } else { header.headings() };
        let first = Header::new(names.first().map_or("", String::as_str));
        let is_named = floorplan.index_of(&first.text).is_none()
            && (first.is_surely_time() || first.is_index() || first.name == "t");
        names.drain(..usize::from(is_named).min(names.len()));
        if let Some(line) = units {
            let units = line.headings();
            if !(names.len()..=names.len() + 1).contains(&units.len()) {
                return Err(line.misshapen("a unit for each block"));
            }
            names
                .iter_mut()
                .rev()
                .zip(units.iter().rev())
                .for_each(|(name, unit)| *name = Header::over_unit(name, Some(unit)).text);
        }

        let (mut blocks, mut has_column) = (Vec::new(), vec![false; floorplan.blocks.len()]);
        for (index, name) in names.into_iter().enumerate() {
            let Some((block, heading)) = block_of(&name, floorplan) else {
                let hint = suggestion(&name, floorplan.blocks.keys().map(String::as_str));
                return Err(header.error(format!("unknown block {name:?}, which the floorplan lacks; {hint}")));
            };
            if std::mem::replace(&mut has_column[block], true) {
                return Err(header.error(format!("block {name:?} has two columns")));
            }
            let column = heading
                .map_or(Ok(index.into()), |heading| Column::under(header, index, &heading, Some(Measure::Power)))?;
            blocks.push((block, name, column));
        }
        if let Some((name, _)) = floorplan.blocks.keys().zip(&has_column).find(|(_, has_column)| !**has_column) {
            let cause = format!("the floorplan's block {name:?} has no column; give it zeros if it draws no power");
            return Err(header.error(cause));
        }
        Ok(Self { blocks, is_led: is_named })
    }
}

/// Gives the mean power of each block, and passes each line to `visit`. Both are in the floorplan's order.
pub fn read(source: &Source<'_>, floorplan: &Floorplan, mut visit: impl FnMut(&[f64])) -> Result<Vec<f64>, InputError> {
    let names_blocks = |row: &Line<'_>| {
        let named = row.headings().iter().filter(|heading| block_of(heading, floorplan).is_some()).count();
        2 * named.max(row.fields.iter().filter(|field| floorplan.index_of(field).is_some()).count())
            > floorplan.blocks.len()
    };
    let mut rows = source.table(names_blocks).1.peekable();
    let header = rows.next().ok_or_else(|| source.error("the trace is empty; expected a line of block names"))?;
    let units = rows.next_if(|row| row.numbers() == 0 && Header::are_units(&row.headings()));
    let Layout { blocks, is_led } = Layout::read(&header, units.as_ref(), floorplan)?;
    // A data frame's index has an empty heading.
    let has_index = header.is_indented()
        && rows.peek().is_some_and(|row| {
            !row.is_indented()
                && row.fields.len() == blocks.len() + 1
                && row.value(0, "").is_ok_and(|first| first == 0.0 || first == 1.0)
        });
    let lead = usize::from(is_led || has_index);

    let (mut sums, mut line) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
    let (mut count, mut previous, mut usual) = (0u64, None, None);
    for row in rows {
        if row.fields.len() != lead + blocks.len() {
            let expected = format!("{}, one for each name on line {}", lead + blocks.len(), header.number);
            return Err(row.misshapen(&expected));
        }
        let time = (lead > 0).then(|| row.value(0, "the time")).transpose()?;
        if let Some(interval) = time.zip(std::mem::replace(&mut previous, time)).map(|(now, before)| now - before) {
            let usual: f64 = *usual.get_or_insert(interval);
            if interval <= 0.0 || (interval - usual).abs() > UNEVENNESS * usual {
                return Err(
                    row.error("the first column does not rise evenly; a trace has a line for each equal interval")
                );
            }
        }
        for &(block, ref name, column) in &blocks {
            let watts = row.value(column.at(lead + column.index), format_args!("the power of {name:?}"))?;
            if watts < 0.0 {
                return Err(row.error(format!("block {name:?} has negative power, {watts} W; expected 0 or more")));
            }
            sums[block] += watts;
            line[block] = watts;
        }
        visit(&line);
        count += 1;
    }
    if count == 0 {
        return Err(header.error("the trace names its blocks but has no line of power"));
    }
    Ok(sums.into_iter().map(|sum| sum / count as f64).collect())
}
