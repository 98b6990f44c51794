//! What the solvers of a trial share: how bumps age, and a grid that loses them.

use wearout_model::SolveError;
use wearout_model::capability::Limit;

use crate::degradation::MonitoredGrid;

/// How bumps age. Inside a trial, time is in median lives of a bump at the largest undamaged
/// current and the highest temperature.
#[derive(Clone, Copy)]
pub(crate) struct Ageing {
    pub exponent: f64,
    pub sigma: f64,
    pub redistribution: bool,
    /// The current that ages a bump at rate 1.
    pub reference_amperes: f64,
}

impl Ageing {
    /// The floor, far below any current that matters, keeps a bump that carries nothing finite.
    #[inline(always)]
    pub(crate) fn relative_current(&self, amperes: f64) -> f64 {
        (amperes * self.reference_amperes.recip()).max(1e-12)
    }
}

/// A grid that loses its bumps one at a time.
pub(crate) trait FailingGrid {
    /// Undoes all damage, and gives each bump the budget `exp(sigma * normal)`.
    fn restart(&mut self, normals: &[f64]);

    /// Fails bumps, adding each one's number and time to `history`, and returns the fewest failures that take the worst
    /// drop above `limit`. The caller knows that `safe` failures do not. It may fail more bumps than it returns. Limits
    /// come in ascending order.
    fn cross(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError>;

    /// The replays of the stressmark since the restart.
    fn replays(&self) -> usize {
        0
    }

    /// Readies a grid that has just been restarted to be read after every failure.
    fn monitored(&mut self) -> Option<&mut dyn MonitoredGrid>;
}
