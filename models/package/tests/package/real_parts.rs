//! Contacts, radiation, films and sources that depend on temperature, and sizes that vary.

use wearout_testing::{StudyFiles, prepare_model, small_package};

use crate::{assert_near, check, failure, outputs};

/// A watt crosses 1 mm of conductivity 2 and 2 mm of 20, over a square centimetre.
const PLATES: &str = "max_step = 4\nblocks = [{ material = \"a\", min = [0, 0, 0], max = [10, 10, 1] }, \
    { material = \"b\", min = [0, 0, 1], max = [10, 10, 3] }]\nmaterials = { a.conductivity = 2, b.conductivity = 20 }\n\
    heat_flux = [{ on = \"a:z-\", power = 1 }]\nprobes = { hot.mean = \"a:z-\", below.mean = \"a:z+\", above.mean = \"b:z-\" }\n";
const COOLED: &str = "convection = [{ on = \"b:z+\", h = 1000, ambient = 300 }]\n";
const MESHES: [&str; 3] = ["", "scheme = \"fit\"\n", "tolerance = 0.01\n"];

#[test]
fn each_law_of_a_face_has_its_closed_form() {
    let radiating = (1e4 / (0.8 * 5.670_374_419e-8) + 300f64.powi(4)).powf(0.25);
    for (keys, surface, jump) in [
        (format!("{COOLED}contacts = [{{ between = [\"b\", \"a\"], resistance = 3e-4 }}]"), 310.0, 3.0),
        ("radiation = [{ on = \"b:z+\", emissivity = 0.8, ambient = 300 }]".to_owned(), radiating, 0.0),
        (
            "convection = [{ on = \"b:z+\", h = \"100 * abs(T - 300)^0.25\", ambient = 300 }]".to_owned(),
            300.0 + 100f64.powf(0.8),
            0.0,
        ),
    ] {
        for mesh in MESHES {
            let expected = [surface + 6.0 + jump, surface + 1.0 + jump, surface + 1.0];
            assert_near(&outputs(&format!("{mesh}{PLATES}{keys}"), &[]), &expected, 1e-6);
        }
    }
}

#[test]
fn leakage_raises_the_temperature_until_it_runs_away() {
    let leaking = |law: &str| format!("{COOLED}{}", PLATES.replace("power = 1", &format!("power = \"{law}\"")));
    for mesh in MESHES {
        // The resistance is 16 K/W.
        assert_near(&outputs(&format!("{mesh}{}", leaking("1 + (T - 300) / 20")), &[])[..1], &[380.0], 1e-6);
        for law in ["1 + (T - 300) / 15", "exp((T - 300) / 30)"] {
            let cause = failure(&format!("{mesh}{}", leaking(law)));
            assert!(cause.contains("thermal runaway") && cause.contains("leakage"), "{cause}");
        }
    }
}

#[test]
fn slips_in_contacts_and_radiation_are_named() {
    let apart = PLATES.replace("min = [0, 0, 1]", "min = [0, 0, 2]");
    for (keys, expected) in [
        (
            format!("{apart}contacts = [{{ between = [\"a\", \"b\"], resistance = 1e-4 }}]"),
            "s.toml:10: model.contacts.0.between: \"a\" and \"b\" do not touch",
        ),
        (
            format!("{PLATES}radiation = [{{ on = \"b:z+\", emissivity = 1.2, ambient = 300 }}]"),
            "s.toml:10: model.radiation.0.emissivity: the value is 1.2; expected a number from 0 to 1",
        ),
        (
            format!("{PLATES}{COOLED}contacts = [{{ between = [\"a\", \"b\"], resistance = -1 }}]"),
            "model.contacts.0.resistance: the value is negative",
        ),
    ] {
        let error = check(&keys, &[]).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

/// Air, contact, emissivity, h, k_die, k_pad, plate, thickness, watts and width, all off their means.
const POINT: [f64; 10] = [304.0, 1.3e-4, 0.7, 700.0, 12.0, 4.5, 310.0, 0.55, 0.9, 3.1];

fn with_everything() -> StudyFiles {
    let edits = [
        ("[model]", "contact = 1e-4\nemissivity = 0.8\nthickness = 0.6\nwidth = 3.05\n[model]"),
        ("max = [3, 2, 1.6]", "max = [\"width\", 2, \"1 + thickness\"]"),
        ("power = \"watts\"", "power = \"watts * exp((T - 350) / 400)\""),
        ("h = \"h\"", "h = \"h * (T / 300)^2\""),
        (
            "probes =",
            "contacts = [{ between = [\"die\", \"pad\"], resistance = \"contact\" }]\n\
          radiation = [{ on = \"die:all\", emissivity = \"emissivity\", ambient = \"air\" }]\nprobes =",
        ),
    ];
    edits.into_iter().fold(small_package(), |files, (from, to)| files.edited("study.toml", from, to))
}

#[test]
fn a_sample_of_other_sizes_solves_as_a_model_meshed_at_them() {
    let moved =
        with_everything().edited("study.toml", "thickness = 0.6\nwidth = 3.05", "thickness = 0.55\nwidth = 3.1");
    let [sampled, meshed] = [with_everything(), moved].map(|files| {
        let plain =
            files.edited("study.toml", "contacts = ", "# ").edited("study.toml", "max_step = 0.7", "max_step = 0.75");
        prepare_model(&plain.submission().unwrap()).unwrap().solve(&POINT).unwrap().outputs
    });
    assert_near(&sampled, &meshed, 1e-6);
}

#[test]
fn the_adjoint_covers_sizes_contacts_radiation_films_and_leakage() {
    for files in [with_everything(), with_everything().model("tolerance = 1")] {
        let model = prepare_model(&files.submission().unwrap()).unwrap();
        let weights = [1.0, 0.5, -0.3];
        let slopes = model.solve(&POINT).unwrap().adjoint(&weights, &Vec::from_iter(0..POINT.len())).unwrap();
        for (variable, value) in POINT.into_iter().enumerate() {
            let [above, below] = [1.0001, 0.9999].map(|factor| {
                let mut point = POINT;
                point[variable] *= factor;
                model
                    .solve(&point)
                    .unwrap()
                    .outputs
                    .iter()
                    .zip(weights)
                    .map(|(output, weight)| output * weight)
                    .sum::<f64>()
            });
            assert!((above - below).abs() > 1e-6, "variable {variable} has no effect");
            assert_near(&[slopes[variable] * value], &[(above - below) / 2e-4], 2e-3);
        }
    }
}

#[test]
fn a_sample_that_turns_a_block_inside_out_or_reorders_faces_is_refused() {
    let model = prepare_model(&with_everything().submission().unwrap()).unwrap();
    for (variable, value, expected) in
        [(7, -0.1, "model.blocks.1: along z"), (7, -0.1, "inside out"), (9, 4.2, "reorders them")]
    {
        let mut point = POINT;
        point[variable] = value;
        let cause = model.solve(&point).err().unwrap().0;
        assert!(cause.contains(expected), "{cause}");
    }
}
