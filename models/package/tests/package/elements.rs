//! Every kind of element: in files that Gmsh wrote, and at its rate of convergence.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use crate::{assert_near, check, outputs};

/// Each is a 3 x 2 mm box, with "base" up to z = 1 and "top layer" up to z = 3, both also in "whole".
/// Its lid is the unnamed surface 77. Two were saved with all their untagged elements and parametric nodes.
/// In the later ones, surfaces share their tags with volumes, as the cuts between partitions do.
pub(crate) const WRITTEN_BY_GMSH: [(&[u8], bool); 15] = [
    (include_bytes!("meshes/tet4-2.2.msh"), false),
    (include_bytes!("meshes/hex8-4.1.msh"), false),
    (include_bytes!("meshes/prism6-2.2-binary.msh"), false),
    (include_bytes!("meshes/tet10-4.1-binary.msh"), true),
    (include_bytes!("meshes/hex20-2.2-binary.msh"), true),
    (include_bytes!("meshes/hex27-4.1.msh"), true),
    (include_bytes!("meshes/prism15-2.2.msh"), true),
    (include_bytes!("meshes/prism18-4.1-binary.msh"), true),
    (include_bytes!("meshes/pyramid5-2.2-parametric.msh"), false),
    (include_bytes!("meshes/pyramid13-2.2-parametric-binary.msh"), true),
    (include_bytes!("meshes/pyramid14-4.1-binary.msh"), true),
    (include_bytes!("meshes/tet4-4.1-partitioned.msh"), false),
    (include_bytes!("meshes/tet4-4.1-partitioned-binary.msh"), false),
    (include_bytes!("meshes/tet4-2.2-partitioned.msh"), false),
    (include_bytes!("meshes/tet4-2.2-partitioned-groups.msh"), false),
];

pub(crate) const BOX: &str = "mesh = \"m.msh\"\nregions = { \"top layer\" = \"lid\" }\n\
    materials = { base.conductivity = 2, lid.conductivity = [7, 9, 4] }\n\
    convection = [{ on = \"bottom\", h = 1000, ambient = 300 }]\nheat_flux = [{ on = \"77\", flux = 1e4 }]\n\
    probes = { joint.mean = \"joint\", lid.mean = \"whole:z+\", hottest.max = \"whole\", base.mean = \"base\" }\n";

#[test]
fn linear_elements_hold_a_linear_field_exactly_and_quadratic_ones_a_parabola() {
    for (mesh, quadratic) in WRITTEN_BY_GMSH {
        assert_near(&outputs(BOX, mesh), &[315.0, 320.0, 320.0, 312.5], 1e-9);
        if quadratic {
            // Heat in the base alone: 6000 W/m2 leave by its bottom.
            let heated =
                BOX.replace("heat_flux = [{ on = \"77\", flux = 1e4 }]", "heat = [{ in = \"base\", power = 0.036 }]");
            assert_near(&outputs(&heated, mesh), &[307.5, 307.5, 307.5, 307.0], 1e-9);
        }
    }
}

#[test]
fn a_file_with_one_partition_of_a_mesh_is_refused() {
    for mesh in [&include_bytes!("meshes/one-partition-4.1.msh")[..], include_bytes!("meshes/one-partition-2.2.msh")] {
        let error = check(BOX, mesh).expect_err("half a box");
        assert!(error.contains("holds only partition"), "{error}");
    }
}

