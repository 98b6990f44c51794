//! Moves a study on: folds the outcomes that are next in order, then plans batches or ends it.
//!
//! No lock is held meanwhile. Two coordinators may fold the same outcomes, and only one is saved. A study of a
//! later release is left as it is, and one whose numerics have changed since it began is restarted.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use serde_json::Value as Json;
use uuid::Uuid;
use wearout_methods::{Job, Next, Room};
use wearout_proto::NUMERICS;
use wearout_proto::api::Outcome;
use wearout_proto::result::{StopReason, Timing};

use crate::admission::{as_text, restart};
use crate::error::Error;
use crate::jobs::CachedJob;
use crate::planning;
use crate::state::Coordinator;
use crate::store::{Change, Ending, FoldInput, Running, Settled, StateText};
use crate::workload::{QUICK, Size, check_memory, compute, memory_to_fold};

/// A study is set aside once this many coordinators in a row have died while folding it.
const MOST_CRASHES: u64 = 3;
/// A study with more leases than this gathers outcomes between folds, since each fold counts its queue.
const MANY_LEASES: u64 = 256;
const LONGEST_REST: Duration = Duration::from_millis(250);
/// The memory for each kept number that a result is computed from, with a method's copies of it.
const BYTES_PER_KEPT_VALUE: u64 = 20;

#[derive(Default)]
pub(crate) struct Step {
    /// Whether there may be more to do.
    pub has_more: bool,
    /// How long the next fold should wait.
    pub rest: Duration,
}

pub(crate) async fn step(app: &Coordinator, id: Uuid) -> Result<Step, Error> {
    let (mut _turn, start) = (app.workload.turn(Size::Quick).await, Instant::now());
    let Some(study) = app.store.running(id).await? else { return Ok(Step::default()) };
    let Some(known) = app.jobs.get(&app.store, id).await? else { return Ok(Step::default()) };
    let notes = *known.notes();
    if study.needs.numerics() > NUMERICS
        || (study.settled == 0 && !study.cancelling && notes.idle_at == Some(study.revision))
    {
        return Ok(Step::default());
    }
    // A crash leaves the fold that caused it to be the next. So only the first progress after a start is watched.
    let is_watched = !notes.has_progressed && u128::from(study.elapsed_ms) >= app.started.elapsed().as_millis();
    let mut _alone = None;
    if is_watched {
        let unended = app.store.unended_folds(id).await?;
        if unended.crashed >= MOST_CRASHES {
            let cause = format!(
                "the study was set aside, since {} coordinators in a row died while working on it; \
                 it may need more memory than they have",
                unended.crashed
            );
            return conclude(app, &study, Change::failure(&study, cause))
                .await
                .map(|saved| Step { has_more: !saved, ..Step::default() });
        } else if unended.begun > 0 {
            _turn = None;
            _alone = Some(app.workload.suspects.lock().await);
        }
    }
    let size = Size::of(study.state_bytes + study.settled_bytes + known.size.all_parts, notes.is_slow);
    if size != Size::Quick {
        _turn = None;
        _turn = app.workload.turn(size).await;
    }
    if is_watched {
        app.store.begin_fold(id).await?;
    }
    let study = Arc::new(study);
    let has_more = advance(app, &study, &known, size).await;
    if is_watched {
        app.store.end_fold(id).await?;
    }
    let rests = study.leased > MANY_LEASES && !study.more_settled;
    Ok(Step { has_more: has_more?, rest: if rests { (4 * start.elapsed()).min(LONGEST_REST) } else { Duration::ZERO } })
}

/// Gives whether there may be more to do.
async fn advance(app: &Coordinator, study: &Arc<Running>, known: &Arc<CachedJob>, size: Size) -> Result<bool, Error> {
    let attempt = async {
        if study.needs.numerics() < known.read_numerics().await? {
            return restart(app, study, known.inputs.clone(), size).await.map(|()| true);
        }
        let Some(input) = app.store.fold_input(study).await? else { return Ok(true) };
        let Some(change) = next_change(app, study, known, input, size).await? else { return Ok(false) };
        let is_last = change.ending.is_some();
        // Workers may have taken all the new batches at once too.
        let (has_folded, was_starved) = (change.folded > 0, study.waiting == 0 && change.batches.len() > 16);
        let saved = conclude(app, study, change).await?;
        known.notes().has_progressed |= saved && has_folded;
        Ok(!saved || (!is_last && (study.cancelling || study.more_settled || was_starved)))
    };
    match attempt.await {
        Err(Error::LaterRelease(_)) => Ok(false),
        // Trying again would meet the same error for ever.
        Err(error) if !error.is_transient() => {
            Ok(!conclude(app, study, Change::failure(study, error.to_string())).await?)
        }
        has_more => has_more,
    }
}

