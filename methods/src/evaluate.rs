//! `evaluate`: one run of the model at the variables' means.

use serde::{Deserialize, Serialize};
use wearout_proto::InputError;
use wearout_proto::expression::Stack;
use wearout_proto::result::{Estimate, Findings, LimitState, Progress, StopReason};
use wearout_proto::study::Study;
use wearout_solver::{Model, Summary};

use crate::limit_states::LimitStates;
use crate::method::{BATCH_MICROS, Batch, Halt, Interrupted, Method};
use crate::probability::Joint;

pub(crate) struct Evaluate {
    joint: Joint,
    limit_states: LimitStates,
    outputs: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    planned: bool,
    run: Option<Run>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    /// The variables, then the outputs.
    values: Vec<f64>,
    limit_states: Vec<LimitState>,
}

impl Evaluate {
    pub(crate) fn new(study: &Study) -> Result<Self, InputError> {
        let outputs = study.outputs().into_iter().map(str::to_owned).collect();
        Ok(Self { joint: Joint::new(study)?, limit_states: LimitStates::new(study)?, outputs })
    }

    fn named_outputs(&self, run: &Run) -> impl Iterator<Item = (String, f64)> {
        self.outputs.iter().cloned().zip(run.values[self.joint.len()..].iter().copied())
    }
}

impl Method for Evaluate {
    type State = State;
    type Task = ();
    type Output = Run;

    fn start(&self, _: &Summary) -> State {
        State::default()
    }

    fn plan(&self, state: &mut State) -> Option<Batch<()>> {
        (!std::mem::replace(&mut state.planned, true)).then_some(Batch { task: (), micros: BATCH_MICROS / 10.0 })
    }

    fn describe(&self, (): &()) -> String {
        "the run at the variables' means".to_owned()
    }

    fn compute(&self, model: &Model, (): &(), _: Halt<'_>) -> Result<Run, Interrupted> {
        let values = [self.joint.means(), model.outputs()].concat();
        let columns: Vec<Vec<f64>> = values.iter().map(|&value| vec![value]).collect();
        let mut stack = Stack::default();
        let mut limit_states = Vec::new();
        for (index, inequality) in self.limit_states.inequalities.iter().enumerate() {
            let margin = self.limit_states.margins(index, &columns, 1, &mut stack, |_| "the means".to_owned())?[0];
            limit_states
                .push(LimitState { fails: inequality.fails(margin), margin: margin.is_finite().then_some(margin) });
        }
        Ok(Run { values, limit_states })
    }

    fn fits(&self, (): &(), run: &Run) -> bool {
        run.values.len() == self.limit_states.symbols.len() && run.limit_states.len() == self.limit_states.names.len()
    }

    fn fold(&self, state: &mut State, (): (), run: Run, rows: &mut Vec<f64>) -> Option<StopReason> {
        rows.extend(&run.values);
        state.run = Some(run);
        Some(StopReason::Completed)
    }

    fn progress(&self, state: &State) -> Progress {
        let Some(run) = &state.run else { return Progress::default() };
        let estimates = self.named_outputs(run).map(|(quantity, value)| Estimate { quantity, value, interval: None });
        Progress { samples: 1, fraction: 1.0, estimates: estimates.collect() }
    }

    fn columns(&self) -> Vec<String> {
        self.limit_states.symbols.clone()
    }

    fn findings(&self, state: &State, _: StopReason, _: &[f64]) -> Findings {
        let Some(run) = &state.run else { return Findings::default() };
        Findings {
            evaluations: 1,
            outputs: self.named_outputs(run).collect(),
            limit_states: self.limit_states.names.iter().cloned().zip(run.limit_states.iter().copied()).collect(),
            ..Findings::default()
        }
    }
}
