//! Reduced models against the full one, stepped by its own code.

use wearout_model::capability::ReportsAtMeans;
use wearout_model::{Halt, PreparedModel, Solution, SolveOptions};
use wearout_proto::result::ReductionReport;
use wearout_testing::{StudyFiles, prepare_model};

use crate::assert_near;

pub(crate) const METHODS: [&str; 6] = ["rational_krylov", "irka", "arnoldi", "lanczos", "prima", "modal"];

/// A chip on a plate, with every kind of input: a current, a source, an ambient and a fixed temperature.
pub(crate) fn module() -> StudyFiles {
    StudyFiles::new(
        r#"units = { length = "mm", temperature = "C" }
method.kind = "evaluate"
[variables]
air = { distribution = "normal", mean = 25, std = 4 }
h = { distribution = "lognormal", mean = 4000, std = 1500 }
k = { distribution = "uniform", min = 2, max = 40 }
load = { distribution = "normal", mean = 1, std = 0.1 }
rho = 2e-5
[model]
kind = "package"
max_step = 0.5
time = { end = 2, steps = 80, initial = 25, theta = 0.6 }
blocks = [
  { material = "plate", min = [0, 0, 0], max = [7, 2, 0.5] },
  { name = "chip", material = "silicon", min = [1, 0, 0.5], max = [3.5, 1, 1] },
  { name = "pad", material = "silicon", min = [5, 0, 0.5], max = [6, 1, 1] },
]
materials.plate = { conductivity = ["k", 20, 20], density = 3300, specific_heat = 740 }
materials.silicon = { conductivity = 130, resistivity = "rho", density = 2329, specific_heat = 700 }
materials.metal = { conductivity = 238, resistivity = 2.65e-8 }
wires = [{ name = "wire", material = "metal", from = [3.5, 0, 1], to = [5, 0, 1], diameter = 0.05, length = 2 }]
terminals = [{ on = "chip:x-", current = { file = "i.csv", scale = "load" } }, { on = "pad:x+", voltage = 0 }]
heat = [{ in = "pad", power = 0.2 }]
convection = [{ on = "plate:z-", h = "h", ambient = "air" }]
fixed_temperature = [{ on = "plate:x+", temperature = 40 }]
probes = { hottest.max = ["chip", "pad"], plate.mean = "plate" }
"#,
    )
    .with("i.csv", "t,i\n0,0\n0.3,3\n0.5,0.5\n1.2,2.5\n1.3,0\n2,0")
}

pub(crate) fn prepared(files: &StudyFiles) -> PreparedModel {
    let submission = files.submission().expect("a study");
    prepare_model(&submission).expect("a model")
}

pub(crate) fn reduced(files: &StudyFiles, method: &str, keys: &str) -> (PreparedModel, ReductionReport, Vec<String>) {
    let files = files.clone().model(&format!("reduction = {{ method = \"{method}\"{keys} }}"));
    let (model, point) = (prepared(&files), files.submission().expect("a study").study.nominal_point());
    let inspection = model
        .capability::<dyn ReportsAtMeans>()
        .expect("a report")
        .report(&point, &model.solve(&point).expect("a solution"), SolveOptions::finest(Halt::NEVER))
        .expect("a report");
    (model, inspection.reduction.expect("a reduction"), inspection.warnings)
}

/// The means, and points far out in the ranges.
pub(crate) const POINTS: [[f64; 5]; 3] =
    [[25.0, 4000.0, 21.0, 1.0, 2e-5], [35.0, 1200.0, 38.0, 1.3, 2e-5], [15.0, 12000.0, 2.5, 0.8, 2e-5]];

/// The largest difference over all histories, as a share of the largest rise.
fn miss(full: &PreparedModel, reduced: &PreparedModel, point: &[f64]) -> f64 {
    let [exact, found] = [full, reduced].map(|model| model.solve(point).expect("a solution").histories.concat());
    let largest =
        |values: &mut dyn Iterator<Item = f64>| values.map(f64::abs).max_by(f64::total_cmp).expect("a history");
    largest(&mut exact.iter().zip(&found).map(|(a, b)| a - b))
        / largest(&mut exact.iter().map(|celsius| celsius - 25.0))
}

