//! A mesh of boxes from blocks. Every block face is a grid plane.

use super::{Mesh, Shape};

const EMPTY: u32 = u32::MAX;
/// The grid includes empty space, so it may be larger than the mesh.
pub const MOST_GRID_POINTS: f64 = 5e7;
/// Planes closer than this share of the model's size are one plane, and a gap may exceed a whole
/// number of steps by this share.
const ROUNDING: f64 = 1e-9;

/// A box, repeated on a regular grid. Later blocks overwrite earlier ones.
pub struct Block<'a> {
    pub region: &'a str,
    pub min: [f64; 3],
    pub max: [f64; 3],
    /// Copies along each axis, the first included.
    pub count: [u32; 3],
    pub pitch: [f64; 3],
}

#[derive(Debug)]
pub enum BlockError {
    /// The planes along each axis would cross at more than [`MOST_GRID_POINTS`].
    GridTooLarge([f64; 3]),
    TooManyNodes,
    /// The block with this index holds no cell.
    TooThin(usize),
}

/// Lengths are in any unit, of which `metres` is the size. A cell's source is the index of its block.
pub fn mesh(blocks: &[Block<'_>], max_step: [f64; 3], metres: f64, most_nodes: usize) -> Result<Mesh, BlockError> {
    let gaps = [0, 1, 2].map(|axis| gaps(blocks, axis, max_step[axis]));
    let size = gaps.each_ref().map(|gaps| 1.0 + gaps.iter().map(|gap| gap.cells).sum::<f64>());
    if !(..=MOST_GRID_POINTS).contains(&size.iter().product()) {
        return Err(BlockError::GridTooLarge(size));
    }
    let planes = gaps.each_ref().map(|gaps| planes(gaps));
    let [nx, ny, nz] = planes.each_ref().map(Vec::len);
    let index = |[x, y, z]: [usize; 3]| x + nx * (y + ny * z);

    let mut owners = vec![EMPTY; nx * ny * nz];
    for (number, block) in blocks.iter().enumerate() {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| covered(block, axis, &planes[axis]));
        if [&xs, &ys, &zs].iter().any(|cells| cells.is_empty()) {
            return Err(BlockError::TooThin(number));
        }
        for (&z, &y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            xs.iter().for_each(|&x| owners[index([x, y, z])] = number as u32);
        }
    }

    let mut mesh = Mesh::default();
    let region_of: Vec<usize> =
        blocks.iter().map(|block| mesh.regions.insert_full(block.region.to_owned(), Vec::new()).0).collect();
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
        if mesh.points.len() > most_nodes {
            return Err(BlockError::TooManyNodes);
        }
    }
    Ok(mesh)
}

/// The extent of each copy of a block along one axis.
fn extents(block: &Block<'_>, axis: usize) -> impl Iterator<Item = [f64; 2]> {
    let (count, pitch) = (block.count[axis], block.pitch[axis]);
    (0..count).map(move |copy| [block.min[axis], block.max[axis]].map(|face| face + f64::from(copy) * pitch))
}

/// The space between two neighbouring block faces.
struct Gap {
    ends: [f64; 2],
    cells: f64,
}

fn gaps(blocks: &[Block<'_>], axis: usize, max_step: f64) -> Vec<Gap> {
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
fn covered(block: &Block<'_>, axis: usize, planes: &[f64]) -> Vec<usize> {
    let centres: Vec<f64> = planes.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
    let first_past = |face: f64| centres.partition_point(|&centre| centre < face);
    let mut cells: Vec<usize> =
        extents(block, axis).flat_map(|[low, high]| first_past(low)..first_past(high)).collect();
    cells.sort_unstable();
    cells.dedup();
    cells
}
