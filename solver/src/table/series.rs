//! One column of a table against its time.

use std::ops::Range;

use wearout_proto::study::Table;
use wearout_proto::{Files, InputError};

use super::clock::Clock;
use super::number::as_number;
use super::{Measure, Row, Sheet};

/// The years 1970 to 2100, as a spreadsheet counts days.
const SERIAL_DAYS: Range<f64> = 25_569.0..73_051.0;

/// At least one row. Time is in seconds and never falls; two rows at one time make a jump.
pub(crate) struct Series {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl Series {
    /// `key` is where the study has the table. Its `scale` is not applied.
    pub(crate) fn read(
        key: &str,
        table: &Table,
        measure: Measure,
        files: &Files,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let mut series = Self { times: Vec::new(), values: Vec::new() };
        Self::stream(key, table, measure, files, warnings, |_, time, value| {
            series.times.push(time);
            series.values.push(value);
            Ok(())
        })?;
        Ok(series)
    }

    /// As [`Series::read`], but hands each row's time and value to `visit`. Timestamps count from the first.
    /// Gives whether the column states its unit.
    pub(crate) fn stream(
        key: &str,
        Table { file, column, .. }: &Table,
        measure: Measure,
        files: &Files,
        warnings: &mut Vec<String>,
        mut visit: impl FnMut(&Row<'_>, f64, f64) -> Result<(), InputError>,
    ) -> Result<bool, InputError> {
        let sheet = Sheet::open(file, files.get(file)?, warnings)?;
        let column = sheet.column(key, column.as_deref(), measure)?;
        let (first, last) = (sheet.layout.time.start, sheet.layout.time.end - 1);
        let mut clock = (!sheet.layout.headers[first].has_numbers).then(|| Clock::new(sheet.cells(first)));
        let seconds = if clock.is_some() { 1.0 } else { sheet.factor(first, Measure::Time, warnings)? };
        let size = sheet.factor(column, measure, warnings)?;
        if let [start, next] = sheet.cells(first).take(2).filter_map(|cell| as_number(&cell)).collect::<Vec<_>>()[..]
            && SERIAL_DAYS.contains(&start)
            && next - start < 1.0
            && !sheet.states_unit(first)
        {
            warnings.push(format!(
                "{file}: the first time, {start}, was read as seconds, but may be a spreadsheet's date; \
                 write [s] or [d] in the column's header"
            ));
        }

        let mut previous = f64::NEG_INFINITY;
        sheet.rows(warnings, |row| {
            let time = match &mut clock {
                Some(clock) if first == last => clock.seconds(row.cell(first)).map_err(|cause| row.fault(cause))?,
                Some(clock) => {
                    clock.seconds(&[row.cell(first), row.cell(last)].join(" ")).map_err(|cause| row.fault(cause))?
                }
                None => seconds * row.number(first)?,
            };
            if time < previous {
                let cause =
                    format!("time runs backwards, from {previous} s to {time} s; column {} is the time", first + 1);
                return Err(row.fault(cause));
            }
            previous = time;
            let value = size * row.number(column)?;
            visit(row, time, value)
        })?;
        Ok(sheet.states_unit(column))
    }

    /// Linear between rows, and constant beyond them.
    pub(crate) fn at(&self, time: f64) -> f64 {
        match self.times.partition_point(|&other| other <= time) {
            0 => self.values[0],
            next if next == self.times.len() => self.values[next - 1],
            next => {
                let share = (time - self.times[next - 1]) / (self.times[next] - self.times[next - 1]);
                self.values[next - 1] + share * (self.values[next] - self.values[next - 1])
            }
        }
    }
}
