//! Each law against its formula, and what is refused in one.

use std::f64::consts::PI;

use crate::{CYCLES, HELD, LOG, assert_close, damage, report, study};

/// Three cycles from 40 to 120 C.
const THREE: &str = "range,mean,count,duration (min)\n80,80,3,2";

#[test]
fn each_law_gives_its_cycles_to_failure() {
    let paris = 2.0 * (1e-5f64.powf(-0.5) - 4e-4f64.powf(-0.5)) / (2e-3 * (80.0 * 2e-5 * PI.sqrt()).powi(3));
    let release = 3.0 / 8.0 * 7e10 * 3e-4f64.powi(3) * 1.6e-5f64.powi(2) / 4e-3f64.powi(4);
    for (law, keys, cycles) in [
        ("coffin_manson", "a = 3e14\nexponent = 4.8", 3e14 * 80f64.powf(-4.8)),
        ("coffin_manson_strain", "a = 0.4\nexponent = 1.7\nstrain = \"2e-5 * range - 6e-4\"", 0.4 * 1e-3f64.powf(-1.7)),
        ("basquin", "a = 1e40\nexponent = 4.5\nstress = \"4e5 * (maximum - minimum)\"", 1e40 * 3.2e7f64.powf(-4.5)),
        (
            "paris",
            "c = 2e-3\nexponent = 3\ninitial_crack = 1e-5\ncritical_crack = 4e-4\nintensity = \"2e-5 * range * sqrt(pi * crack)\"",
            paris,
        ),
        (
            "held",
            "a = 640\nalpha = -5\nactivation_energy = 7.8e4",
            640.0 * 80f64.powi(-5) * (7.8e4 / (8.314_462_618 * 353.15f64)).exp(),
        ),
        (
            "current_density",
            "a = 1e30\ncurrent_density = 2e9",
            1e30 / 2e9f64.powf(2.2) / 80f64.powf(7.2) * (0.58 / (8.617_333_262e-5 * 353.15f64)).exp(),
        ),
        ("plastic_energy", "critical_energy = 5e8\nenergy = \"2 * range^2\"", 5e8 / 12_800.0),
        (
            "energy_release",
            "c = 1e-8\nexponent = 2.5\ncritical_crack = 5e-4\nmodulus = 7e10\ndiameter = 3e-4\nhalf_span = 4e-3\ndeflection = \"2e-7 * range\"",
            5e-4 / (1e-8 * release.powf(2.5)),
        ),
        (
            "damage_removal",
            "a = 1e8\nexponent = 2\nremaining = \"1 - maximum / 200\"\nforce_loss = 0.2",
            0.2 / (0.4 / (1e8 / 6400.0)),
        ),
        (
            "expression",
            "cycles_to_failure = \"1e9 / range^2 * duration^-0.3 * exp(-mean / 100)\"",
            1e9 / 6400.0 * 120f64.powf(-0.3) * (-0.8f64).exp(),
        ),
    ] {
        assert_close(damage(&format!("{CYCLES}law = \"{law}\"\n{keys}"), THREE), 3.0 / cycles, 1e-8);
    }
    let elastic =
        format!("{CYCLES}law = \"coffin_manson_strain\"\na = 0.4\nexponent = 1.7\nstrain = \"2e-5 * range - 2e-3\"");
    assert_eq!(damage(&elastic, THREE), 0.0);
}

#[test]
fn a_log_its_cycles_and_either_unit_give_one_damage() {
    let (log, expected) =
        ("t,T\n0,40\n120,120\n240,40\n360,120\n480,40\n600,120\n720,40", damage(&format!("{CYCLES}{HELD}"), THREE));
    let (found, _) = report(&study(&format!("{LOG}{HELD}"), log)).unwrap();
    assert_close(found.damage, expected, 1e-14);
    assert_eq!((found.cycle_count, found.cycles.len(), found.pass_seconds), (3.0, 1, Some(720.0)));
    assert_eq!((found.cycles[0].count, found.cycles[0].duration), (3.0, Some(120.0)));
    assert_close(found.passes.unwrap(), found.cycles[0].damage.unwrap().recip(), 1e-14);

    assert_close(
        damage(&format!("{CYCLES}{HELD}"), "N;T max [°C];T min [°C]\n1,5;120;40\n1,5;120;40"),
        expected,
        1e-14,
    );
    assert_close(
        damage(&format!("{LOG}temperature.scale = 2\n{HELD}"), &log.replace(",40", ",20").replace(",120", ",60")),
        expected,
        1e-14,
    );
    let kelvin = study(&format!("{LOG}{HELD}"), &log.replace(",40", ",313.15").replace(",120", ",393.15"));
    assert_close(report(&kelvin.edited("study.toml", "\"C\"", "\"K\"")).unwrap().0.damage, expected, 1e-12);
}

#[test]
fn cycles_outside_a_laws_range_are_counted_in_a_warning() {
    let keys = format!(
        "{CYCLES}law = \"coffin_manson\"\na = 1e9\nexponent = 2\nvalid = {{ range = [30, 80], maximum = [0, 150] }}"
    );
    let (_, warnings) = report(&study(&keys, "range,mean,count\n80,80,3\n20,60,16")).unwrap();
    assert_eq!(
        warnings,
        ["life.d: 16 of 19 cycles have a range outside 30 to 80, where the law is valid, and do 25.0 % of the damage"]
    );
}

#[test]
fn a_faulty_law_is_refused_with_its_line() {
    for (from, to, expected) in [
        ("alpha", "alpah", "study.toml:8: life.d.alpah: unknown key \"alpah\" for this law; did you mean \"alpha\"?"),
        ("a = 640\n", "", "life.d: missing key \"a\""),
        ("-5", "5", "study.toml:8: life.d.alpha: the value is 5; expected a number below 0"),
        ("640", "\"640 * scale\"", "life.d.a: unknown"),
        (
            "640",
            "\"640 - 10 * range\"",
            "life.d.a: the value is negative, -160; expected a number above 0, for the cycle of range 80",
        ),
        ("640", "\"duration\"", "the table of cycles has no column \"duration\""),
        ("\"held\"", "\"helt\"", "did you mean \"held\"?"),
        ("law", "valid.rnage = [1, 2]\nlaw", "did you mean \"range\"?"),
        (CYCLES, "", "give either temperature or cycles"),
        (CYCLES, "temperature.probe = \"t\"\n", "a probe has a history only in a package with model.time"),
    ] {
        let error = report(&study(&format!("{CYCLES}{HELD}").replacen(from, to, 1), "range,mean\n80,80")).unwrap_err();
        assert!(error.contains(expected), "{to}: {error}");
    }
}
