//! HotSpot's steady-state file: a name and a temperature in kelvin on each line.

use std::ops::RangeInclusive;

use wearout_proto::InputError;

use super::Source;
use super::floorplan::Floorplan;

/// Anything lower is in Celsius.
const PLAUSIBLE_K: RangeInclusive<f64> = 200.0..=1000.0;

/// Kelvin, in the floorplan's order. The lines of HotSpot's other layers and inner nodes are passed over.
pub(crate) fn read(source: &Source<'_>, floorplan: &Floorplan) -> Result<Vec<f64>, InputError> {
    let mut found: Vec<Option<(usize, f64)>> = vec![None; floorplan.blocks.len()];
    for row in source.rows() {
        let [name, _] = row.fields[..] else { return Err(row.misshapen("a block's name and its temperature")) };
        let kelvin = row.number(1, format_args!("the temperature of {name:?}"))?;
        let index_of = |name| floorplan.blocks.get_index_of(name);
        let Some(block) = index_of(name).or_else(|| index_of(name.strip_prefix("layer_0_")?)) else { continue };
        if !PLAUSIBLE_K.contains(&kelvin) {
            return Err(row.error(format!("block {name:?} is at {kelvin}; expected kelvin, as HotSpot writes them")));
        }
        if let Some((line, _)) = found[block].replace((row.line, kelvin)) {
            return Err(row.error(format!("block {name:?} already has a temperature on line {line}")));
        }
    }
    let missing = |name| source.error(format!("the floorplan's block {name:?} has no temperature"));
    floorplan.blocks.keys().zip(found).map(|(name, own)| Ok(own.ok_or_else(|| missing(name))?.1)).collect()
}
