//! Solves away from the nominal point, and every kind of derivative.

use wearout_model::{PreparedModel, Step};
use wearout_testing::{StudyFiles, prepare_model, small_package};

use crate::assert_near;

/// Air, h, the two conductivities, the plate and the power, all off their means.
const POINT: [f64; 6] = [304.0, 700.0, 12.0, 4.5, 310.0, 0.9];

fn prepare(files: &StudyFiles) -> PreparedModel {
    let submission = files.submission().expect("a valid study");
    prepare_model(&submission).expect("a model")
}

fn linear_and_nonlinear() -> [StudyFiles; 2] {
    [small_package().edited("study.toml", " * (300 / T)^1.3", ""), small_package()]
}

#[test]
fn a_sample_has_the_solution_of_a_model_prepared_at_it_however_far_it_lies() {
    for (files, k_pad) in linear_and_nonlinear().into_iter().flat_map(|files| [4.5, 2e4].map(|k| (files.clone(), k))) {
        let point = [&POINT[..3], &[k_pad], &POINT[4..]].concat();
        let moved = files.clone().edited("study.toml", "mean = 4,", &format!("mean = {k_pad},"));
        assert_near(
            &prepare(&files).solve(&point).unwrap().outputs,
            &prepare(&moved).solve(&point).unwrap().outputs,
            1e-7,
        );
    }
}

#[test]
fn all_kinds_of_derivative_agree_with_differences_of_whole_solves() {
    for model in linear_and_nonlinear().each_ref().map(prepare) {
        let solution = model.solve(&POINT).unwrap();
        for (variable, value) in POINT.into_iter().enumerate() {
            // Derivatives are compared in kelvin for a doubling of the variable.
            let scaled = |slopes: Vec<f64>| slopes.iter().map(|slope| slope * value).collect::<Vec<_>>();
            let [above, below] = [1.0001, 0.9999].map(|factor| {
                let mut point = POINT;
                point[variable] *= factor;
                model.solve(&point).unwrap().outputs
            });
            let expected: Vec<f64> = above.iter().zip(below).map(|(above, below)| (above - below) / 2e-4).collect();
            assert!(expected.iter().any(|slope| slope.abs() > 0.1));

            let adjoint =
                |output: usize| solution.adjoint(&[0, 1, 2].map(|at| f64::from(at == output)), &[variable]).unwrap()[0];
            for found in [
                (0..3).map(adjoint).collect(),
                solution.tangent(variable, Step::Imaginary(1e-20)).unwrap(),
                solution.tangent(variable, Step::Real(1e-5 * value)).unwrap(),
                solution.complex_outputs(variable, 1e-20).unwrap().iter().map(|output| output.im / 1e-20).collect(),
            ] {
                assert_near(&scaled(found), &expected, 2e-5);
            }
        }
    }
}

#[test]
fn the_complex_step_is_the_same_from_1e_minus_4_to_1e_minus_30() {
    for model in linear_and_nonlinear().each_ref().map(prepare) {
        let solution = model.solve(&POINT).unwrap();
        for (variable, value) in POINT.into_iter().enumerate() {
            let slope = |step: f64| solution.complex_outputs(variable, step * value / 10.0).unwrap()[0].im / step;
            for step in [1e-4, 1e-8, 1e-12, 1e-16, 1e-20, 1e-25] {
                assert!((slope(step) / slope(1e-30) - 1.0).abs() < 1e-9, "variable {variable}, step {step}");
            }
        }
    }
}
