//! The damage of one pass through a history: by rainflow counting and Miner's sum, or by the crack model.

use std::borrow::Cow;

use wearout_model::{Coefficient, ModelContext, Notes, Range, SolveError, ZoneHistory};
use wearout_proto::InputError;
use wearout_proto::result::CrackHistory;
use wearout_proto::study::{self, Law, Quantity};

use crate::crack::Bond;
use crate::law::Constants;
use crate::log;
use crate::log::{Log, Reading};
use crate::rainflow::{Cycle, Rainflow};

pub(crate) enum Source {
    /// An output of the model, with the time of each step.
    Probe(usize, Vec<f64>),
    Table(Box<Log>, Coefficient),
}

pub(crate) struct Life {
    pub name: String,
    pub source: Source,
    pub constants: Constants,
    /// The ranges in which the law is valid: a measure of a cycle, with its bounds.
    pub valid: Vec<(usize, [f64; 2])>,
    /// The study's `periodic` key.
    pub periodic: Option<bool>,
}

/// How a history's cycles are counted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Counting {
    AsStudied,
    /// As if the study had `periodic = true`, though it has not.
    AsIfRepeating,
}

/// `times` are those of the study's steps, which the model may have cut finer.
fn times_of<'t>(history: &[f64], times: &'t [f64]) -> Cow<'t, [f64]> {
    if history.len() == times.len() {
        return times.into();
    }
    let (end, steps) = (times[times.len() - 1], history.len() - 1);
    (0..=steps).map(|step| end * step as f64 / steps as f64).collect()
}

impl Life {
    pub(crate) fn read_all(context: ModelContext<'_>, notes: &mut Notes) -> Result<Vec<Self>, InputError> {
        context.study.life.iter().map(|(name, spec)| Self::read(name, spec, context, notes)).collect()
    }

    fn read(
        name: &str,
        spec: &study::Life,
        context @ ModelContext { study, files, .. }: ModelContext<'_>,
        Notes { warnings, tables }: &mut Notes,
    ) -> Result<Self, InputError> {
        context.check_halt()?;
        let (key, unit, point) = (format!("life.{name}"), study.units.temperature, study.nominal_point());
        let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
        let constants = Constants::new(&key, spec, &variables, unit)?;
        constants.at(&point)?;
        let of_variables =
            |key: String, quantity| Coefficient::new(key, quantity, &variables, variables.len(), Range::Any);

        let (history, one) = (spec.temperature.as_ref(), Quantity::Number(1.0));
        let table = history.and_then(|history| history.table());
        let scale = of_variables(
            format!("{key}.temperature.scale"),
            table.as_ref().and_then(|table| table.scale.as_ref()).unwrap_or(&one),
        )?;
        let mut reading = Reading { key: &key, unit, files, halt: context.halt, warnings, tables };
        let source = match (&table, &spec.cycles, study.time()) {
            (Some(table), ..) => {
                let max_gap = history.and_then(|history| history.max_gap);
                let mut log = reading.log(table, scale.at(&point)?, max_gap, spec.law == Law::Crack)?;
                if study.is_periodic() {
                    log.cycles = log.residue.close(log.cycles, log.seconds.unwrap_or_default());
                }
                Source::Table(Box::new(log), scale)
            }
            (_, Some(table), _) => Source::Table(Box::new(reading.cycles(table)?), scale),
            (.., Some(time)) => {
                let initial = of_variables("model.time.initial".to_owned(), &time.initial)?;
                if let Some(cause) = log::wrong_unit(initial.at(&point)?, unit) {
                    return Err(InputError::at_key(initial.key(), cause));
                }
                let probe = history.and_then(|history| history.probe.as_deref());
                let output = study.outputs().into_iter().position(|output| Some(output) == probe).unwrap_or_default();
                Source::Probe(output, (0..=time.steps as usize).map(|step| time.at(step)).collect())
            }
            _ => return Err(InputError::at_key(key, "give either temperature or cycles")),
        };

        let measure = |name: &String| study::Life::CYCLE.iter().position(|cycle_key| cycle_key == name);
        let valid: Vec<_> = spec.valid.iter().filter_map(|(name, &bounds)| Some((measure(name)?, bounds))).collect();
        let of_bounds = spec.valid.contains_key("duration").then(|| format!("{key}.valid.duration"));
        if let (Source::Table(log, _), Some(user)) = (&source, constants.user_of_duration().or(of_bounds.as_deref()))
            && log.cycles.iter().any(|cycle| cycle.duration.is_nan())
        {
            return Err(InputError::at_key(user, "the table of cycles has no column \"duration\""));
        }
        Ok(Self { name: name.to_owned(), source, constants, valid, periodic: study.periodic })
    }

