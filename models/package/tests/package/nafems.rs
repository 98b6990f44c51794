//! The NAFEMS thermal benchmarks T2, T3 and T4, each to its published target.

use crate::{assert_near, histories, outputs};

#[test]
fn t2_a_bar_radiates_from_its_end() {
    let keys = "tolerance = 0.05\nblocks = [{ material = \"bar\", min = [0, 0, 0], max = [100, 10, 10] }]\n\
        materials.bar.conductivity = 55.6\nfixed_temperature = [{ on = \"bar:x-\", temperature = 1000 }]\n\
        radiation = [{ on = \"bar:x+\", emissivity = 0.98, ambient = 300 }]\nprobes.end.mean = \"bar:x+\"";
    assert_near(&outputs(keys, &[]), &[927.0], 0.05);
}

/// Temperatures are rises above 273.15 K. A film of 1e9 W/(m2 K) and a flux stand for the end's prescribed temperature.
#[test]
fn t3_a_wall_follows_a_sine_at_one_face() {
    let rows = (0..=3200)
        .map(|row| f64::from(row) / 100.0)
        .map(|time| format!("{time},{}\n", 1e11 * (time * std::f64::consts::PI / 40.0).sin()));
    let keys = "tolerance = 0.05\ntime = { end = 32, steps = 4, initial = 273.15 }\n\
        blocks = [{ material = \"wall\", min = [0, 0, 0], max = [100, 10, 10] }]\n\
        materials.wall = { conductivity = 35, density = 7200, specific_heat = 440.5 }\n\
        fixed_temperature = [{ on = \"wall:x-\", temperature = 273.15 }]\n\
        convection = [{ on = \"wall:x+\", h = 1e9, ambient = 273.15 }]\n\
        heat_flux = [{ on = \"wall:x+\", flux.file = \"sine.csv\" }]\nprobes.inside.at = [80, 0, 0]";
    let history = &histories(keys, format!("time,flux\n{}", rows.collect::<String>()).as_bytes())[0];
    assert_near(&[history[history.len() - 1] - 273.15], &[36.6], 0.05);
}

/// The target is published as 18.3 C; its series gives 18.254 C.
#[test]
fn t4_a_plate_is_cooled_on_two_edges() {
    let keys = "tolerance = 0.02\nblocks = [{ material = \"plate\", min = [0, 0, 0], max = [600, 1000, 100] }]\n\
        materials.plate.conductivity = 52\nfixed_temperature = [{ on = \"plate:y-\", temperature = 373.15 }]\n\
        convection = [{ on = [\"plate:x+\", \"plate:y+\"], h = 750, ambient = 273.15 }]\nprobes.e.at = [600, 200, 0]";
    assert_near(&outputs(keys, &[]), &[273.15 + 18.254], 0.02);
}
