//! Nodes, elements and sets by their numbers in a deck, and the mesh that they make.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use wearout_numerics::mesh::{Face, FaceKey, Faces, Mesh, Shape};
use wearout_proto::{InputError, Limits};

pub(super) type Ids = BTreeSet<u64>;

/// The number that the file gives. The bits above it count the instances of parts.
pub(super) fn written(id: u64) -> u64 {
    id & u64::from(u32::MAX)
}

/// Those of `known` from `first` to `last`, in steps. A range may name numbers that nothing has.
pub(super) fn in_range<T>(known: &BTreeMap<u64, T>, [first, last, step]: [u64; 3]) -> impl Iterator<Item = u64> {
    known.range(first..=last.max(first)).map(|(&id, _)| id).filter(move |id| (id - first).is_multiple_of(step.max(1)))
}

#[derive(Clone)]
pub(super) struct Element {
    pub line: usize,
    /// Its corners, then any nodes on its edges.
    pub nodes: Vec<u64>,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Solid,
    /// With so many corners. It only names a face of a solid.
    Face(usize),
    Other,
}

#[derive(Default)]
pub(super) struct Surface {
    /// Each by its corners.
    pub faces: Vec<Vec<u64>>,
    /// Elements: the free faces of solids, and those that are faces themselves.
    pub elements: Ids,
    /// The faces whose corners are all among these: the free ones, if there are any.
    pub nodes: Ids,
}

/// How one program orders an element's nodes.
pub(super) struct Convention {
    /// For tetrahedra, pyramids, wedges and hexahedra: the two corners of each edge, in the order of its nodes.
    pub edges: [&'static str; 4],
    /// Whether an element may be numbered in either sense.
    pub allows_mirrored: bool,
}

pub(crate) struct Deck {
    pub(super) convention: &'static Convention,
    pub(super) points: BTreeMap<u64, [f64; 3]>,
    pub(super) elements: BTreeMap<u64, Element>,
    /// The solids of a set are a region, and its faces a surface.
    pub(super) element_sets: IndexMap<String, Ids>,
    pub(super) surfaces: IndexMap<String, Surface>,
}

/// For each solid: its nodes when linear and when quadratic, its Gmsh types, and its corners as in a mirror.
const SOLIDS: [([usize; 2], [i64; 2], &[usize]); 4] = [
    ([4, 10], [4, 11], &[0, 2, 1, 3]),
    ([5, 13], [7, 19], &[0, 3, 2, 1, 4]),
    ([6, 15], [6, 18], &[3, 4, 5, 0, 1, 2]),
    ([8, 20], [5, 17], &[4, 5, 6, 7, 0, 1, 2, 3]),
];

/// For a solid of so many corners, those of each face, in the order of Abaqus.
const FACES: [(usize, &str); 4] = [
    (4, "012 013 123 023"),
    (5, "0123 014 124 234 034"),
    (6, "012 345 0134 1245 0235"),
    (8, "0123 4567 0145 1256 2367 0347"),
];

impl Element {
    /// Each by its corners. None unless it is a solid.
    pub(super) fn faces(&self) -> impl Iterator<Item = Vec<u64>> {
        let listed = FACES
            .iter()
            .find(|(corners, _)| *corners == corners_of_solid(self.nodes.len()) && self.kind == Kind::Solid);
        let faces = listed.into_iter().flat_map(|(_, faces)| faces.split(' '));
        faces.map(|face| face.bytes().map(|digit| self.nodes[usize::from(digit - b'0')]).collect())
    }
}

/// 0 if no solid has so many nodes.
pub(super) fn corners_of_solid(nodes: usize) -> usize {
    SOLIDS.iter().find(|(counts, ..)| counts.contains(&nodes)).map_or(0, |(counts, ..)| counts[0])
}

impl Convention {
    /// The shape of a solid of so many nodes, and the place in the file of each of its nodes: as written, and mirrored.
    fn orders(&self, nodes: usize) -> Option<(&'static Shape, [Vec<usize>; 2])> {
        let ((counts, types, mirror), edges) =
            SOLIDS.iter().zip(self.edges).find(|((counts, ..), _)| counts.contains(&nodes))?;
        let shape = Shape::of_gmsh(types[usize::from(nodes == counts[1])])?;
        let order = |corner: &dyn Fn(usize) -> usize| {
            let place = |between: &Vec<usize>| match between[..] {
                [only] => Some(corner(only)),
                _ => {
                    let joins = |edge: &str| between.iter().all(|&end| edge.contains(&corner(end).to_string()));
                    Some(counts[0] + edges.split(' ').position(joins)?)
                }
            };
            shape.centred_on.iter().map(place).collect::<Option<Vec<_>>>()
        };
        Some((shape, [order(&|corner| corner)?, order(&|corner| mirror[corner])?]))
    }
}

impl Deck {
    pub(super) fn new(convention: &'static Convention) -> Self {
        Self {
            convention,
            points: BTreeMap::new(),
            elements: BTreeMap::new(),
            element_sets: IndexMap::new(),
            surfaces: IndexMap::new(),
        }
    }

