//! One column of a table against its time.

use wearout_proto::result::TableReport;
use wearout_proto::study::{NumberOrText, Table};
use wearout_proto::{Files, InputError, choices};

use super::cell::{Kind, names_a_fault};
use super::codes::Watch;
use super::number::Numbers;
use super::text::Fault;
use super::timeline::{Base, Timeline};
use super::timestamp::Moment;
use super::{Measure, Row, Sheet, Unit};

/// The labels of the rows that a spreadsheet's user puts under the data.
const SUMMARIES: [&str; 13] =
    ["min", "max", "mean", "average", "avg", "median", "std", "standard", "sum", "total", "count", "mittel", "end"];

/// At least one row. Time is in seconds and never falls; two rows at one time make a jump.
#[derive(Default)]
pub struct Series {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

/// A table that is known to have its time and its values in these columns.
pub struct OpenSeries<'a> {
    sheet: Sheet<'a>,
    table: &'a Table,
    timeline: Timeline,
    column: usize,
    unit: Unit,
    measure: Measure,
}

/// What a row is, if it is not a time with a value.
enum Other {
    Missing,
    /// An event or a remark.
    Remark,
    /// An event whose text stands where a value would.
    Displacing,
    /// A fault if data follows it.
    Footer(Fault),
}

impl Sheet<'_> {
    /// The only column beside the time that could hold `measure`.
    fn only_column(&self, time: &[usize], measure: Measure) -> Result<usize, InputError> {
        let (layout, file) = (&self.layout, self.file);
        let others = || {
            (0..layout.headers.len())
                .filter(|column| !time.contains(column) && layout.kinds[*column] != Kind::Timestamp)
        };
        let has_numbers = |column: usize| layout.sample.iter().any(|line| line.kind(column) == Kind::Number);
        let states_it = |column: usize| self.stated(column).is_some_and(|unit| unit.measure.is_like(measure));
        let is_bookkeeping = |column: usize| {
            let header = &layout.headers[column];
            let is_counter = layout.counts_rows(column) && (column == 0 || header.is_index());
            !states_it(column) && (is_counter || header.is_surely_time() || (column == 0 && header.is_index()))
        };
        let could_hold = |column: usize| {
            has_numbers(column) && !is_bookkeeping(column) && self.stated(column).is_none_or(|_| states_it(column))
        };
        // Beside a column that states the measure, one in a unit that is not known holds something else.
        let is_outbid =
            |column: usize| layout.headers[column].unit.is_some() && !states_it(column) && others().any(states_it);
        let tiers: [&dyn Fn(usize) -> bool; 3] = [
            &|column| could_hold(column) && !is_outbid(column),
            &|column| has_numbers(column) && !is_bookkeeping(column),
            &|column| !is_bookkeeping(column),
        ];
        let mut found = tiers.iter().map(|is_meant| others().filter(|&column| is_meant(column)).collect::<Vec<_>>());
        let cause = match found.find(|found| !found.is_empty()).unwrap_or_default()[..] {
            [column] => return Ok(column),
            [] => format!("{file} has no column of values beside its time; check delimiter, or set column"),
            ref found => {
                let names = choices(found.iter().map(|&column| self.name(column)));
                format!("more than one column of {file} could be meant; set column to one of {names}, or to its number")
            }
        };
        Err(self.key_error("", cause))
    }
}

