//! The estimate of the error of a mesh and a time step, and refinement to a tolerance, against series.

use std::f64::consts::PI;

use proptest::prelude::{RngExt, prop::test_runner};
use wearout_proto::Limits;
use wearout_testing::prepare_model;

use crate::elements::{BOX, WRITTEN_BY_GMSH};
use crate::{assert_near, check, mean_rise, outputs, submission, with_estimates};

/// A stack of four layers, thin and thick, with a watt on one corner of its top; and that corner's exact temperature.
fn stack(draw: &mut impl FnMut(f64, f64) -> f64) -> (String, f64) {
    let (sides, spot, h) = ([draw(5.0, 30.0), draw(5.0, 30.0)], [draw(0.5, 4.0), draw(0.5, 4.0)], draw(1e3, 3e4));
    let layers = [
        [draw(0.5, 2.0), draw(1.0, 400.0)],
        [draw(0.01, 0.1), draw(0.2, 5.0)],
        [draw(0.02, 0.1), draw(50.0, 400.0)],
        [draw(0.05, 0.5), draw(1.0, 150.0)],
    ];
    let (mut blocks, mut materials, mut z) = (String::new(), String::new(), [0.0; 2]);
    for (index, [thickness, k]) in layers.into_iter().enumerate() {
        z = [z[1], z[1] + thickness];
        blocks += &format!(
            "{{ material = \"m{index}\", min = [0, 0, {}], max = [{}, {}, {}] }},",
            z[0], sides[0], sides[1], z[1]
        );
        materials += &format!("materials.m{index}.conductivity = {k}\n");
    }
    let keys = format!(
        "max_step = {}\nblocks = [{blocks} {{ name = \"spot\", material = \"m3\", min = [0, 0, {}], max = [{}, {}, {}] }}]\n{materials}\
         heat_flux = [{{ on = \"spot:z+\", power = 1 }}]\nconvection = [{{ on = \"m0:z-\", h = {h}, ambient = 300 }}]\n\
         probes.spot.mean = \"spot:z+\"\n",
        draw(0.7, 3.0),
        z[0],
        spot[0],
        spot[1],
        z[1]
    );
    let (layers, patch) = (layers.map(|[thickness, k]| [1e-3 * thickness, k]), spot.map(|side| [0.0, 1e-3 * side]));
    (keys, 300.0 + mean_rise(&layers, h, sides.map(|side| 1e-3 * side), [patch; 2]))
}

#[test]
fn on_generated_stacks_the_estimate_is_within_a_factor_of_two_and_the_tolerance_is_met() {
    let mut random = test_runner::TestRng::deterministic_rng(test_runner::RngAlgorithm::ChaCha);
    let mut draw = |low: f64, high: f64| low * (high / low).powf(random.random());
    let (mut near, mut met) = (0, 0);
    for _ in 0..20 {
        let (keys, exact) = stack(&mut draw);
        let [computed, estimated] = with_estimates(&keys, &[]).map(|readings| readings.outputs[0]);
        near += u32::from((0.5..=2.0).contains(&((estimated - computed) / (exact - computed))));
        let tolerance = 2e-3 * (exact - 300.0);
        met += u32::from((outputs(&format!("tolerance = {tolerance}\n{keys}"), &[])[0] - exact).abs() <= tolerance);
    }
    assert!(near >= 18 && met >= 19, "{near} estimates were near, and {met} tolerances met");
}

/// A slab of 10 mm whose face at x = 0 is raised by 100 K at time zero. Its time constant is 4 s.
fn slab(keys: &str) -> String {
    format!(
        "{keys}\nblocks = [{{ material = \"slab\", min = [0, 0, 0], max = [10, 1, 1] }}]\n\
         materials.slab = {{ conductivity = 10, density = 1000, specific_heat = 1000 }}\n\
         fixed_temperature = [{{ on = \"slab:x-\", temperature = 400 }}]\nprobes.far.mean = \"slab:x+\""
    )
}

fn far_face(time: f64) -> f64 {
    let term = |n: i32| {
        (-1f64).powi(n) / f64::from(2 * n + 1) * (-(f64::from(2 * n + 1) * PI / 2.0).powi(2) * time / 10.0).exp()
    };
    400.0 - 400.0 / PI * (0..50).map(term).sum::<f64>()
}

