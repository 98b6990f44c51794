//! The periodic state against a closed form, and against stepping through many passes.

use wearout_testing::{StudyFiles, check_model};

use crate::assert_near;
use crate::matrices::bar;
use crate::reduction::{METHODS, POINTS, module, prepared, reduced};

fn periodic(files: StudyFiles) -> StudyFiles {
    files.edited("study.toml", "method.kind", "periodic = true\nmethod.kind")
}

fn histories(files: &StudyFiles, point: &[f64]) -> Vec<Vec<f64>> {
    prepared(files).solve(point).expect("a solution").histories
}

/// The last of `passes` in a row. `rows` are those of one pass of `i.csv`, which takes `end` seconds and `steps`.
fn last_pass(files: StudyFiles, point: &[f64], rows: &[[f64; 2]], [end, steps, passes]: [usize; 3]) -> Vec<f64> {
    let all = (0..passes)
        .flat_map(|pass| rows.iter().map(move |[time, value]| format!("{},{value}\n", time + (pass * end) as f64)));
    let (one, many) =
        (format!("end = {end}, steps = {steps}"), format!("end = {}, steps = {}", passes * end, passes * steps));
    let files = files.edited("study.toml", &one, &many).with("i.csv", &format!("t,i\n{}", all.collect::<String>()));
    histories(&files, point).iter().flat_map(|history| history[(passes - 1) * steps..].to_vec()).collect()
}

/// A uniform cube under 1 W for the first half of each second, cooled through `h` W/K.
fn cube(capacity: f64, h: f64) -> StudyFiles {
    let study = format!(
        "method.kind = \"evaluate\"\n[model]\nkind = \"package\"\nmax_step = 0.5\n\
         blocks = [{{ material = \"m\", min = [0, 0, 0], max = [1, 1, 1] }}]\nprobes.t.mean = \"m\"\n\
         materials.m = {{ conductivity = 1e5, density = {capacity}, specific_heat = 1 }}\n\
         time = {{ end = 1, steps = 16, initial = 500 }}\nconvection = [{{ on = \"m:z-\", h = {h}, ambient = 300 }}]\n\
         heat = [{{ in = \"m\", power = {{ file = \"p.csv\" }} }}]"
    );
    periodic(StudyFiles::new(&study).with("p.csv", "t,p\n0,1\n0.51,1\n0.52,0\n1,0"))
}

#[test]
fn a_lumped_body_has_its_closed_form_however_slow_it_is() {
    // The slowest would take a million passes to settle, and the search stops at a hundred.
    for time_constant in [0.05f64, 3.0, 1e5] {
        // Implicit Euler's decay over half a pass.
        let decay = (1.0 + 1.0 / (16.0 * time_constant)).powi(-8);
        let (peak, trough) = (300.0 + 100.0 / (1.0 + decay), 300.0 + 100.0 * decay / (1.0 + decay));
        let whole = cube(0.01 * time_constant, 0.01);
        for files in [whole.clone(), whole.model("reduction.method = \"prima\"")] {
            let history = &histories(&files, &[])[0];
            assert_near(&[history[0], history[8], history[16]], &[trough, peak, trough], 2e-4);
            assert_near(&[(history[8] - history[0]) / (peak - trough)], &[1.0], 1e-4);
        }
    }
}

#[test]
fn the_periodic_state_is_where_many_passes_lead() {
    let rows = [[0.0, 0.0], [0.3, 3.0], [0.5, 0.5], [1.2, 2.5], [1.3, 0.0], [2.0, 0.0]];
    let nonlinear = module()
        .edited("study.toml", "conductivity = 130", "conductivity = \"130 * 298 / (T + 273)\"")
        .edited("study.toml", "\"rho\", density", "\"rho * (1 + 0.004 * (T - 25))\", density");
    for files in [module(), module().edited("study.toml", "theta = 0.6", "theta = 1"), nonlinear] {
        let stepped = last_pass(files.clone(), &POINTS[1], &rows, [2, 80, 16]);
        assert_near(&histories(&periodic(files), &POINTS[1]).concat(), &stepped, 1e-5);
    }
    let imported = bar().with("i.csv", "t,i\n0,0\n1,9\n3,0");
    let stepped = last_pass(imported.clone(), &[5e3], &[[0.0, 0.0], [1.0, 9.0], [3.0, 0.0]], [3, 30, 60]);
    assert_near(&histories(&periodic(imported), &[5e3]).concat(), &stepped, 1e-5);
}

#[test]
fn every_reduction_has_the_periodic_state_of_a_package_far_slower_than_its_pass() {
    let files = periodic(module().edited("study.toml", "density = 3300", "density = 3.3e6"));
    let full = prepared(&files);
    for method in METHODS {
        let (model, _, warnings) = reduced(&files, method, ", tolerance = 1e-4");
        assert!(warnings.is_empty(), "{method}: {warnings:?}");
        for point in POINTS {
            let [exact, found] = [&full, &model].map(|model| model.solve(&point).unwrap().histories.concat());
            let rise = exact.iter().fold(0.0, |most: f64, temperature| most.max(temperature - 25.0));
            assert_near(&found, &exact, 5e-4 * rise);
        }
    }
}

#[test]
fn a_package_with_no_periodic_state_says_so() {
    let insulated = cube(1.0, 0.0).submission().unwrap();
    let cause = check_model(&insulated).unwrap_err().cause;
    assert!(cause.contains("no path for its heat") && cause.contains("no periodic state"), "{cause}");

    // Each kelvin brings more Joule heat than the cooling takes, though one pass stays cool.
    let runaway = cube(5.0, 0.01)
        .edited("study.toml", "specific_heat = 1", "specific_heat = 1, resistivity = \"1 + 0.02 * abs(T - 280)\"")
        .model("terminals = [{ on = \"m:x-\", current = 1 }, { on = \"m:x+\", voltage = 0 }]");
    let cause = prepared(&runaway).solve(&[]).map(drop).unwrap_err().0;
    assert!(cause.contains("periodic state"), "{cause}");
    let one_pass = runaway.edited("study.toml", "periodic = true", "periodic = false");
    assert!(prepared(&one_pass).solve(&[]).unwrap().outputs[0] < 510.0);
}
