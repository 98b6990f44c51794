//! Matrices from another finite-element code as a [`System`].

use wearout_formats::matrix_market::{self, Matrix};
use wearout_formats::table::Measure;
use wearout_model::{Coefficient, Notes, Range, SolveError};
use wearout_numerics::fem::{Pattern, Term, apply};
use wearout_numerics::linalg::largest;
use wearout_numerics::probe::Probe;
use wearout_numerics::transient::{Direct, Input, System};
use wearout_proto::study::{Quantity, Study, Time};
use wearout_proto::{Files, InputError};

use super::factors;
use crate::drive;
use crate::from_study::read_time;
use crate::settings;
use crate::settings::MatrixTerm;

/// Two mirrored entries may differ by this share of their diagonals, as printed numbers do.
const ASYMMETRY: f64 = 1e-6;

/// The file's only vector, or the one numbered from 1. Vectors may be its columns or its rows.
fn vector(key: &str, file: &str, number: Option<u32>, size: usize, files: &Files) -> Result<Vec<f64>, InputError> {
    let Matrix { shape, entries, .. } = matrix_market::read(file, files.get(file)?)?;
    let Some(along) = shape.iter().position(|&length| length == size) else {
        return Err(InputError::in_file(
            file,
            format!("it is {} by {}; expected vectors of {size}, like the matrices", shape[0], shape[1]),
        ));
    };
    let count = shape[1 - along];
    let Some(wanted) = number.or((count == 1).then_some(1)).filter(|&number| (1..=count).contains(&(number as usize)))
    else {
        return Err(InputError::at_key(
            key,
            format!("{file} holds {count} vectors; set vector to a number from 1 to {count}"),
        ));
    };
    let mut vector = vec![0.0; size];
    entries
        .iter()
        .filter(|(at, _)| at[1 - along] + 1 == wanted)
        .for_each(|(at, value)| vector[at[along] as usize] += value);
    Ok(vector)
}

fn term(file: &str, matrix: &Matrix, pattern: &Pattern) -> Result<Term, InputError> {
    pattern.term(|values| {
        matrix.entries.iter().for_each(|&(at, value)| values[pattern.position(at)] += value);
        for &([row, column], _) in matrix.entries.iter().filter(|_| !matrix.is_symmetric) {
            let [entry, mirrored, first, second] = [[row, column], [column, row], [row, row], [column, column]].map(|at| pattern.position(at));
            if (values[entry] - values[mirrored]).abs() > ASYMMETRY * (values[first].abs() + values[second].abs()) {
                let cause = format!(
                    "entry ({}, {}) is {} and its mirror image {}; expected a symmetric matrix, marked symmetric if one triangle is stored",
                    row + 1, column + 1, values[entry], values[mirrored]
                );
                return Err(InputError::in_file(file, cause));
            }
            let mean = values[entry].midpoint(values[mirrored]);
            (values[entry], values[mirrored]) = (mean, mean);
        }
        Ok(())
    })
}

