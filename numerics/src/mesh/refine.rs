//! Uniform refinement of any mesh: linear cells become quadratic, and quadratic ones are cut in eight or ten.
//!
//! New nodes lie where the old cells' shape functions put them, so the solid keeps its shape, curved or faceted.

use std::collections::HashMap;

use super::vector::{cross, dot};
use super::{Face, Faces, Mesh, Shape};

/// A corner of a child is a set of its parent's corners, and lies at their centre.
fn children(corners: usize) -> Vec<String> {
    let listed = |list: &str| list.split(", ").map(str::to_owned).collect();
    match corners {
        4 => {
            listed("0 01 02 03, 01 1 12 13, 02 12 2 23, 03 13 23 3, 02 13 01 03, 02 13 03 23, 02 13 23 12, 02 13 12 01")
        }
        5 => listed(
            "0 01 0123 03 04, 01 1 12 0123 14, 0123 12 2 23 24, 03 0123 23 3 34, 04 14 24 34 4, 04 34 24 14 0123, \
             01 0123 04 14, 12 0123 14 24, 23 0123 24 34, 03 0123 34 04",
        ),
        6 => {
            let triangles = [["0", "01", "02"], ["01", "1", "12"], ["02", "12", "2"], ["01", "12", "02"]];
            let above = |set: &str| set.bytes().map(|digit| char::from(digit + 3)).collect::<String>();
            let layers = |set: &str| [set.to_owned(), format!("{set}{}", above(set)), above(set)];
            let child = |triangle: &[&str; 3], low: usize| {
                [low, low + 1].map(|layer| triangle.map(|set| layers(set)[layer].clone()).join(" ")).join(" ")
            };
            triangles.iter().flat_map(|triangle| [0, 1].map(|low| child(triangle, low))).collect()
        }
        _ => {
            let cube = &Shape::hexahedron().nodes;
            let set = |at: [f64; 3]| {
                let is_near = |corner: &usize| (0..3).all(|axis| (cube[*corner][axis] - at[axis]).abs() < 1.0);
                (0..8).filter(is_near).map(|corner| corner.to_string()).collect::<String>()
            };
            let child = |low: &[f64; 3]| {
                let corners = cube.iter().map(|corner| set([0, 1, 2].map(|axis| low[axis].midpoint(corner[axis]))));
                corners.collect::<Vec<_>>().join(" ")
            };
            cube.iter().map(child).collect()
        }
    }
}

/// The quadratic shapes with every node of their faces and their centre.
fn complete(corners: usize) -> &'static Shape {
    let gmsh_type = [(4, 11), (5, 14), (6, 13)].into_iter().find(|kind| kind.0 == corners).map_or(12, |kind| kind.1);
    Shape::of_gmsh(gmsh_type).unwrap_or(Shape::hexahedron())
}

/// A node as a mean of its parent's corners, in 64ths. Two cells that share a node give it the same weights.
type Shares = [u8; 8];

/// One cell that a parent becomes.
struct Child {
    shape: &'static Shape,
    /// Of each node: its shares, and the values of the parent's shape functions there.
    nodes: Vec<(Shares, Vec<f64>)>,
    /// Each of its faces that lies on one of the parent's, and that one.
    outer_faces: Vec<[u8; 2]>,
}

impl Child {
    fn all(parent: &'static Shape) -> Vec<Self> {
        let whole = (0..parent.corners()).map(|corner| corner.to_string()).collect::<Vec<_>>().join(" ");
        let lists = if parent.quadratic { children(parent.corners()) } else { vec![whole] };
        lists.iter().map(|list| Self::new(parent, list)).collect()
    }

    fn new(parent: &'static Shape, list: &str) -> Self {
        let of_set = |set: &str| {
            std::array::from_fn(|corner| f64::from(set.contains(&corner.to_string())) * 64.0 / set.len() as f64)
        };
        let mut corners: Vec<[f64; 8]> = list.split(' ').map(of_set).collect();
        let place = |shares: &[f64; 8]| {
            [0, 1, 2].map(|axis| shares.iter().zip(&parent.nodes).map(|(share, node)| share * node[axis] / 64.0).sum())
        };
        if let [origin, a, b, c] = corners[..] {
            let [a, b, c] = [a, b, c].map(|corner| [0, 1, 2].map(|axis| place(&corner)[axis] - place(&origin)[axis]));
            if dot(a, cross(b, c)) < 0.0 {
                corners.swap(0, 1);
            }
        }
        let shape = complete(corners.len());
        let node = |centred_on: &Vec<usize>| {
            let shares: [f64; 8] = std::array::from_fn(|of| {
                centred_on.iter().map(|&corner| corners[corner][of]).sum::<f64>() / centred_on.len() as f64
            });
            (shares.map(|share| share as u8), parent.at(place(&shares)).values)
        };
        let mut outer_faces = Vec::new();
        for (side, face) in (0..).zip(&shape.faces) {
            let lies_on = |outer: &[usize]| {
                face.corners.iter().all(|&at| (0..8).all(|of| corners[at][of] == 0.0 || outer.contains(&of)))
            };
            outer_faces
                .extend(parent.faces.iter().position(|outer| lies_on(&outer.corners)).map(|outer| [side, outer as u8]));
        }
        Self { shape, nodes: shape.centred_on.iter().map(node).collect(), outer_faces }
    }
}

