//! Reads a study and its files from disk, and makes the checks that a coordinator would.

use std::path::Path;

use bytes::Bytes;
use wearout_methods::{Job, Summary};
use wearout_proto::{Digest, Files, InputErrors, Limits, Submission};

use crate::exit::Failure;

pub(crate) struct StudyFile {
    pub job: Job,
    /// Of the model of each part.
    pub summaries: Vec<Summary>,
    pub model_files: Files,
    pub input_hash: Digest,
    /// The study, then all that it names, by paths from its folder. No result depends on where that is.
    pub files: Vec<(String, Bytes)>,
}

impl StudyFile {
    pub(crate) fn read(path: &Path, limits: impl Into<Limits>) -> Result<Self, Failure> {
        let content = content(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut files = vec![(name.clone(), content.clone())];
        let submission = Submission::read_within(limits.into(), &name, &content, &mut |name| {
            let content = read(&folder.join(name))?;
            files.push((name.to_owned(), content.clone()));
            Ok(content)
        });
        let checked = submission
            .and_then(|submission| Ok((Job::admit(&submission)?, submission.inputs.digest()?, submission.files)));
        let ((job, summaries), input_hash, model_files) = checked.map_err(|mut errors: InputErrors| {
            for file in errors.0.iter_mut().filter_map(|error| error.file.as_mut()) {
                *file = folder.join(&*file).display().to_string();
            }
            Failure::invalid(errors)
        })?;
        Ok(Self { job, summaries, model_files, input_hash, files })
    }
}

/// Of a file named on the command line.
pub(crate) fn content(path: &Path) -> Result<Bytes, Failure> {
    read(path).map_err(|cause| Failure::invalid(format!("cannot read {}: {cause}", path.display())))
}

fn read(path: &Path) -> Result<Bytes, String> {
    std::fs::read(path).map(Bytes::from).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => "no such file".to_owned(),
        _ => error.to_string(),
    })
}
