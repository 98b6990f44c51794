//! The state of a hybrid study, and the work that it has planned.

use serde::{Deserialize, Serialize};
use wearout_proto::result::RefinementStep;

use super::band::Solved;
use super::polynomial::Polynomial;
use super::runs::Run;
use super::screen::Screen;
use super::surrogate::Surrogate;
use crate::engine::Round;
use crate::limit_states::BranchScaling;
use crate::probability::Component;

/// A batch before the surrogate and the density are copied into it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Work {
    /// Runs at the nodes of these terms.
    Collocate(std::ops::Range<usize>),
    Reduce,
    /// Fits an importance density for this limit state.
    FitDensity(usize),
    Run(Vec<u64>),
    /// Runs at these values of the variables, in search of missed failure regions.
    Survey(Vec<Vec<f64>>),
}

/// The screening in progress. Its batches may be many, so they are planned one at a time.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Pass {
    pub planned: u64,
    pub until: u64,
    /// How many candidates to keep for each limit state.
    pub keep: Vec<usize>,
}

/// Terms that were added to the polynomial, and are kept only if they narrow the bands.
#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    /// For each limit state, the runs that its band would have taken without them.
    pub needed: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    /// A rough cost of one run. It sizes batches, so it must depend on the study alone.
    pub(super) solve_micros: f64,
    pub(super) surrogate: Option<Surrogate>,
    /// For each limit state; empty until the branches have been chosen.
    pub(super) scalings: Vec<BranchScaling>,
    /// The first grid's runs, kept until the branches have been chosen.
    pub(super) unfitted: Vec<Run>,
    /// How many of the polynomial's terms are in use, or the size of the reduced basis.
    pub(super) terms: usize,
    pub(super) trial: Option<Trial>,
    /// Whether the last terms added did little good.
    pub(super) stalled: bool,
    /// For each limit state so far, while the density is being fitted.
    pub(super) regions: Vec<Vec<Component>>,
    /// Empty for plain sampling, and none until it is fitted.
    pub(super) mixture: Option<Vec<Component>>,
    pub(super) round: Round<Work>,
    pub(super) pass: Pass,
    pub(super) screen: Screen,
    pub(super) solved: Vec<Solved>,
    pub(super) fit_runs: usize,
    pub(super) survey_runs: usize,
    /// Once the survey is planned: each limit state with a failure that the surrogate missed, and the variables there.
    pub(super) survey: Option<Vec<(usize, Vec<f64>)>>,
    pub(super) refinement: Vec<RefinementStep>,
}

impl State {
    pub(super) fn evaluations(&self) -> usize {
        self.fit_runs + self.solved.len() + self.survey_runs
    }

    pub(super) fn polynomial(&self) -> Option<&Polynomial> {
        match &self.surrogate {
            Some(Surrogate::Polynomial(polynomial)) => Some(polynomial),
            _ => None,
        }
    }

    /// The surrogate with only the terms that are in use.
    pub(super) fn surrogate_in_use(&self) -> Option<Surrogate> {
        match self.polynomial() {
            Some(polynomial) => Some(Surrogate::Polynomial(polynomial.leading(self.terms))),
            None => self.surrogate.clone(),
        }
    }

    /// A rough cost of screening one sample, beyond drawing it.
    pub(super) fn screening_micros(&self) -> f64 {
        let limit_states = self.screen.histograms.len() as f64;
        let surrogate_micros = match &self.surrogate {
            Some(Surrogate::Reduced(basis)) => 1.0 + 2e-4 * basis.operations as f64,
            _ => {
                1e-4 * self.terms as f64
                    * (4.0 + self.polynomial().map_or(0, |polynomial| polynomial.owners.len()) as f64)
            }
        };
        let components = self.mixture.iter().flatten().map(|component| 0.02 + 1e-3 * component.centre.len() as f64);
        surrogate_micros + 0.005 * limit_states + components.sum::<f64>()
    }
}
