//! A mesh of boxes from blocks. Every block face is a grid plane.

use wearout_proto::study::Block;
use wearout_proto::{InputError, Limits};

use super::{Mesh, Shape};

const EMPTY: u32 = u32::MAX;
/// The grid includes empty space, so it may be larger than the mesh.
const MOST_GRID_POINTS: f64 = 5e7;
const MOST_COPIES: f64 = 1e6;
/// Planes closer than this share of the model's size are one plane, and a gap may exceed a whole
/// number of steps by this share.
const ROUNDING: f64 = 1e-9;

/// Lengths are in the study's unit, of which `metres` is the size.
pub(crate) fn mesh(blocks: &[Block], max_step: [f64; 3], metres: f64, limits: Limits) -> Result<Mesh, InputError> {
    let copies: f64 = blocks
        .iter()
        .filter_map(|block| block.repeat)
        .map(|repeat| repeat.count.map(f64::from).iter().product::<f64>())
        .sum();
    if copies > MOST_COPIES {
        return Err(InputError::at_key(
            "model.blocks",
            format!("the blocks repeat {copies} times; the limit is {MOST_COPIES}"),
        ));
    }
    let too_fine =
        |what: String| InputError::at_key("model.max_step", format!("{what}; raise max_step, or check units.length"));
    let gaps = [0, 1, 2].map(|axis| gaps(blocks, axis, max_step[axis]));
    let size = gaps.each_ref().map(|gaps| 1.0 + gaps.iter().map(|gap| gap.cells).sum::<f64>());
    if !(..=MOST_GRID_POINTS).contains(&size.iter().product()) {
        return Err(too_fine(format!(
            "the grid would have {} x {} x {} planes, of at most {MOST_GRID_POINTS} crossings and {} nodes (--max-nodes)",
            size[0], size[1], size[2], limits.nodes
        )));
    }
    let planes = gaps.each_ref().map(|gaps| planes(gaps));
    let [nx, ny, nz] = planes.each_ref().map(Vec::len);
    let index = |[x, y, z]: [usize; 3]| x + nx * (y + ny * z);

    let mut owners = vec![EMPTY; nx * ny * nz];
    for (number, block) in blocks.iter().enumerate() {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| covered(block, axis, &planes[axis]));
        if [&xs, &ys, &zs].iter().any(|cells| cells.is_empty()) {
            return Err(InputError::at_key(
                format!("model.blocks.{number}"),
                "the block is too thin beside the whole model to mesh",
            ));
        }
        for (&z, &y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            xs.iter().for_each(|&x| owners[index([x, y, z])] = number as u32);
        }
    }

    let mut mesh = Mesh::default();
    let region_of: Vec<usize> = blocks
        .iter()
        .map(|block| mesh.regions.insert_full(block.name.as_ref().unwrap_or(&block.material).clone(), Vec::new()).0)
        .collect();
    let mut numbers = vec![EMPTY; owners.len()];
    let shape = Shape::hexahedron();
    for (at, &owner) in owners.iter().enumerate().filter(|(_, owner)| **owner != EMPTY) {
        let low = [at % nx, at / nx % ny, at / (nx * ny)];
        let nodes: [u32; 8] = std::array::from_fn(|corner| {
            let position = [0, 1, 2].map(|axis| low[axis] + shape.nodes[corner][axis] as usize);
            if numbers[index(position)] == EMPTY {
                numbers[index(position)] = mesh.points.len() as u32;
                mesh.points.push([0, 1, 2].map(|axis| planes[axis][position[axis]] * metres));
            }
            numbers[index(position)]
        });
        let cell = mesh.push_cell(shape, owner.into(), nodes);
        mesh.regions[region_of[owner as usize]].push(cell);
        if let Some(excess) = limits.excess_of_nodes(mesh.points.len() as f64) {
            return Err(too_fine(format!("the mesh would be too large: {excess}")));
        }
    }
    Ok(mesh)
}

/// The extent of each copy of a block along one axis.
fn extents(block: &Block, axis: usize) -> impl Iterator<Item = [f64; 2]> {
    let (count, pitch) = block.repeat.map_or((1, 0.0), |repeat| (repeat.count[axis], repeat.pitch[axis]));
    (0..count).map(move |copy| [block.min[axis], block.max[axis]].map(|face| face + f64::from(copy) * pitch))
}

/// The space between two neighbouring block faces.
struct Gap {
    ends: [f64; 2],
    cells: f64,
}

fn gaps(blocks: &[Block], axis: usize, max_step: f64) -> Vec<Gap> {
    let mut faces: Vec<f64> = blocks.iter().flat_map(|block| extents(block, axis)).flatten().collect();
    faces.sort_by(f64::total_cmp);
    let tolerance = ROUNDING * (faces[faces.len() - 1] - faces[0]);
    faces.dedup_by(|later, earlier| *later - *earlier <= tolerance);
    let gap = |ends: &[f64]| Gap {
        ends: [ends[0], ends[1]],
        cells: ((ends[1] - ends[0]) / max_step * (1.0 - ROUNDING)).ceil().max(1.0),
    };
    faces.windows(2).map(gap).collect()
}

fn planes(gaps: &[Gap]) -> Vec<f64> {
    let within = |&Gap { ends: [low, high], cells }| {
        (0..cells as usize).map(move |step| low + (high - low) * step as f64 / cells)
    };
    gaps.iter().flat_map(within).chain(gaps.last().map(|gap| gap.ends[1])).collect()
}

/// The cells along one axis whose centres lie in a copy of the block.
fn covered(block: &Block, axis: usize, planes: &[f64]) -> Vec<usize> {
    let centres: Vec<f64> = planes.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
    let first_past = |face: f64| centres.partition_point(|&centre| centre < face);
    let mut cells: Vec<usize> =
        extents(block, axis).flat_map(|[low, high]| first_past(low)..first_past(high)).collect();
    cells.sort_unstable();
    cells.dedup();
    cells
}
