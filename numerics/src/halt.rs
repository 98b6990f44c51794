//! Tells a computation that nobody wants its result any more.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Its clones share one flag, which is never cleared.
///
/// A halted computation ends with an error, which a caller may take for a point with no solution. So whoever can set
/// the flag must discard every result that it gets afterwards.
#[derive(Clone)]
pub struct Halt(Option<Arc<AtomicBool>>);

#[derive(Clone, Copy, Debug)]
pub struct Halted;

/// Halts a computation on another thread when whatever waits for it is dropped.
#[derive(Default)]
pub struct HaltOnDrop(pub Halt);

impl Drop for HaltOnDrop {
    fn drop(&mut self) {
        self.0.set();
    }
}

impl Default for Halt {
    fn default() -> Self {
        Self(Some(Arc::default()))
    }
}

impl Halt {
    /// Setting it does nothing.
    pub const NEVER: &'static Self = &Self(None);

    pub fn set(&self) {
        self.0.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    #[inline]
    pub fn check(&self) -> Result<(), Halted> {
        if self.is_set() { Err(Halted) } else { Ok(()) }
    }
}

impl fmt::Display for Halted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the computation was halted")
    }
}

impl std::error::Error for Halted {}
