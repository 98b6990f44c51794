//! Samples a field on planes through its largest value, for a picture.

use wearout_numerics::mesh::Mesh;
use wearout_numerics::mesh::vector::{cross, dot};
use wearout_proto::result::Slice;

/// The axis across each plane, and its columns and rows.
const PLANES: [(usize, [usize; 2]); 2] = [(1, [128, 64]), (2, [96, 96])];
/// A plane through a node lies on the faces of cells, where rounding must not leave a hole.
const SLACK: f64 = 1e-9;

/// A position with the field's value there.
type Vertex = ([f64; 3], f64);

/// Coordinates are given in the unit whose size is `metres`.
pub(crate) fn through_peak(mesh: &Mesh, metres: f64, values: &[f64]) -> Vec<Slice> {
    let Some(peak) = (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
        return Vec::new();
    };
    PLANES.iter().map(|&(normal, size)| cut(mesh, metres, values, (normal, mesh.points[peak][normal]), size)).collect()
}

fn cut(mesh: &Mesh, metres: f64, values: &[f64], (normal, position): (usize, f64), size: [usize; 2]) -> Slice {
    let axes = [usize::from(normal == 0), 2 - usize::from(normal == 2)];
    let span = |cell: u32, axis: usize| {
        let coordinates = || mesh.nodes(cell).iter().map(|&node| mesh.points[node as usize][axis]);
        [f64::min, f64::max].map(|pick| coordinates().fold(f64::NAN, pick))
    };
    let is_cut = |&cell: &u32| {
        let [low, high] = span(cell, normal);
        (low - position).max(position - high) <= SLACK * (high - low)
    };
    let cells: Vec<u32> = (0..mesh.cells.len() as u32).filter(is_cut).collect();
    let widen = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let extent = axes.map(|axis| cells.iter().map(|&cell| span(cell, axis)).fold([f64::NAN; 2], widen));
    let steps = [0, 1].map(|at| (extent[at][1] - extent[at][0]) / size[at] as f64);

    let mut rows = vec![vec![None; size[0]]; size[1]];
    for cell in cells {
        let [columns, covered] = [0, 1].map(|at| {
            let [low, high] = span(cell, axes[at]).map(|end| (end - extent[at][0]) / steps[at] - 0.5);
            low.floor() as usize..(high.ceil() as usize + 1).min(size[at])
        });
        let tetrahedra = tetrahedra(mesh, cell, values);
        for (column, row) in covered.flat_map(|row| columns.clone().map(move |column| (column, row))) {
            let mut point = [position; 3];
            for (at, index) in [column, row].into_iter().enumerate() {
                point[axes[at]] = extent[at][0] + (index as f64 + 0.5) * steps[at];
            }
            let found = || tetrahedra.iter().find_map(|corners| interpolate(corners, point));
            rows[row][column] = rows[row][column].or_else(|| found().map(|value| (100.0 * value).round() / 100.0));
        }
    }
    let extent = extent.map(|ends| ends.map(|end| end / metres));
    Slice { failure: None, normal, position: position / metres, extent, rows }
}

/// The cell between its corners, as a tetrahedron from its centre to each triangle of its faces.
fn tetrahedra(mesh: &Mesh, cell: u32, values: &[f64]) -> Vec<[Vertex; 4]> {
    let (nodes, faces) = (mesh.nodes(cell), &mesh.cells[cell as usize].shape.faces);
    let vertex = |local: usize| (mesh.points[nodes[local] as usize], values[nodes[local] as usize]);
    let corners = 1 + faces.iter().flat_map(|face| &face.corners).max().unwrap_or(&0);
    let mean = |of: &dyn Fn(Vertex) -> f64| (0..corners).map(|local| of(vertex(local))).sum::<f64>() / corners as f64;
    let centre = ([0, 1, 2].map(|axis| mean(&|corner| corner.0[axis])), mean(&|corner| corner.1));
    // In a face of four corners, the last is opposite the first.
    let triangles = faces.iter().flat_map(|face| face.corners.windows(3));
    triangles.map(|triangle| [centre, vertex(triangle[0]), vertex(triangle[1]), vertex(triangle[2])]).collect()
}

/// None outside the tetrahedron.
fn interpolate([(origin, base), rest @ ..]: &[Vertex; 4], point: [f64; 3]) -> Option<f64> {
    let from_origin = |to: [f64; 3]| [0, 1, 2].map(|axis| to[axis] - origin[axis]);
    let ([a, b, c], offset) = (rest.map(|(corner, _)| from_origin(corner)), from_origin(point));
    let volume = dot(a, cross(b, c));
    let weights = [cross(b, c), cross(c, a), cross(a, b)].map(|normal| dot(offset, normal) / volume);
    let is_inside = weights.iter().all(|&weight| weight >= -SLACK) && weights.iter().sum::<f64>() <= 1.0 + SLACK;
    is_inside.then(|| base + dot(weights, rest.map(|(_, value)| value - base)))
}
