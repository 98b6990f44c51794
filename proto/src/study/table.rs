//! Files of rows and columns in a study, and the keys that settle what their reader cannot tell by itself.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Duration, NumberOrText, OneOrMore, Quantity};
use crate::suggestion;

/// Where a table is in its file, and how its cells are written.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct TableLayout<'a> {
    pub sheet: Option<&'a NumberOrText>,
    pub delimiter: Option<&'a str>,
    pub decimal: Option<&'a str>,
    pub header_row: Option<u32>,
    pub last_row: Option<u32>,
}

/// A struct with the keys of a [`TableLayout`]. Serde's `flatten` would lose the line of an error, and pass unknown keys.
macro_rules! with_layout_keys {
    ($(#[$attribute:meta])* $name:ident { $($fields:tt)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($fields)*
            /// Of a workbook: a name, or a number from 1. By default the first that holds numbers.
            sheet: Option<NumberOrText>,
            /// The character between cells. A space stands for any run of them.
            delimiter: Option<String>,
            /// "." or ",". The other then groups thousands.
            decimal: Option<String>,
            /// The line that names the columns, from 1; 0 if none does. No line above it is read.
            header_row: Option<u32>,
            /// The last line to read.
            last_row: Option<u32>,
        }

        impl $name {
            pub fn layout(&self) -> TableLayout<'_> {
                TableLayout {
                    sheet: self.sheet.as_ref(),
                    delimiter: self.delimiter.as_deref(),
                    decimal: self.decimal.as_deref(),
                    header_row: self.header_row,
                    last_row: self.last_row,
                }
            }
        }
    };
}

pub(super) use with_layout_keys;