    pub(super) fn add_node(&mut self, id: u64, point: [f64; 3]) -> Result<(), String> {
        match self.points.insert(id, point) {
            Some(earlier) if earlier != point => Err(format!("node {} is defined twice, at two places", written(id))),
            _ => Ok(()),
        }
    }

    pub(super) fn add_element(&mut self, id: u64, element: Element) -> Result<(), String> {
        let earlier = self.elements.insert(id, element);
        earlier.map_or(Ok(()), |Element { line, .. }| {
            Err(format!("element {} is defined twice; the first is in line {line}", written(id)))
        })
    }

    pub(crate) fn into_mesh(self, file: &str, metres: f64, limits: Limits) -> Result<Mesh, InputError> {
        let solids = || self.elements.iter().filter(|(_, element)| element.kind == Kind::Solid);
        let used: Vec<u64> =
            solids().flat_map(|(_, element)| &element.nodes).copied().collect::<Ids>().into_iter().collect();
        if used.is_empty() {
            return Err(InputError::in_file(file, "the mesh has no solid elements; mesh the part in 3D"));
        }
        if let Some(excess) = limits.excess_of_nodes(used.len() as f64) {
            return Err(InputError::in_file(file, format!("the mesh has {} nodes; {excess}", used.len())));
        }
        // A node that is on no solid gives a key that matches no face.
        let number = |id: &u64| used.binary_search(id).map_or(u32::MAX - 1, |index| index as u32);
        let position = |id| self.points.get(id).map_or([0.0; 3], |point| point.map(|coordinate| coordinate * metres));
        let (mut mesh, mut cells, mut orders) =
            (Mesh::new(used.iter().map(position).collect()), BTreeMap::new(), BTreeMap::new());
        for (&id, Element { line, nodes, .. }) in solids() {
            let fault = |cause: &str| InputError::at_line(file, *line, format!("element {} {cause}", written(id)));
            if let Some(&node) = nodes.iter().find(|node| !self.points.contains_key(node)) {
                return Err(fault(&format!("uses node {}, which is not defined", written(node))));
            }
            if (1..nodes.len()).any(|at| nodes[..at].contains(&nodes[at])) {
                return Err(fault(
                    "names a node twice; write a collapsed element as a wedge, a pyramid or a tetrahedron",
                ));
            }
            let Some((shape, [plain, mirrored])) =
                orders.entry(nodes.len()).or_insert_with(|| self.convention.orders(nodes.len()))
            else {
                return Err(fault("has nodes on some of its edges only; expected them on all, or on none"));
            };
            let cell = mesh.push_cell(shape, written(id), plain.iter().map(|&at| number(&nodes[at])));
            if !mesh.is_proper(cell) && self.convention.allows_mirrored {
                mesh.nodes_mut(cell).iter_mut().zip(mirrored).for_each(|(node, at)| *node = number(&nodes[*at]));
            }
            if !mesh.is_proper(cell) {
                return Err(fault("is inverted or flat: its volume is not positive everywhere"));
            }
            if shape.quadratic != mesh.cells[0].shape.quadratic {
                return Err(fault("is of another order than the first, so their faces cannot match"));
            }
            cells.insert(id, cell);
        }
        self.add_sets(&mut mesh, &cells, &number);
        Ok(mesh)
    }

