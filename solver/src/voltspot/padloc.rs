//! VoltSpot's .padloc: `V` or `G`, then x and y, for each power bump.

use wearout_proto::InputError;

use super::Source;

pub(crate) struct Pad {
    pub line: usize,
    /// 0 for Vdd, 1 for ground.
    pub net: usize,
    /// In grid nodes or in bump sites; the file does not say which.
    pub position: [i64; 2],
}

pub(crate) fn read(source: &Source<'_>) -> Result<Vec<Pad>, InputError> {
    source
        .rows()
        .map(|row| {
            let net = match row.fields[..] {
                ["V" | "v", _, _] => 0,
                ["G" | "g", _, _] => 1,
                [other, _, _] => return Err(row.error(format!("the net is {other:?}; expected V or G"))),
                _ => return Err(row.misshapen("V or G, then x and y")),
            };
            Ok(Pad { line: row.line, net, position: [row.whole_number(1, "x")?, row.whole_number(2, "y")?] })
        })
        .collect()
}
