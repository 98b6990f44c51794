//! Saves a study's kept samples, as CSV or Parquet.

use std::io::Write;
use std::path::{Path, PathBuf};

use uuid::Uuid;
use wearout_worker::Client;

use super::faults::{cannot_write, missing_folder};
use crate::exit::Failure;

pub(crate) struct SamplesFile {
    file: PathBuf,
    format: &'static str,
}

impl SamplesFile {
    pub(crate) fn at(file: PathBuf) -> Result<Self, Failure> {
        let ending = file.extension().unwrap_or_default();
        let format = ["csv", "parquet"].into_iter().find(|format| ending.eq_ignore_ascii_case(format));
        let format = format.ok_or_else(|| {
            Failure::invalid(format!("{}: expected a name that ends in .csv or .parquet", file.display()))
        })?;
        missing_folder(&file).map_or(Ok(Self { file, format }), |fault| Err(Failure::invalid(fault)))
    }

    /// The file appears only once it is whole.
    pub(crate) async fn write(&self, client: &Client, study: Uuid) -> Result<(), Failure> {
        let unwritable = |error: std::io::Error| cannot_write(&self.file, &error);
        let folder = self.file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let partial =
            tempfile::Builder::new().prefix(".wearout-").make_in(folder, |path| std::fs::File::create_new(path));
        let mut partial = partial.map_err(unwritable)?;
        let kept = client.samples(study, self.format, |piece| partial.write_all(piece).map_err(unwritable)).await?;
        partial.persist(&self.file).map_err(|error| unwritable(error.error))?;
        eprintln!("samples: {}", self.file.display());
        if let Some(kept) = kept.filter(|kept| kept.is_truncated()) {
            eprintln!(
                "warning: {} has only {} rows, of the study's {} samples; monte_carlo, importance and multilevel keep \
                 them all with method.keep_samples = true",
                self.file.display(),
                kept.rows,
                kept.samples
            );
        }
        Ok(())
    }
}
