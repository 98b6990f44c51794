//! A measured history, or a table of counted cycles, with the checks that a log needs.

use wearout_proto::study::{Table, TemperatureUnit};
use wearout_proto::{Files, InputError};

use super::outline::Outline;
use super::rainflow::{Cycle, Rainflow, Residue};
use crate::table::{Measure, Row, Series, Sheet};

const CHUNK: usize = 4096;
/// In a regular log, an interval this many times the usual one is a gap: worth a warning, and an error.
const GAPS: [f64; 2] = [2.5, 10.5];

/// The cycles of a log, and its rows if they were asked for.
pub(super) struct Log {
    pub cycles: Vec<Cycle>,
    /// What its half cycles lie between.
    pub residue: Residue,
    pub seconds: Option<f64>,
    pub series: Series,
    pub outline: Outline,
}

/// Why a lowest temperature is plainly in the other unit.
pub(super) fn wrong_unit(lowest: f64, unit: TemperatureUnit) -> Option<String> {
    let (other, name) = match unit {
        TemperatureUnit::K if lowest < 150.0 => ("C", "degrees Celsius"),
        TemperatureUnit::C if lowest > 230.0 => ("K", "kelvin"),
        _ => return None,
    };
    Some(format!(
        "the lowest temperature is {lowest}, which looks like {name}, but the study's unit is {unit:?}; \
         set units.temperature = \"{other}\""
    ))
}

fn check_unit(file: &str, lowest: f64, unit: TemperatureUnit, is_stated: bool) -> Result<(), InputError> {
    let Some(cause) = wrong_unit(lowest, unit).filter(|_| !is_stated || unit.to_kelvin(lowest) <= 0.0) else {
        return match unit.to_kelvin(lowest) > 0.0 {
            true => Ok(()),
            false => {
                Err(InputError::in_file(file, format!("the lowest temperature, {lowest}, is below absolute zero")))
            }
        };
    };
    Err(InputError::in_file(file, format!("{cause}, or if it is right, write [{unit:?}] in the column's header")))
}

/// The longest interval of a log, and the one that most of it keeps to, by Boyer and Moore's vote.
#[derive(Default)]
struct Intervals {
    count: u64,
    longest: f64,
    usual: f64,
    lead: u64,
}

impl Intervals {
    fn add(&mut self, seconds: f64) {
        (self.count, self.longest) = (self.count + 1, self.longest.max(seconds));
        match (self.lead, (seconds - self.usual).abs() <= 0.25 * self.usual) {
            (0, _) => (self.usual, self.lead) = (seconds, 1),
            (_, true) => self.lead += 1,
            (_, false) => self.lead -= 1,
        }
    }

    /// The longest over the usual, or 1 if the log is irregular, as one of turning points is.
    fn gap(&self) -> f64 {
        if self.count >= 10 && 10 * self.lead >= 7 * self.count && self.usual > 0.0 {
            self.longest / self.usual
        } else {
            1.0
        }
    }
}

pub(super) struct Reading<'a> {
    pub key: &'a str,
    pub unit: TemperatureUnit,
    pub files: &'a Files,
    pub warnings: &'a mut Vec<String>,
}