/// A struct with every key of a [`Table`] but `file`.
macro_rules! with_series_keys {
    ($(#[$attribute:meta])* $name:ident { $($fields:tt)* }) => {
        with_layout_keys! {
            $(#[$attribute])*
            $name {
                $($fields)*
                /// A name, or a number from 1. Needed only when more than one could be meant.
                pub column: Option<NumberOrText>,
                /// Multiplies every value, after any conversion. Default 1.
                pub scale: Option<Quantity>,
                /// That of the values, such as "mA" or "F", in place of what the header states.
                pub unit: Option<String>,
                /// The column of the time, or those that make it up.
                pub time_column: Option<OneOrMore<NumberOrText>>,
                /// That of a time that is a number, such as "ms" or "d".
                pub time_unit: Option<String>,
                /// Of a timestamp, as for strftime: "%d/%m/%y %H:%M". Several columns are joined by a space.
                pub time_format: Option<String>,
                /// The time from row to row, in place of a time column.
                pub interval: Option<Duration>,
                /// Cells that stand for no reading, such as -127, "NAN" or "". Their rows are left out.
                pub missing: Option<Vec<NumberOrText>>,
            }
        }
    };
}

with_series_keys! {
    /// One column of a CSV or xlsx file, against its time. Values between rows are linear.
    Table {
        /// A CSV or xlsx file.
        pub file: String,
    }
}

with_series_keys! {
    /// A `probe`, a `constant`, or a table in a `file`.
    TemperatureHistory {
        /// An output of a model in time. Only `arrhenius` takes that of a steady one.
        pub probe: Option<String>,
        /// One temperature, for `arrhenius`.
        pub constant: Option<Quantity>,
        /// A CSV or xlsx file with a logged temperature.
        pub file: Option<String>,
        /// The longest time between two rows. By default a regular log may skip up to ten rows.
        pub max_gap: Option<Duration>,
    }
}

with_layout_keys! {
    /// Several columns of a CSV or xlsx file, against their time.
    Profile {
        /// A CSV or xlsx file.
        pub file: String,
        /// For each name that expressions may use, the heading of its column, or its number from 1.
        pub columns: IndexMap<String, NumberOrText>,
        /// For any of those names, the unit of its column, in place of what the header states. "" takes a column as it
        /// is written.
        pub units: Option<IndexMap<String, String>>,
        /// The column of the time, or those that make it up.
        pub time_column: Option<OneOrMore<NumberOrText>>,
        /// That of a time that is a number, such as "ms" or "d".
        pub time_unit: Option<String>,
        /// Of a timestamp, as for strftime: "%d/%m/%y %H:%M". Several columns are joined by a space.
        pub time_format: Option<String>,
        /// The time from row to row, in place of a time column.
        pub interval: Option<Duration>,
        /// Cells that stand for no reading, such as -127, "NAN" or "". Their rows are left out.
        pub missing: Option<Vec<NumberOrText>>,
    }
}

impl Profile {
    /// Its keys less those of the columns.
    pub fn table(&self) -> Table {
        let Self { file, time_column, time_unit, time_format, interval, missing, .. } = self.clone();
        let Self { sheet, delimiter, decimal, header_row, last_row, .. } = self.clone();
        let of_layout = Table { sheet, delimiter, decimal, header_row, last_row, ..Table::default() };
        Table { file, time_column, time_unit, time_format, interval, missing, ..of_layout }
    }

    pub fn check(&self, key: &str, checks: &mut Checks) {
        self.table().check(key, checks);
        if self.columns.is_empty() {
            checks.fault(&format!("{key}.columns"), "expected at least one, such as { i = \"current\" }");
        }
        for (name, column) in &self.columns {
            checks.output_name(&format!("{key}.columns.{name}"), "a column", name);
            check_position(&format!("{key}.columns.{name}"), column, checks);
        }
        for name in self.units.iter().flat_map(IndexMap::keys).filter(|name| !self.columns.contains_key(*name)) {
            let hint = suggestion(name, self.columns.keys().map(String::as_str));
            checks.fault(&format!("{key}.units.{name}"), format!("columns has no {name:?}; {hint}"));
        }
    }
}

with_layout_keys! {
    /// A table with the columns `range` and `mean`, or `minimum` and `maximum`; and `count` and `duration` if known.
    CycleTable {
        /// A CSV or xlsx file.
        pub file: String,
        /// That of its temperatures, in place of what the header states.
        pub unit: Option<String>,
        /// The name or the number of the column for each of those quantities. If this is given, no other column is
        /// read.
        pub columns: Option<IndexMap<String, NumberOrText>>,
        /// The time that all its cycles take, such as "1 year".
        pub period: Option<Duration>,
    }
}

impl CycleTable {
    const COLUMNS: [&str; 6] = ["range", "mean", "minimum", "maximum", "count", "duration"];

    pub fn check(&self, key: &str, checks: &mut Checks) {
        self.layout().check(key, checks);
        check_columns(key, self.columns.as_ref(), &Self::COLUMNS, checks);
        checks.positive(&format!("{key}.period"), self.period.map(|period| period.seconds));
    }
}

/// `columns` has a column for some of the `meanings`.
pub(super) fn check_columns(
    key: &str,
    columns: Option<&IndexMap<String, NumberOrText>>,
    meanings: &[&str],
    checks: &mut Checks,
) {
    for (meaning, column) in columns.into_iter().flatten() {
        let key = format!("{key}.columns.{meaning}");
        check_position(&key, column, checks);
        if !meanings.contains(&meaning.as_str()) {
            checks.fault(&key, format!("unknown key {meaning:?}; {}", suggestion(meaning, meanings.iter().copied())));
        }
    }
}

impl TemperatureHistory {
    /// Its keys less those of a life, with this file.
    fn with_file(&self, file: String) -> Table {
        let Self { column, scale, unit, time_column, time_unit, time_format, interval, missing, .. } = self.clone();
        let Self { sheet, delimiter, decimal, header_row, last_row, .. } = self.clone();
        Table {
            file,
            column,
            scale,
            unit,
            time_column,
            time_unit,
            time_format,
            interval,
            missing,
            sheet,
            delimiter,
            decimal,
            header_row,
            last_row,
        }
    }

    pub fn table(&self) -> Option<Table> {
        Some(self.with_file(self.file.clone()?))
    }

    pub fn has_table_keys(&self) -> bool {
        let keys = serde_json::json!(self.with_file(String::new()));
        self.max_gap.is_some()
            || keys.as_object().is_some_and(|keys| keys.values().filter(|value| !value.is_null()).count() > 1)
    }
}

pub(super) fn check_position(key: &str, position: &NumberOrText, checks: &mut Checks) {
    if let NumberOrText::Number(number) = *position {
        checks.number(key, number, "a name, or a whole number from 1", |number| number >= 1.0 && number.fract() == 0.0);
    }
}

impl TableLayout<'_> {
    pub fn check(&self, key: &str, checks: &mut Checks) {
        self.sheet.iter().for_each(|sheet| check_position(&format!("{key}.sheet"), sheet, checks));
        let is_sound = |text: &str| {
            text.len() == 1 && !text.starts_with(|sign: char| sign.is_alphanumeric() || "\"\r\n".contains(sign))
        };
        if let Some(found) = self.delimiter.filter(|text| !is_sound(text)) {
            checks.fault(
                &format!("{key}.delimiter"),
                format!("found {found:?}; expected one sign, such as \";\" or \"\\t\""),
            );
        }
        if let Some(found) = self.decimal.filter(|mark| ![".", ","].contains(mark)) {
            checks.fault(&format!("{key}.decimal"), format!("found {found:?}; expected \".\" or \",\""));
        }
        let header = f64::from(self.header_row.unwrap_or(0));
        checks.number(&format!("{key}.last_row"), self.last_row.map(f64::from), "a line below the header", |last| {
            last > header
        });
    }
}

impl Table {
    /// Its units and its format are checked by the reader.
    pub fn check(&self, key: &str, checks: &mut Checks) {
        self.layout().check(key, checks);
        self.column.iter().for_each(|column| check_position(&format!("{key}.column"), column, checks));
        for column in self.time_column.iter().flat_map(OneOrMore::as_slice) {
            check_position(&format!("{key}.time_column"), column, checks);
        }
        checks.positive(&format!("{key}.interval"), self.interval.map(|interval| interval.seconds));
        if self.interval.is_some()
            && (self.time_column.is_some() || self.time_unit.is_some() || self.time_format.is_some())
        {
            checks.fault(&format!("{key}.interval"), "give either interval, or time_column with its unit or format");
        } else if self.time_unit.is_some() && self.time_format.is_some() {
            checks
                .fault(&format!("{key}.time_unit"), "give either time_unit for numbers, or time_format for timestamps");
        }
    }
}
