//! Gives a study its first state and batches: when it is submitted, and again when an upgrade changes its numerics.

use std::sync::Arc;

use serde_json::Value as Json;
use wearout_methods::{Batch, Catalogue, Job, JobError, Next};
use wearout_model::Halt;
use wearout_proto::{Inputs, Submission};

use crate::error::Error;
use crate::planning;
use crate::requirements::Requirements;
use crate::state::Coordinator;
use crate::store::{NewStudy, Running, StateText};
use crate::workload::{Size, check_memory, compute};

/// A state and the batches planned with it, as they are stored.
pub(crate) fn as_text(state: &Json, batches: Vec<Batch<Json>>) -> Result<(StateText, Vec<Batch<String>>), Error> {
    let batch = |Batch { task, micros }| Ok(Batch { task: serde_json::to_string::<Json>(&task)?, micros });
    Ok((StateText::new(serde_json::to_string(state)?), batches.into_iter().map(batch).collect::<Result<_, Error>>()?))
}

/// Reads every file, and so belongs on a blocking thread.
pub(crate) fn admit(
    catalogue: &'static Catalogue,
    submission: Submission,
    most_mib: u64,
    halt: &Halt,
) -> Result<NewStudy, Error> {
    let size = submission.inputs.size();
    check_memory("holding the study", size.memory, most_mib)?;
    let (job, summary) = Job::admit(catalogue, &submission, halt)?;
    let start = job.advance(&job.start(&summary)?, &[], planning::first_room(size.text))?;
    let (method_state, batches) =
        as_text(&start.state, if let Next::Plan(batches) = start.next { batches } else { Vec::new() })?;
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
        method_state,
        batches,
    })
}

/// Begins a study again from its stored inputs, since batches of two versions of the numerics must not mix.
pub(crate) async fn restart(app: &Coordinator, study: &Running, inputs: Arc<Inputs>, size: Size) -> Result<(), Error> {
    let (catalogue, store, most_mib) = (app.catalogue, &app.store, app.policy.max_study_mib);
    let files = store.files(&inputs).await?;
    let earlier = study.needs.numerics();
    let fresh = match compute(size, move || {
        let submission = Submission::stored(catalogue, Arc::unwrap_or_clone(inputs), files)?;
        admit(catalogue, submission, most_mib, Halt::NEVER)
    })
    .await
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
