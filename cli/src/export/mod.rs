//! The files that `run` and `submit --wait` write beside a result.

mod faults;
mod field;
mod padloc;
mod report;

use wearout_proto::result::StudyResult;

use crate::arguments::Exports;
use crate::exit::Failure;
use crate::study_file::StudyFile;
use field::Field;
use padloc::Padloc;
pub(crate) use report::ReportFile;

#[derive(Default)]
pub(crate) struct Export<'s> {
    field: Option<Field<'s>>,
    padloc: Option<Padloc>,
    pub report: Option<ReportFile>,
}

impl<'s> Export<'s> {
    /// Refuses what could never be exported before the study is run.
    pub(crate) fn new(Exports { report, vtu, padloc }: Exports, study: &'s StudyFile) -> Result<Self, Failure> {
        Ok(Self {
            field: Field::new(vtu, study)?,
            padloc: padloc.map(|file| Padloc::new(file, study)).transpose()?,
            report: report.map(|file| ReportFile::at("report", file)).transpose()?,
        })
    }

    pub(crate) fn write(&self, result: &StudyResult) -> Result<(), Failure> {
        self.padloc.iter().try_for_each(|padloc| padloc.write(result))?;
        self.field.iter().try_for_each(|field| field.write(result))
    }
}
