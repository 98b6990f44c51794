//! HotSpot's .flp: a name, width, height, left and bottom for each block, in metres.

use indexmap::IndexMap;
use wearout_proto::InputError;

use crate::table::{Column, Measure, Source};

/// No die is wider than a wafer.
const WIDEST_DIE_M: f64 = 0.3;
/// Floorplans are often printed to the micrometre, which leaves slivers between neighbours.
const ROUNDING_M: f64 = 2e-6;
/// Some are printed to 10 um. Three numbers meet at an edge, and each may be off by half of that.
const COARSE_ROUNDING_M: f64 = 15e-6;

pub struct Block {
    line: usize,
    /// Its extent along x and along y, in metres from the die's bottom left corner.
    pub extent: [[f64; 2]; 2],
}

pub struct Floorplan {
    pub blocks: IndexMap<String, Block>,
    /// Width and height, in metres.
    pub size: [f64; 2],
}

impl Floorplan {
    /// The index of the block of this name, or else of the only one that differs from it by letter case alone.
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.blocks.get_index_of(name).or_else(|| {
            let mut alike = self.blocks.keys().enumerate().filter(|(_, block)| block.eq_ignore_ascii_case(name));
            alike.next().filter(|_| alike.next().is_none()).map(|(index, _)| index)
        })
    }

    /// The index of the block nearest a point.
    pub fn nearest(&self, point: [f64; 2]) -> usize {
        let distance = |block: &Block| {
            let gaps = block.extent.iter().zip(point).map(|(&[start, end], at)| at - at.clamp(start, end));
            gaps.map(|gap| gap * gap).sum::<f64>()
        };
        self.blocks.values().map(distance).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |nearest| nearest.0)
    }
}

pub fn read(source: &Source<'_>, warnings: &mut Vec<String>) -> Result<Floorplan, InputError> {
    let mut blocks: IndexMap<String, Block> = IndexMap::new();
    let (titles, rows) = source.table(|row| row.numbers() > 2);
    let (mut rows, length) = (rows.peekable(), Some(Measure::Length));
    let wanted = [
        ("name block unit unitname blockname", None),
        ("width w", length),
        ("height h", length),
        ("left leftx x x0", length),
        ("bottom bottomy y y0", length),
    ];
    let columns = Column::find(&titles, rows.peek(), wanted)?;
    for row in rows {
        match row.fields[..] {
            // HotSpot may add a specific heat and a resistivity.
            [_, _, _, _, _] | [_, _, _, _, _, _, _] => {}
            // Its floorplanner lists the wire density between two blocks.
            [a, b, _] if blocks.contains_key(a) && blocks.contains_key(b) => continue,
            _ => return Err(row.misshapen("a name, width, height, left and bottom")),
        }
        let name = row.fields[columns[0].index];
        let number = |index: usize, meaning| row.value(columns[index], format_args!("the {meaning} of {name:?}"));
        let (width, height, left, bottom) =
            (number(1, "width")?, number(2, "height")?, number(3, "left")?, number(4, "bottom")?);
        if left + width <= left || bottom + height <= bottom {
            return Err(row.error(format!("block {name:?} is {width} by {height} m; expected sizes above 0")));
        }
        let block = Block { line: row.number, extent: [[left, left + width], [bottom, bottom + height]] };
        if let Some(first) = blocks.insert(name.to_owned(), block) {
            return Err(row.error(format!("block {name:?} is already defined on line {}", first.line)));
        }
    }
    if blocks.is_empty() {
        return Err(source.error("the floorplan has no block"));
    }

    let size = [0, 1].map(|axis| {
        let origin = blocks.values().map(|block| block.extent[axis][0]).fold(f64::INFINITY, f64::min);
        blocks.values_mut().for_each(|block| block.extent[axis] = block.extent[axis].map(|edge| edge - origin));
        blocks.values().map(|block| block.extent[axis][1]).fold(0.0, f64::max)
    });
    let too_far = |block: &Block| block.extent.iter().any(|[_, end]| *end > WIDEST_DIE_M);
    if let Some(block) = blocks.values().find(|block| too_far(block)) {
        let unit = if size[0].max(size[1]) > 1e3 * WIDEST_DIE_M { "micrometres" } else { "millimetres" };
        let cause = format!(
            "the die is {:.3} by {:.3} m; a floorplan is in metres, and this looks like {unit}",
            size[0], size[1]
        );
        return Err(InputError::at_line(source.name, block.line, cause));
    }
    warnings.extend(check_overlaps(source, &blocks)?);
    Ok(Floorplan { blocks, size })
}

/// Refuses an overlap that rounding cannot explain, and gives a warning of those that it can. Sweeps from left to
/// right, so that a block is compared only with those in its column.
fn check_overlaps(source: &Source<'_>, blocks: &IndexMap<String, Block>) -> Result<Option<String>, InputError> {
    let mut sorted: Vec<(&String, &Block)> = blocks.iter().collect();
    sorted.sort_by(|a, b| a.1.extent[0][0].total_cmp(&b.1.extent[0][0]));
    let (mut first_sliver, mut slivers) = (None, 0);
    for (index, &a) in sorted.iter().enumerate() {
        for &b in sorted[index + 1..].iter().take_while(|b| b.1.extent[0][0] < a.1.extent[0][1]) {
            let [width, height] = [0, 1].map(|axis| overlap(a.1.extent[axis], b.1.extent[axis]));
            let (earlier, later) = if a.1.line < b.1.line { (a, b) } else { (b, a) };
            let fault = |size: String| {
                let cause = format!("block {:?} overlaps {:?} by {size}", later.0, earlier.0);
                InputError::at_line(source.name, later.1.line, cause)
            };
            let depth = width.min(height);
            if depth > COARSE_ROUNDING_M {
                let area = width * height * 1e6;
                let digits = (1.0 - area.log10().floor()).max(0.0) as usize;
                return Err(fault(format!("{area:.digits$} mm2")));
            }
            if depth > ROUNDING_M {
                first_sliver.get_or_insert_with(|| fault(format!("{:.0} um", depth * 1e6)));
                slivers += 1;
            }
        }
    }
    let others = if slivers > 1 { format!(", and {slivers} pairs overlap in all") } else { String::new() };
    Ok(first_sliver.map(|first| {
        format!("{first}{others}; this is taken for rounding, and each block keeps its own area and power")
    }))
}

/// The length that two intervals share.
pub fn overlap(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[1].min(b[1]) - a[0].max(b[0])).max(0.0)
}
