//! Places the bumps of both nets on the grid's nodes.

use std::collections::BTreeSet;

use wearout_formats::table::Source;
use wearout_formats::voltspot::BumpCoordinates;
use wearout_formats::voltspot::padloc::{self, Pad};
use wearout_proto::InputError;

use crate::grid::Grid;

/// Per-net values are pairs, Vdd first.
const NET_NAMES: [&str; 2] = ["Vdd", "ground"];

/// Every site filled, with Vdd at the top left.
pub(crate) fn checkerboard(grid: &Grid) -> [Vec<usize>; 2] {
    let mut nets = [Vec::new(), Vec::new()];
    for y in 0..grid.sites[1] {
        for x in 0..grid.sites[0] {
            nets[(x + grid.sites[1] - 1 - y) % 2].push(grid.node([x * grid.interval, y * grid.interval]));
        }
    }
    nets
}

/// The nodes of each net's bumps, ascending. `stated` says that the study itself chose `coordinates`.
pub(crate) fn from_file(
    source: &Source<'_>,
    grid: &Grid,
    coordinates: BumpCoordinates,
    stated: bool,
    warnings: &mut Vec<String>,
) -> Result<[Vec<usize>; 2], InputError> {
    let pads = padloc::read(source)?;
    let at = |pad: &Pad, cause: String| InputError::at_line(source.name, pad.line, cause);
    let within =
        |pad: &Pad, extent: [usize; 2]| (0..2).all(|axis| (0..extent[axis] as i64).contains(&pad.position[axis]));
    let (extent, step, unit) = match coordinates {
        BumpCoordinates::Nodes => (grid.nodes, 1, "nodes"),
        BumpCoordinates::Sites => (grid.sites, grid.interval, "sites"),
    };

    let mut nets = [BTreeSet::new(), BTreeSet::new()];
    let (mut repeated, mut shared, mut between_sites) = (Vec::new(), Vec::new(), Vec::new());
    for pad in &pads {
        if !within(pad, extent) {
            let ([x, y], [last_x, last_y]) = (pad.position, extent.map(|count| count - 1));
            let cause =
                format!("the bump at ({x}, {y}) is off the grid, whose {unit} run from (0, 0) to ({last_x}, {last_y})");
            return Err(at(pad, cause));
        }
        let position = pad.position.map(|coordinate| coordinate as usize * step);
        let node = grid.node(position);
        if !nets[pad.net].insert(node) {
            repeated.push(pad);
        } else if nets[1 - pad.net].contains(&node) {
            shared.push(pad);
        }
        if position.iter().any(|coordinate| coordinate % grid.interval != 0) {
            between_sites.push(pad);
        }
    }
    if let Some(net) = nets.iter().position(BTreeSet::is_empty) {
        let (name, letter) = (NET_NAMES[net], ["V", "G"][net]);
        return Err(
            source.error(format!("the {name} net has no bump; expected at least one line that starts with {letter}"))
        );
    }

    // Sites read as nodes would crowd every bump into one corner and give a plausible, wrong answer.
    if !stated && extent != grid.sites && pads.iter().all(|pad| within(pad, grid.sites)) {
        let advice = "read as grid nodes, all bumps lie in the die's bottom left corner; \
                      set bump_coordinates to \"sites\" or \"nodes\" in the model";
        match between_sites.first() {
            Some(pad) => return Err(at(pad, format!("the coordinates look like bump sites: {advice}"))),
            None => warnings.push(source.error(advice).to_string()),
        }
    }
    for (pads, finding) in [
        (repeated, "a bump is listed again, and counts once"),
        (shared, "a Vdd bump and a ground bump share a node"),
        (between_sites, "a bump lies between bump sites, and is joined to that node"),
    ] {
        if let Some(first) = pads.first() {
            warnings.push(at(first, format!("{finding} ({} in all)", pads.len())).to_string());
        }
    }
    Ok(nets.map(|net| net.into_iter().collect()))
}
