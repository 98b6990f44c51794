//! Writes kept samples as CSV or Parquet, a few rows at a time.

use std::fmt::Write;
use std::sync::Arc;

use parquet::basic::{Repetition, Type as Physical};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use crate::error::Error;

const INDEX: &str = "sample";

/// Each call gives the next bytes of the file. NaN stands for a missing value.
pub(crate) trait SampleWriter: Send {
    /// `first` is the number of the first row.
    fn rows(&mut self, first: u64, values: &[f64]) -> Result<Vec<u8>, Error>;
    fn finish(&mut self) -> Result<Vec<u8>, Error>;
}

pub(crate) struct Csv {
    /// The header, until it has been given out.
    header: Vec<u8>,
    width: usize,
}

impl Csv {
    pub(crate) fn new(columns: Vec<String>) -> Result<Self, Error> {
        let (mut names, width) = (csv::Writer::from_writer(Vec::new()), columns.len());
        names.write_record(std::iter::once(INDEX.to_owned()).chain(columns.into_iter().map(escape_formula)))?;
        Ok(Self { header: names.into_inner().map_err(|error| csv::Error::from(error.into_error()))?, width })
    }
}

/// A spreadsheet would run a cell that starts like a formula. One that cuts at semicolons would find such cells inside a name.
fn escape_formula(name: String) -> String {
    let guarded =
        name.split(';').map(|cell| match cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
            true => format!("'{cell}"),
            false => cell.to_owned(),
        });
    guarded.collect::<Vec<_>>().join(";")
}

impl SampleWriter for Csv {
    /// Each number has the fewest digits that read back as the same bits.
    fn rows(&mut self, first: u64, values: &[f64]) -> Result<Vec<u8>, Error> {
        let mut text = String::new();
        for (row, index) in values.chunks(self.width).zip(first..) {
            // Writing to a string cannot fail.
            _ = write!(text, "{index}");
            for value in row {
                _ = if value.is_nan() { write!(text, ",") } else { write!(text, ",{value:?}") };
                text.truncate(text.strip_suffix(".0").map_or(text.len(), str::len));
            }
            text.push('\n');
        }
        Ok([self.finish()?, text.into_bytes()].concat())
    }

    fn finish(&mut self) -> Result<Vec<u8>, Error> {
        Ok(std::mem::take(&mut self.header))
    }
}

pub(crate) struct Parquet {
    file: SerializedFileWriter<Vec<u8>>,
    width: usize,
}

impl Parquet {
    pub(crate) fn new(columns: Vec<String>, metadata: Vec<(String, String)>) -> Result<Self, Error> {
        let field = |name: &str, kind, repetition| {
            Type::primitive_type_builder(name, kind).with_repetition(repetition).build().map(Arc::new)
        };
        // Readers refuse two columns of one name, and no variable's has a dot.
        let index = if columns.iter().any(|name| name == INDEX) { "sample.number" } else { INDEX };
        let fields = std::iter::once(field(index, Physical::INT64, Repetition::REQUIRED))
            .chain(columns.iter().map(|name| field(name, Physical::DOUBLE, Repetition::OPTIONAL)));
        let schema = Type::group_type_builder("samples").with_fields(fields.collect::<Result<_, _>>()?).build()?;
        let metadata = metadata.into_iter().map(|(key, value)| KeyValue::new(key, value)).collect();
        let properties =
            WriterProperties::builder().set_dictionary_enabled(false).set_key_value_metadata(Some(metadata));
        let file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Self { file, width: columns.len() })
    }
}

impl SampleWriter for Parquet {
    fn rows(&mut self, first: u64, values: &[f64]) -> Result<Vec<u8>, Error> {
        let mut group = self.file.next_row_group()?;
        for at in 0..=self.width {
            let mut column =
                group.next_column()?.ok_or_else(|| ParquetError::General("a column is missing".to_owned()))?;
            if at == 0 {
                let numbers: Vec<i64> = (first as i64..).take(values.len() / self.width).collect();
                column.typed::<Int64Type>().write_batch(&numbers, None, None)?;
            } else {
                let all = || values.iter().copied().skip(at - 1).step_by(self.width);
                let is_present: Vec<i16> = all().map(|value| i16::from(!value.is_nan())).collect();
                let present: Vec<f64> = all().filter(|value| !value.is_nan()).collect();
                column.typed::<DoubleType>().write_batch(&present, Some(&is_present), None)?;
            }
            column.close()?;
        }
        group.close()?;
        // The writer counts its own offsets, and what it still buffers comes with the next call.
        Ok(std::mem::take(self.file.inner_mut()))
    }

    fn finish(&mut self) -> Result<Vec<u8>, Error> {
        self.file.finish()?;
        Ok(std::mem::take(self.file.inner_mut()))
    }
}
