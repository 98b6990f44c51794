//! A mesh cut by a plane across one axis: the polygon of each cell, and the lines between unlike cells.

use std::collections::BTreeMap;

use super::Mesh;

/// The plane is moved by this share of the mesh's extent, so that it passes through no node.
const NUDGE: f64 = 1.234e-7;

pub type Segment = [[f64; 2]; 2];

/// Curved edges are taken as straight.
pub struct Section {
    /// The two axes in the plane.
    pub axes: [usize; 2],
    /// Each cell that is cut, with its edges in the plane.
    pub cells: Vec<(u32, Vec<Segment>)>,
}

pub fn axes_across(normal: usize) -> [usize; 2] {
    [usize::from(normal == 0), 2 - usize::from(normal == 2)]
}

impl Section {
    /// A plane on the faces of cells is taken on the side of `toward`.
    pub fn new(mesh: &Mesh, (normal, position): (usize, f64), toward: f64) -> Self {
        let ([low, high], axes) = (mesh.bounds().map(|corner| corner[normal]), axes_across(normal));
        let plane = position + NUDGE * (high - low) * if toward < position { -1.0 } else { 1.0 };
        let crossing = |mut ends: [[f64; 3]; 2]| {
            // Both cells at an edge must find the very same point.
            ends.sort_by(|a, b| a[normal].total_cmp(&b[normal]));
            let [a, b] = ends;
            (a[normal] < plane && plane <= b[normal])
                .then(|| axes.map(|axis| a[axis] + (b[axis] - a[axis]) * (plane - a[normal]) / (b[normal] - a[normal])))
        };
        let mut cells = Vec::new();
        for cell in 0..mesh.cells.len() as u32 {
            let [start, end] = mesh.span(cell, normal);
            let edges =
                mesh.cells[cell as usize].shape.faces.iter().take_while(|_| (start..=end).contains(&plane)).filter_map(
                    |face| {
                        let corners: Vec<[f64; 3]> = around(&face.corners)
                            .map(|corner| mesh.points[mesh.nodes(cell)[corner] as usize])
                            .collect();
                        let mut points = (0..corners.len())
                            .filter_map(|at| crossing([corners[at], corners[(at + 1) % corners.len()]]));
                        Some([points.next()?, points.next()?])
                    },
                );
            cells.extend(Some((cell, edges.collect::<Vec<_>>())).filter(|(_, edges)| edges.len() >= 3));
        }
        Self { axes, cells }
    }

    /// The edges that border empty space, or a cell of another label. Those in line along an axis are joined.
    pub fn outlines(&self, labels: &[u32]) -> Vec<Segment> {
        let mut edges = BTreeMap::<[[u64; 2]; 2], (Segment, Vec<u32>)>::new();
        for (cell, mut edge) in self.cells.iter().flat_map(|(cell, edges)| edges.iter().map(move |edge| (*cell, *edge)))
        {
            edge.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
            edges
                .entry(edge.map(|end| end.map(f64::to_bits)))
                .or_insert((edge, Vec::new()))
                .1
                .push(labels[cell as usize]);
        }
        let mut lines: Vec<Segment> = edges
            .into_values()
            .filter(|(_, sides)| !matches!(sides[..], [a, b] if a == b))
            .map(|(edge, _)| edge)
            .collect();
        for (along, across) in [(0, 1), (1, 0)] {
            let is_along = |line: &Segment| line[0][across] == line[1][across];
            lines.sort_by(|a, b| {
                is_along(a)
                    .cmp(&is_along(b))
                    .then(a[0][across].total_cmp(&b[0][across]))
                    .then(a[0][along].total_cmp(&b[0][along]))
            });
            lines.dedup_by(|next, last| {
                let continues = is_along(next) && is_along(last) && next[0] == last[1];
                last[1] = if continues { next[1] } else { last[1] };
                continues
            });
        }
        lines
    }
}

/// A face's corners in order around it.
pub fn around(corners: &[usize]) -> impl Iterator<Item = usize> {
    [0, 1, 3, 2].into_iter().filter_map(|at| corners.get(at).copied())
}

/// The corners of a convex polygon with these edges, in order around it.
pub fn polygon(edges: &[Segment]) -> Vec<[f64; 2]> {
    let mut corners: Vec<[f64; 2]> = edges.concat();
    let centre = [0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / corners.len() as f64);
    let angle = |corner: &[f64; 2]| libm::atan2(corner[1] - centre[1], corner[0] - centre[0]);
    corners.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
    corners.dedup();
    corners
}