    /// A set of faces or of nodes gives no surface if its name is taken.
    fn add_sets(&self, mesh: &mut Mesh, cells: &BTreeMap<u64, u32>, number: &dyn Fn(&u64) -> u32) {
        let shells = |ids: &Ids| -> Vec<FaceKey> {
            let key = |element: &Element| match element.kind {
                Kind::Face(corners) => Some(FaceKey::new(element.nodes[..corners].iter().map(number))),
                _ => None,
            };
            ids.iter().filter_map(|id| key(self.elements.get(id)?)).collect()
        };
        // Elements that overlap are reported where the mesh is used.
        let faces: Vec<(Face, Option<Face>)> =
            Faces::new(mesh).map(|faces| faces.pairs().collect()).unwrap_or_default();
        for (name, ids) in &self.element_sets {
            let region: Vec<u32> = ids.iter().filter_map(|id| cells.get(id)).copied().collect();
            match region.is_empty() {
                false => drop(mesh.regions.insert(name.clone(), region)),
                true => drop(mesh.surfaces.insert(name.clone(), shells(ids))),
            }
        }
        for (name, Surface { faces: listed, elements, nodes }) in &self.surfaces {
            let mut keys = shells(elements);
            keys.extend(listed.iter().map(|corners| FaceKey::new(corners.iter().map(number))));
            let solids: BTreeSet<u32> = elements.iter().filter_map(|id| cells.get(id)).copied().collect();
            let nodes: BTreeSet<u32> = nodes.iter().map(number).collect();
            let holds = |face: Face| {
                let corners = &mesh.cells[face.cell as usize].shape.faces[usize::from(face.side)].corners;
                solids.contains(&face.cell)
                    || corners.iter().all(|&corner| nodes.contains(&mesh.nodes(face.cell)[corner]))
            };
            let is_listed_only = solids.is_empty() && nodes.is_empty();
            let (free, inner): (Vec<_>, Vec<_>) = faces
                .iter()
                .take_while(|_| !is_listed_only)
                .filter(|(face, _)| holds(*face))
                .partition(|(_, other)| other.is_none());
            let chosen: Vec<&(Face, Option<Face>)> = if free.is_empty() && solids.is_empty() { inner } else { free };
            keys.extend(chosen.into_iter().map(|&(face, _)| mesh.face_key(face)));
            let is_taken =
                mesh.regions.contains_key(name) || mesh.surfaces.get(name).is_some_and(|keys| !keys.is_empty());
            if nodes.is_empty() || !is_taken {
                mesh.surfaces.insert(name.clone(), keys);
            }
        }
        mesh.surfaces.retain(|_, keys| !keys.is_empty());
        mesh.regions.sort_keys();
        mesh.surfaces.sort_keys();
    }
}

/// A real number as Fortran writes it: `1.5D-3`, or with no letter, `1.5-3`.
pub(super) fn real(field: &str) -> Result<f64, String> {
    let mut text = field.replace(['d', 'D'], "e");
    if let Some(sign) = text.rfind(['+', '-']).filter(|&at| at > 0 && !text.contains(['e', 'E'])) {
        text.insert(sign, 'e');
    }
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("found {field:?}; expected a number"))
}

pub(super) fn id(field: &str) -> Result<u64, String> {
    let number = field.parse::<u32>().ok().filter(|&number| number > 0);
    number.map(u64::from).ok_or_else(|| format!("found {field:?}; expected the number of a node, an element or a set"))
}