/// Gives whether the change was saved.
async fn conclude(app: &Coordinator, study: &Running, change: Change) -> Result<bool, Error> {
    let saved = app.store.save(study, &change).await?;
    app.pending.count_folded(if saved { change.folded } else { 0 });
    if let (true, Some(ending)) = (saved, &change.ending) {
        tracing::info!(study = %study.id, state = ending.state().as_str(), "study ended");
        app.metrics.study_ended(ending.state());
        app.endings.announce(study.id);
        app.jobs.forget(study.id).await;
    }
    Ok(saved)
}

async fn next_change(
    app: &Coordinator,
    study: &Arc<Running>,
    known: &Arc<CachedJob>,
    input: FoldInput,
    mut size: Size,
) -> Result<Option<Change>, Error> {
    if let Some(mean) = study.settled_bytes.checked_div(study.settled) {
        known.notes().outcome_bytes = mean;
    }
    let (outcome_bytes, most_mib) = (known.notes().outcome_bytes, app.policy.max_study_mib);
    let room = planning::room(study, known.size.text, outcome_bytes, app.threads.load(Ordering::Relaxed));
    let (shared, start) = ((study.clone(), known.clone()), Instant::now());
    let (mut change, stop) =
        compute(size, move || fold(&shared.0, shared.1.job()?, input, room, size, most_mib)).await?;
    known.notes().is_slow = start.elapsed() > QUICK;
    let Some((reason, state)) = stop else {
        let is_change = change.folded > 0 || !change.batches.is_empty() || change.ending.is_some();
        known.notes().idle_at = (!is_change && room.batches > 0).then_some(study.revision);
        return Ok(is_change.then_some(change));
    };

    let (mut rows, mut _turn) = (Vec::new(), None);
    if known.job()?.reads_kept_samples() {
        let blocks = app.store.sample_blocks(study.id).await?;
        let bytes = BYTES_PER_KEPT_VALUE * (blocks.values + change.rows.len() as u64);
        check_memory("computing the result from the kept samples", bytes, most_mib)?;
        if size != Size::Large && Size::of(blocks.values, false) == Size::Large {
            (size, _turn) = (Size::Large, app.workload.turn(Size::Large).await);
        }
        rows = app.store.all_samples(blocks).await?;
        rows.reserve_exact(change.rows.len());
        rows.extend(&change.rows);
    }
    let timing = Timing {
        wall_seconds: study.elapsed_ms as f64 / 1e3,
        compute_seconds: (study.compute_micros + change.compute_micros) as f64 / 1e6,
    };
    let (restarted, known) = (study.restarted.clone(), known.clone());
    compute(size, move || {
        let mut result = known.job()?.result(&state, reason, &rows, timing)?;
        result.findings.warnings.extend(restarted);
        let is_cancelled = reason == StopReason::Cancelled;
        if !is_cancelled {
            change.progress.fraction = 1.0;
        }
        let json = serde_json::to_string(&result)?;
        let (converged, verdict) = (result.converged, result.findings.verdict);
        change.ending = Some(Ending::Result { json, converged, verdict, is_cancelled });
        Ok(Some(change))
    })
    .await
}

/// If the study stops, also gives why, and its last state.
fn fold(
    study: &Running,
    job: &Job,
    FoldInput { state, settled }: FoldInput,
    room: Room,
    size: Size,
    most_mib: u64,
) -> Result<(Change, Option<(StopReason, Json)>), Error> {
    let (mut memory, mut outcomes, mut micros) = (memory_to_fold(&state), Vec::new(), Vec::new());
    for batch in settled {
        if let Settled::Done(outcome) = &batch.settled {
            memory += memory_to_fold(outcome.as_bytes());
        }
        check_memory("the study's state, with its next outcomes,", memory, most_mib)?;
        let task = serde_json::from_str(&batch.task)?;
        let outcome = match batch.settled {
            Settled::Done(outcome) => serde_json::from_str(&outcome)?,
            Settled::Abandoned { attempts, last_error } => Outcome::Fault(format!(
                "gave up on {} of seed {} after {attempts} attempts; the last: {last_error}",
                job.describe(&task)?,
                job.study().seed,
            )),
        };
        outcomes.push((task, outcome));
        micros.push(batch.compute_micros);
    }
    let advance = job.advance(&serde_json::from_slice(&state)?, &outcomes, room)?;
    drop((state, outcomes));

    let mut change = Change {
        method_state: StateText::none(),
        progress: advance.progress,
        folded: advance.folded as u64,
        compute_micros: micros[..advance.folded].iter().sum(),
        rows: advance.rows,
        batches: Vec::new(),
        ending: None,
    };
    match advance.next {
        // Outcomes that are quick to fold still count towards a partial result.
        Next::Plan(_) if study.cancelling && !(study.more_settled && size == Size::Quick) => {
            return Ok((change, Some((StopReason::Cancelled, advance.state))));
        }
        Next::Stop(reason) => return Ok((change, Some((reason, advance.state)))),
        Next::Plan(batches) => (change.method_state, change.batches) = as_text(&advance.state, batches)?,
        Next::Fail(cause) => change.ending = Some(Ending::Failure(cause)),
    }
    Ok((change, None))
}
