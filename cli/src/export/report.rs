//! Saves a page: a study's report, which the coordinator draws, or its geometry.

use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::faults::{cannot_write, missing_folder};
use crate::exit::Failure;

pub(crate) struct ReportFile {
    /// Such as "report".
    noun: &'static str,
    file: PathBuf,
    /// Failing to write one that nobody asked for is only worth a warning.
    is_asked_for: bool,
}

impl ReportFile {
    pub(crate) fn at(noun: &'static str, file: PathBuf) -> Result<Self, Failure> {
        missing_folder(&file).map_or(Ok(Self { noun, file, is_asked_for: true }), |fault| Err(Failure::invalid(fault)))
    }

    /// In the current folder, since the study's own may not be the user's to write in.
    pub(crate) fn named_after(noun: &'static str, study: &Path) -> Self {
        let mut name = study.file_stem().unwrap_or_default().to_owned();
        name.push(format!(".{noun}.html"));
        Self { noun, file: name.into(), is_asked_for: false }
    }

    pub(crate) fn write(&self, html: Result<Bytes, impl ToString>) -> Result<(), Failure> {
        let save = |html| std::fs::write(&self.file, html).map_err(|error| error.to_string());
        match html.map_err(|error| error.to_string()).and_then(save) {
            Ok(()) => eprintln!("{}: {}", self.noun, self.file.display()),
            Err(cause) if self.is_asked_for => return Err(cannot_write(&self.file, &cause)),
            Err(cause) => eprintln!("warning: cannot write {}: {cause}", self.file.display()),
        }
        Ok(())
    }
}