#[test]
fn with_no_order_every_method_meets_its_tolerance_across_the_ranges() {
    let full = prepared(&module());
    for method in METHODS {
        let (model, report, warnings) = reduced(&module(), method, ", tolerance = 1e-4");
        assert!(
            warnings.is_empty() && report.error <= 1e-4 && report.error_over_ranges <= 1e-4,
            "{report:?} {warnings:?}"
        );
        assert!(report.order + report.added < report.full_order, "{report:?}");
        // The tolerance holds for each of the four inputs by itself, and their errors can add up.
        let misses = POINTS.map(|point| miss(&full, &model, &point));
        println!("{method}: {misses:?}");
        assert!(misses.iter().all(|&miss| miss < 4e-4), "{method}: {misses:?}");
    }
}

#[test]
fn the_reported_error_follows_the_true_one_and_too_few_vectors_get_a_warning() {
    let full = prepared(&module());
    let errors = [6, 14, 30].map(|order| {
        let (model, report, warnings) = reduced(&module(), "prima", &format!(", order = {order}, tolerance = 1e-3"));
        let found = miss(&full, &model, &POINTS[0]);
        assert_eq!(report.order, order);
        assert!(found < 3.0 * report.error && report.error < 300.0 * found, "{found} against {report:?}");
        assert_eq!(
            warnings.iter().any(|warning| warning.contains("misses the full model")),
            report.error_over_ranges > 1e-3
        );
        report.error
    });
    assert!(errors[0] > 1e-2 && errors[2] < 1e-3 && errors.is_sorted_by(|a, b| a > b), "{errors:?}");
}

#[test]
fn a_basis_built_for_one_point_fails_elsewhere_and_one_built_for_the_ranges_does_not() {
    let narrow = [("min = 2, max = 40", "min = 20.999, max = 21.001"), ("std = 1500", "std = 0.1")];
    let narrow = narrow.into_iter().fold(module(), |files, (from, to)| files.edited("study.toml", from, to));
    let ((alone, ..), (spanning, report, _)) =
        (reduced(&narrow, "rational_krylov", ""), reduced(&module(), "rational_krylov", ""));
    let full = prepared(&module());
    assert!(
        report.added > 0 && miss(&full, &alone, &POINTS[2]) > 1e-3 && miss(&full, &spanning, &POINTS[2]) < 2e-5,
        "{report:?}"
    );
}

#[test]
fn a_variable_may_change_the_potential_or_drive_two_terminals() {
    let resistive =
        module().edited("study.toml", "rho = 2e-5", "rho = { distribution = \"uniform\", min = 1e-5, max = 3e-5 }");
    let driven = module().edited(
        "study.toml",
        "current = { file = \"i.csv\", scale = \"load\" }",
        "voltage = { file = \"i.csv\", scale = 0.05 }",
    );
    let driven = driven.edited("study.toml", "voltage = 0 }", "voltage = \"0.1 * (load - 1)\" }");
    for (files, rho) in [(resistive, 2.9e-5), (driven, 2e-5)] {
        let point = [30.0, 2000.0, 10.0, 1.3, rho];
        assert!(miss(&prepared(&files), &reduced(&files, "rational_krylov", "").0, &point) < 2e-5);
    }
}

#[test]
fn an_insulated_model_is_reduced_too() {
    let files = module().edited("study.toml", "convection =", "# ").edited("study.toml", "fixed_temperature =", "# ");
    let full = prepared(&files);
    for method in METHODS {
        assert!(miss(&full, &reduced(&files, method, ", tolerance = 1e-4").0, &POINTS[0]) < 2e-4, "{method}");
    }
}

#[test]
fn a_reduced_state_maps_back_to_the_mesh() {
    let field = |solution: Solution<'_>| {
        let mut text = Vec::new();
        solution.temperature_field().unwrap().unwrap().write_vtu(&mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        let values = text.split("Name=\"temperature\" format=\"ascii\">").nth(1).unwrap().split('<').next().unwrap();
        values.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>()
    };
    let (full, (model, ..)) = (prepared(&module()), reduced(&module(), "rational_krylov", ", tolerance = 1e-8"));
    assert_near(&field(model.solve(&POINTS[1]).unwrap()), &field(full.solve(&POINTS[1]).unwrap()), 0.02);
}

#[test]
fn only_a_linear_model_in_time_can_be_reduced() {
    for (from, to, expected) in [
        (
            "\"rho\"",
            "\"rho * (1 + T / 250)\"",
            "study.toml:10: model.reduction: a reduction needs a linear model, but a property of \"silicon\"",
        ),
        ("time =", "# ", "a reduction needs model.time"),
        ("\"prima\"", "\"prime\"", "did you mean \"prima\"?"),
        ("order = 9", "order = 0", "found 0; expected 1 to 200"),
    ] {
        let files = module().model("reduction = { method = \"prima\", order = 9 }").edited("study.toml", from, to);
        let error = files.submission().unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
