//! HotSpot's .ptrace: a line of block names, then a line of watts for each sampling interval.

use wearout_proto::{InputError, suggestion};

use super::Source;
use super::floorplan::Floorplan;

/// Gives the mean power of each block, and passes each line to `visit`. Both are in the floorplan's order.
pub(crate) fn read(
    source: &Source<'_>,
    floorplan: &Floorplan,
    mut visit: impl FnMut(&[f64]),
) -> Result<Vec<f64>, InputError> {
    let mut rows = source.rows();
    let header = rows.next().ok_or_else(|| source.error("the trace is empty; expected a line of block names"))?;
    let mut blocks = Vec::new();
    let mut has_column = vec![false; floorplan.blocks.len()];
    for &name in &header.fields {
        let Some(block) = floorplan.blocks.get_index_of(name) else {
            if header.fields.len() == 1 && floorplan.blocks.len() > 1 {
                return Err(header.misshapen("a name for each block"));
            }
            let hint = suggestion(name, floorplan.blocks.keys().map(String::as_str));
            return Err(header.error(format!("unknown block {name:?}, which the floorplan lacks; {hint}")));
        };
        if std::mem::replace(&mut has_column[block], true) {
            return Err(header.error(format!("block {name:?} has two columns")));
        }
        blocks.push(block);
    }
    if let Some((name, _)) = floorplan.blocks.keys().zip(&has_column).find(|(_, has_column)| !**has_column) {
        return Err(
            header.error(format!("the floorplan's block {name:?} has no column; give it zeros if it draws no power"))
        );
    }

    let (mut sums, mut line) = (vec![0.0; blocks.len()], vec![0.0; blocks.len()]);
    let mut count = 0u64;
    for row in rows {
        if row.fields.len() != blocks.len() {
            return Err(row.misshapen(&format!("{}, one for each block named on line {}", blocks.len(), header.line)));
        }
        for (column, (&block, name)) in blocks.iter().zip(&header.fields).enumerate() {
            let watts = row.number(column, format_args!("the power of {name:?}"))?;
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
