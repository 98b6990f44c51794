//! HotSpot's steady-state file: a name and a temperature in kelvin on each line.

use std::ops::RangeInclusive;

use wearout_proto::InputError;
use wearout_proto::study::TemperatureUnit;

use super::floorplan::Floorplan;
use crate::table::{Column, Measure, Source};

/// Anything lower is in Celsius.
const PLAUSIBLE_K: RangeInclusive<f64> = 200.0..=1000.0;

/// Kelvin, in the floorplan's order. The lines of HotSpot's other layers and inner nodes are passed over.
pub fn read(source: &Source<'_>, floorplan: &Floorplan) -> Result<Vec<f64>, InputError> {
    let mut found: Vec<Option<(usize, f64)>> = vec![None; floorplan.blocks.len()];
    let index_of = |name: &str| floorplan.index_of(name);
    let (titles, rows) =
        source.table(|row| index_of(row.fields[0]).is_some() || (row.fields.len(), row.numbers()) == (2, 1));
    let mut rows = rows.peekable();
    let wanted = [("name block", None), ("temperature temp t", Some(Measure::Temperature(TemperatureUnit::K)))];
    let [name, value] = Column::find(&titles, rows.peek(), wanted)?;
    let unit = if let Some(Measure::Temperature(unit)) = value.stated { unit } else { TemperatureUnit::K };
    for row in rows {
        if row.fields.len() != 2 {
            return Err(row.misshapen("a block's name and its temperature"));
        }
        let name = row.fields[name.index];
        let kelvin = unit.to_kelvin(row.value(value, format_args!("the temperature of {name:?}"))?);
        let Some(block) = index_of(name).or_else(|| index_of(name.strip_prefix("layer_0_")?)) else { continue };
        if !PLAUSIBLE_K.contains(&kelvin) {
            return Err(row.error(format!("block {name:?} is at {kelvin}; expected kelvin, as HotSpot writes them")));
        }
        if let Some((line, _)) = found[block].replace((row.number, kelvin)) {
            return Err(row.error(format!("block {name:?} already has a temperature on line {line}")));
        }
    }
    let missing = |name| source.error(format!("the floorplan's block {name:?} has no temperature"));
    floorplan
        .blocks
        .keys()
        .zip(found)
        .map(|(name, temperature)| Ok(temperature.ok_or_else(|| missing(name))?.1))
        .collect()
}
