//! Why a file cannot be exported.

use crate::exit::Failure;
use crate::study_file::StudyFile;
use std::path::Path;

/// Why no export of this study can go to `file`. `what` names the export.
pub(super) fn obstacle(file: &Path, study: &StudyFile, what: &str) -> Option<String> {
    if study.job.inputs().is_sweep() {
        return Some(format!("a sweep has no single {what}"));
    }
    missing_folder(file)
}

pub(super) fn missing_folder(file: &Path) -> Option<String> {
    let is_missing = file.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir());
    is_missing.then(|| format!("the folder of {} does not exist", file.display()))
}

pub(super) fn cannot_write(file: &Path, cause: &dyn std::fmt::Display) -> Failure {
    Failure::failed(format!("cannot write {}: {cause}", file.display()))
}
