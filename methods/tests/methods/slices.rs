//! The pictures of a package's field, against the closed form of a slab that is heated from above.

use wearout_proto::result::Slice;
use wearout_testing::StudyFiles;

use crate::run;

/// Two pillars with a gap between them. The temperature in each is 300 + flux * z / 1000.
fn pillars() -> StudyFiles {
    StudyFiles::new(
        r#"units.length = "mm"
variables.flux = { distribution = "normal", mean = 1e4, std = 1e3 }
failure = { rare = "top > 328", hot = "top > 324" }
[model]
kind = "package"
max_step = 0.7
blocks = [{ material = "m", min = [0, 0, 0], max = [1, 3, 2], repeat = { count = [2, 1, 1], pitch = [3, 0, 0] } }]
materials.m.conductivity = 1
heat_flux = [{ on = "m:z+", flux = "flux" }]
fixed_temperature = [{ on = "m:z-", temperature = 300 }]
probes.top.mean = "m:z+"
[method]
kind = "evaluate"
"#,
    )
}

#[track_caller]
fn assert_field(slices: &[Slice], flux: f64) {
    let [section, plan] = slices else { panic!("{} slices", slices.len()) };
    assert_eq!((section.normal, plan.normal, plan.position, section.extent), (1, 2, 2.0, [[0.0, 4.0], [0.0, 2.0]]));
    for slice in slices {
        for (row, values) in slice.rows.iter().enumerate() {
            let z = if slice.normal == 2 { 2.0 } else { 2.0 * (row as f64 + 0.5) / slice.rows.len() as f64 };
            for (column, value) in values.iter().enumerate() {
                let x = 4.0 * (column as f64 + 0.5) / values.len() as f64;
                assert_eq!(value.is_none(), (1.0..3.0).contains(&x), "at {x}, {z}");
                assert!(
                    value.is_none_or(|kelvin| (kelvin - 300.0 - flux * z / 1e3).abs() < 0.006),
                    "{value:?} at {x}, {z}"
                );
            }
        }
    }
}

#[test]
fn evaluate_pictures_the_means() {
    let slices = run(&pillars()).findings.slices;
    assert_field(&slices, 1e4);
    assert_eq!(slices[0].failure, None);
}

#[test]
fn a_search_pictures_the_likeliest_failure() {
    for (kind, keys) in [("form", ""), ("importance", "samples = 20")] {
        let slices = run(&pillars().method(kind, keys)).findings.slices;
        assert_field(&slices, 1.2e4);
        assert_eq!(slices[0].failure.as_deref(), Some("hot"));
    }
}
