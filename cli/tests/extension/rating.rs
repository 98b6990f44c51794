//! A toy optimiser: it bisects on a variable's mean, with one `overload` study as a child in each round.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use wearout_methods::{
    AnyMethod, Child, ChildRun, JobError, KeptSamples, MethodKind, NextRound, Parent, Setup, Variants,
};
use wearout_proto::InputError;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Study};

use crate::overload::WorstCase;

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Rating)]
pub(crate) struct Settings {
    /// Of the mean force.
    bracket: [f64; 2],
    deflection: f64,
    rounds: u32,
}

impl MethodSettings for Settings {
    fn validate(&self, _: &Study, checks: &mut Checks) {
        checks.positive("method.deflection", self.deflection);
    }

    fn properties(&self, _: &Study) -> MethodProperties {
        MethodProperties::plain(None)
    }
}

pub(crate) struct Rating(Settings, Variants);

impl MethodKind for Rating {
    const KIND: &'static str = "rating";
    const NUMERICS: u32 = 1;
    type Settings = Settings;

    fn build(settings: &Settings, setup: &Setup<'_>) -> Result<AnyMethod, InputError> {
        Ok(AnyMethod::parent(Self(settings.clone(), setup.variants.clone())))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Search {
    bracket: [f64; 2],
    round: u32,
}

impl Search {
    fn middle(&self) -> Vec<f64> {
        vec![self.bracket[0].midpoint(self.bracket[1])]
    }
}

impl Parent for Rating {
    type State = Search;
    /// The mean force.
    type Key = f64;

    fn start(&self) -> (Search, Vec<f64>) {
        let search = Search { bracket: self.0.bracket, round: 1 };
        let first = search.middle();
        (search, first)
    }

    fn child(&self, mean: &f64) -> Result<Arc<Child>, InputError> {
        let method = json!({ "kind": "overload", "factors": [1, 1.5] });
        self.1.child(&[("variables.force.mean".to_owned(), json!(mean)), ("method".to_owned(), method)].into())
    }

    fn next_round(&self, search: &mut Search, children: &[ChildRun<'_, Self>]) -> Result<NextRound<f64>, JobError> {
        if search.round == self.0.rounds {
            return Ok(NextRound::Stop(StopReason::Completed));
        }
        let worst: WorstCase = children[0].findings()?.get().ok_or(JobError::Misfit)?;
        search.bracket[usize::from(worst.deflection > self.0.deflection)] = *children[0].key;
        search.round += 1;
        Ok(NextRound::Replace(search.middle()))
    }

    fn explain_failure(&self, mean: &f64, cause: &str) -> String {
        format!("at a mean of {mean}: {cause}")
    }

    fn kept_samples(&self) -> KeptSamples<f64> {
        KeptSamples::None
    }

    fn progress(&self, search: &Search, _: &[ChildRun<'_, Self>]) -> Progress {
        Progress { fraction: f64::from(search.round) / f64::from(self.0.rounds), ..Progress::default() }
    }

    fn findings(&self, _: &Search, children: &[ChildRun<'_, Self>]) -> Result<Findings, JobError> {
        let mut findings = children[0].findings()?;
        findings.outputs.insert("rated_force".to_owned(), *children[0].key);
        Ok(findings)
    }
}
