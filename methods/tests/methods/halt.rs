//! A halt stops a model while it is prepared and while it is solved.

use wearout_model::capability::{FailureTrials, Limit};
use wearout_model::{Halt, ModelContext, SolveOptions};
use wearout_testing::{Chip, STANDARD, StudyFiles, context, linear_package, prepare_model, small_package};

const HALTED: &str = "the computation was halted";

fn halt_that_is_set() -> Halt {
    let halt = Halt::default();
    halt.set();
    halt
}

fn chip() -> StudyFiles {
    Chip { sites: [8, 6], interval: 2 }.study()
}

fn in_time() -> StudyFiles {
    linear_package().model(
        "materials.pad.density = 2000\nmaterials.pad.specific_heat = 900\nmaterials.die.density = 2300\n\
         materials.die.specific_heat = 700\ntime = { end = 2, steps = 8, initial = 300 }",
    )
}

#[test]
fn preparing_is_halted() {
    let placed = chip().edited("study.toml", "\"chip.padloc\"", "{ share = 0.5 }");
    let reduced = in_time().model("reduction.method = \"prima\"");
    for files in [placed, chip().model("noise = \"transient\""), small_package(), reduced] {
        let (submission, halt) = (files.submission().unwrap(), halt_that_is_set());
        assert!(prepare_model(&submission).is_ok());
        let halted = ModelContext { halt: &halt, ..context(&submission) };
        let cause = STANDARD.prepare_model(halted, &mut Default::default()).map(drop).unwrap_err().0;
        assert!(cause.contains(HALTED), "{cause}");
    }
}

#[test]
fn solving_a_package_is_halted() {
    for files in [small_package(), in_time()] {
        let (submission, halt) = (files.submission().unwrap(), halt_that_is_set());
        let model = prepare_model(&submission).unwrap();
        let point: Vec<f64> = submission.study.nominal_point().iter().map(|value| 1.01 * value).collect();
        assert!(model.solve(&point).is_ok());
        let cause = model.solver.solve(&point, SolveOptions::finest(&halt)).map(drop).unwrap_err().0;
        assert!(cause.contains(HALTED), "{cause}");
    }
}

#[test]
fn a_trial_is_halted() {
    for keys in ["solver = \"direct\"", "noise = \"transient\""] {
        let model = prepare_model(&chip().model(keys).submission().unwrap()).unwrap();
        let grid = model.capability::<dyn FailureTrials>().unwrap();
        let (normals, limits) = (vec![0.0; grid.bump_count()], [Limit::Drop(grid.worst_drop() + 1.0)]);
        let trial = |halt: &Halt| grid.runner(true, halt)?.run(&normals, &limits);
        assert!(trial(Halt::NEVER).is_ok());
        assert!(trial(&halt_that_is_set()).unwrap_err().0.contains(HALTED));
    }
}
