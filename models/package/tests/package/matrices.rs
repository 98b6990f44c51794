//! Matrix Market files in place of a geometry, against the same bar made of blocks.

use wearout_testing::{StudyFiles, check_model, prepare_model};

use crate::{assert_near, histories};

const CELLS: usize = 20;

/// The matrix of linear elements with these entries on and off each one's diagonal, as one triangle.
fn chain(on: f64, off: f64) -> String {
    let cell = |at: usize| format!("{at} {at} {on}\n{0} {at} {off}\n{0} {0} {on}\n", at + 1);
    let size = CELLS + 1;
    format!(
        "%%MatrixMarket matrix coordinate real symmetric\n% a bar\n{size} {size} {}\n{}",
        3 * CELLS,
        (1..=CELLS).map(cell).collect::<String>()
    )
}

/// A bar of 10 by 1 by 1 mm, heated at one end and by a current, and cooled at the other end.
pub(crate) fn bar() -> StudyFiles {
    let share = |at: usize| if at == 0 || at == CELLS { 0.5 } else { 1.0 } / CELLS as f64;
    let vectors = (0..=CELLS).map(|at| f64::from(at == 0)).chain((0..=CELLS).map(share));
    let vectors: String = vectors.map(|value| format!("{value:e}\r\n").replace('e', "D")).collect();
    StudyFiles::new(
        "units.temperature = \"C\"\nmethod.kind = \"evaluate\"\nvariables.h = { distribution = \"uniform\", min = 1e3, max = 9e3 }\n\
         [model]\nkind = \"package\"\ntime = { end = 3, steps = 30, initial = 60, theta = 0.7 }\n[model.matrices]\nambient = 20\n\
         conductance = [{ file = \"k.mtx\" }, { file = \"h.mtx\", scale = \"h\" }]\ncapacity = [{ file = \"c.mtx\", scale = 2e6 }]\n\
         loads = [{ file = \"b.mtx\", vector = 1, power = 0.3 }, { file = \"b.mtx\", vector = 2, current = { file = \"i.csv\", scale = 0.1 } }]\n\
         outputs = { end.node = 1, whole = { file = \"b.mtx\", vector = 2 } }\n",
    )
    .with("k.mtx", &chain(0.1, -0.1))
    .with("c.mtx", &chain(5e-10 / 3.0, 5e-10 / 6.0))
    .with("h.mtx", "%%matrixmarket MATRIX coordinate real general\n21 21 1\n21 21 1e-6")
    .with("b.mtx", &format!("%%MatrixMarket matrix array real general\r\n21 2\r\n{vectors}"))
    .with("i.csv", "t,i\n0,0\n1,9\n3,2")
}

fn solved(files: &StudyFiles, h: f64) -> Result<(Vec<f64>, Vec<Vec<f64>>), String> {
    let submission = files.submission().map_err(|errors| errors.to_string())?;
    check_model(&submission).map_err(|error| submission.locate(0, error).to_string())?;
    let model = prepare_model(&submission).map_err(|error| error.0)?;
    model.solve(&[h]).map(|solution| (solution.outputs, solution.histories)).map_err(|error| error.0)
}

#[test]
fn matrices_give_the_histories_of_their_geometry_whole_or_reduced() {
    let blocks = "max_step = [0.5, 1, 1]\nblocks = [{ material = \"m\", min = [0, 0, 0], max = [10, 1, 1] }]\n\
        materials.m = { conductivity = 50, resistivity = 1e-6, density = 2000, specific_heat = 1000 }\n\
        time = { end = 3, steps = 30, initial = 60, theta = 0.7 }\nheat_flux = [{ on = \"m:x-\", power = 0.3 }]\n\
        terminals = [{ on = \"m:x-\", current.file = \"i.csv\" }, { on = \"m:x+\", voltage = 0 }]\n\
        convection = [{ on = \"m:x+\", h = 2e3, ambient = 20 }]\nprobes = { end.mean = \"m:x-\", whole.mean = \"m\" }";
    let expected = histories(blocks, b"t,i\n0,0\n1,9\n3,2").concat();
    assert_near(&solved(&bar(), 2e3).unwrap().1.concat(), &expected, 1e-9);
    assert_near(&solved(&bar().model("reduction.method = \"lanczos\""), 2e3).unwrap().1.concat(), &expected, 2e-3);
}

#[test]
fn a_steady_system_has_its_closed_form() {
    let steady =
        bar().edited("study.toml", "time =", "# ").edited("study.toml", "{ file = \"i.csv\", scale = 0.1 }", "0");
    assert_near(&solved(&steady, 2e3).unwrap().0, &[230.0, 200.0], 1e-9);
    let error = solved(&steady.edited("study.toml", "scale = \"h\"", "scale = 0"), 2e3).unwrap_err();
    assert!(error.contains("heat has no path to the ambient"), "{error}");
}

#[test]
fn a_faulty_matrix_is_refused_with_its_line_and_cause() {
    for (file, from, to, expected) in [
        ("k.mtx", "real", "complex", "k.mtx:1: found \"%%MatrixMarket matrix coordinate complex symmetric\""),
        ("k.mtx", "21 21 60", "21 21 61", "k.mtx: the file ends after 60 of its 61 entries"),
        ("k.mtx", "21 21 60", "21 21 59", "k.mtx:63: the file has more than its 59 entries"),
        ("k.mtx", "21 21 60", "21 21", "k.mtx:3: found \"21 21\""),
        ("k.mtx", "1 1 0.1", "0 0 0.1", "k.mtx:4: found \"0 0 0.1\"; expected a row from 1 to 21"),
        ("k.mtx", "1 1 0.1", "1 1 0,1", "k.mtx:4: found \"1 1 0,1\""),
        ("k.mtx", "3 2 -0.1", "2 3 -0.1", "k.mtx:8: a symmetric file holds one triangle"),
        ("k.mtx", "symmetric", "general", "k.mtx: entry (2, 1) is -0.1 and its mirror image 0"),
        ("k.mtx", "2 1 -0.1", "2 1 -9", "the matrices are not positive definite"),
        ("h.mtx", "21 21 1\n21 21", "20 20 1\n20 20", "h.mtx: it is 20 by 20; expected 21 by 21"),
        ("b.mtx", "21 2", "14 3", "b.mtx: it is 14 by 3; expected vectors of 21"),
        ("study.toml", "vector = 1, ", "", "study.toml:11: model.matrices.loads.0: b.mtx holds 2 vectors"),
        ("study.toml", "node = 1", "node = 0", "found node 0; expected 1 to 21"),
        ("study.toml", "\"k.mtx\"", "\"k.mtx\", scale = -1", "set scale = -1"),
        ("study.toml", "time =", "max_step = 1\ntime =", "model.max_step: not used"),
    ] {
        let error = solved(&bar().edited(file, from, to), 2e3).unwrap_err();
        assert!(error.contains(expected), "{to}: {error}");
    }
}
