//! Bad geometry and bad meshes are refused with their cause.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::check;
use crate::elements::{BOX, WRITTEN_BY_GMSH};

const BLOCKS: &str = "max_step = 1\nblocks = [{ material = \"a\", min = [0, 0, 0], max = [2, 2, 1] },\n\
    { name = \"die\", material = \"a\", min = [0, 0, 1], max = [1, 1, 2] }]\nmaterials.a.conductivity = 3\n\
    convection = [{ on = \"a:z-\", h = 10, ambient = 300 }]\nheat = [{ in = \"die\", power = 1 }]\nprobes.t.at = [0, 0, 2]\n";

fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replacen(from, to, 1)
}

#[test]
fn bad_block_models_are_refused() {
    for (from, to, expected) in [
        (
            "in = \"die\"",
            "in = \"dye\"",
            "s.toml:10: model.heat.0.in: unknown region \"dye\"; the regions are \"a\", \"die\"",
        ),
        ("a:z-", "a:top", "model.convection.0.on: unknown side \"top\""),
        ("a:z-", "a", "unknown surface \"a\""),
        ("a:z-", "die:z-", "no face of \"die:z-\" borders empty space"),
        ("max_step = 1", "max_step = 1\nsymmetry = [\"z-\"]", "no face of \"a:z-\""),
        ("[0, 0, 1]", "[0, 0, 1.1]", "the part that holds \"die\" has no path for its heat"),
        ("h = 10", "h = 0", "the part that holds \"a\" has no path for its heat"),
        ("h = 10", "h = -1", "s.toml:9: model.convection.0.h: the value is negative, -1"),
        ("ambient = 300", "ambient = \"T\"", "unknown name \"T\""),
        ("= 3\n", "= [1, 2]\n", "found 2 values; expected one, or three"),
        ("= 3\n", "= \"3 - T\"\n", "conductivity: the value at T = 300.000000 is negative"),
        ("ambient = 300", "ambient = -40", "above absolute zero"),
        (
            "material = \"a\"",
            "material = \"aa\"",
            "s.toml:6: model.blocks.0.material: unknown material \"aa\"; did you mean \"a\"?",
        ),
        ("[2, 2, 1]", "[2, 0, 1]", "along y, max is 0 and min is 0"),
        ("max_step = 1", "max_step = 1e-4", "raise max_step"),
        ("power = 1", "power = 1, power_density = 1", "give either power or power_density"),
        ("[0, 0, 2]", "[0, 0, 2000]", "the point is outside the model"),
    ] {
        let error = check(&edited(BLOCKS, from, to), &[]).expect_err(expected);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn doubtful_block_models_are_warned_of() {
    assert_eq!(check(BLOCKS, &[]).unwrap().warnings, [""; 0]);
    for (keys, expected) in [
        (edited(BLOCKS, "300 }", "300 }, { on = \"a:all\", h = 5, ambient = 300 }"), "their h adds up"),
        (edited(BLOCKS, "\"a:z-\"", "[\"a:z-\", \"die:z-\"]"), "no face of \"die:z-\""),
        (
            edited(&edited(BLOCKS, "[0, 0, 1]", "[0, 0, 1.1]"), "\"a:z-\"", "[\"a:z-\", \"die:all\"]"),
            "2 parts that share no node",
        ),
        (
            edited(BLOCKS, "blocks = [", "blocks = [{ material = \"a\", min = [0, 0, 0], max = [1, 1, 1] }, "),
            "blocks.0 is wholly overwritten",
        ),
        (edited(&edited(BLOCKS, "= 3\n", "= \"3 + T\"\n"), "300", "0"), "check units.temperature"),
    ] {
        let warnings = check(&keys, &[]).unwrap().warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
    }
}

#[test]
fn bad_meshes_are_refused() {
    let mesh = str::from_utf8(WRITTEN_BY_GMSH[0].0).unwrap();
    let surfaces_only = format!("{}$EndElements", edited(mesh, "\n30\n", "\n6\n").split("7 4 2 1").next().unwrap());
    for (mesh, expected) in [
        (surfaces_only, "m.msh: the mesh has no volume elements"),
        (edited(mesh, "7 4 2 1 1 1 2 4 8", "7 4 2 1 1 2 1 4 8"), "m.msh:35: element 7 is inverted or flat"),
        (
            edited(mesh, "7 4 2 1 1 1 2 4 8", "7 4 2 1 1 1 2 4 99"),
            "m.msh:35: element 7 uses node 99, which is not defined",
        ),
        (edited(mesh, "7 4 2 1 1 1 2 4 8", "7 29 2 1 1 1 2 3 4 8"), "element 7 has Gmsh type 29"),
        (edited(mesh, "8 4 2 3", "8 4 2 2"), "element 7 is in \"base\" and in \"top layer\", whose materials differ"),
        (edited(&edited(mesh, "7 4 2 1", "7 4 2 0"), "8 4 2 3", "8 4 2 0"), "element 7 is in no physical volume"),
        (edited(mesh, "1 2 2 4 1 1 2 4", "1 2 2 4 1 1 2 11"), "surface \"bottom\" has elements that are no face"),
        (
            edited(mesh, "$Nodes\n12", "$Nodes\n18446744073709551615"),
            "m.msh:26: found \"$EndNodes\"; expected a node's tag",
        ),
        (edited(mesh, "$Nodes\n12", "$Nodes\n11"), "the section's count may be wrong"),
        (edited(mesh, "2 3 0 0", "2 nan 0 0"), "expected finite coordinates"),
        (edited(mesh, "2.2 0 8", "4 0 8"), "save the mesh as version 4.1 or 2.2"),
        ("solid ascii".to_owned(), "m.msh:1: found \"solid\"; expected $MeshFormat"),
    ] {
        let error = check(BOX, mesh.as_bytes()).expect_err(expected);
        assert!(error.contains(expected), "{error}");
    }
    for (from, to, expected) in [
        ("\"bottom\"", "\"botom\"", "unknown surface \"botom\"; the named surfaces are \"77\", \"bottom\", \"joint\""),
        ("\"top layer\"", "\"top\"", "unknown region \"top\"; the regions are \"base\", \"top layer\", \"whole\""),
        ("base.conductivity = 2, ", "", "region \"base\" has no material"),
        ("\"bottom\"", "\"joint\"", "no face of \"joint\" borders empty space"),
    ] {
        let error = check(&edited(BOX, from, to), mesh.as_bytes()).expect_err(expected);
        assert!(error.contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

    #[test]
    fn a_damaged_mesh_is_refused_with_a_place_or_is_still_a_mesh(file in 0..8usize, at: prop::sample::Index, damage in 0..4) {
        let mut mesh = WRITTEN_BY_GMSH[file].0.to_vec();
        let at = at.index(mesh.len());
        match damage {
            0 => mesh.truncate(at),
            1 => drop(mesh.splice(at..at, *b"99999999999")),
            2 => mesh[at..].iter_mut().take(8).for_each(|byte| *byte = 0xff),
            _ => mesh[at] ^= 1,
        }
        match check(BOX, &mesh) {
            Ok(summary) => prop_assert!(summary.description.unwrap().contains("elements, 2 materials")),
            Err(error) => prop_assert!(error.starts_with("m.msh:") || error.starts_with("s.toml:"), "{error}"),
        }
    }
}
