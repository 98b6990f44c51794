//! Gives a study its first state and batches: when it is submitted, and again when an upgrade changes its numerics.

use tokio::task::spawn_blocking;
use wearout_methods::{Catalogue, Job, JobError, Next};
use wearout_model::Halt;
use wearout_proto::{Inputs, Submission};

use crate::error::Error;
use crate::requirements::Requirements;
use crate::store::{NewStudy, Running, Store};

/// A study keeps this many batches waiting, or as many as are leased, so that it can take on new workers.
pub(crate) const FEWEST_WAITING: u64 = 32;

/// Reads every file, and so belongs on a blocking thread.
pub(crate) fn admit(catalogue: &'static Catalogue, submission: Submission, halt: &Halt) -> Result<NewStudy, Error> {
    let (job, summary) = Job::admit(catalogue, &submission, halt)?;
    let start = job.advance(&job.start(&summary)?, &[], FEWEST_WAITING as usize)?;
    Ok(NewStudy {
        needs: Requirements::new(
            submission.inputs.numerics(catalogue).map_err(JobError::from)?,
            submission.study.solver(),
        ),
        name: submission.study.name,
        method: submission.study.method.kind(),
        input_hash: submission.inputs.digest(catalogue).map_err(JobError::from)?,
        inputs: submission.inputs,
        files: submission.files,
        method_state: start.state,
        batches: if let Next::Plan(batches) = start.next { batches } else { Vec::new() },
    })
}

/// Begins a study again from its stored inputs, since batches of two versions of the numerics must not mix.
pub(crate) async fn restart(
    catalogue: &'static Catalogue,
    store: &Store,
    study: &Running,
    inputs: Inputs,
) -> Result<(), Error> {
    let mut files = Vec::new();
    for (name, digest) in &inputs.files {
        files.push((name.clone(), store.file(digest).await?.into()));
    }
    let earlier = study.needs.numerics();
    let fresh = match spawn_blocking(move || {
        admit(catalogue, Submission::stored(catalogue, inputs, files.into_iter().collect())?, Halt::NEVER)
    })
    .await?
    {
        Err(Error::InvalidStudy(faults)) => {
            return Err(Error::Conflict(format!(
                "the study began under version {earlier} of the numerics, and cannot be restarted by this release: {faults}"
            )));
        }
        fresh => fresh?,
    };
    let reason = format!(
        "the study was restarted from its inputs, since an upgrade changed its numerics from version {earlier} to {}",
        fresh.needs.numerics()
    );
    if store.restart(study, &fresh, &reason).await? {
        tracing::info!(study = %study.id, "{reason}");
    }
    Ok(())
}
