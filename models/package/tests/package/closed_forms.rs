//! Block models against closed forms and the balance of energy.

use wearout_testing::prepare_model;

use crate::{assert_near, check, outputs};

#[test]
fn a_layered_slab_is_a_series_of_resistances_along_each_axis() {
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let corner = |along: f64, across: f64| [0, 1, 2].map(|at| if at == axis { along } else { across });
        let keys = format!(
            "max_step = 0.8\nblocks = [{{ material = \"a\", min = {:?}, max = {:?} }}, {{ material = \"b\", min = {:?}, max = {:?} }}]\n\
             materials = {{ a.conductivity = 5, b.conductivity = [1, 2, 4] }}\n\
             heat_flux = [{{ on = \"a:{name}-\", power = 0.04 }}]\nconvection = [{{ on = \"b:{name}+\", h = 500, ambient = 300 }}]\n\
             probes = {{ hot.max = \"a\", joint.mean = \"a:{name}+\", inside.mean = \"b\", cold.at = {:?} }}",
            corner(0.0, 0.0),
            corner(3.0, 2.0),
            corner(1.0, 0.0),
            corner(3.0, 2.0),
            corner(3.1, 1.0),
        );
        let (cold, across_b) = (300.0 + 1e4 / 500.0, 1e4 * 2e-3 / [1.0, 2.0, 4.0][axis]);
        assert_near(
            &outputs(&keys, &[]),
            &[cold + across_b + 1e4 * 1e-3 / 5.0, cold + across_b, cold + across_b / 2.0, cold],
            1e-9,
        );
    }
}

fn heated_slab(conductivity: &str, step: f64) -> String {
    format!(
        "max_step = [9, 9, {step}]\nblocks = [{{ material = \"a\", min = [0, 0, 0], max = [1, 1, 2] }}]\n\
             materials.a.conductivity = \"{conductivity}\"\nheat_flux = [{{ on = \"a:z+\", flux = 1.5e7 }}]\n\
             fixed_temperature = [{{ on = \"a:z-\", temperature = 300 }}]\nprobes.hot.mean = \"a:z+\""
    )
}

#[test]
fn a_conductivity_that_varies_with_temperature_follows_kirchhoffs_transform() {
    // The integral of k from the cold face to the hot one is the flux times the thickness.
    for (conductivity, hot) in [
        ("150 * (300 / T)^1.3", 300.0 * (1.0 - 0.3 * 3e4 / (150.0 * 300.0f64)).powf(-1.0 / 0.3)),
        ("2 * exp((T - 300) / 20)", 300.0 + 20.0 * (1.0 + 3e4 / 40.0f64).ln()),
        ("200 - 0.5 * (T - 300)", 300.0 + 200.0),
    ] {
        assert_near(&outputs(&heated_slab(conductivity, 0.002), &[]), &[hot], 1e-5);
    }
}

#[test]
fn more_heat_than_a_falling_conductivity_can_carry_is_an_error() {
    for conductivity in ["200 - 2 * (T - 300)", "50 * (300 / T)^2"] {
        let submission = crate::submission(&heated_slab(conductivity, 0.1), &[]).unwrap();
        let error = prepare_model(&submission).err().expect(conductivity);
        assert!(error.0.contains("conductivity"), "{error}");
    }
}

#[test]
fn a_slender_fin_has_its_hyperbolic_profile() {
    let keys = "max_step = [0.1, 1, 1]\nblocks = [{ material = \"fin\", min = [0, 0, 0], max = [30, 0.2, 0.2] }]\n\
                materials.fin.conductivity = 400\nfixed_temperature = [{ on = \"fin:x-\", temperature = 400 }]\n\
                convection = [{ on = [\"fin:y-\", \"fin:y+\", \"fin:z-\", \"fin:z+\"], h = 50, ambient = 300 }]\n\
                probes = { tip.mean = \"fin:x+\", whole.mean = \"fin\" }";
    let length = 0.03 * (50.0 * 4.0 / (400.0 * 0.2e-3f64)).sqrt();
    // The one-dimensional theory is itself off by about the Biot number, 2.5e-5, of the 100 K.
    assert_near(&outputs(keys, &[]), &[300.0 + 100.0 / length.cosh(), 300.0 + 100.0 * length.tanh() / length], 2.5e-3);
}

const STACK: &str = "max_step = 0.5\nblocks = [\n{ material = \"board\", min = [LOW, LOW, 0], max = [4, 4, 1] },\n\
    { name = \"balls\", material = \"metal\", min = [FIRST, FIRST, 1], max = [LAST, LAST, 1.5], repeat = { count = [N, N, 1], pitch = [2, 2, 0] } },\n\
    { material = \"die\", min = [LOW, LOW, 1.5], max = [4, 4, 2] }]\n\
    materials = { board.conductivity = [9, 9, 0.4], metal.conductivity = 60, die.conductivity = \"120 - 0.1 * (T - 300)\" }\n\
    heat = [{ in = \"die\", power_density = 2e7 }]\n\
    convection = [{ on = \"board:z-\", h = 900, ambient = 300 }, { on = \"die:z+\", h = 40, ambient = 320 }, { on = \"balls:all\", h = 0, ambient = 300 }]\n\
    probes = { below.mean = \"board:z-\", above.mean = \"die:z+\", hottest.max = \"die\" }\n";

fn stack(low: &str, first: f64, count: &str) -> String {
    STACK
        .replace("LOW", low)
        .replace("FIRST", &first.to_string())
        .replace("LAST", &(first + 1.0).to_string())
        .replace("N", count)
}

#[test]
fn all_heat_put_in_leaves_by_convection() {
    let found = outputs(&stack("-4", -3.5, "4"), &[]);
    let watts_out = 64e-6 * (900.0 * (found[0] - 300.0) + 40.0 * (found[1] - 320.0));
    assert_near(&[watts_out], &[2e7 * 64e-6 * 0.5e-3], 1e-9);
}

#[test]
fn a_quarter_with_symmetry_equals_the_whole() {
    let cooled = |keys: String| keys.replace("\"board:z-\", h", "\"board:all\", h").replace("h = 0", "h = 300");
    let quarter = cooled(stack("0", 0.5, "2")) + "symmetry = [\"x-\", \"y-\"]";
    assert_near(&outputs(&quarter, &[]), &outputs(&cooled(stack("-4", -3.5, "4")), &[]), 1e-7);
}

#[test]
fn gaps_are_cut_into_the_fewest_cells_with_allowance_for_rounding() {
    // 0.9 / 0.3 and 0.1 + 0.2 both come out just above their true values.
    let keys = "max_step = 0.3\nblocks = [{ material = \"a\", min = [0.2, 0, 0], max = [1.1, 0.3, 0.31] },\n\
                { material = \"a\", min = [0.2, 0, 0], max = [0.5, 0.1, 0.31], repeat = { count = [1, 2, 1], pitch = [0, 0.2, 0] } }]\n\
                materials.a.conductivity = 1\nfixed_temperature = [{ on = \"a:z-\", temperature = 300 }]";
    assert!(check(keys, &[]).unwrap().description.unwrap().contains("48 nodes, 18 elements"));
}