#[test]
fn the_error_of_the_time_step_is_estimated_and_refined_away() {
    for more in ["", "scheme = \"fit\"", "reduction.method = \"prima\""] {
        let keys = slab(&format!("max_step = 1\ntime = {{ end = 5, steps = 10, initial = 300 }}\n{more}"));
        let [computed, estimated] = with_estimates(&keys, &[]).map(|readings| readings.outputs[0]);
        assert!(far_face(5.0) - computed > 2.0);
        assert_near(&[(estimated - computed) / (far_face(5.0) - computed)], &[1.0], 0.2);

        let [refined, _] = with_estimates(&format!("tolerance = 0.05\n{keys}"), &[]);
        let history = &refined.histories[0];
        let at_steps: Vec<f64> = history.iter().copied().step_by((history.len() - 1) / 10).skip(1).collect();
        assert_near(&at_steps, &(1..=10).map(|step| far_face(0.5 * f64::from(step))).collect::<Vec<_>>(), 0.05);
    }
}

#[test]
fn a_peak_between_nodes_is_found() {
    // A parabola from 300 K to 310 K, whose top is at 5.4 mm.
    let keys = "blocks = [{ material = \"bar\", min = [0, 0, 0], max = [10, 1, 1] }]\nmaterials.bar.conductivity = 1\n\
        fixed_temperature = [{ on = \"bar:x-\", temperature = 300 }, { on = \"bar:x+\", temperature = 310 }]\n\
        heat = [{ in = \"bar\", power_density = 2.5e6 }]\nprobes.top.max = \"bar\"\n";
    assert_near(&outputs(&format!("{keys}tolerance = 0.005"), &[]), &[336.45], 0.005);
    let [computed, estimated] = with_estimates(&format!("{keys}max_step = 4"), &[]).map(|readings| readings.outputs[0]);
    assert!(computed < 335.0 && (estimated - 336.45).abs() < 0.05, "{computed} {estimated}");
}

#[test]
fn a_mesh_file_has_its_error_estimated_and_is_refined_to_a_tolerance() {
    let heated = BOX.replace("heat_flux = [{ on = \"77\", flux = 1e4 }]", "heat = [{ in = \"base\", power = 0.036 }]");
    for (mesh, _) in WRITTEN_BY_GMSH.into_iter().filter(|(_, quadratic)| !quadratic) {
        let [computed, estimated] = with_estimates(&heated, mesh).map(|readings| readings.outputs[3]);
        assert!((0.5..=2.0).contains(&((estimated - computed) / (307.0 - computed))), "{computed} {estimated}");
        assert_near(&outputs(&format!("tolerance = 0.01\n{heated}"), mesh), &[307.5, 307.5, 307.5, 307.0], 0.01);
    }
}

/// Heat spreads from the bond as from a disc on a half space: `1 / (2 k d)`.
#[test]
fn a_wire_ends_in_a_bond_of_its_own_width() {
    let keys = "tolerance = 1.5\nblocks = [{ material = \"pad\", min = [0, 0, 0], max = [20, 20, 10] }, \
        { material = \"hot\", min = [0, 0, 30], max = [20, 20, 31] }]\n\
        materials = { pad.conductivity = 1, hot.conductivity = 1, metal.conductivity = 1e5 }\n\
        fixed_temperature = [{ on = \"pad:z-\", temperature = 300 }]\nheat = [{ in = \"hot\", power = 0.02 }]\n\
        wires = [{ name = \"w\", material = \"metal\", from = [10, 10, 10], to = [10, 10, 30], diameter = 0.5, length = 20 }]\n\
        probes.bond.at = [10, 10, 10]";
    assert_near(&outputs(keys, &[])[..1], &[320.0], 1.5);
}

#[test]
fn a_tolerance_beyond_the_node_limit_says_what_was_reached() {
    let (keys, _) = stack(&mut |low, high| (low * high).sqrt());
    let refuse = |nodes: usize| {
        let mut submission = submission(&format!("tolerance = 1e-5\n{keys}"), &[]).expect("a valid study");
        submission.study.limits = Limits { nodes, ..Limits::USUAL };
        prepare_model(&submission).err().expect("no model").0
    };
    let cause = refuse(20_000);
    assert!(
        cause.contains("cannot be reached within the limit of 20000 nodes")
            && cause.contains("the error of \"spot\" may be"),
        "{cause}"
    );
    assert!(refuse(1_500).contains("cannot be estimated within the limit of 1500 nodes"));
    assert!(check(&format!("tolerance = 0\n{keys}"), &[]).unwrap_err().contains("model.tolerance: found 0"));
}
