//! The error band around a limit: its width, measured on runs outside the fit, and the samples inside it.

use serde::{Deserialize, Serialize, Serializer};

use super::screen::{Candidate, Screen, Undecided};
use super::setup::Hybrid;
use crate::sampling::{Sums, Totals};

/// The weight that may stay undecided, as a fraction of the standard error.
pub(super) const SHARE_OF_ERROR: f64 = 0.1;

/// A sample at which the full model was run.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Solved {
    /// The sample as the present surrogate predicts it.
    pub seen: Candidate,
    pub margins: Vec<f64>,
    pub coordinates: Vec<f64>,
    /// Drawn from an earlier density. It still tests the surrogate, but is no longer a sample.
    pub retired: bool,
}

/// Stored as an array, like a [`Candidate`].
impl Serialize for Solved {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.seen, &self.margins, &self.coordinates, self.retired).serialize(serializer)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Band {
    /// A sample whose distance is at most this could be misjudged.
    pub width: f64,
    /// The largest error of the surrogate that was measured, in the limit state's own unit.
    pub error: f64,
}

/// The factor on the largest of `count` measured errors. The next error exceeds that with a chance of about 1 /
/// `count`, so fewer runs need a larger factor.
fn safety(count: usize) -> f64 {
    2.0 + 16.0 / count.max(1) as f64
}

/// Each limit state's band; none until a sample near a limit has been run. A probe's error is divided by its leverage
/// like any other, which guards the tails. A probe with no leverage counts only if it was nearly misclassified.
pub(super) fn bands(solved: &[Solved]) -> Option<Vec<Band>> {
    let near = solved.iter().filter(|run| !run.seen.probe).count();
    let band = |state: usize| {
        let mut band = Band { width: 0.0, error: 0.0 };
        for Solved { seen, margins, .. } in solved {
            let error = (margins[state] - seen.margins[state]).abs();
            let is_near = !seen.probe || safety(usize::MAX) * error >= seen.margins[state].abs();
            if is_near || seen.leverage > 1.0 {
                band.width = band.width.max(safety(near) * error / seen.leverage);
            }
            if is_near {
                band.error = band.error.max(error);
            }
        }
        band
    };
    (near > 0).then(|| (0..solved[0].margins.len()).map(band).collect())
}

/// One limit state, or the system.
#[derive(Clone, Copy, Default)]
pub(super) struct Event {
    /// With the full model's verdict wherever it was run.
    pub sums: Sums,
    /// The failed weight by the surrogate alone.
    pub predicted: f64,
    pub doubt: Undecided,
}

pub(super) struct Assessment {
    pub samples: u64,
    /// Each limit state, then the system.
    pub events: Vec<Event>,
    pub bands: Option<Vec<Band>>,
}

impl Assessment {
    pub(super) fn system(&self) -> &Event {
        &self.events[self.events.len() - 1]
    }

    pub(super) fn totals(&self, evaluations: u64) -> Totals {
        let each = self.events[..self.events.len() - 1].iter().map(|event| event.sums).collect();
        Totals { each, any: self.system().sums, evaluations }
    }

    /// The weight that may stay undecided.
    pub(super) fn allowance(&self, event: usize) -> f64 {
        SHARE_OF_ERROR * self.events[event].sums.standard_error(self.samples)
    }

    pub(super) fn is_settled(&self, event: usize) -> bool {
        self.events[event].doubt.weight() <= self.allowance(event)
    }
}

impl Hybrid {
    /// Whether each limit state fails, then whether any does.
    pub(super) fn verdicts(&self, margins: &[f64]) -> Vec<bool> {
        let mut fails: Vec<bool> = self
            .response
            .inequalities
            .iter()
            .zip(margins)
            .map(|(inequality, &margin)| inequality.fails(margin))
            .collect();
        fails.push(fails.contains(&true));
        fails
    }

    /// Whether the surrogate could misjudge a sample for an event. The system is settled by any sure failure.
    pub(super) fn is_undecided(&self, candidate: &Candidate, event: usize, bands: &[Band]) -> bool {
        let in_band = |state: usize| candidate.distance(state) <= bands[state].width;
        let surely_fails =
            |state: usize| !in_band(state) && self.response.inequalities[state].fails(candidate.margins[state]);
        if event < bands.len() { in_band(event) } else { (0..event).any(in_band) && !(0..event).any(surely_fails) }
    }

    pub(super) fn assess(&self, screen: &Screen, solved: &[Solved]) -> Assessment {
        let bands = bands(solved);
        let far = screen.far.each.iter().chain([&screen.far.any]);
        let mut events: Vec<Event> =
            far.map(|&sums| Event { sums, predicted: sums.sum, doubt: Undecided::default() }).collect();
        for (state, band) in bands.iter().flatten().enumerate() {
            let far = screen.histograms[state].within(band.width);
            [state, screen.histograms.len()].into_iter().for_each(|event| events[event].doubt.merge(far));
        }

        let counted = solved.iter().filter(|run| !run.retired && run.seen.sample < screen.samples);
        let unsolved = screen.near.iter().map(|candidate| (candidate, None));
        for (candidate, exact) in unsolved.chain(counted.map(|run| (&run.seen, Some(self.verdicts(&run.margins))))) {
            for (index, (event, predicted)) in events.iter_mut().zip(self.verdicts(&candidate.margins)).enumerate() {
                event.predicted += candidate.weight * f64::from(predicted);
                if exact.as_ref().map_or(predicted, |exact| exact[index]) {
                    event.sums.add(candidate.weight);
                }
                if exact.is_none() && bands.as_ref().is_some_and(|bands| self.is_undecided(candidate, index, bands)) {
                    event.doubt.add(candidate.weight, predicted);
                }
            }
        }
        Assessment { samples: screen.samples, events, bands }
    }
}
