//! Steady Joule heating in cells and in wires, against closed forms, and what is refused.

use std::f64::consts::PI;

use crate::{SCHEMES, assert_near, check, failure, outputs};

/// A bar 2 mm long and 0.1 mm square, with both ends at 300 K.
fn bar(material: &str, drive: &str, step: f64) -> String {
    format!(
        "max_step = [{step}, 1, 1]\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [2, 0.1, 0.1] }}]\n\
         materials.m = {{ {material} }}\nfixed_temperature = [{{ on = [\"m:x-\", \"m:x+\"], temperature = 300 }}]\n\
         terminals = [{drive}]\nprobes.middle.max = \"m\"\n"
    )
}

#[test]
fn a_heated_bar_peaks_at_its_parabola_under_any_kind_of_terminal() {
    let (volts, ohms) = (0.1, 2e-8 * 2e-3 / 1e-8);
    let amperes = volts / ohms;
    for drive in [
        "{ on = \"m:x-\", voltage = 7.05 }, { on = \"m:x+\", voltage = 6.95 }".to_owned(),
        format!("{{ on = \"m:x-\", current = {amperes} }}, {{ on = \"m:x+\", voltage = 3 }}"),
        format!("{{ on = \"m:x-\", current = -{amperes} }}, {{ on = \"m:x+\", current = {amperes} }}"),
    ] {
        for scheme in SCHEMES {
            let keys = bar("conductivity = 400, resistivity = [2e-8, 1e-7, 1e-6]", &drive, 0.25) + scheme;
            assert_near(&outputs(&keys, &[]), &[300.0 + volts * volts / (8.0 * 2e-8 * 400.0)], 1e-7);
        }
    }
}

#[test]
fn a_metal_bar_converges_at_second_order_to_kohlrauschs_temperature() {
    // Under the Wiedemann-Franz law the peak depends on the voltage alone, whatever the resistivity.
    let resistivity = "(1.7e-8 * (1 + 0.004 * (T - 300)))";
    let material = format!("resistivity = \"{resistivity}\", conductivity = \"2.44e-8 * T / {resistivity}\"");
    let exact = (300.0f64.powi(2) + 0.2f64.powi(2) / (4.0 * 2.44e-8)).sqrt();
    for scheme in SCHEMES {
        let error = |step| {
            let keys = bar(&material, "{ on = \"m:x-\", voltage = 0.2 }, { on = \"m:x+\", voltage = 0 }", step);
            (outputs(&(keys + scheme), &[])[0] - exact).abs()
        };
        let (coarse, fine) = (error(0.05), error(0.025));
        assert!(fine < 1e-6 || (fine < 0.1 && coarse / fine > 3.7), "{scheme}: {coarse} then {fine}");
    }
}

/// Two pads that conduct all but perfectly, each cooled through 500 K/W, with a wire between them.
fn pads(resistivity: &str, amperes: f64) -> String {
    format!(
        "max_step = 0.5\nblocks = [\n{{ name = \"a\", material = \"pad\", min = [0, 0, 0], max = [1, 1, 1] }},\n\
         {{ name = \"b\", material = \"pad\", min = [2, 0, 0], max = [3, 1, 1] }}]\n\
         materials.pad = {{ conductivity = 1e9, resistivity = 1e-15 }}\n\
         materials.gold = {{ conductivity = 310, resistivity = \"{resistivity}\" }}\n\
         wires = [{{ name = \"w\", material = \"gold\", from = [1, 0.5, 1], to = [2, 0.5, 1], diameter = 0.025, length = 1.5 }}]\n\
         terminals = [{{ on = \"a:x-\", current = {amperes} }}, {{ on = \"b:x+\", voltage = 0 }}]\n\
         convection = [{{ on = [\"a:z-\", \"b:z-\"], h = 2000, ambient = 300 }}]\n"
    )
}

const WIRE_FACTOR: f64 = PI * 25e-6 * 25e-6 / 4.0 / 1.5e-3;
const GOLD: &str = "2.2e-8 * (1 + 0.004 * (T - 300))";

#[test]
fn a_lumped_wire_heats_itself_as_its_resistance_rises() {
    for (scheme, amperes) in SCHEMES.into_iter().flat_map(|scheme| [(scheme, 1.0), (scheme, 3.5)]) {
        let cold_rise = amperes * amperes * 2.2e-8 / WIRE_FACTOR * 250.0;
        let rise = cold_rise / (1.0 - 0.004 * cold_rise);
        assert_near(&outputs(&(pads(GOLD, amperes) + scheme), &[]), &[300.0 + rise], 1e-5 * rise);
    }
}