/// The next finer mesh, with the same regions and surfaces; and the cell that each of its cells came from.
pub fn refine(mesh: &Mesh, faces: &Faces) -> (Mesh, Vec<u32>) {
    let (mut fine, mut parents, mut firsts) = (Mesh::default(), Vec::new(), Vec::new());
    let (mut templates, mut numbers) = (HashMap::new(), HashMap::<[(u32, u8); 8], u32>::new());
    for (cell, parent) in (0..).zip(&mesh.cells) {
        firsts.push(fine.cells.len() as u32);
        for child in templates.entry(parent.shape.gmsh_type).or_insert_with(|| Child::all(parent.shape)).iter() {
            let number = |(shares, values): &(Shares, Vec<f64>)| {
                let mut key =
                    std::array::from_fn(|of| if shares[of] > 0 { (mesh.nodes(cell)[of], shares[of]) } else { (0, 0) });
                key.sort_unstable();
                *numbers.entry(key).or_insert_with(|| {
                    fine.points.push(mesh.position(cell, values));
                    fine.points.len() as u32 - 1
                })
            };
            let nodes: Vec<u32> = child.nodes.iter().map(number).collect();
            fine.push_cell(child.shape, parent.source, nodes);
            parents.push(cell);
        }
    }
    let children = |cell: u32| (firsts[cell as usize]..).zip(&templates[&mesh.cells[cell as usize].shape.gmsh_type]);
    for (name, cells) in &mesh.regions {
        fine.regions.insert(name.clone(), cells.iter().flat_map(|&cell| children(cell).map(|child| child.0)).collect());
    }
    for (name, keys) in &mesh.surfaces {
        let mut pieces = Vec::new();
        for (face, _) in keys.iter().filter_map(|&key| faces.find(key)) {
            for (cell, child) in children(face.cell) {
                let on_face = child.outer_faces.iter().filter(|[_, outer]| *outer == face.side);
                pieces.extend(on_face.map(|&[side, _]| fine.face_key(Face { cell, side })));
            }
        }
        fine.surfaces.insert(name.clone(), pieces);
    }
    (fine, parents)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refining_any_cell_twice_keeps_its_volume_and_its_surface_and_leaves_no_crack() {
        for shape in [4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19].map(|kind| Shape::of_gmsh(kind).unwrap()) {
            let mut mesh =
                Mesh::new(shape.nodes.iter().map(|&[x, y, z]| [2.0 * x + 0.3 * z, y + 0.1 * x, 0.5 * z]).collect());
            mesh.push_cell(shape, 1, 0..shape.nodes.len() as u32);
            mesh.surfaces.insert("first".to_owned(), vec![mesh.face_key(Face { cell: 0, side: 0 })]);
            let measure = |mesh: &Mesh| {
                let (faces, mut sizes) = (Faces::new(mesh).unwrap(), [0.0; 3]);
                (0..mesh.cells.len() as u32)
                    .for_each(|cell| mesh.integrate_cell(cell, |point| sizes[0] += point.weight));
                let outer = faces.pairs().filter(|(_, other)| other.is_none());
                outer.for_each(|(face, _)| mesh.integrate_face(face, |point| sizes[1] += point.weight));
                let named = mesh.surfaces["first"].iter().map(|&key| faces.find(key).unwrap().0);
                named.for_each(|face| mesh.integrate_face(face, |point| sizes[2] += point.weight));
                assert!((0..mesh.cells.len() as u32).all(|cell| mesh.is_proper(cell)), "{}", shape.gmsh_type);
                sizes
            };
            let expected = measure(&mesh);
            for _ in 0..2 {
                mesh = refine(&mesh, &Faces::new(&mesh).unwrap()).0;
                let found = measure(&mesh);
                assert!(
                    found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12),
                    "{}: {found:?}",
                    shape.gmsh_type
                );
            }
            assert!(mesh.cells.len() >= 8);
        }
    }
}
