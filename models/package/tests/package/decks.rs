//! Meshes from Abaqus, CalculiX and Nastran files.

use crate::{assert_near, check, outputs};

const ASSEMBLY: &str = include_str!("meshes/assembly.inp");
const MIXED: &str = include_str!("meshes/mixed.bdf");

/// For a box of 3 x 2 mm with "base" up to z = 1 and "lid" up to z = 3. Heat arises in the base and on the top.
fn keys(regions: &str, [bottom, top]: [&str; 2]) -> String {
    format!(
        "mesh = \"m\"\nregions = {{ {regions} }}\nmaterials = {{ base.conductivity = 2, lid.conductivity = 4 }}\n\
         convection = [{{ on = \"{bottom}\", h = 1000, ambient = 300 }}]\nheat_flux = [{{ on = \"{top}\", flux = 1e4 }}]\n\
         probes.top.mean = \"{top}\"\n"
    )
}

/// A parabola comes out exactly only if every node of an edge is in its place.
#[test]
fn quadratic_elements_that_gmsh_wrote_hold_a_parabola() {
    let abaqus = [
        &include_bytes!("meshes/tet10.inp")[..],
        include_bytes!("meshes/hex20.inp"),
        include_bytes!("meshes/prism15.inp"),
    ];
    let nastran = [
        &include_bytes!("meshes/tet10.bdf")[..],
        include_bytes!("meshes/hex20.bdf"),
        include_bytes!("meshes/prism15.bdf"),
    ];
    for (files, regions, surfaces, base) in
        [(abaqus, "", ["bottom", "top"], "base"), (nastran, "1 = \"base\", 2 = \"lid\"", ["3", "4"], "1")]
    {
        let keys = format!(
            "{}heat = [{{ in = \"{base}\", power = 0.036 }}]\nprobes.base.mean = \"{base}\"",
            keys(regions, surfaces)
        );
        for file in files {
            assert_near(&outputs(&keys, file), &[327.5, 319.5], 1e-9);
            assert_eq!(check(&keys, file).unwrap().warnings, [""; 0]);
        }
    }
}

#[test]
fn nastran_cards_are_read_in_every_field_format_with_their_sets_and_names() {
    let keys = format!("{}probes.all.mean = \"set_5\"", keys("", ["set_3", "surface_4"]));
    assert_near(&outputs(&keys, MIXED.as_bytes()), &[320.0, 315.0 + 2.5 / 3.0], 1e-9);
}

#[test]
fn instances_of_a_part_are_placed_and_keep_their_sets() {
    let keys = format!(
        "{}probes.right.at = [13, -2, -1]\nprobes.left.mean = \"Left.Heated\"",
        keys("", ["cold side", "Heated"])
    );
    assert_near(&outputs(&keys, ASSEMBLY.as_bytes()), &[315.0; 3], 1e-9);
    let warnings =
        check(&keys, ASSEMBLY.replace("*End Assembly", "*Tie, name=glue\n*End Assembly").as_bytes()).unwrap().warnings;
    assert!(
        warnings.len() == 2 && warnings[0].starts_with("m:36: *TIE is not read") && warnings[1].contains("2 parts"),
        "{warnings:?}"
    );
}

#[test]
fn a_fault_in_a_deck_is_named_with_its_line() {
    for (file, from, to, expected) in [
        (ASSEMBLY, " 2, 3., 0., 0.", " 2, 3., x, 0.", "m:6: found \"x\"; expected a number"),
        (ASSEMBLY, " 5, 6, 7, 8", " 5, 6, 7, 9", "m:15: element 1 uses node 9, which is not defined"),
        (ASSEMBLY, " 5, 6, 7, 8", " 5, 6, 7", "m:15: element 1 does not have the 8 nodes"),
        (ASSEMBLY, " 5, 6, 7, 8", " 5, 6, 7, 7", "m:15: element 1 names a node twice"),
        (ASSEMBLY, "1, 1, 2, 3, 4,\n 5, 6, 7, 8", "1, 5, 6, 7, 8,\n 1, 2, 3, 4", "m:15: element 1 is inverted"),
        (ASSEMBLY, "DC3D8", "C3D27", "m:13: the element type C3D27 is not supported"),
        (ASSEMBLY, "_picked, S2", "_picked, S7", "m:20: element 1 has no face S7"),
        (ASSEMBLY, "_picked, S2", "other, S2", "m:20: the element set \"other\" is not defined"),
        (ASSEMBLY, "** ASSEMBLY", "*Include, input=more.inp", "m:24: *INCLUDE is not supported"),
        (ASSEMBLY, "part=BRICK", "part=Tile", "m:28: the part \"Tile\" is not defined"),
        (MIXED, "GRID,6,0", "GRID,6,7", "m:14: GRID: it is in the coordinate system 7"),
        (MIXED, "GRID,9,", "GRID,8,", "m:17: GRID: node 8 is defined twice"),
        (MIXED, "\n,7,8", "\n,7,8,1,2,3", "m:23: CHEXA: it has nodes on some of its edges only"),
        (MIXED, "ELEM,1,2", "ELEM,1,7", "m:26: SET3: it lists a number that is not defined"),
        (MIXED, "\n,2,9,10,11", "\n,2,9,10,7", "m:27: BSURFS: element 2 has no face"),
        (MIXED, "BSURFS,4", "INCLUDE 'more.bdf'", "m:27: INCLUDE"),
    ] {
        assert!(file.contains(from), "{from}");
        let error = check(&keys("", ["a", "b"]), file.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}
