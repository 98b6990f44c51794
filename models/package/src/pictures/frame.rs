//! Which part of a model a picture shows.

use std::collections::BTreeMap;

use wearout_numerics::mesh::Mesh;

/// The lowest and the highest corner, in metres.
pub(crate) type Bounds = [[f64; 3]; 2];

/// A close-up spans at most this share of the model.
const WIDEST: f64 = 0.7;
const MARGIN: f64 = 0.1;

fn joined([low, high]: Bounds, [other_low, other_high]: Bounds) -> Bounds {
    [[0, 1, 2].map(|axis| low[axis].min(other_low[axis])), [0, 1, 2].map(|axis| high[axis].max(other_high[axis]))]
}

fn longest([low, high]: Bounds) -> f64 {
    (0..3).map(|axis| high[axis] - low[axis]).fold(0.0, f64::max)
}

/// The box around the small materials, such as a package on its board: those below the greatest leap in size. None if
/// that is most of the model.
pub(crate) fn close_up(mesh: &Mesh, materials: &[u32]) -> Option<Bounds> {
    let (whole, mut boxes) = (mesh.bounds(), BTreeMap::new());
    for (cell, material) in (0..).zip(materials) {
        let spans = [0, 1, 2].map(|axis| mesh.span(cell, axis));
        let bounds = [0, 1].map(|end| spans.map(|span| span[end]));
        boxes.entry(material).and_modify(|all| *all = joined(*all, bounds)).or_insert(bounds);
    }
    let mut boxes: Vec<Bounds> = boxes.into_values().chain([whole]).collect();
    boxes.sort_by(|a, b| longest(*a).total_cmp(&longest(*b)));
    let leap = |count: &usize| longest(boxes[*count]) / longest(boxes[*count - 1]);
    let count = (1..boxes.len()).max_by(|a, b| leap(a).total_cmp(&leap(b)))?;
    let small = boxes[..count].iter().copied().reduce(joined)?;
    let margin = MARGIN * longest(small);
    let [low, high] = [
        [0, 1, 2].map(|axis| (small[0][axis] - margin).max(whole[0][axis])),
        [0, 1, 2].map(|axis| (small[1][axis] + margin).min(whole[1][axis])),
    ];
    (longest([low, high]) < WIDEST * longest(whole)).then_some([low, high])
}

pub(crate) fn holds([low, high]: Bounds, point: [f64; 3]) -> bool {
    (0..3).all(|axis| (low[axis]..=high[axis]).contains(&point[axis]))
}

/// The mean of a cell's nodes.
pub(crate) fn centre(mesh: &Mesh, cell: u32) -> [f64; 3] {
    let nodes = mesh.nodes(cell);
    [0, 1, 2].map(|axis| nodes.iter().map(|&node| mesh.points[node as usize][axis]).sum::<f64>() / nodes.len() as f64)
}
