//! How many batches a study keeps waiting, and how long each should take. No result depends on either.

use wearout_methods::Room;

use crate::store::Running;

/// A study keeps as many batches waiting as are leased, within these, so that it can take on new workers.
const WAITING: [u64; 2] = [32, 2_048];
/// Of the leases that its waiting batches will become, each of which holds the study too.
const MOST_WAITING_BYTES: u64 = 32 << 20;
/// Bounds the outcomes that pile up behind a batch whose worker has gone quiet.
const MOST_UNFOLDED: u64 = 65_536;
/// What one study should ask of the database each second: batches, and bytes of their outcomes.
const BATCHES_A_SECOND: f64 = 250.0;
const BYTES_A_SECOND: f64 = 2e6;
/// The most work that the loss of a worker should cost each of its threads.
const LONGEST_BATCH_SECONDS: f64 = 120.0;

fn most_waiting(leased: u64, study_bytes: u64) -> u64 {
    leased.clamp(WAITING[0], WAITING[1]).min(MOST_WAITING_BYTES / study_bytes.max(1)).max(1)
}

pub(crate) fn first_room(study_bytes: u64) -> Room {
    Room::from(most_waiting(0, study_bytes) as usize)
}

/// `threads` are those of the whole cluster.
pub(crate) fn room(study: &Running, study_bytes: u64, outcome_bytes: u64, threads: u64) -> Room {
    let unfolded = study.planned - study.folded - study.settled;
    // While its queue runs dry, the study may be far from filling the cluster.
    let expected = if study.waiting == 0 { (4 * study.leased).min(threads).max(study.leased) } else { study.leased };
    let batches = most_waiting(expected, study_bytes).saturating_sub(study.waiting);
    let is_closed = study.cancelling || study.waiting_bytes > MOST_WAITING_BYTES;
    let threads = threads.max(study.leased) as f64;
    let rate = BATCHES_A_SECOND.min(BYTES_A_SECOND / outcome_bytes.max(1) as f64);
    Room {
        batches: if is_closed { 0 } else { batches.min(MOST_UNFOLDED.saturating_sub(unfolded)) as usize },
        threads,
        sample_micros: study.sample_micros(),
        micros: 1e6 * (threads / rate).min(LONGEST_BATCH_SECONDS),
    }
}