impl Reading<'_> {
    /// `scale` is the table's at the nominal point; it is checked with, but not applied.
    pub(super) fn log(
        &mut self,
        table: &Table,
        scale: f64,
        max_gap: Option<f64>,
        keeps_rows: bool,
    ) -> Result<Log, InputError> {
        let (key, file, measure) = (format!("{}.temperature", self.key), &table.file, Measure::Temperature(self.unit));
        let (mut counter, mut cycles, mut intervals) = (Rainflow::default(), Vec::new(), Intervals::default());
        let mut series = Series { times: Vec::new(), values: Vec::new() };
        let (mut counted, mut lowest, mut ends) = (0, f64::INFINITY, None::<[f64; 2]>);
        let mut outline = Outline::default();
        let is_stated = Series::stream(&key, table, measure, self.files, self.warnings, |_, time, value| {
            ends.iter().for_each(|[_, previous]| intervals.add(time - previous));
            (ends, lowest) = (Some([ends.map_or(time, |[first, _]| first), time]), lowest.min(scale * value));
            outline.add(time, value);
            series.times.push(time);
            series.values.push(value);
            if series.times.len() == counted + CHUNK {
                counter.feed(&series.times[counted..], &series.values[counted..], |cycle| cycles.push(cycle));
                counted = if keeps_rows { series.times.len() } else { 0 };
                [&mut series.times, &mut series.values].into_iter().for_each(|column| column.truncate(counted));
            }
            Ok(())
        })?;
        counter.feed(&series.times[counted..], &series.values[counted..], |cycle| cycles.push(cycle));
        let residue = counter.finish(|cycle| cycles.push(cycle));
        cycles.shrink_to_fit();
        check_unit(file, lowest, self.unit, is_stated)?;

        let (longest, usual) = (intervals.longest, intervals.usual);
        if max_gap.map_or(intervals.gap() > GAPS[1], |most| longest > most) {
            let mut previous = f64::NAN;
            Series::stream(&key, table, measure, self.files, &mut Vec::new(), |row, time, _| {
                let limit =
                    max_gap.map_or(format!("rows are usually {usual} s apart"), |most| format!("max_gap is {most} s"));
                match time - std::mem::replace(&mut previous, time) == longest {
                    true => Err(row.fault(format!(
                        "the log has a gap of {longest} s before this row, and {limit}; cycles may be missing, \
                         so fill it, or set max_gap to accept it"
                    ))),
                    false => Ok(()),
                }
            })?;
        } else if max_gap.is_none() && intervals.gap() > GAPS[0] {
            self.warnings
                .push(format!("{file}: rows are usually {usual} s apart, but once {longest} s; cycles may be missing"));
        }
        let seconds = ends.map(|[first, last]| last - first).filter(|&seconds| seconds > 0.0);
        match seconds {
            Some(_) => Ok(Log { cycles, residue, seconds, series, outline }),
            None => {
                Err(InputError::in_file(file, "the log takes no time; expected at least two rows, with the time first"))
            }
        }
    }

    pub(super) fn cycles(&mut self, file: &str) -> Result<Log, InputError> {
        let sheet = Sheet::open(file, self.files.get(file)?, self.warnings)?;
        let (columns, count) =
            (CycleColumns::find(&sheet, self.unit, self.warnings)?, sheet.find(&["count", "counts", "cycles", "n"]));
        if let Some(unread) = sheet.numeric_names().find(|&(at, _)| count.is_none() && !columns.holds(at)) {
            let cause =
                format!("column {:?} is not known, and there is no \"count\"; rename it, or add that column", unread.1);
            return Err(InputError::in_file(file, cause));
        }
        let (mut cycles, mut lowest) = (Vec::new(), f64::INFINITY);
        sheet.rows(self.warnings, |row| {
            let cycle = Cycle { count: count.map_or(Ok(1.0), |column| row.number(column))?, ..columns.read(row)? };
            if cycle.count < 0.0 {
                return Err(row.fault(format!("the count is {}; expected 0 or more", cycle.count)));
            }
            lowest = lowest.min(cycle.mean - cycle.range / 2.0);
            cycles.push(cycle);
            Ok(())
        })?;
        columns.check_unit(file, lowest)?;
        Ok(Log {
            cycles,
            residue: Residue::default(),
            seconds: None,
            series: Series { times: Vec::new(), values: Vec::new() },
            outline: Outline::default(),
        })
    }
}

/// Where a table says what each of its cycles is.
pub(super) struct CycleColumns {
    /// Range and mean, or else minimum and maximum.
    pair: [usize; 2],
    are_extremes: bool,
    /// With the seconds in its unit.
    duration: Option<(usize, f64)>,
    unit: TemperatureUnit,
    is_stated: bool,
}

impl CycleColumns {
    pub(super) fn find(
        sheet: &Sheet<'_>,
        unit: TemperatureUnit,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let range = sheet.find(&["range", "temperaturerange", "swing", "deltat", "deltatj", "dt", "dtj", "δt", "δtj"]);
        let mean = sheet.find(&["mean", "meantemperature", "tm", "tmean", "tjm", "tjmean"]);
        let extremes =
            sheet.find(&["minimum", "min", "tmin", "tjmin"]).zip(sheet.find(&["maximum", "max", "tmax", "tjmax"]));
        let Some(pair) = range.zip(mean).or(extremes) else {
            return Err(sheet.lacks("\"range\" and \"mean\", or \"minimum\" and \"maximum\""));
        };
        let (pair, are_extremes) = ([pair.0, pair.1], range.zip(mean).is_none());
        // A range is the same in kelvin and in degrees Celsius.
        for &column in &pair[usize::from(!are_extremes)..] {
            sheet.factor(column, Measure::Temperature(unit), warnings)?;
        }
        let duration = sheet.find(&["duration", "ton"]).map(|at| Ok((at, sheet.factor(at, Measure::Time, warnings)?)));
        Ok(Self { pair, are_extremes, duration: duration.transpose()?, unit, is_stated: sheet.states_unit(pair[1]) })
    }

    pub(super) fn holds(&self, column: usize) -> bool {
        self.pair.contains(&column) || self.duration.is_some_and(|(own, _)| own == column)
    }

    pub(super) fn read(&self, row: &mut Row<'_>) -> Result<Cycle, InputError> {
        let [first, second] = [row.number(self.pair[0])?, row.number(self.pair[1])?];
        let (range, mean) = if self.are_extremes { (second - first, first.midpoint(second)) } else { (first, second) };
        let duration = self.duration.map_or(Ok(f64::NAN), |(column, seconds)| Ok(seconds * row.number(column)?))?;
        if range < 0.0 || duration < 0.0 {
            return Err(row.fault("the cycle's range or duration is negative".to_owned()));
        }
        Ok(Cycle { range, mean, count: 1.0, duration })
    }

    pub(super) fn check_unit(&self, file: &str, lowest: f64) -> Result<(), InputError> {
        check_unit(file, lowest, self.unit, self.is_stated)
    }
}
