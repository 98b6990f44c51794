//! Time stepping against closed forms, its orders of convergence, and the balance of energy.

use std::f64::consts::PI;

use crate::{SCHEMES, assert_near, failure, histories, outputs};

/// A cube that stays uniform, of 2e-3 J/K, cooled through 1e-3 W/K.
fn lump(time: &str, power: &str) -> String {
    format!(
        "max_step = 0.5\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [1, 1, 1] }}]\n\
         materials.m = {{ conductivity = 1e8, density = 2000, specific_heat = 1000 }}\ntime = {{ {time} }}\n\
         heat = [{{ in = \"m\", power = {power} }}]\nconvection = [{{ on = \"m:z-\", h = 1000, ambient = 300 }}]\n\
         probes.whole.mean = \"m\"\n"
    )
}

#[test]
fn a_lumped_body_follows_its_exponential_from_time_zero() {
    for scheme in SCHEMES {
        let keys = lump("end = 5, steps = 500, initial = 400, theta = 0.5", "0.04") + scheme;
        let exact: Vec<f64> = (0..=500).map(|step| 340.0 + 60.0 * (-0.005 * f64::from(step)).exp()).collect();
        assert_near(&histories(&keys, &[])[0], &exact, 1e-4);
        assert_near(&outputs(&keys, &[]), &[400.0], 1e-12);
    }
}

#[test]
fn implicit_euler_is_first_order_and_crank_nicolson_second() {
    // A power that rises by 0.01 W a second.
    let exact = 300.0 + 10.0 * (4.0 - 2.0 * (1.0 - (-2.0f64).exp()));
    for (scheme, theta, order) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 1.0, 1.0), (scheme, 0.5, 2.0)]) {
        let error = |steps: usize| {
            let keys =
                lump(&format!("end = 4, steps = {steps}, initial = 300, theta = {theta}"), "{ file = \"p.csv\" }");
            (histories(&(keys + scheme), b"t,p\n0,0\n4,0.04")[0][steps] - exact).abs()
        };
        assert_near(&[(error(16) / error(32)).log2()], &[order], 0.05);
    }
}

#[test]
fn a_bar_that_is_switched_on_follows_its_fourier_series() {
    let (diffusivity, steady_rise) = (400.0 / (8900.0 * 385.0), 0.01 / (8.0 * 2e-8 * 400.0));
    let mode =
        |n: f64| 32.0 * (n * PI / 2.0).sin() / (n * PI).powi(3) * (-diffusivity * (n * PI / 2e-3).powi(2) * 4e-3).exp();
    let exact = 300.0 + steady_rise * (1.0 - (0..20).map(|k| mode(f64::from(2 * k + 1))).sum::<f64>());
    for scheme in SCHEMES {
        let error = |cells: u32| {
            let keys = format!(
                "{scheme}max_step = [{}, 1, 1]\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [2, 0.1, 0.1] }}]\n\
                 materials.m = {{ conductivity = 400, resistivity = 2e-8, density = 8900, specific_heat = 385 }}\n\
                 time = {{ end = 4e-3, steps = {}, initial = 300, theta = 0.5 }}\nprobes.middle.at = [1, 0, 0]\n\
                 fixed_temperature = [{{ on = [\"m:x-\", \"m:x+\"], temperature = 300 }}]\n\
                 terminals = [{{ on = \"m:x-\", voltage = 0.1 }}, {{ on = \"m:x+\", voltage = 0 }}]",
                2.0 / f64::from(cells),
                4 * cells,
            );
            (outputs(&keys, &[])[0] - exact).abs()
        };
        assert!(error(40) < 0.05);
        assert_near(&[(error(20) / error(40)).log2()], &[2.0], 0.1);
    }
}

