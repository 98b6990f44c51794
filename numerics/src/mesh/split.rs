//! Cuts a mesh along some faces, so that a field may jump across them.

use std::collections::BTreeMap;

use super::{Face, Faces, Mesh};

/// Gives the cells on the two sides of each of `cuts` nodes of their own there. `faces` keeps the uncut mesh's keys.
///
/// At the rim of a cut, other cells lead around from one side to the other, and a shared node there would short it. So
/// that way is cut too, at the face of least `strength`, and the caller should tie such faces together again.
///
/// Gives each new node with the node that it is a copy of.
pub fn split(mesh: &mut Mesh, faces: &Faces, cuts: &[[Face; 2]], strength: impl Fn([Face; 2]) -> f64) -> Vec<[u32; 2]> {
    #[derive(Default)]
    struct Around {
        cells: Vec<u32>,
        apart: Vec<[u32; 2]>,
        joined: Vec<(f64, [u32; 2])>,
    }
    let mut nodes = BTreeMap::<u32, Around>::new();
    for sides in cuts {
        mesh.face_nodes(sides[0])
            .for_each(|node| nodes.entry(node).or_default().apart.push(sides.map(|face| face.cell)));
    }
    let mut is_cut = vec![false; mesh.points.len()];
    nodes.keys().for_each(|&node| is_cut[node as usize] = true);
    for cell in 0..mesh.cells.len() as u32 {
        for node in mesh.nodes(cell).iter().filter(|&&node| is_cut[node as usize]) {
            nodes.entry(*node).or_default().cells.push(cell);
        }
    }
    for sides in faces.pairs().filter_map(|(face, other)| Some([face, other?])) {
        for node in mesh.face_nodes(sides[0]).filter(|&node| is_cut[node as usize]) {
            nodes.entry(node).or_default().joined.push((strength(sides), sides.map(|face| face.cell)));
        }
    }

    let mut copies = Vec::new();
    for (node, Around { cells, apart, mut joined }) in nodes {
        let mut groups: Vec<usize> = (0..cells.len()).collect();
        let place = |cell: u32| cells.partition_point(|&other| other < cell);
        joined.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, pair) in joined {
            let [a, b] = pair.map(|cell| groups[place(cell)]);
            if !apart.iter().any(|pair| [[a, b], [b, a]].contains(&pair.map(|cell| groups[place(cell)]))) {
                groups.iter_mut().filter(|group| **group == a.max(b)).for_each(|group| *group = a.min(b));
            }
        }
        for group in (1..cells.len()).filter(|&group| groups[group] == group) {
            let copy = mesh.points.len() as u32;
            mesh.points.push(mesh.points[node as usize]);
            copies.push([copy, node]);
            for (&cell, _) in cells.iter().zip(&groups).filter(|(_, of)| **of == group) {
                mesh.nodes_mut(cell).iter_mut().filter(|used| **used == node).for_each(|used| *used = copy);
            }
        }
    }
    copies
}
