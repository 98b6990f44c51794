//! The crack model in the limits that have closed forms, and what it is meant to show.

use wearout_proto::result::CrackHistory;

use crate::{LOG, assert_close, damage, report, study};

const BOND: &str = "law = \"crack\"\nlength = 1e-3\nwidth = 1e-3\ncte_mismatch = 2e-5\nequilibrium_temperature = 0\n";
/// From 50 to 150 C and back, in 2000 s.
const CYCLE: &str = "t,T\n0,50\n1000,150\n2000,50";
/// The damage that a cycle adds, integrated along the bond: twice the integral of size * strain * d(strain).
const ADDED: f64 = 1e-3 * 4e-10 * (150.0 * 150.0 - 50.0 * 50.0);

fn history(keys: &str, table: &str) -> CrackHistory {
    report(&study(&format!("{LOG}{BOND}{keys}"), table)).expect("a life").0.crack.expect("a crack")
}

#[test]
fn with_no_annealing_the_crack_settles_at_the_speed_that_sweeps_up_the_damage() {
    // At a speed v the total damage is the source's first moment over v, and v is the rate times that total.
    let moment = 2.0 * 1e-6 * 8e-15 * (150f64.powi(3) - 50f64.powi(3)) / 3.0 / 2000.0;
    for rate in [1e-9, 1e-15] {
        let speed = (rate * moment / 1e-3).sqrt();
        let found = history(&format!("annealing_rate = 0\nactivation_energy = 0\ngrowth_rate = {rate}"), CYCLE);
        assert_close(found.time_to_failure.unwrap(), 0.5e-3 / speed, 0.01);
        assert_close(found.damage[found.damage.len() - 1], moment / speed, 0.01);
    }
}

#[test]
fn with_strong_annealing_the_damage_balances_it() {
    // A slow crack leaves the mean damage at what is added over what is annealed, whatever the timing.
    for annealing in [1e-7, 1e-4, 1e-2] {
        let keys = format!("{LOG}{BOND}annealing_rate = {annealing}\nactivation_energy = 0\ngrowth_rate = 1e-18");
        let speed = 1e-18 * ADDED / 2000.0 / annealing / 1e-3;
        assert_close(damage(&keys, CYCLE), 2000.0 * speed / 0.5e-3, 0.005);
    }
}

#[test]
fn hardening_and_growth_with_new_damage_follow_their_equations() {
    // With a linear hardening and no growth, the damage at each place is the exponential of what strain added.
    let first_pass = |keys: &str| {
        let found = history(&format!("annealing_rate = 0\nactivation_energy = 0\ngrowth_rate = 1e-20\n{keys}"), CYCLE);
        let end = found.time.iter().rposition(|&time| time < 2000.001).unwrap();
        (found.damage[end], found.crack_length[end])
    };
    let added =
        |x: f64| (0..1000).map(|at| 2.0 * 2e-6 * (-x / (2e-8 * (50.05 + 0.1 * f64::from(at)))).exp()).sum::<f64>();
    let hardened: f64 = (0..4000).map(|at| 1e-8 * (200.0 * added(1e-8 * (0.5 + f64::from(at)))).exp_m1() / 200.0).sum();
    assert_close(first_pass("").0, ADDED, 1e-3);
    assert_close(first_pass("hardening = 200\nhardening_exponent = 1").0, hardened, 0.01);
    assert_close(first_pass("growth_per_damage = 0.5").1, 0.5 * ADDED, 1e-3);
    let softened = (0..1000)
        .map(|at| 50.05 + 0.1 * f64::from(at))
        .map(|swing| 8e-14 * swing * (273.15 / (273.15 + swing)).powi(2));
    assert_close(first_pass("temperature_exponent = 2").0, softened.sum(), 1e-3);
}

#[test]
fn a_hot_dwell_leaves_less_damage() {
    let keys =
        "annealing_rate = 1e8\nactivation_energy = 9e4\ngrowth_rate = 1e-7\nforce_loss = 0.3\ninitial_force = 20";
    let (plain, dwelling) = (history(keys, CYCLE), history(keys, "t,T\n0,50\n1000,150\n1750,150\n2750,50"));
    let settled = |found: &CrackHistory| found.damage[found.damage.len() - 2];
    assert!(settled(&dwelling) < 0.8 * settled(&plain));
    assert!(dwelling.time_to_failure.unwrap() / 2750.0 > plain.time_to_failure.unwrap() / 2000.0);
    assert!(plain.time.is_sorted() && plain.crack_length.is_sorted() && plain.shear_force[0] == 20.0);
    assert_close(plain.shear_force[plain.time.len() - 1], 14.0, 1e-12);
    assert_close(plain.time[plain.time.len() - 1], plain.time_to_failure.unwrap(), 1e-12);
}

#[test]
fn extrapolating_over_passes_agrees_with_a_history_that_spells_them_out() {
    let keys = "annealing_rate = 1e5\nactivation_energy = 9e4\ngrowth_rate = 2e-6\nhardening = 3\nforce_loss = 0.02";
    let rows: String = (0..3000).map(|at| format!("{},50\n{},150\n", 2000 * at, 2000 * at + 1000)).collect();
    let [jumped, whole] =
        [CYCLE.to_owned(), format!("t,T\n{rows}")].map(|table| history(keys, &table).time_to_failure.unwrap());
    assert!((1e5..6e6).contains(&whole), "{whole}");
    assert_close(jumped, whole, 0.005);
}

#[test]
fn a_bond_that_nothing_drives_never_fails_and_one_that_runs_fails_at_once() {
    let keys = "annealing_rate = 0\nactivation_energy = 0\ngrowth_rate = ";
    assert_eq!(history(&format!("{keys}1e-6"), "t,T\n0,80\n100,80").time_to_failure, None);
    assert_eq!(history(&format!("{keys}0"), CYCLE).time_to_failure, None);
    assert!(history(&format!("{keys}1e6"), CYCLE).time_to_failure.unwrap() < 2000.0);
}
