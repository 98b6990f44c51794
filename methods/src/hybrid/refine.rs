//! Chooses the samples that the full model runs next: to test the surrogate, to empty the band, or by fixed steps.

use std::collections::BTreeSet;

use super::band::{Assessment, Band};
use super::screen::Candidate;
use super::setup::Hybrid;
use super::state::State;

/// The number of runs that test the surrogate, shared among the limits that have samples on both sides.
const CHECKS: usize = 8;
/// A run tests a limit if at most this many samples that were not run are nearer.
const NEAR_RANK: usize = 32;
/// The band is trusted up to this many times the largest leverage of a run.
const TRUSTED_REACH: f64 = 4.0;

pub(super) enum Picks {
    /// The samples to run. Empty once the refinement is over.
    Run(BTreeSet<u64>),
    /// The samples wanted were not kept, so they must be screened again.
    NotKept,
}

/// Far from the runs, the error may grow faster than the leverage. This gives the furthest sample that would be in a
/// band if the error grew as the leverage squared.
fn untested<'s>(state: &'s State, bands: &[Band]) -> Option<&'s Candidate> {
    let tested = state.solved.iter().map(|run| run.seen.leverage).fold(1.0, f64::max);
    let may_be_in_band = |candidate: &&Candidate| {
        let reach = candidate.leverage / tested;
        reach > TRUSTED_REACH
            && bands.iter().enumerate().any(|(limit, band)| candidate.distance(limit) <= reach * band.width)
    };
    state.screen.near.iter().filter(may_be_in_band).max_by(|a, b| a.leverage.total_cmp(&b.leverage))
}

impl Hybrid {
    /// The probes, the samples nearest each limit that has too few runs near it, and one beyond all runs.
    pub(super) fn checks(&self, state: &State, assessment: &Assessment) -> BTreeSet<u64> {
        let limit_states = &assessment.events[..self.response.names.len()];
        let minorities: Vec<u64> =
            limit_states.iter().map(|tally| tally.sums.count.min(assessment.samples - tally.sums.count)).collect();
        let share = CHECKS.div_ceil(minorities.iter().filter(|&&minority| minority > 0).count().max(1));
        let mut picks: Vec<&Candidate> = Vec::new();
        for (limit, minority) in minorities.into_iter().enumerate() {
            let mut ranked = state.screen.ranked(limit);
            let width = assessment.bands.as_ref().map_or(0.0, |bands| bands[limit].width);
            let reach = ranked.get(NEAR_RANK).map_or(f64::INFINITY, |candidate| candidate.distance(limit)).max(width);
            let runs = state.solved.iter().map(|run| &run.seen).chain(picks.iter().copied());
            let near = runs.filter(|candidate| !candidate.probe && candidate.distance(limit) <= reach).count();
            ranked.retain(|candidate| !candidate.probe && picks.iter().all(|pick| pick.sample != candidate.sample));
            picks.extend(ranked.into_iter().take(share.min(1 + minority as usize).saturating_sub(near)));
        }
        picks.extend(assessment.bands.as_ref().and_then(|bands| untested(state, bands)));
        state
            .screen
            .near
            .iter()
            .filter(|candidate| candidate.probe)
            .chain(picks)
            .map(|candidate| candidate.sample)
            .collect()
    }

    /// Enough samples of each band to settle it: the heaviest first, and among equals the nearest. A round at most
    /// doubles the runs, since their errors may widen the band and call for a better surrogate.
    pub(super) fn band_runs(&self, state: &State, assessment: &Assessment, bands: &[Band]) -> Picks {
        let open: Vec<usize> = (0..assessment.events.len()).filter(|&event| !assessment.is_settled(event)).collect();
        let most = state.solved.len().max(2 * CHECKS).div_ceil(open.len().max(1));
        let mut picks = BTreeSet::new();
        for &event in &open {
            let mut band = state.screen.ranked(event.min(bands.len() - 1));
            band.retain(|candidate| self.is_undecided(candidate, event, bands));
            band.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            let (picked, others): (Vec<&Candidate>, Vec<_>) =
                band.into_iter().partition(|candidate| picks.contains(&candidate.sample));
            let mut excess = assessment.events[event].doubt.weight() - assessment.allowance(event);
            excess -= picked.iter().map(|candidate| candidate.weight).sum::<f64>();
            for candidate in others.into_iter().take(most) {
                if excess > 0.0 {
                    picks.insert(candidate.sample);
                    excess -= candidate.weight;
                }
            }
        }
        if picks.is_empty() && !open.is_empty() { Picks::NotKept } else { Picks::Run(picks) }
    }

    /// Li and Xiu's iteration, for each limit state: run the next `step` samples by distance, and stop
    /// once they change its probability by at most `tolerance`.
    pub(super) fn fixed_step_runs(&self, state: &State) -> Picks {
        let (screen, step, mut picks) = (&state.screen, self.settings.step(), BTreeSet::new());
        for (limit, inequality) in self.response.inequalities.iter().enumerate() {
            let solved = state.solved.iter().filter(|run| !run.retired && run.seen.sample < screen.samples);
            let mut ranked: Vec<(&Candidate, Option<f64>)> =
                solved.map(|run| (&run.seen, Some(run.margins[limit]))).collect();
            ranked.extend(screen.near.iter().map(|candidate| (candidate, None)));
            ranked.sort_by_cached_key(|(candidate, _)| candidate.rank(limit));
            let is_whole = ranked.len() as u64 == screen.samples;
            ranked.retain(|(candidate, _)| candidate.distance(limit) <= screen.histograms[limit].nearest);

            let change = |&(candidate, exact): &(&Candidate, Option<f64>)| {
                Some(
                    candidate.weight
                        * (f64::from(inequality.fails(exact?)) - f64::from(inequality.fails(candidate.margins[limit]))),
                )
            };
            let goes_on = |chunk: &&[_]| {
                let change: Option<f64> = chunk.iter().map(change).sum();
                change.is_some_and(|change| change.abs() > self.settings.tolerance() * screen.samples as f64)
            };
            match ranked.chunks(step).find(|chunk| !goes_on(chunk)) {
                Some(chunk) if is_whole || chunk.len() == step => {
                    picks.extend(
                        chunk.iter().filter(|(_, exact)| exact.is_none()).map(|(candidate, _)| candidate.sample),
                    );
                }
                None if is_whole => {}
                _ => return Picks::NotKept,
            }
        }
        Picks::Run(picks)
    }
}
