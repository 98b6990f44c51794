//! When a worker leaves by itself: once it has been idle for long, or before its time is up.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const LOOK_EVERY: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, Default)]
pub struct TimeLimits {
    /// With no batch for this long, it leaves. A coordinator that is out of reach gives none.
    pub idle: Option<Duration>,
    /// It leaves this long after its start, at the latest.
    pub total: Option<Duration>,
}

pub(crate) struct Walltime {
    time_limits: TimeLimits,
    start: Instant,
    record: Mutex<Record>,
}

struct Record {
    held: usize,
    last_end: Instant,
    /// How long the latest batch took.
    usual: Duration,
}

/// One batch in hand.
pub(crate) struct BatchInHand<'s>(&'s Walltime, Instant);

impl Drop for BatchInHand<'_> {
    fn drop(&mut self) {
        let mut record = self.0.record();
        *record = Record { held: record.held - 1, last_end: Instant::now(), usual: self.1.elapsed() };
    }
}

impl Walltime {
    pub(crate) fn new(time_limits: TimeLimits) -> Self {
        let start = Instant::now();
        Self { time_limits, start, record: Mutex::new(Record { held: 0, last_end: start, usual: Duration::ZERO }) }
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn hold(&self) -> BatchInHand<'_> {
        self.record().held += 1;
        BatchInHand(self, Instant::now())
    }

    /// Whether a batch like the latest could still be finished.
    pub(crate) fn has_time_for_a_batch(&self) -> bool {
        self.time_limits.total.is_none_or(|total| self.start.elapsed() + self.record().usual < total)
    }

    /// Gives the reason to leave, once there is one.
    pub(crate) async fn over(&self) -> &'static str {
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let idle = Some(self.record()).filter(|record| record.held == 0).map(|record| record.last_end.elapsed());
            if self.time_limits.total.is_some_and(|total| self.start.elapsed() >= total)
                || (idle.is_some() && !self.has_time_for_a_batch())
            {
                return "its time is up";
            }
            if idle.zip(self.time_limits.idle).is_some_and(|(idle, most)| idle >= most) {
                return "it has been idle";
            }
        }
    }
}
