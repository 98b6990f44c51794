//! A measured history, or a table of counted cycles, with the checks that a log needs.

use wearout_formats::table::{Measure, Row, Series, Sheet, Unit};
use wearout_model::Halt;
use wearout_proto::result::TableReport;
use wearout_proto::study::{CycleTable, Table, TemperatureUnit};
use wearout_proto::{Files, InputError};

use crate::outline::Outline;
use crate::rainflow::{Cycle, Rainflow, Residue};

const CHUNK: usize = 4096;
/// In a regular log, an interval this many times the usual one is a gap. The first gets a warning, and the second an
/// error.
const GAPS: [f64; 2] = [2.5, 10.5];

const NAME_THEM: &str = "to say what each holds, set columns, such as { range = 1, mean = 2, count = 3 }";

/// The cycles of a log, and its rows if they were asked for.
pub(crate) struct Log {
    pub cycles: Vec<Cycle>,
    /// The turning points that its half cycles lie between.
    pub residue: Residue,
    pub seconds: Option<f64>,
    pub series: Series,
    pub outline: Outline,
}

/// Why a lowest temperature is plainly in the other unit.
pub(crate) fn wrong_unit(lowest: f64, unit: TemperatureUnit) -> Option<String> {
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

/// `read_as` is the unit that the table was taken to be in, and `is_vouched_for` whether the study or the file says so.
fn check_unit(
    file: &str,
    lowest: f64,
    unit: TemperatureUnit,
    read_as: Unit,
    is_vouched_for: bool,
) -> Result<(), InputError> {
    let is_possible = unit.to_kelvin(lowest) > 0.0;
    let is_converted = read_as != Measure::Temperature(unit).unit();
    let cause = match wrong_unit(lowest, unit) {
        _ if is_possible && is_vouched_for => return Ok(()),
        _ if is_converted && !(150.0..505.0).contains(&unit.to_kelvin(lowest)) => format!(
            "read in {}, the lowest temperature is {lowest} {unit:?}, which is unlikely; set the table's unit",
            read_as.name()
        ),
        Some(cause) if !is_converted => format!("{cause}, or set the table's unit, to {unit:?} if that is right"),
        _ if is_possible => return Ok(()),
        _ => format!("the lowest temperature, {lowest}, is below absolute zero; check the table's unit and scale"),
    };
    Err(InputError::in_file(file, cause))
}

/// The longest interval of a log, and its usual one by Boyer and Moore's majority vote.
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

pub(crate) struct Reading<'a> {
    pub key: &'a str,
    pub unit: TemperatureUnit,
    pub files: &'a Files,
    pub halt: &'a Halt,
    pub warnings: &'a mut Vec<String>,
    pub tables: &'a mut Vec<TableReport>,
}