impl OpenSeries<'_> {
    /// Whether the study says what the values are in, or the file says that it is the study's own unit.
    pub fn is_vouched_for(&self) -> bool {
        self.table.unit.is_some() || self.sheet.stated(self.column) == Some(self.measure.unit())
    }

    pub fn unit(&self) -> Unit {
        self.unit
    }

    fn is_missing(&self, cell: &str, value: Option<f64>) -> bool {
        self.table.missing.iter().flatten().any(|code| match code {
            NumberOrText::Number(code) => value == Some(*code),
            NumberOrText::Text(code) => cell.eq_ignore_ascii_case(code.trim()),
        })
    }

    /// A row whose value cannot be read, for this `cause`.
    fn without_value(&self, row: &mut Row<'_>, cause: &str) -> Result<Other, Fault> {
        let (layout, has_time) = (&self.sheet.layout, self.timeline.moment(row).is_ok());
        let cell = row.cell(self.column);
        let is_remark = |column: usize| {
            let is_unusual = || {
                layout.sample.iter().all(|line| {
                    line.cell(column) == layout.sample[0].cell(column) && line.cell(column) != row.cell(column)
                })
            };
            Kind::of(row.cell(column), None) == Kind::Text
                && (layout.kinds.get(column).is_none_or(|kind| *kind != Kind::Text) || is_unusual())
        };
        let is_phrase = (cell.contains(' ') || cell.ends_with("ed"))
            && cell.starts_with(char::is_alphabetic)
            && !names_a_fault(cell);
        let has_event = (0..row.record.len())
            .any(|column| is_remark(column) && !layout.kinds.get(column).is_some_and(|kind| kind.is_value()));
        let fault = row.unreadable(self.column, cause);
        let (is_failed_formula, cell) = (row.cell(0).starts_with('#'), cell.to_owned());
        let cell = cell.as_str();
        match (
            has_time
                && (!self.timeline.columns().is_empty()
                    || self.sheet.has_values(row.record)
                    || layout.headers.len() == 1),
            cell,
        ) {
            (true, _) if self.is_missing(cell, None) => Ok(Other::Missing),
            (true, "") if has_event => Ok(Other::Remark),
            (true, _) if is_phrase => Ok(Other::Displacing),
            (true, _) if cause.contains("decimal mark") => Err(fault),
            (true, _) => Err(fault.advise(format!("to leave out such rows, set missing = [{cell:?}]"))),
            (false, _) if is_failed_formula => Err(self.timeline.moment(row).err().unwrap_or(fault)),
            (false, "") => Ok(Other::Remark),
            (false, _) => Ok(Other::Footer(fault)),
        }
    }

    /// Whether the newest row comes first, as in some weather files.
    fn is_descending(&self) -> bool {
        let mut numbers = Numbers::default();
        let moment = |line: &super::layout::Line| {
            self.timeline
                .moment(&mut Row {
                    sheet: &self.sheet,
                    record: &line.record,
                    numbers: &mut numbers,
                    offset: line.offset,
                })
                .ok()
        };
        let moments: Vec<Moment> = self.sheet.layout.sample.iter().filter_map(moment).collect();
        let steps = || moments.windows(2).map(|pair| pair[1].since(pair[0]));
        let is_dated = self.timeline.counts_from_first() && self.timeline.period.is_none();
        is_dated && steps().all(|step| step <= 0.0) && steps().filter(|step| *step < 0.0).count() > 1
    }

    /// Hands `visit` each row's place, moment and value as written, in the file's order. Gives how many it passed over.
    fn scan(
        &self,
        warnings: &mut Vec<String>,
        mut visit: impl FnMut(usize, Moment, f64) -> Result<(), Fault>,
    ) -> Result<u64, InputError> {
        let mut timeline = self.timeline.clone();
        let (mut skipped, mut footer, mut displacing) = (0, None::<Fault>, None);
        let layout = &self.sheet.layout;
        let last_value = layout.kinds.iter().rposition(|kind| kind.is_value()).filter(|_| layout.delimiter == b' ');
        let aligned_cells = last_value.map_or(0, |column| column + 1);
        let units = self.sheet.column_of_units(self.column, self.measure).filter(|_| self.table.unit.is_none());
        // An instrument that changes its range changes its unit with it.
        let in_first_unit = |row: &Row<'_>, value: f64| match units.map(|(column, _)| row.cell(column)) {
            None => Ok(value),
            Some(cell) => match Unit::known(cell).filter(|unit| unit.measure.is_like(self.measure)) {
                Some(unit) if unit == self.unit => Ok(value),
                Some(unit) if !matches!(unit.measure, Measure::Temperature(_)) => {
                    Ok(value * unit.size / self.unit.size)
                }
                _ => Err(Fault::at(row.offset, format!("the unit changes from {} to {cell:?}", self.unit.name()))
                    .advise("set last_row or header_row to read one part, or unit to overrule the column")),
            },
        };
        let mut take = |row: &mut Row<'_>| {
            let other = match row.read(self.column, Some(self.unit)) {
                Ok(value) if self.table.missing.is_some() && self.is_missing(row.cell(self.column), Some(value)) => {
                    Other::Missing
                }
                Ok(_) if row.record.len() < aligned_cells && footer.is_none() && self.sheet.has_values(row.record) => {
                    let cause = format!(
                        "found {} cells where the other rows have {aligned_cells}, and spaces do not show which is missing",
                        row.record.len()
                    );
                    return Err(Fault::at(row.offset, cause).advise("if the table ends above this row, set last_row"));
                }
                Ok(value) => match timeline.next(row) {
                    Ok(moment) => {
                        return footer
                            .take()
                            .map_or_else(|| visit(row.offset, moment, in_first_unit(row, value)?), Err);
                    }
                    Err(fault) => {
                        let label = row
                            .record
                            .iter()
                            .map(|cell| cell.trim().to_lowercase())
                            .find(|cell| !cell.is_empty())
                            .unwrap_or_default();
                        let is_summary = SUMMARIES.iter().any(|word| label.starts_with(word));
                        if is_summary || footer.is_some() { Other::Footer(fault) } else { return Err(fault) }
                    }
                },
                Err(_) if footer.is_some() => Other::Remark,
                Err(cause) => self.without_value(row, &cause)?,
            };
            skipped += 1;
            match other {
                Other::Missing => timeline.skip(),
                Other::Remark => {}
                Other::Displacing => {
                    displacing.get_or_insert_with(|| (row.offset, row.cell(self.column).to_owned()));
                }
                Other::Footer(fault) => _ = footer.get_or_insert(fault),
            }
            Ok(())
        };
        let passed_over = self.sheet.rows(warnings, |row| take(row).map_err(|fault| self.sheet.error(fault)))?;
        warnings.extend(displacing.map(|(offset, text)| {
            let fault = Fault::at(
                offset,
                format!("{text:?} stands in place of a value; it and its like were taken for events, and left out"),
            );
            self.sheet.error(fault.advise("list them in missing if that is right")).to_string()
        }));
        Ok(skipped + passed_over)
    }

    /// Hands `visit` each row's time and value, from the earliest. The table's `scale` is not applied. An error from
    /// `visit` is given the row's line.
    pub fn stream(
        &self,
        warnings: &mut Vec<String>,
        mut visit: impl FnMut(f64, f64) -> Result<(), String>,
    ) -> Result<TableReport, InputError> {
        let (unit, measure, time_columns) = (self.unit, self.measure, self.timeline.columns());
        let time_names: Vec<String> = time_columns.iter().map(|&column| self.sheet.name(column).to_owned()).collect();
        let mut report =
            TableReport { time_unit: Some(self.timeline.unit()), ..self.sheet.report([self.column], unit, measure) };
        let is_watched = self.table.missing.as_ref().is_none_or(|codes| !codes.is_empty());
        let mut watch = Watch::new(unit, is_watched, self.table.scale.is_some());
        let mut origin = (!self.timeline.counts_from_first()).then(Moment::default);
        let (mut span, mut repeats) = (None::<[f64; 2]>, 0);
        let mut take = |offset: usize, moment: Moment, written: f64| {
            let time = moment.since(*origin.get_or_insert(moment));
            let [first, previous] = span.unwrap_or([time; 2]);
            if time < previous {
                let cause = format!(
                    "time runs backwards, from {previous} s to {time} s, in {}",
                    choices(time_names.iter().map(String::as_str))
                );
                let advice = "set time_column if another holds the time, last_row or header_row to read one run, or interval if the clock was reset";
                return Err(Fault::at(offset, cause).advise(advice));
            }
            watch
                .add(written, offset)
                .map_err(|cause| Fault::at(offset, format!("{} {cause}", shown(written))).advise(leave_out(written)))?;
            let value = unit.convert(written, measure);
            (span, repeats) = (Some([first, time]), repeats + u64::from(time == previous));
            (report.rows, report.range) = (report.rows + 1, [report.range[0].min(value), report.range[1].max(value)]);
            visit(time, value).map_err(|cause| Fault::at(offset, cause))
        };
        let skipped_rows = if self.is_descending() {
            let mut rows = Vec::new();
            let skipped = self.scan(warnings, |offset, moment, value| {
                rows.push((offset, moment, value));
                Ok(())
            })?;
            let all = rows.into_iter().rev().try_for_each(|(offset, moment, value)| take(offset, moment, value));
            all.map(|()| skipped).map_err(|fault| self.sheet.error(fault))?
        } else {
            self.scan(warnings, take)?
        };

        let Some([first, last]) = span else {
            return Err(self
                .sheet
                .error(Fault::whole("no row has both a time and a value").advise("check column and missing")));
        };
        // A clock may be coarser than the rows, but a date or a number that mostly stands still is only part of the time.
        let has_clock = matches!(&self.timeline.base, Base::Timestamps(columns, _) if self.sheet.layout.sample.iter().any(|line| columns.iter().any(|&column| line.cell(column).contains(':'))));
        if 3 * repeats > 2 * report.rows + 1 && !has_clock && self.table.time_column.is_none() {
            let cause =
                format!("the time in {} stays the same for most rows", choices(time_names.iter().map(String::as_str)));
            return Err(self
                .sheet
                .error(Fault::whole(cause).advise("set time_column to all the columns that make it up, or interval")));
        }
        if let Some(code) = watch.code() {
            let fault = Fault::at(
                code.offset,
                format!("{} is what loggers write for no reading, and lies far from every other value", code.value),
            );
            return Err(self
                .sheet
                .error(fault.advise(format!("{}, or missing = [] if it is real", leave_out(code.value)))));
        }
        warnings.extend(watch.spike().map(|spike| {
            let cause = format!(
                "{} lies far from every other value, in {} of {} rows, and may be a fault of the sensor",
                spike.value, spike.count, report.rows
            );
            self.sheet
                .error(
                    Fault::at(spike.offset, cause)
                        .advise(format!("{}, or missing = [] if it is real", leave_out(spike.value))),
                )
                .to_string()
        }));
        Ok(TableReport { time_columns: time_names, skipped_rows, seconds: Some(last - first), ..report })
    }
}

