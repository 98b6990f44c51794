//! A mesh seen from outside, by a depth buffer.

use wearout_numerics::mesh::section::around;
use wearout_numerics::mesh::vector::{cross, dot};
use wearout_numerics::mesh::{Face, Faces, Mesh};
use wearout_proto::drawing::Pixel;

const WIDTH: usize = 1_000;
const TALLEST: f64 = 800.0;
/// The picture's right, its up, and the direction to the viewer.
const VIEW: [[f64; 3]; 3] =
    [[0.819_152, -0.573_576, 0.0], [0.242_404, 0.346_189, 0.906_308], [-0.519_837, -0.742_404, 0.422_618]];
const LIGHT: [f64; 3] = [-0.25, -0.5, 0.83];
const EDGE_BRIGHTNESS: f32 = 0.72;

/// Rows from the top. Only the cells that `is_shown` are drawn.
pub(crate) fn view(
    mesh: &Mesh,
    faces: &Faces,
    materials: &[u32],
    is_shown: impl Fn(u32) -> bool,
) -> Vec<Vec<Option<Pixel>>> {
    let seen =
        |(face, other): (Face, Option<Face>)| match (is_shown(face.cell), other.filter(|other| is_shown(other.cell))) {
            (true, None) => Some(face),
            (false, other) => other,
            (true, Some(_)) => None,
        };
    let corners = |face: Face| -> Vec<[f64; 3]> {
        let corners = around(&mesh.cells[face.cell as usize].shape.faces[usize::from(face.side)].corners);
        corners.map(|corner| VIEW.map(|axis| dot(axis, mesh.points[mesh.nodes(face.cell)[corner] as usize]))).collect()
    };
    let polygons: Vec<(u32, Vec<[f64; 3]>)> =
        faces.pairs().filter_map(seen).map(|face| (materials[face.cell as usize], corners(face))).collect();
    let all = || polygons.iter().flat_map(|(_, corners)| corners);
    let [low, high] =
        [f64::min, f64::max].map(|pick| [0, 1].map(|axis| all().map(|corner| corner[axis]).fold(f64::NAN, pick)));
    let scale = ((WIDTH - 1) as f64 / (high[0] - low[0])).min(TALLEST / (high[1] - low[1]));
    let [width, height] = [0, 1].map(|axis| 1 + (scale * (high[axis] - low[axis])) as usize);

    let mut nearest = vec![vec![(f64::NEG_INFINITY, usize::MAX); width]; height];
    for (index, (_, corners)) in polygons.iter().enumerate() {
        let placed: Vec<[f64; 3]> =
            corners.iter().map(|[x, y, depth]| [scale * (x - low[0]), scale * (high[1] - y), *depth]).collect();
        for third in 2..placed.len() {
            fill([placed[0], placed[third - 1], placed[third]], [width, height], |column, row, depth| {
                if depth > nearest[row][column].0 {
                    nearest[row][column] = (depth, index);
                }
            });
        }
    }
    let pixel = |column: usize, row: usize| {
        let index = nearest[row][column].1;
        let (material, corners) = polygons.get(index)?;
        let [first, second] = [1, 2].map(|at| [0, 1, 2].map(|axis| corners[at][axis] - corners[0][axis]));
        let normal = cross(first, second);
        let lit = dot(normal, VIEW.map(|axis| dot(axis, LIGHT))).abs() / dot(normal, normal).sqrt();
        let is_edge = [[column + 1, row], [column, row + 1]]
            .iter()
            .any(|&[column, row]| nearest.get(row).and_then(|row| row.get(column)).is_none_or(|next| next.1 != index));
        Some(Pixel {
            material: *material,
            brightness: (0.6 + 0.45 * lit).min(1.0) as f32 * if is_edge { EDGE_BRIGHTNESS } else { 1.0 },
        })
    };
    (0..height).map(|row| (0..width).map(|column| pixel(column, row)).collect()).collect()
}

/// Visits each pixel of a triangle with its depth there.
fn fill(corners @ [a, b, c]: [[f64; 3]; 3], size: [usize; 2], mut visit: impl FnMut(usize, usize, f64)) {
    let area = |p: [f64; 3], q: [f64; 3], r: [f64; 3]| (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
    let [columns, rows] = [0, 1].map(|axis| {
        let [low, high] =
            [f64::min, f64::max].map(|pick| corners.iter().map(|corner| corner[axis]).fold(f64::NAN, pick));
        low.ceil() as usize..(high as usize + 1).min(size[axis])
    });
    for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
        let at = [column as f64, row as f64, 0.0];
        let weights = [area(at, b, c), area(a, at, c), area(a, b, at)].map(|part| part / area(a, b, c));
        if weights.iter().all(|weight| (-1e-9..=1.0 + 1e-9).contains(weight)) {
            visit(column, row, dot(weights, corners.map(|corner| corner[2])));
        }
    }
}