/// Insulated. A bar and a pad of metal lie in a block of glue.
fn insulated(resistivity: &str, terminals: &str) -> String {
    format!(
        "max_step = 0.4\nblocks = [{{ material = \"glue\", min = [0, 0, 0], max = [3, 1, 1] }},\n\
         {{ name = \"bar\", material = \"metal\", min = [0, 0, 0], max = [2, 1, 0.4] }},\n\
         {{ name = \"pad\", material = \"metal\", min = [2.5, 0, 0], max = [3, 1, 0.4] }}]\n\
         materials.glue = {{ conductivity = \"0.5 + 1e-3 * T\", density = 1500, specific_heat = 1000 }}\n\
         materials.metal = {{ conductivity = 50, resistivity = \"{resistivity}\", density = 8000, specific_heat = 400 }}\n\
         time = {{ end = 2, steps = 20, initial = 300, theta = 0.75 }}\nterminals = [{terminals}]\n\
         probes = {{ glue.mean = \"glue\", bar.mean = \"bar\", pad.mean = \"pad\" }}\n"
    )
}

#[test]
fn an_insulated_package_stores_all_that_its_terminals_put_in() {
    let terminals =
        "{ on = \"bar:x-\", current = { file = \"i.csv\", scale = 0.5 } }, { on = \"pad:x+\", voltage = 0 }";
    let wire = "wires = [{ name = \"w\", material = \"lead\", from = [2, 0, 0.4], to = [2.5, 0, 0.4], diameter = 0.1, length = 1 }]\n\
                materials.lead = { conductivity = 300, resistivity = 1e-6 }\n";
    // The metal adds under a millionth to the wire's resistance.
    let ohms = 1e-6 * 1e-3 / (PI * 1e-8 / 4.0);
    let squared = |step: u32| (0.1 * f64::from(step)).powi(2);
    let joules: f64 = (1..=20).map(|step| 0.1 * ohms * (0.75 * squared(step) + 0.25 * squared(step - 1))).sum();
    for scheme in SCHEMES {
        let found = histories(&(insulated("1e-12", terminals) + wire + scheme), b"t,i\n0,0\n2,4");
        let capacities = [2.0 * 1.5e-3, 0.8 * 3.2e-3, 0.2 * 3.2e-3];
        let stored: f64 =
            capacities.iter().zip(&found).map(|(capacity, history)| capacity * (history[20] - 300.0)).sum();
        assert_near(&[stored / joules], &[1.0], 1e-6);
    }
}

#[test]
fn loads_found_once_for_several_tables_equal_a_potential_solved_in_every_step() {
    let terminals = "{ on = \"bar:x-\", voltage = { file = \"d.csv\", column = \"v\" } }, { on = \"pad:x+\", voltage = -0.02 },\n\
                     { on = \"pad:y+\", voltage = -0.02 }, { on = \"glue:z+\", current = { file = \"d.csv\", column = \"i\" } }";
    let table = b"t,v,i\n0,0.1,0\n1,-0.05,0.5\n2,0.2,-0.3";
    for scheme in SCHEMES {
        let keys = |resistivity| {
            insulated(resistivity, terminals).replace("density = 1500", "resistivity = 1e-4, density = 1500") + scheme
        };
        let (once, anew) = (histories(&keys("1e-5"), table), histories(&keys("1e-5 + 0 * T"), table));
        assert!(once[0][20] > 305.0);
        assert_near(&once.concat(), &anew.concat(), 1e-8);
    }
}

#[test]
fn a_heat_capacity_that_rises_with_temperature_stores_its_integral() {
    for scheme in SCHEMES {
        let keys = lump("end = 5, steps = 400, initial = 300", "0.12").replace("h = 1000", "h = 0") + scheme;
        let found = outputs(
            &keys.replace("specific_heat = 1000", "specific_heat = \"1000 + 5 * (T - 300)\"").replace("1e8", "1e4"),
            &[],
        );
        assert_near(&found, &[500.0], 0.2);
    }
}

#[test]
fn runaway_in_time_says_when_and_where() {
    let terminals = "{ on = \"bar:x-\", current = 12 }, { on = \"glue:z+\", voltage = 0 }";
    let keys = insulated("1e-5", terminals).replace("density = 1500", "resistivity = \"1e-6 * T\", density = 1500");
    let error = failure(&keys);
    assert!(
        error.starts_with("thermal runaway: the temperature passes 5000 K at 0.") && error.contains(" s, at ["),
        "{error}"
    );
    let error = failure(&keys.replace("0.5 + 1e-3 * T", "1.5 - 1e-3 * T"));
    assert!(
        error.starts_with("thermal runaway: in the step that ends at") && error.contains("conductivity"),
        "{error}"
    );
}