impl Reading<'_> {
    /// Reads a log. `scale` is the table's at the nominal point; it enters the checks, and is not applied to the
    /// values.
    pub(crate) fn log(
        &mut self,
        table: &Table,
        scale: f64,
        max_gap: Option<f64>,
        keeps_rows: bool,
    ) -> Result<Log, InputError> {
        let (key, file, measure) = (format!("{}.temperature", self.key), &table.file, Measure::Temperature(self.unit));
        let (mut counter, mut cycles, mut intervals) = (Rainflow::default(), Vec::new(), Intervals::default());
        let mut series = Series::default();
        let (mut counted, mut lowest, mut ends) = (0, f64::INFINITY, None::<[f64; 2]>);
        let (mut outline, halt) = (Outline::default(), self.halt);
        let rows = Series::open(&key, table, measure, self.files, self.warnings)?;
        let report = rows.stream(self.warnings, |time, value| {
            ends.iter().for_each(|[_, previous]| intervals.add(time - previous));
            (ends, lowest) = (Some([ends.map_or(time, |[first, _]| first), time]), lowest.min(scale * value));
            outline.add(time, value);
            series.times.push(time);
            series.values.push(value);
            if series.times.len() == counted + CHUNK {
                halt.check().map_err(|halted| halted.to_string())?;
                counter.feed(&series.times[counted..], &series.values[counted..], |cycle| cycles.push(cycle));
                counted = if keeps_rows { series.times.len() } else { 0 };
                [&mut series.times, &mut series.values].into_iter().for_each(|column| column.truncate(counted));
            }
            Ok(())
        })?;
        counter.feed(&series.times[counted..], &series.values[counted..], |cycle| cycles.push(cycle));
        let residue = counter.finish(|cycle| cycles.push(cycle));
        cycles.shrink_to_fit();
        check_unit(file, lowest, self.unit, rows.unit(), rows.is_vouched_for())?;
        self.tables.push(report);

        let (longest, usual) = (intervals.longest, intervals.usual);
        if max_gap.map_or(intervals.gap() > GAPS[1], |most| longest > most) {
            let mut previous = f64::NAN;
            rows.stream(&mut Vec::new(), |time, _| {
                let limit =
                    max_gap.map_or(format!("rows are usually {usual} s apart"), |most| format!("max_gap is {most} s"));
                match time - std::mem::replace(&mut previous, time) == longest {
                    true => Err(format!(
                        "the log has a gap of {longest} s before this row, and {limit}; cycles may be missing, \
                         so fill it, or set max_gap to accept it"
                    )),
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
            None => Err(InputError::in_file(
                file,
                "the log takes no time; expected two rows or more, and a time that rises; set time_column, or interval",
            )),
        }
    }

    pub(crate) fn cycles(&mut self, table: &CycleTable) -> Result<Log, InputError> {
        let (key, file) = (format!("{}.cycles", self.key), &table.file);
        let sheet = Sheet::open(file, self.files.get(file)?, Some((&key, table.layout())), None, self.warnings)?;
        let columns = CycleColumns::find(&sheet, self.unit, Some(table), self.warnings)?;
        let count = column(&sheet, Some(table), &["count", "counts", "cycles", "n"])?;
        let may_be_count = |&(at, _): &(usize, &str)| count.is_none() && table.columns.is_none() && !columns.holds(at);
        if let Some((_, unread)) = sheet.numeric_names().find(may_be_count) {
            let cause = format!("column {unread:?} is not known, and there is no \"count\"; {NAME_THEM}");
            return Err(InputError::in_file(file, cause));
        }
        let read = columns.pair.into_iter().chain(count).chain(columns.duration.map(|(column, _)| column));
        let (mut cycles, mut report) =
            (Vec::new(), sheet.report(read, columns.units[1], Measure::Temperature(self.unit)));
        let skipped_rows = sheet.rows(self.warnings, |row| {
            let cycle = Cycle { count: count.map_or(Ok(1.0), |column| row.number(column))?, ..columns.read(row)? };
            if cycle.count < 0.0 {
                return Err(row.fault(format!("the count is {}; expected 0 or more", cycle.count)));
            }
            let [lowest, highest] = report.range;
            report.range = [lowest.min(cycle.mean - cycle.range / 2.0), highest.max(cycle.mean + cycle.range / 2.0)];
            cycles.push(cycle);
            Ok(())
        })?;
        columns.check_unit(file, report.range[0])?;
        self.tables.push(TableReport { rows: cycles.len() as u64, skipped_rows, ..report });
        Ok(Log {
            cycles,
            residue: Residue::default(),
            seconds: None,
            series: Series::default(),
            outline: Outline::default(),
        })
    }
}

/// The column that the study names for the first of `names`, or if it names none at all, the one with such a heading.
fn column(sheet: &Sheet<'_>, table: Option<&CycleTable>, names: &[&str]) -> Result<Option<usize>, InputError> {
    let Some(named) = table.and_then(|table| table.columns.as_ref()) else { return Ok(sheet.find(names)) };
    named.get(names[0]).map(|wanted| sheet.position(&format!("columns.{}", names[0]), wanted, |_| true)).transpose()
}

/// Where a table says what each of its cycles is.
pub(crate) struct CycleColumns {
    /// Range and mean, or else minimum and maximum.
    pair: [usize; 2],
    are_extremes: bool,
    /// What each of the pair is in.
    units: [Unit; 2],
    duration: Option<(usize, Unit)>,
    /// The study's unit of temperature.
    unit: TemperatureUnit,
    is_vouched_for: bool,
}

impl CycleColumns {
    /// `table` has the study's keys, if a study names it.
    pub(crate) fn find(
        sheet: &Sheet<'_>,
        unit: TemperatureUnit,
        table: Option<&CycleTable>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let (given, find) =
            (table.and_then(|table| table.unit.as_deref()), |names: &[&str]| column(sheet, table, names));
        let range = find(&["range", "temperaturerange", "swing", "deltat", "deltatj", "dt", "dtj", "δt", "δtj"])?;
        let mean = find(&["mean", "meantemperature", "tm", "tmean", "tjm", "tjmean"])?;
        let extremes = find(&["minimum", "min", "tmin", "tjmin"])?.zip(find(&["maximum", "max", "tmax", "tjmax"])?);
        let Some(pair) = range.zip(mean).or(extremes) else {
            return Err(sheet.lacks("\"range\" and \"mean\", or \"minimum\" and \"maximum\"", NAME_THEM));
        };
        let (pair, are_extremes) = ([pair.0, pair.1], range.zip(mean).is_none());
        let measure = Measure::Temperature(unit);
        let mut units = [measure.unit(); 2];
        for (at, unit) in units.iter_mut().enumerate() {
            // A column with no unit has the other's. A range in kelvin says nothing of its mean, though.
            let other = sheet.stated(pair[1 - at]).filter(|other| are_extremes || at == 0 || other.size != 1.0);
            let column = if sheet.stated(pair[at]).is_none() && other.is_some() { pair[1 - at] } else { pair[at] };
            *unit = sheet.unit(column, measure, ("unit", given), warnings)?;
        }
        let duration =
            find(&["duration", "ton"])?.map(|at| Ok((at, sheet.unit(at, Measure::Time, ("", None), warnings)?)));
        let is_vouched_for = given.is_some() || sheet.stated(pair[1]) == Some(measure.unit());
        Ok(Self { pair, are_extremes, units, duration: duration.transpose()?, unit, is_vouched_for })
    }

    pub(crate) fn holds(&self, column: usize) -> bool {
        self.pair.contains(&column) || self.duration.is_some_and(|(at, _)| at == column)
    }

    pub(crate) fn read(&self, row: &mut Row<'_>) -> Result<Cycle, InputError> {
        let measure = Measure::Temperature(self.unit);
        let second = row.value(self.pair[1], self.units[1], measure)?;
        let (range, mean) = match self.are_extremes {
            true => {
                row.value(self.pair[0], self.units[0], measure).map(|first| (second - first, first.midpoint(second)))?
            }
            false => (self.units[0].size * row.number(self.pair[0])?, second),
        };
        let duration = self.duration.map_or(Ok(f64::NAN), |(column, unit)| row.value(column, unit, Measure::Time))?;
        if range < 0.0 || duration < 0.0 {
            return Err(row.fault("the cycle's range or duration is negative".to_owned()));
        }
        Ok(Cycle { range, mean, count: 1.0, duration })
    }

    pub(crate) fn check_unit(&self, file: &str, lowest: f64) -> Result<(), InputError> {
        check_unit(file, lowest, self.unit, self.units[1], self.is_vouched_for)
    }
}
