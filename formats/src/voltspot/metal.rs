//! VoltSpot's .mlcf: six values for each metal layer, usually one to a line.

use wearout_proto::InputError;

use super::{Direction, MetalLayer};
use crate::table::{Column, Line, Measure, Source};

pub fn read(source: &Source<'_>) -> Result<Vec<MetalLayer>, InputError> {
    const VALUES: &str = "a layer is six values: number, pitch, width, thickness, resistivity and direction";

    let (titles, rows) = source.table(|line| line.value(0, "").is_ok() || line.numbers() > 2);
    let (rows, length): (Vec<Line<'_>>, _) = (rows.collect(), Some(Measure::Length));
    let wanted = [
        ("number layer", None),
        ("pitch", length),
        ("width", length),
        ("thickness", length),
        ("resistivity rho", Some(Measure::Resistivity)),
        ("direction", None),
    ];
    let columns = Column::find(&titles, rows.first(), wanted)?;
    let values: Vec<(&Line<'_>, usize)> =
        rows.iter().flat_map(|line| (0..line.fields.len()).map(move |i| (line, i))).collect();
    // A lost value shifts all later ones, so the shape is checked before any of them.
    for (index, layer) in values.chunks(6).enumerate() {
        let (first, field) = *layer.get(columns[0].index).unwrap_or(&layer[0]);
        let number = first.value(field, "the layer's number")?;
        if number != index as f64 {
            return Err(first.error(format!("found {number}; expected the number of layer {index} ({VALUES})")));
        }
        if layer.len() < 6 {
            return Err(first.error(format!("layer {index} has {} values; {VALUES}", layer.len())));
        }
    }
    let mut layers = Vec::new();
    for (index, layer) in values.chunks(6).enumerate() {
        let first = layer[0].0;
        let value = |at: usize, meaning| {
            let (line, field) = layer[columns[at].index];
            line.value(columns[at].at(field), format_args!("the {meaning} of layer {index}"))
        };
        let layer = MetalLayer {
            pitch: value(1, "pitch")?,
            width: value(2, "width")?,
            thickness: value(3, "thickness")?,
            resistivity: value(4, "resistivity")?,
            direction: match value(5, "direction")? {
                0.0 => Direction::X,
                1.0 => Direction::Y,
                other => {
                    return Err(layer[5]
                        .0
                        .error(format!("the direction of layer {index} is {other}; expected 0 or 1")));
                }
            },
        };
        if let Some(cause) = layer.fault() {
            return Err(first.error(format!("layer {index}: {cause}")));
        }
        layers.push(layer);
    }
    Ok(layers)
}