    /// `histories` holds those of the model's outputs.
    pub(crate) fn cycles(
        &self,
        point: &[f64],
        histories: &[Vec<f64>],
        counting: Counting,
    ) -> Result<Cow<'_, [Cycle]>, InputError> {
        let (log, scale) = match &self.source {
            Source::Probe(output, times) if self.periodic == Some(true) || counting == Counting::AsIfRepeating => {
                return Ok(Rainflow::count_repeating(&times_of(&histories[*output], times), &histories[*output]).into());
            }
            Source::Probe(output, times) => {
                return Ok(Rainflow::count(&times_of(&histories[*output], times), &histories[*output]).into());
            }
            Source::Table(log, scale) => (log, scale.at(point)?),
        };
        let mut cycles = match counting {
            Counting::AsStudied => Cow::from(&log.cycles),
            Counting::AsIfRepeating => log.residue.close(log.cycles.clone(), log.seconds.unwrap_or_default()).into(),
        };
        if scale != 1.0 {
            let scaled = |&cycle: &Cycle| Cycle { range: scale.abs() * cycle.range, mean: scale * cycle.mean, ..cycle };
            cycles = cycles.iter().map(scaled).collect();
        }
        Ok(cycles)
    }

    pub(crate) fn pass_seconds(&self) -> Option<f64> {
        match &self.source {
            Source::Probe(_, times) => times.last().copied(),
            Source::Table(log, _) => log.seconds,
        }
    }

    /// The damage of one pass. Under the crack model that is the fraction of the life that a pass takes.
    pub(crate) fn damage(&self, point: &[f64], histories: &[Vec<f64>]) -> Result<f64, SolveError> {
        self.damage_by(point, histories, Counting::AsStudied, None)
    }

    /// The damage in each zone of the life's probe.
    pub(crate) fn damage_by_zone(&self, point: &[f64], zones: &[ZoneHistory]) -> Result<Vec<f64>, SolveError> {
        let Source::Probe(output, _) = self.source else { return Ok(Vec::new()) };
        let damage = |(_, history): &ZoneHistory| {
            let mut histories = vec![Vec::new(); output];
            histories.push(history.clone());
            self.damage(point, &histories)
        };
        zones.iter().filter(|(owner, _)| *owner == output).map(damage).collect()
    }

    pub(crate) fn damage_by(
        &self,
        point: &[f64],
        histories: &[Vec<f64>],
        counting: Counting,
        record: Option<&mut CrackHistory>,
    ) -> Result<f64, SolveError> {
        let (mut law, unit) = (self.constants.at(point)?, self.constants.unit);
        let too_cold = || SolveError(format!("the temperature of life.{} is below absolute zero", self.name));
        let damage = if self.constants.law == Law::Crack {
            let (times, values, scale) = match &self.source {
                Source::Probe(output, times) => (times_of(&histories[*output], times), &histories[*output], 1.0),
                Source::Table(log, scale) => (Cow::from(&log.series.times), &log.series.values, scale.at(point)?),
            };
            let kelvin: Vec<f64> = values.iter().map(|value| unit.to_kelvin(scale * value)).collect();
            if kelvin.iter().any(|&kelvin| kelvin <= 0.0) {
                return Err(too_cold());
            }
            let life = Bond::new(&law.values, unit).life(&times, &kelvin, record);
            life.zip(self.pass_seconds()).map_or(0.0, |(life, pass)| pass / life)
        } else {
            let cycles = self.cycles(point, histories, counting)?;
            if cycles.iter().any(|cycle| unit.to_kelvin(cycle.mean) <= 0.0) {
                return Err(too_cold());
            }
            law.total(&cycles)?
        };
        match damage.is_finite() {
            true => Ok(damage),
            false => Err(SolveError(format!("the damage of life.{} overflows; check the law's constants", self.name))),
        }
    }

    /// A rough cost of one damage.
    pub(crate) fn micros(&self) -> f64 {
        let (rows, cycles) = match &self.source {
            Source::Probe(_, times) => (times.len(), times.len() / 20),
            Source::Table(log, _) => (log.series.times.len(), log.cycles.len()),
        };
        match self.constants.law {
            Law::Crack => 300.0 * (rows as f64 + 100.0),
            Law::Paris => 1.0 + 10.0 * cycles as f64,
            _ => 1.0 + 0.1 * cycles as f64,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match &self.source {
            Source::Probe(_, times) => 8 * times.len(),
            Source::Table(log, _) => size_of_val(&log.cycles[..]) + 16 * log.series.times.len(),
        }
    }
}