fn shown(value: f64) -> String {
    if value.abs() < 1e9 { value.to_string() } else { format!("{value:e}") }
}

fn leave_out(value: f64) -> String {
    format!("to leave out such rows, set missing = [{}]", shown(value))
}

impl Series {
    /// `key` is where the study has the table.
    pub fn open<'a>(
        key: &'a str,
        table: &'a Table,
        measure: Measure,
        files: &'a Files,
        warnings: &mut Vec<String>,
    ) -> Result<OpenSeries<'a>, InputError> {
        let file = &table.file;
        let sheet =
            Sheet::open(file, files.get(file)?, Some((key, table.layout())), table.time_format.as_deref(), warnings)?;
        // "T" must not be taken for a time called "t", so the time is the last that a name may mean.
        let beside_time =
            |column: usize| !sheet.layout.headers[column].is_time() && sheet.layout.kinds[column] != Kind::Timestamp;
        let position = |column| {
            sheet
                .position("column", column, beside_time)
                .or_else(|error| sheet.position("column", column, |_| true).map_err(|_| error))
        };
        let named = table.column.as_ref().map(position).transpose()?;
        let timeline = sheet.timeline(table, named, warnings)?;
        let column = named.map_or_else(|| sheet.only_column(&timeline.columns(), measure), Ok)?;
        if timeline.columns().contains(&column) {
            return Err(
                sheet.key_error("column", format!("{:?} is the time; expected a column of values", sheet.name(column)))
            );
        }
        let unit = sheet.unit(column, measure, ("unit", table.unit.as_deref()), warnings)?;
        // A scale that was meant to do the conversion would do it twice.
        if unit != measure.unit() && table.scale.is_some() && table.unit.is_none() {
            let (name, usual) = (sheet.name(column), measure.unit().name());
            warnings.push(format!(
                "{file}: column {name:?} was converted to {usual} before its scale; set unit if that is meant"
            ));
        }
        Ok(OpenSeries { sheet, table, timeline, column, unit, measure })
    }

    /// All of a table. Its `scale` is not applied.
    pub fn read(
        key: &str,
        table: &Table,
        measure: Measure,
        files: &Files,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, TableReport), InputError> {
        let mut series = Self::default();
        let report = Self::open(key, table, measure, files, warnings)?.stream(warnings, |time, value| {
            series.times.push(time);
            series.values.push(value);
            Ok(())
        })?;
        Ok((series, report))
    }

    /// Linear between rows, and constant beyond them.
    pub fn at(&self, time: f64) -> f64 {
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
