//! Fits a law's constants to a table of tests, by least squares in the logarithm of the cycles to failure.

use indexmap::IndexMap;
use serde::Serialize;
use wearout_formats::table::{Measure, Sheet};
use wearout_proto::study::{Domain, Law, Quantity, Study};
use wearout_proto::{InputError, choices, suggestion};

use crate::crack::Bond;
use crate::law::Constants;
use crate::least_squares::{Minimum, minimise};
use crate::log::CycleColumns;
use crate::rainflow::Cycle;

#[derive(Debug, Serialize)]
pub struct Fit {
    pub life: String,
    pub law: Law,
    pub converged: bool,
    pub constants: IndexMap<String, Fitted>,
    /// The standard deviation of ln(cycles) about the law; null with no more tests than constants.
    pub scatter: Option<f64>,
    pub tests: Vec<Residual>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Fitted {
    pub value: f64,
    /// One standard error below and above; null with no more tests than constants.
    pub range: Option<[f64; 2]>,
}

#[derive(Debug, Serialize)]
pub struct Residual {
    pub range: f64,
    pub mean: f64,
    /// Cycles to failure, or a rate if the table gives rates.
    pub measured: f64,
    pub fitted: f64,
    /// `fitted / measured - 1`.
    pub error: f64,
}

#[derive(Debug, thiserror::Error)]
pub enum FitError {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{0}")]
    Request(String),
}

struct Test {
    cycle: Cycle,
    /// Seconds at the maximum, which are part of the cycle's duration.
    dwell: f64,
    /// Cycles to failure, or the share of the shear force lost in a cycle.
    measured: f64,
    /// What its own columns set: each an index among the symbols, and a value.
    settings: Vec<(usize, f64)>,
}

/// A law in which each key that is freed, or that a test sets, is one more variable.
struct Problem {
    constants: Constants,
    point: Vec<f64>,
    tests: Vec<Test>,
    are_rates: bool,
}

/// A free constant. One whose sign is fixed moves by its logarithm.
struct Free {
    symbol: usize,
    start: f64,
    is_signed: bool,
}

impl Free {
    fn value(&self, parameter: f64) -> f64 {
        match self.is_signed {
            true => self.start * libm::exp(parameter),
            false => self.start + parameter * if self.start == 0.0 { 1.0 } else { self.start.abs() },
        }
    }
}

impl Problem {
    /// What the law gives for the quantity that a test measured.
    fn predict(&self, test: &Test, free: &[Free], parameters: &[f64]) -> Result<f64, InputError> {
        let mut point = self.point.clone();
        test.settings.iter().for_each(|&(symbol, value)| point[symbol] = value);
        free.iter().zip(parameters).for_each(|(free, &parameter)| point[free.symbol] = free.value(parameter));
        let (mut law, unit) = (self.constants.at(&point)?, self.constants.unit);
        let Cycle { range, mean, duration, .. } = test.cycle;
        let cycles = if self.constants.law == Law::Crack {
            let [low, high] = [-0.5, 0.5].map(|side| unit.to_kelvin(mean + side * range));
            let times = [0.0, duration - test.dwell, duration, 2.0 * duration - test.dwell];
            Bond::new(&law.values, unit)
                .life(&times, &[low, high, high, low], None)
                .map_or(f64::INFINITY, |life| life / times[3])
        } else {
            law.damage(&test.cycle)?.recip()
        };
        let force_loss = self.constants.law.constants().iter().position(|constant| constant.key == "force_loss");
        Ok(force_loss.filter(|_| self.are_rates).map_or(cycles, |at| law.values[at] / cycles))
    }
}

/// `life` may be left out if the study has one, and `free` for the law's usual constants. A free name is a
/// key of the law or a variable, and starts from its value in the study.
pub fn fit(study: &Study, life: Option<&str>, free: &[String], file: &str, bytes: &[u8]) -> Result<Fit, FitError> {
    let Some((name, spec)) =
        life.map_or(study.life.first().filter(|_| study.life.len() == 1), |name| study.life.get_key_value(name))
    else {
        let names = choices(study.life.keys().map(String::as_str));
        return Err(FitError::Request(format!("name the life to fit; the study has {names}")));
    };
    let (key, keys, unit, mut warnings) =
        (format!("life.{name}"), spec.law.constants(), study.units.temperature, Vec::new());
    let mut symbols: Vec<String> = study.sorted_variables().into_iter().map(|(name, _)| name.to_owned()).collect();
    let mut point = study.nominal_point();
    let starts = Constants::new(&key, spec, &borrowed(&symbols), unit)?.at(&point)?.values;

    // Gives a key or a variable its place among the symbols.
    let mut opened = spec.clone();
    let mut symbol = |name: &str| match keys.iter().position(|constant| constant.key == name) {
        Some(at) => {
            symbols.push(format!("the_key_{name}"));
            point.push(starts[at]);
            opened.constants.insert(name.to_owned(), Quantity::Expression(format!("the_key_{name}")));
            Some((symbols.len() - 1, starts[at], keys[at].domain))
        }
        None => symbols.iter().position(|symbol| symbol == name).map(|at| (at, point[at], Domain::Any)),
    };
    let usual = keys.iter().filter(|constant| constant.is_fitted).map(|constant| constant.key);
    let names: indexmap::IndexSet<&str> =
        if free.is_empty() { usual.collect() } else { free.iter().map(String::as_str).collect() };
    let known = || keys.iter().map(|constant| constant.key).chain(study.variables.keys().map(String::as_str));
    let mut free = Vec::new();
    for name in &names {
        free.push(
            match symbol(name) {
                None => Err(format!(
                    "cannot free {name:?}, which is no key of the law and no variable; {}",
                    suggestion(name, known())
                )),
                Some((_, start, _)) if start.is_nan() => {
                    Err(format!("cannot free {name:?}, which depends on the cycle; free a variable in it"))
                }
                Some((symbol, start, domain)) => {
                    let by_order = domain == Domain::Any
                        && !(1e-3..1e3).contains(&start.abs())
                        && study.variables.contains_key(*name);
                    let is_signed = start != 0.0 && (by_order || !matches!(domain, Domain::Any | Domain::Temperature));
                    Ok(Free { symbol, start, is_signed })
                }
            }
            .map_err(FitError::Request)?,
        );
    }

    let sheet = Sheet::open(file, bytes, None, None, &mut warnings)?;
    let settings =
        known().filter(|name| !names.contains(name)).filter_map(|name| Some((sheet.find(&[name])?, symbol(name)?.0)));
    let settings: Vec<(usize, usize)> = settings.collect();
    let constants = Constants::new(&key, &opened, &borrowed(&symbols), unit)?;
    let (tests, are_rates) = read_tests(file, &sheet, &constants, &settings, &mut warnings)?;
    if free.is_empty() || tests.len() < free.len() {
        let (tests, free) = (tests.len(), free.len());
        return Err(FitError::Request(format!(
            "{free} constants are free and there are {tests} tests; free at least one, and no more than that"
        )));
    }

    let problem = Problem { constants, point, tests, are_rates };
    let predictions = |parameters: &[f64]| {
        problem.tests.iter().map(|test| problem.predict(test, &free, parameters)).collect::<Result<Vec<_>, _>>()
    };
    let residuals = |parameters: &[f64]| {
        let ratios = predictions(parameters)
            .ok()?
            .into_iter()
            .zip(&problem.tests)
            .map(|(predicted, test)| libm::log(predicted / test.measured));
        ratios.map(|ratio| ratio.is_finite().then_some(ratio)).collect::<Option<Vec<f64>>>()
    };
    predictions(&vec![0.0; free.len()])?;
    let Some(Minimum { parameters, jacobian, converged }) = minimise(vec![0.0; free.len()], residuals) else {
        return Err(FitError::Request(
            "with the study's constants, the law gives some test no finite life; start from others".to_owned(),
        ));
    };

    // Each column is scaled to unit length, so that the test is one of angles.
    let lengths: Vec<f64> = jacobian.column_iter().map(|column| column.norm()).collect();
    let normal =
        jacobian.tr_mul(&jacobian).map_with_location(|row, column, entry| entry / (lengths[row] * lengths[column]));
    let inverse = normal
        .cholesky()
        .map(|factor| factor.inverse())
        .filter(|inverse| inverse.diagonal().iter().all(|&entry| entry < 1e11));
    let Some(inverse) = inverse.filter(|_| lengths.iter().all(|&length| length > 1e-9)) else {
        let names = choices(names.iter().copied());
        return Err(FitError::Request(format!(
            "these tests cannot tell {names} apart; free fewer, or add tests under other conditions"
        )));
    };
    let spare = problem.tests.len() - free.len();
    let squares: f64 = residuals(&parameters).iter().flatten().map(|residual| residual * residual).sum();
    let scatter = (spare > 0).then(|| (squares / spare as f64).sqrt());
    if spare < free.len() {
        warnings.push(format!(
            "{} tests for {} constants: this is a fit, and validates nothing",
            problem.tests.len(),
            free.len()
        ));
    }
    if !converged {
        warnings.push(
            "the search stopped short of a minimum, so these are not the best constants and their errors do not hold; \
             check whether one has reached the end of its range, or start from other values"
                .to_owned(),
        );
    }
    let constant = |(at, name): (usize, &&str)| {
        let error = scatter.map(|scatter| scatter * inverse[(at, at)].sqrt() / lengths[at]);
        let range = error.map(|error| [-error, error].map(|side| free[at].value(parameters[at] + side)));
        let range = range.map(|[a, b]| [a.min(b), a.max(b)]).filter(|range| range.iter().all(|end| end.is_finite()));
        ((*name).to_owned(), Fitted { value: free[at].value(parameters[at]), range })
    };
    let residual = |(Test { cycle, measured, .. }, fitted): (&Test, f64)| Residual {
        range: cycle.range,
        mean: cycle.mean,
        measured: *measured,
        fitted,
        error: fitted / measured - 1.0,
    };
    Ok(Fit {
        life: name.clone(),
        law: spec.law,
        converged,
        constants: names.iter().enumerate().map(constant).collect(),
        scatter,
        tests: problem.tests.iter().zip(predictions(&parameters)?).map(residual).collect(),
        warnings,
    })
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

/// Also gives whether they measured rates. `settings` has each column that sets a symbol, with that symbol.
fn read_tests(
    file: &str,
    sheet: &Sheet<'_>,
    constants: &Constants,
    settings: &[(usize, usize)],
    warnings: &mut Vec<String>,
) -> Result<(Vec<Test>, bool), InputError> {
    let (columns, is_crack) = (CycleColumns::find(sheet, constants.unit, None, warnings)?, constants.law == Law::Crack);
    let cycles = sheet.find(&["cycles", "cyclestofailure", "nf", "life"]);
    let rate = sheet.find(&["rate"]).filter(|_| matches!(constants.law, Law::Crack | Law::DamageRemoval));
    let measured = cycles
        .or(rate)
        .ok_or_else(|| sheet.lacks("\"cycles\", the cycles to failure; or for a law of shear force, \"rate\"", ""))?;
    let dwell = sheet
        .find(&["dwell"])
        .filter(|_| is_crack)
        .map(|at| Ok((at, sheet.unit(at, Measure::Time, ("", None), warnings)?)))
        .transpose()?;
    let is_read = |at: usize| {
        columns.holds(at)
            || at == measured
            || dwell.is_some_and(|dwell| dwell.0 == at)
            || settings.iter().any(|setting| setting.0 == at)
    };
    warnings.extend(
        sheet
            .numeric_names()
            .filter(|&(at, _)| !is_read(at))
            .map(|(_, name)| format!("{file}: column {name:?} was not used")),
    );

    let (mut tests, mut lowest) = (Vec::new(), f64::INFINITY);
    sheet.rows(warnings, |row| {
        let (cycle, value) = (columns.read(row)?, row.number(measured)?);
        let dwell = dwell.map_or(Ok(0.0), |(column, unit)| row.value(column, unit, Measure::Time))?;
        if cycle.duration.is_nan() && (is_crack || constants.user_of_duration().is_some()) {
            return Err(sheet.lacks("\"duration\", the seconds from leaving the minimum to leaving the maximum", ""));
        }
        // A loss of force may be written with either sign.
        let measured = if cycles.is_some() { value } else { value.abs() };
        if measured <= 0.0
            || cycle.range == 0.0
            || dwell < 0.0
            || dwell > cycle.duration
            || (is_crack && cycle.duration == 0.0)
        {
            return Err(row.fault(
                "a test needs a range, a duration and a result above 0, and a dwell within its duration".to_owned(),
            ));
        }
        let settings = settings
            .iter()
            .map(|&(column, symbol)| Ok((symbol, row.number(column)?)))
            .collect::<Result<_, InputError>>()?;
        lowest = lowest.min(cycle.mean - cycle.range / 2.0);
        tests.push(Test { cycle, dwell, measured, settings });
        Ok(())
    })?;
    columns.check_unit(file, lowest)?;
    Ok((tests, cycles.is_none()))
}
