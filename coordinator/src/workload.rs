//! Bounds the memory and the time that any one study takes from the coordinator.
//!
//! Work on a study waits in one of three queues, so that large or slow work never holds up the rest.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit, oneshot};

use crate::error::Error;

/// Work on more JSON than this is large, and is done one piece at a time.
pub(crate) const SMALL_BYTES: u64 = 2 << 20;
/// A study whose last fold took longer is slow.
pub(crate) const QUICK: Duration = Duration::from_millis(500);
const LONGEST: Duration = Duration::from_secs(600);
/// Of the outcomes that are being received or stored.
const IN_TRANSIT_MIB: u32 = 192;
/// The copies of a parsed document that are alive while a method folds it.
const COPIES: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    Quick,
    Slow,
    Large,
}

impl Size {
    pub(crate) fn of(json_bytes: u64, is_slow: bool) -> Self {
        match is_slow {
            _ if json_bytes > SMALL_BYTES => Self::Large,
            true => Self::Slow,
            false => Self::Quick,
        }
    }
}

pub(crate) struct Workload {
    queues: [Semaphore; 3],
    in_transit: Semaphore,
    /// Held for a fold of a study that an earlier coordinator may have died of, so that a crash blames no other.
    pub suspects: tokio::sync::Mutex<()>,
}

impl Default for Workload {
    fn default() -> Self {
        let (queues, in_transit) = ([4, 2, 1].map(Semaphore::new), Semaphore::new(IN_TRANSIT_MIB as usize));
        Self { queues, in_transit, suspects: Default::default() }
    }
}

/// No semaphore here is ever closed, so a permit is always Some.
impl Workload {
    pub(crate) async fn turn(&self, size: Size) -> Option<SemaphorePermit<'_>> {
        self.queues[size as usize].acquire().await.ok()
    }

    /// Only large work waits. For a request, which should not queue behind the folds.
    pub(crate) async fn turn_if_large(&self, json_bytes: u64) -> Option<SemaphorePermit<'_>> {
        if json_bytes > SMALL_BYTES { self.turn(Size::Large).await } else { None }
    }

    /// Room to hold an outcome, with the copies that the database's driver makes.
    pub(crate) async fn transit(&self, bytes: u64) -> Option<SemaphorePermit<'_>> {
        let mib = ((4 * bytes) >> 20).min(IN_TRANSIT_MIB.into()) as u32;
        if mib > 0 { self.in_transit.acquire_many(mib).await.ok() } else { None }
    }

    pub(crate) fn is_saturated(&self) -> bool {
        self.queues[Size::Quick as usize].available_permits() == 0
    }
}

type Work = Box<dyn FnOnce() + Send>;

/// The C library keeps what a thread has freed for that thread. So all large work is done on this one, or each thread
/// in turn would come to hold as much.
static LARGE_WORK: Mutex<Option<mpsc::Sender<Work>>> = Mutex::new(None);

fn start_large(work: Work) {
    let mut thread = LARGE_WORK.lock().unwrap_or_else(PoisonError::into_inner);
    let sender = thread.get_or_insert_with(|| {
        let (sender, receiver) = mpsc::channel::<Work>();
        std::thread::spawn(move || receiver.into_iter().for_each(|work| drop(catch_unwind(AssertUnwindSafe(work)))));
        sender
    });
    drop(sender.send(work));
}

/// Runs a method's code off the async threads. A thread that overruns cannot be ended, and is left behind.
pub(crate) async fn compute<T: Send + 'static>(
    size: Size,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let answer = async {
        if size != Size::Large {
            return tokio::task::spawn_blocking(work).await?;
        }
        let (reply, answer) = oneshot::channel();
        start_large(Box::new(move || drop(reply.send(work()))));
        answer.await.map_err(|_| Error::Internal("work on the study panicked".to_owned()))?
    };
    tokio::time::timeout(LONGEST, answer).await.unwrap_or_else(|_| {
        if size == Size::Large {
            LARGE_WORK.lock().unwrap_or_else(PoisonError::into_inner).take();
        }
        Err(Error::Excessive(format!("one step of the study took the coordinator over {} s", LONGEST.as_secs())))
    })
}

/// Roughly the memory that folding this JSON takes, which is set by its values and not by its length.
pub(crate) fn memory_to_fold(json: &[u8]) -> u64 {
    const VALUE: u64 = size_of::<serde_json::Value>() as u64;
    let (mut values, mut is_in_string, mut is_escaped) = (0, false, false);
    for &byte in json {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_in_string = !is_in_string,
            b',' | b':' if !is_in_string => values += 1,
            b'[' | b'{' if !is_in_string => values += 2,
            _ => {}
        }
    }
    // Text is also held as it was read, and as it will be written.
    COPIES * (VALUE * values + 2 * json.len() as u64)
}

/// `what` would need `bytes`.
pub(crate) fn check_memory(what: &str, bytes: u64, most_mib: u64) -> Result<(), Error> {
    match bytes >> 20 {
        mib if mib > most_mib => Err(Error::Excessive(format!(
            "{what} would take about {mib} MiB of the coordinator's memory; the limit is {most_mib} (--max-study-mib)"
        ))),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::memory_to_fold;

    #[test]
    fn values_weigh_more_than_the_same_text_in_a_string() {
        let numbers = format!("[{}0]", "1,".repeat(999));
        let quoted = serde_json::json!([format!("\"{numbers}\\"), 1, 2]).to_string();
        assert!(memory_to_fold(numbers.as_bytes()) > 1_000 * size_of::<serde_json::Value>() as u64);
        assert!(memory_to_fold(quoted.as_bytes()) < 10 * quoted.len() as u64);
    }
}
