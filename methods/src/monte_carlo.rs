//! `monte_carlo`: failure probabilities by plain sampling.

use wearout_proto::InputError;
use wearout_proto::result::{Findings, Progress, StopReason};
use wearout_proto::study::{self, Study};
use wearout_solver::{Model, Summary};

use crate::method::{Batch, Halt, Interrupted, Method, Span};
use crate::response::Response;
use crate::sampler::{Sampled, Sampler};
use crate::sampling::{Rule, Tally};

pub(crate) struct MonteCarlo {
    sampler: Sampler,
    rule: Rule,
}

impl MonteCarlo {
    pub(crate) fn new(study: &Study, settings: &study::MonteCarlo) -> Result<Self, InputError> {
        Ok(Self {
            sampler: Sampler { seed: study.seed, response: Response::new(study)?, weighted: false },
            rule: Rule { sampling: settings.sampling(study), first_batch: 16_384, largest_value: 1.0 },
        })
    }
}

impl Method for MonteCarlo {
    type State = Tally;
    type Task = Span;
    type Output = Sampled;

    fn start(&self, model: &Summary) -> Tally {
        let response = &self.sampler.response;
        Tally::new(response.names.len(), response.sample_micros() + model.solve_micros)
    }

    fn plan(&self, tally: &mut Tally) -> Option<Batch<Span>> {
        self.rule.plan(tally)
    }

    fn describe(&self, span: &Span) -> String {
        span.describe("sample")
    }

    fn compute(&self, model: &Model, span: &Span, halt: Halt<'_>) -> Result<Sampled, Interrupted> {
        self.sampler.sample(model, *span, &[], halt)
    }

    fn fits(&self, span: &Span, sampled: &Sampled) -> bool {
        self.sampler.fits(*span, sampled)
    }

    fn fold(
        &self,
        tally: &mut Tally,
        span: Span,
        sampled: Sampled,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String> {
        rows.extend(sampled.rows);
        Ok(self.rule.fold(tally, span, sampled.totals))
    }

    fn progress(&self, tally: &Tally) -> Progress {
        self.rule.progress(tally)
    }

    fn columns(&self) -> Vec<String> {
        self.sampler.columns()
    }

    fn findings(&self, tally: &Tally, reason: StopReason, _: &[f64]) -> Findings {
        self.rule.findings(tally, &self.sampler.response.names, reason)
    }
}
