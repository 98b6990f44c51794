//! Exports a package's temperature field. It takes one more solve, on this machine.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use wearout_catalogue::STANDARD;
use wearout_model::capability::has_temperature_field;
use wearout_model::{Halt, ModelContext};
use wearout_proto::result::StudyResult;
use wearout_proto::suggestion;

use super::faults::{cannot_write, obstacle};
use crate::arguments::Vtu;
use crate::exit::Failure;
use crate::study_file::StudyFile;

pub(super) struct Field<'s> {
    study: &'s StudyFile,
    file: PathBuf,
    failure: Option<String>,
}

impl<'s> Field<'s> {
    pub(super) fn new(Vtu { file, failure }: Vtu, study: &'s StudyFile) -> Result<Option<Self>, Failure> {
        let Some(file) = file else { return Ok(None) };
        let spec = study.job.study();
        let has_design_points = spec.method_properties().finds_design_points;
        let fault = match (obstacle(&file, study, "field"), &failure) {
            _ if !has_temperature_field(spec) => {
                "only a package model with a geometry has a temperature field".to_owned()
            }
            (Some(obstacle), _) => obstacle,
            (_, Some(_)) if !has_design_points => "a design point comes from form, sorm or importance".to_owned(),
            (_, Some(name)) if !spec.failure.contains_key(name) => {
                format!("unknown failure {name:?}; {}", suggestion(name, spec.failure.keys().map(String::as_str)))
            }
            _ => return Ok(Some(Self { study, file, failure })),
        };
        Err(Failure::invalid(format!("--vtu: {fault}")))
    }

    pub(super) fn write(&self, result: &StudyResult) -> Result<(), Failure> {
        let failed = |cause: &dyn std::fmt::Display| cannot_write(&self.file, cause);
        let (job, spec) = (&self.study.job, self.study.job.study());
        let point = match &self.failure {
            None => job.means().map_err(|error| failed(&error))?,
            Some(name) => {
                let found = result
                    .findings
                    .failure
                    .get(name)
                    .and_then(|failure| failure.search.as_ref()?.design_point.as_ref());
                let values = spec.sorted_variables().into_iter().map(|(variable, _)| found?.get(variable).copied());
                values.collect::<Option<_>>().ok_or_else(|| failed(&format!("{name:?} has no design point")))?
            }
        };
        let model = STANDARD
            .prepare_model(
                ModelContext { study: spec, files: &self.study.submission.files, halt: Halt::NEVER },
                &mut Default::default(),
            )
            .map_err(|error| failed(&error))?;
        let solution = model.solve(&point).map_err(|error| failed(&error))?;
        let field = solution.temperature_field().map_err(|error| failed(&error))?;
        let field = field.ok_or_else(|| failed(&"the model has no temperature field"))?;
        let mut out = BufWriter::new(File::create(&self.file).map_err(|error| failed(&error))?);
        field.write_vtu(&mut out).and_then(|()| out.flush()).map_err(|error| failed(&error))
    }
}
