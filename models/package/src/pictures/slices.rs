//! Samples a field on planes through its largest value, for a picture.

use wearout_numerics::mesh::Mesh;
use wearout_numerics::mesh::section::{Section, Segment, axes_across};
use wearout_numerics::mesh::vector::{cross, dot};
use wearout_proto::result::Slice;

use super::frame::{self, Bounds};

/// The axis across each plane, and its columns and rows.
const PLANES: [(usize, [usize; 2]); 2] = [(1, [128, 64]), (2, [96, 96])];
/// A plane through a node lies on the faces of cells, where rounding must not leave a hole.
const SLACK: f64 = 1e-9;
const MOST_OUTLINES: usize = 5_000;

/// A position with the field's value there.
type Vertex = ([f64; 3], f64);

/// A field on a mesh, to be shown in the unit whose size is `metres`.
#[derive(Clone, Copy)]
pub(crate) struct Field<'f> {
    pub mesh: &'f Mesh,
    pub materials: &'f [u32],
    pub metres: f64,
    pub values: &'f [f64],
}

/// Of the whole model, and then close up if it has small parts around the peak.
pub(crate) fn through_peak(field @ Field { mesh, materials, values, .. }: Field<'_>) -> Vec<Slice> {
    let Some(peak) = (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
        return Vec::new();
    };
    let (point, at_peak) =
        (mesh.points[peak], (0..mesh.cells.len() as u32).find(|&cell| mesh.nodes(cell).contains(&(peak as u32))));
    let toward = at_peak.map_or(point, |cell| frame::centre(mesh, cell));
    let outlines =
        PLANES.map(|(normal, _)| Section::new(mesh, (normal, point[normal]), toward[normal]).outlines(materials));
    let close_up = frame::close_up(mesh, materials).filter(|&bounds| frame::holds(bounds, point));
    let slices = [None].into_iter().chain(close_up.map(Some)).flat_map(|within| {
        PLANES
            .iter()
            .zip(&outlines)
            .map(move |(&(normal, size), outlines)| cut(field, (normal, point[normal]), size, within, outlines))
    });
    let mut slices: Vec<Slice> = slices.collect();
    let whole: Vec<_> = slices.iter().take(PLANES.len()).map(|slice| (slice.normal, slice.extent)).collect();
    slices.retain(|slice| !slice.close_up || !whole.contains(&(slice.normal, slice.extent)));
    slices
}

fn cut(
    Field { mesh, metres, values, .. }: Field<'_>,
    (normal, position): (usize, f64),
    size: [usize; 2],
    within: Option<Bounds>,
    outlines: &[Segment],
) -> Slice {
    let (axes, span) = (axes_across(normal), |cell: u32, axis: usize| mesh.span(cell, axis));
    let is_cut = |&cell: &u32| {
        let [low, high] = span(cell, normal);
        (low - position).max(position - high) <= SLACK * (high - low)
    };
    let cells: Vec<u32> = (0..mesh.cells.len() as u32).filter(is_cut).collect();
    let widen = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let extent = axes.map(|axis| cells.iter().map(|&cell| span(cell, axis)).fold([f64::NAN; 2], widen));
    let extent = within.map_or(extent, |[low, high]| {
        [0, 1].map(|at| [extent[at][0].max(low[axes[at]]), extent[at][1].min(high[axes[at]])])
    });
    let steps = [0, 1].map(|at| (extent[at][1] - extent[at][0]) / size[at] as f64);

    let mut rows = vec![vec![None; size[0]]; size[1]];
    for cell in cells {
        let [columns, covered] = [0, 1].map(|at| {
            let [low, high] = span(cell, axes[at]).map(|end| (end - extent[at][0]) / steps[at] - 0.5);
            low.floor() as usize..(high.ceil() as usize + 1).min(size[at])
        });
        let (tetrahedra, spectral) = (tetrahedra(mesh, cell, values), in_spectral_cell(mesh, cell, values));
        for (column, row) in covered.flat_map(|row| columns.clone().map(move |column| (column, row))) {
            let mut point = [position; 3];
            for (at, index) in [column, row].into_iter().enumerate() {
                point[axes[at]] = extent[at][0] + (index as f64 + 0.5) * steps[at];
            }
            let found = || {
                tetrahedra
                    .iter()
                    .find_map(|corners| interpolate(corners, point))
                    .map(|linear| spectral(point).unwrap_or(linear))
            };
            rows[row][column] = rows[row][column].or_else(|| found().map(|value| (100.0 * value).round() / 100.0));
        }
    }
    let is_seen = |line: &&Segment| {
        (0..2).all(|at| line[0][at].max(line[1][at]) >= extent[at][0] && line[0][at].min(line[1][at]) <= extent[at][1])
    };
    // Six digits keep a result short.
    let rounded = |at: f64| format!("{:.5e}", at / metres).parse().unwrap_or(0.0);
    let outlines =
        outlines.iter().filter(is_seen).take(MOST_OUTLINES).map(|line| line.map(|end| end.map(rounded))).collect();
    let extent = extent.map(|ends| ends.map(|end| end / metres));
    Slice { failure: None, normal, position: position / metres, extent, rows, outlines, close_up: within.is_some() }
}

/// A cell of a high order may be wide, so its own polynomial is drawn. Gives None for any other cell.
fn in_spectral_cell<'m>(mesh: &'m Mesh, cell: u32, values: &'m [f64]) -> impl Fn([f64; 3]) -> Option<f64> + 'm {
    let (shape, spans) = (mesh.cells[cell as usize].shape, [0, 1, 2].map(|axis| mesh.span(cell, axis)));
    move |point| {
        let (line, lattice) = shape.lattice.as_ref()?;
        let side = line.points.len();
        let along = [0, 1, 2].map(|axis| {
            let x = (point[axis] - spans[axis][0]) / (spans[axis][1] - spans[axis][0]);
            (0..side).map(|index| line.polynomial(index, x)[0]).collect::<Vec<_>>()
        });
        let term = |(at, &local): (usize, &usize)| {
            along[0][at % side]
                * along[1][at / side % side]
                * along[2][at / (side * side)]
                * values[mesh.nodes(cell)[local] as usize]
        };
        Some(lattice.iter().enumerate().map(term).sum())
    }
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