/// A cube of 1 mm in `cells` cubed boxes, each cut into `pieces`. An element's nodes are the centres of
/// `sets` of its corners. Node tags are sparse and out of order.
fn cube(cells: usize, gmsh_type: usize, pieces: &str, sets: &[&str]) -> Vec<u8> {
    let mut nodes = BTreeMap::new();
    let mut elements = Vec::new();
    for (cell, piece) in (0..cells.pow(3)).flat_map(|cell| pieces.split(' ').map(move |piece| (cell, piece.as_bytes())))
    {
        let origin = [cell % cells, cell / cells % cells, cell / cells / cells];
        let mut tag = |set: &&str| {
            // A corner of the box is a digit whose bits are x, y and z. Its centre is 8.
            let halves = |corner: u8, axis: usize| if corner == b'8' { 1 } else { 2 * usize::from(corner >> axis & 1) };
            let sum = |axis: usize| set.bytes().map(|at| halves(piece[usize::from(at - b'0')], axis)).sum::<usize>();
            let quarters = [0, 1, 2].map(|axis| 4 * origin[axis] + 2 * sum(axis) / set.len());
            let [x, y, z] = quarters;
            *nodes.entry(quarters).or_insert(1 + (x + 100 * y + 10_000 * z) * 7_919 % 1_000_003)
        };
        let tags: Vec<String> = sets.iter().map(|set| tag(set).to_string()).collect();
        elements.push(format!("{} {gmsh_type} 2 1 1 {}\n", 5 * elements.len() + 3, tags.join(" ")));
    }
    let at = |quarters: usize| quarters as f64 / (4 * cells) as f64;
    let points: String =
        nodes.iter().map(|([x, y, z], tag)| format!("{tag} {} {} {}\n", at(*x), at(*y), at(*z))).collect();
    let (node_count, element_count, elements) = (nodes.len(), elements.len(), elements.concat());
    format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{node_count}\n{points}$EndNodes\n$Elements\n{element_count}\n{elements}$EndElements\n").into_bytes()
}

/// The mean rise in a uniformly heated unit cube with convection on three faces, by separation of variables.
fn exact_mean_rise(conductivities: [f64; 3], h: f64) -> f64 {
    let modes = conductivities.map(|k| {
        let mode = |index: i32| {
            let root = (0..60).fold(1.0, |root: f64, _| f64::from(index) * PI + (h / k / root).atan());
            (k * root * root, (root.sin() / root).powi(2) / (0.5 + (2.0 * root).sin() / (4.0 * root)))
        };
        (0..120).map(mode).collect::<Vec<_>>()
    });
    let [xs, ys, zs] = &modes;
    xs.iter()
        .flat_map(|x| ys.iter().flat_map(move |y| zs.iter().map(move |z| x.1 * y.1 * z.1 / (x.0 + y.0 + z.0))))
        .sum()
}

#[test]
fn the_mean_temperature_converges_at_twice_the_order_of_each_element() {
    let tetrahedra = ("0137 0517 0327 0267 0457 0647", "0 1 2 3 01 12 02 03 23 13");
    let prisms = ("013457 032476", "0 1 2 3 4 5 01 02 03 12 14 25 34 35 45 0134 0235 1245");
    let hexahedra =
        ("01324576", "0 1 2 3 4 5 6 7 01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567");
    let pyramids = ("01328 46758 04518 23768 02648 15738", "0 1 2 3 4 01 03 04 12 14 23 24 34 0123");
    let keys = "mesh = \"m.msh\"\nmaterials.1.conductivity = [1, 1.5, 2]\nheat = [{ in = \"1\", power_density = 1e6 }]\n\
                convection = [{ on = [\"1:x+\", \"1:y+\", \"1:z+\"], h = 1000, ambient = 0 }]\nprobes.mean.mean = \"1\"";
    let exact = exact_mean_rise([1.0, 1.5, 2.0], 1.0);
    for ((pieces, sets), gmsh_type, nodes, rate) in [
        (tetrahedra, 4, 4, 2.0),
        (prisms, 6, 6, 2.0),
        (hexahedra, 5, 8, 2.0),
        (pyramids, 7, 5, 2.0),
        (tetrahedra, 11, 10, 4.0),
        (prisms, 18, 15, 4.0),
        (prisms, 13, 18, 4.0),
        (pyramids, 19, 13, 4.0),
        (pyramids, 14, 14, 4.0),
        (hexahedra, 17, 20, 4.0),
        (hexahedra, 12, 27, 4.0),
    ] {
        let sets: Vec<&str> = sets.split(' ').take(nodes).collect();
        let [coarse, fine] = [4, 8].map(|cells| exact - outputs(keys, &cube(cells, gmsh_type, pieces, &sets))[0]);
        assert!(((coarse / fine).log2() - rate).abs() < 0.3, "type {gmsh_type}: errors {coarse} and {fine}");
    }
}
