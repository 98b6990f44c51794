//! VoltSpot's .padloc: `V` or `G`, then x and y, for each power bump.

use wearout_proto::InputError;

use crate::table::{Column, Line, Source};

pub struct Pad {
    pub line: usize,
    /// 0 for Vdd, 1 for ground.
    pub net: usize,
    /// In grid nodes or in bump sites; the file does not say which.
    pub position: [i64; 2],
}

fn net(name: &str) -> Option<usize> {
    ["v vdd power", "g gnd vss ground"]
        .iter()
        .position(|names| names.split(' ').any(|alias| alias.eq_ignore_ascii_case(name)))
}

/// One with a slip in it must not pass for a title.
fn is_bump(row: &Line<'_>) -> bool {
    let has_net = net(row.fields[0]).is_some();
    row.numbers() > 1 || (has_net && (row.fields[0].len() == 1 || (row.fields.len() <= 3 && row.numbers() > 0)))
}

pub fn read(source: &Source<'_>) -> Result<Vec<Pad>, InputError> {
    let (titles, rows) = source.table(is_bump);
    let mut rows = rows.peekable();
    let [name, x, y] = Column::find(&titles, rows.peek(), [("net type", None), ("x", None), ("y", None)])?;
    rows.map(|row| {
        if row.fields.len() != 3 {
            return Err(row.misshapen("V or G, then x and y"));
        }
        let name = row.fields[name.index];
        let net = net(name).ok_or_else(|| row.error(format!("the net is {name:?}; expected V or G")))?;
        Ok(Pad { line: row.number, net, position: [row.whole_number(x, "x")?, row.whole_number(y, "y")?] })
    })
    .collect()
}
