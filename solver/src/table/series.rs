//! One column of a table against the time in its first.

use wearout_proto::study::Table;
use wearout_proto::{Files, InputError};

use super::clock::{self, Timestamp};
use super::{Measure, Row, Sheet};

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
        let timestamped = !sheet.layout.headers[0].has_numbers;
        let seconds = if timestamped { 1.0 } else { sheet.factor(0, Measure::Time, warnings)? };
        let size = sheet.factor(column, measure, warnings)?;

        let mut origin: Option<Timestamp> = None;
        let mut previous = f64::NEG_INFINITY;
        sheet.rows(|row| {
            let time = if timestamped {
                let moment = clock::read(row.cell(0)).map_err(|cause| row.fault(cause))?;
                moment.seconds_since(*origin.get_or_insert(moment))
            } else {
                seconds * row.number(0)?
            };
            if time < previous {
                let cause = format!("time runs backwards, from {previous} s to {time} s; the first column is the time");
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
