//! The version of the numerics of each model and method, and so of a study.
//!
//! A kind's version is the [`NUMERICS`] of the release that last changed any bit of its batches, its stored state or
//! its keys. A study's is the highest among its kinds, so it rises exactly when one of them changes.

use crate::study::Study;
use crate::{InputError, Inputs};

/// The highest of [`VERSIONS`]. A worker states it, and knows no later one.
pub const NUMERICS: u32 = 2;

/// Each method, each model, and the lifetime laws. To change a kind, raise [`NUMERICS`] and give the kind that number.
pub const VERSIONS: [(&str, u32); 12] = [
    ("evaluate", 1),
    ("monte_carlo", 1),
    ("form", 2),
    ("sorm", 2),
    ("importance", 2),
    ("subset", 2),
    ("hybrid", 2),
    ("wearout", 1),
    ("package", 2),
    ("power_grid", 2),
    ("external", 1),
    ("life", 2),
];

impl Study {
    /// The entries of [`VERSIONS`] that its numbers depend on.
    pub fn kinds(&self) -> impl Iterator<Item = &'static str> {
        let life = (!self.life.is_empty() || self.periodic.is_some()).then_some("life");
        [Some(self.method.kind()), self.model.as_ref().map(|model| model.kind()), life].into_iter().flatten()
    }

    pub fn numerics(&self) -> u32 {
        let version = |kind| VERSIONS.iter().find(|(known, _)| *known == kind).map_or(NUMERICS, |entry| entry.1);
        self.kinds().map(version).max().unwrap_or(NUMERICS)
    }
}

impl Inputs {
    /// Of a sweep, the highest among its parts.
    pub fn numerics(&self) -> Result<u32, InputError> {
        let Some(parts) = self.parts()? else { return Ok(self.decode()?.numerics()) };
        (0..parts.count()).try_fold(0, |highest, part| Ok(parts.inputs(part)?.decode()?.numerics().max(highest)))
    }
}