#[test]
fn a_wire_carries_heat_from_one_part_to_another() {
    let keys = pads(GOLD, 0.0).replace("[\"a:z-\", \"b:z-\"]", "\"b:z-\"")
        + "heat = [{ in = \"a\", power = 0.01 }]\nprobes.hot.mean = \"a\"";
    let across = 0.01 / (310.0 * WIRE_FACTOR);
    assert_near(&outputs(&keys, &[]), &[305.0 + across, 305.0 + across / 2.0], 1e-4);
}

#[test]
fn a_current_past_the_critical_one_is_thermal_runaway() {
    // The critical currents are 3.86 A, and 1.17 A for the exponential law.
    let exponential = "2.2e-8 * exp((T - 300) / 62.5)";
    for (resistivity, amperes) in [(GOLD, 3.9), (GOLD, 50.0), (exponential, 1.2), ("2.2e-8", 100.0)] {
        let error = failure(&pads(resistivity, amperes));
        assert!(error.starts_with("thermal runaway"), "{resistivity}, {amperes} A: {error}");
    }
    // Just below it there are two balances. The cooler one is stable, and has a rise under 62.5 K.
    let rise = outputs(&pads(exponential, 1.15), &[])[0] - 300.0;
    assert!(rise < 62.5);
    assert_near(&[rise], &[1.15 * 1.15 * 2.2e-8 / WIRE_FACTOR * 250.0 * (rise / 62.5).exp()], 1e-3);
}

#[test]
fn a_conductor_that_touches_no_terminal_changes_nothing() {
    let with_island = |properties: &str| {
        let blocks = "{ material = \"glue\", min = [0, 0, 1], max = [0.5, 1, 1.5] },\n\
                      { material = \"island\", min = [0, 0, 1.5], max = [0.5, 1, 2] }]\nmaterials.glue.conductivity = 1\n";
        let keys = pads(GOLD, 2.0).replace("max = [3, 1, 1] }]\n", &format!("max = [3, 1, 1] }},\n{blocks}"));
        outputs(&format!("{keys}materials.island = {{ {properties} }}"), &[])
    };
    assert_eq!(with_island("conductivity = 400, resistivity = 2e-8"), with_island("conductivity = 400"));
}

#[test]
fn faults_of_the_circuit_are_named_with_their_line() {
    let glued = pads(GOLD, 1.0).replace(
        "blocks = [\n",
        "materials.glue.conductivity = 1\nblocks = [{ material = \"glue\", min = [0, 0, 1], max = [3, 1, 2] },\n",
    );
    assert_eq!(check(&glued, &[]).unwrap().warnings, [""; 0]);
    for (from, to, expected) in [
        (
            "to = [2, 0.5, 1]",
            "to = [2, 0.5, 1.5]",
            "s.toml:12: model.wires.0.to: this end of the wire \"w\" is 0.5 from any conductor",
        ),
        (
            "from = [1, 0.5, 1]",
            "from = [1, 0.5, -40]",
            "model.wires.0.from: this end of the wire \"w\" is 40 from any conductor",
        ),
        ("to = [2, 0.5, 1]", "to = [0.9, 0.5, 1]", "both ends of \"w\" are nearest one node"),
        (
            "on = \"b:x+\"",
            "on = \"a:y+\"",
            "s.toml:13: model.terminals.1: this terminal and model.terminals.0 short each other",
        ),
        ("voltage = 0", "current = -0.75", "model.terminals.0: a current of 0.25 A has no return path"),
        ("to = [2, 0.5, 1]", "to = [0, 0.5, 1]", "a current of 1 A has no return path"),
        ("on = \"b:x+\"", "on = \"glue:x+\"", "model.terminals.1.on: the terminal lies on no conductor"),
        ("voltage = 0", "voltage = 0, current = 1", "give either voltage or current"),
        ("voltage = 0", "voltage = { file = \"v.csv\" }", "a table needs model.time"),
        ("glue.conductivity = 1", "glue = { conductivity = 1, resistivity = 1e12 }", "leave it out for an insulator"),
        ("diameter = 0.025", "diameter = -0.025", "model.wires.0.diameter: the value is negative"),
        ("conductivity = 310", "conductivity = [1, 2, 3]", "a wire needs single values"),
        ("max_step = 0.5", "max_step = 0.5\nprobes.w.max = \"a\"", "the name \"w\" is taken"),
        ("max_step = 0.5", "max_step = 0.5\ntime = { end = 1, steps = 1, initial = 300 }", "missing key \"density\""),
    ] {
        let error = check(&glued.replace(from, to), &[]).unwrap_err();
        assert!(glued.contains(from) && error.contains(expected), "{to}: {error}");
    }
    for (keys, expected) in [
        (glued.replace("length = 1.5", "length = 1.5e-3"), "all three are in units.length"),
        (pads(GOLD, 0.0).replace(&format!(", resistivity = \"{GOLD}\""), ""), "the wire \"w\" carries no current"),
    ] {
        let warnings = check(&keys, &[]).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.contains(expected)), "{warnings:?}");
    }
}
