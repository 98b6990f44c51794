//! Integrals of the shape functions over the part of a cell or a face that lies within a box.

use std::collections::HashMap;

use super::shape::Rule;
use super::vector::{combine, cross, dot};
use super::{Face, Mesh, Shape, gauss_legendre};

/// Along each axis of a cell that is no box, and of a face.
const SAMPLES: [usize; 2] = [12, 32];

/// Exact, for a cell of [`super::blocks`]. `within` has a start and an end along each axis. Gives a value for each of the
/// cell's nodes.
pub fn over_part_of_box(mesh: &Mesh, cell: u32, face: Option<Face>, within: [[f64; 2]; 3]) -> Vec<f64> {
    let shape = mesh.cells[cell as usize].shape;
    let points = shape.lattice.as_ref().map_or(&[0.0, 1.0][..], |(line, _)| &line.points);
    let polynomial = |index: usize, x: f64| match &shape.lattice {
        Some((line, _)) => line.polynomial(index, x)[0],
        None => [1.0 - x, x][index],
    };
    let along = [0, 1, 2].map(|axis| {
        let [low, high] = mesh.span(cell, axis);
        let [start, end] = within[axis].map(|at| ((at - low) / (high - low)).clamp(0.0, 1.0));
        let integral = |index: usize| match face.filter(|face| usize::from(face.side / 2) == axis) {
            Some(face) => f64::from(points[index] == f64::from(face.side % 2)),
            None => {
                let at =
                    |(x, weight): (f64, f64)| weight * polynomial(index, start.midpoint(end) + x * (end - start) / 2.0);
                gauss_legendre(2).into_iter().map(at).sum::<f64>() * (end - start) * (high - low) / 2.0
            }
        };
        (0..points.len()).map(integral).collect::<Vec<f64>>()
    });
    let of_node =
        |node: &[f64; 3]| (0..3).map(|axis| along[axis][points.partition_point(|&point| point < node[axis])]).product();
    shape.nodes.iter().map(of_node).collect()
}

/// Fine, even samples of cells of any shape.
#[derive(Default)]
pub struct Sampler(HashMap<(i64, Option<u8>), Vec<Rule>>);

impl Sampler {
    /// Hands `visit` each sample's position, its share of the volume or the area, and the shape functions there.
    pub fn sample(&mut self, mesh: &Mesh, cell: u32, face: Option<Face>, mut visit: impl FnMut([f64; 3], f64, &[f64])) {
        let (shape, side) = (mesh.cells[cell as usize].shape, face.map(|face| face.side));
        for rule in self.0.entry((shape.gmsh_type, side)).or_insert_with(|| rules(shape, side)).iter() {
            let tangents @ [a, b, c] = mesh.tangents(mesh.nodes(cell), &rule.gradients);
            let size = side.map_or(dot(a, cross(b, c)), |side| {
                let [first, second] = shape.faces[usize::from(side)].edges.map(|edge| combine(edge, &tangents));
                dot(cross(first, second), cross(first, second)).sqrt()
            });
            visit(mesh.position(cell, &rule.values), rule.weight * size, &rule.values);
        }
    }
}

/// Midpoints of the unit square or cube, collapsed onto the reference face or cell.
fn rules(shape: &Shape, side: Option<u8>) -> Vec<Rule> {
    let count = SAMPLES[usize::from(side.is_some())];
    let rule = |index: usize| {
        let [r, s, t] = [1, count, count * count].map(|stride| ((index / stride % count) as f64 + 0.5) / count as f64);
        let (at, jacobian) = match (side.map(|side| &shape.faces[usize::from(side)]), shape.corners()) {
            (Some(face), _) => {
                let width = if face.corners.len() == 3 { 1.0 - r } else { 1.0 };
                (
                    combine([1.0, r, s * width], &[shape.nodes[face.corners[0]], face.edges[0], face.edges[1]]),
                    width * count as f64,
                )
            }
            (_, 4) => ([r, s * (1.0 - r), t * (1.0 - r) * (1.0 - s)], (1.0 - r) * (1.0 - r) * (1.0 - s)),
            (_, 5) => ([r * (1.0 - t), s * (1.0 - t), t], (1.0 - t) * (1.0 - t)),
            (_, 6) => ([r, s * (1.0 - r), t], 1.0 - r),
            _ => ([r, s, t], 1.0),
        };
        Rule { weight: jacobian / count.pow(3) as f64, ..shape.at(at) }
    };
    (0..count.pow(if side.is_some() { 2 } else { 3 })).map(rule).collect()
}