pub(super) fn read(
    spec: &settings::Matrices,
    time: Option<&Time>,
    study: &Study,
    files: &Files,
    Notes { warnings, tables }: &mut Notes,
) -> Result<System, InputError> {
    let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
    let (unit, one, point) = (study.units.temperature, Quantity::Number(1.0), study.nominal_point());
    let coefficient = |key: String, quantity: Option<&Quantity>, range| {
        let (key, quantity) = (format!("model.matrices.{key}"), quantity.unwrap_or(&one));
        let coefficient = Coefficient::new(key, quantity, &variables, variables.len(), range)?;
        coefficient.at(&point).map(|_| coefficient)
    };
    let lists = [("conductance", &spec.conductance), ("capacity", &spec.capacity)];
    let mut matrices: Vec<Matrix> = Vec::new();
    for MatrixTerm { file, .. } in lists.iter().flat_map(|(_, terms)| *terms) {
        let matrix = matrix_market::read(file, files.get(file)?)?;
        let (size, [rows, columns]) = (matrices.first().unwrap_or(&matrix).shape[0], matrix.shape);
        if matrix.shape != [size; 2] {
            return Err(InputError::in_file(file, format!("it is {rows} by {columns}; expected {size} by {size}")));
        }
        matrices.push(matrix);
    }
    let size = matrices[0].shape[0];
    let pattern = Pattern::new(vec![false; size], |join| {
        for Matrix { entries, is_symmetric, .. } in &matrices {
            entries.iter().filter(|([row, column], _)| !is_symmetric || row > column).for_each(|&(at, _)| join(at));
        }
    })
    .map_err(|error| InputError::at_key("model.matrices", error.0))?;
    let (mut matrices, mut terms) = (matrices.into_iter(), [Vec::new(), Vec::new()]);
    for ((list, written), terms) in lists.into_iter().zip(&mut terms) {
        for (index, (MatrixTerm { file, scale }, matrix)) in written.iter().zip(&mut matrices).enumerate() {
            let scale = coefficient(format!("{list}.{index}.scale"), scale.as_ref(), Range::Any)?;
            terms.push((factors::product([&scale]), term(file, &matrix, &pattern)?));
        }
    }
    let [conductance, capacity] = terms;

    let mut inputs = Vec::new();
    for (index, load) in spec.loads.iter().enumerate() {
        let (name, drive, measure, power) = match (&load.power, &load.current) {
            (Some(watts), _) => ("power", watts, Measure::Power, 1),
            (_, Some(amperes)) => ("current", amperes, Measure::Current, 2),
            _ => continue,
        };
        let key = format!("model.matrices.loads.{index}");
        let profile =
            |(table, time)| drive::profile(&format!("{key}.{name}"), table, measure, time, files, (warnings, tables));
        let mut profile = drive.table().zip(time).map(profile).transpose()?;
        profile.iter_mut().flatten().filter(|_| power == 2).for_each(|value| *value *= *value);
        let scale = coefficient(format!("loads.{index}.{name}"), drive.quantity(), Range::Any)?;
        inputs.push(Input::new(
            factors::product(vec![&scale; power]),
            vector(&key, &load.file, load.vector, size, files)?,
            profile,
        ));
    }
    let ambient = coefficient("ambient".to_owned(), Some(&spec.ambient), Range::Temperature(unit))?;
    let (time, initial) = time.map(|time| read_time(time, &variables, study)).transpose()?.unzip();
    let base = initial.unwrap_or_else(|| ambient.clone());
    base.at(&point)?;
    if let Some(amplitude) = factors::excess(&ambient, &base) {
        let parts = conductance.iter().map(|(factor, term)| (factor.clone(), apply(term, &vec![1.0; size]))).collect();
        inputs.push(Input { amplitude, parts, profile: None, direct: Direct::Ambient });
    }

    let mut probes = Vec::new();
    for (name, output) in &spec.outputs {
        let key = format!("model.matrices.outputs.{name}");
        probes.push(Probe::Weighted(match (&output.file, output.node.unwrap_or_default()) {
            (Some(file), _) => (0..)
                .zip(vector(&key, file, output.vector, size, files)?)
                .filter(|(_, weight)| *weight != 0.0)
                .collect(),
            (None, node) if (1..=size).contains(&(node as usize)) => vec![(node - 1, 1.0)],
            (None, node) => {
                return Err(InputError::at_key(key, format!("found node {node}; expected 1 to {size}")));
            }
        }));
    }
    let system = System {
        pattern,
        conductance,
        capacity,
        inputs,
        base: factors::product([&base]),
        probes,
        zones: Vec::new(),
        time,
    };
    check_signs(&system, &point)?;
    Ok(system)
}

fn check_signs(system: &System, point: &[f64]) -> Result<(), InputError> {
    let fault = |error: SolveError| InputError::at_key("model.matrices", error.0);
    for (list, weights) in [("conductance", [1.0, 0.0]), ("capacity", [0.0, 1.0])] {
        let matrix = system.matrix(point, weights).map_err(fault)?;
        if let Some((row, _, value)) = matrix.triplet_iter().find(|&(row, column, value)| row == column && *value < 0.0)
        {
            let cause = format!(
                "diagonal entry {} is {value}; expected 0 or more. For a state-space matrix A, set scale = -1",
                row + 1
            );
            return Err(InputError::at_key(format!("model.matrices.{list}"), cause));
        }
    }
    let conductance = system.matrix(point, [1.0, 0.0]).map_err(fault)?;
    let loss = wearout_numerics::linalg::product(&conductance, &vec![1.0; system.size()]);
    if system.time.as_ref().is_none_or(|time| time.is_periodic)
        && largest(&loss) <= 1e-11 * largest(conductance.values())
    {
        let cause = "every row sums to zero, so heat has no path to the ambient; include the convection matrix";
        return Err(InputError::at_key("model.matrices.conductance", cause));
    }
    Ok(())
}
