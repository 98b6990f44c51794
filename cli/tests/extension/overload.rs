//! A toy method with a finding of its own: the largest output when every variable is scaled by each of some factors.

use maud::html;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_methods::{AnyMethod, Batch, BatchContext, Interrupted, Method, MethodKind, Setup};
use wearout_model::{FINEST_TOLERANCE, Summary};
use wearout_proto::InputError;
use wearout_proto::result::{Findings, Progress, ResultField, StopReason};
use wearout_proto::study::{Checks, MethodProperties, MethodSettings, Study};
use wearout_views::Markup;
use wearout_views::findings::{Cell, Finding, Page, Quantity, Table};

use crate::spring::{HasStiffness, Stiffness};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Overload)]
pub(crate) struct Settings {
    factors: Vec<f64>,
}

impl MethodSettings for Settings {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        if study.declared::<HasStiffness>().is_none() {
            checks.fault("method.kind", "overload needs a model with a stiffness");
        }
    }

    fn properties(&self, _: &Study) -> MethodProperties {
        MethodProperties::plain(None)
    }
}

pub(crate) struct Overload {
    means: Vec<f64>,
    factors: Vec<f64>,
}

impl MethodKind for Overload {
    const KIND: &'static str = "overload";
    const NUMERICS: u32 = 1;
    type Settings = Settings;

    fn build(settings: &Settings, setup: &Setup<'_>) -> Result<AnyMethod, InputError> {
        Ok(AnyMethod::new(Self { means: setup.study.nominal_point(), factors: settings.factors.clone() }))
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    planned: usize,
    folded: usize,
    worst: WorstCase,
}

impl Method for Overload {
    type State = State;
    type Task = f64;
    type Output = WorstCase;

    fn start(&self, _: &Summary) -> State {
        State::default()
    }

    fn plan(&self, state: &mut State) -> Option<Batch<f64>> {
        let &task = self.factors.get(state.planned)?;
        state.planned += 1;
        Some(Batch { task, micros: 1.0 })
    }

    fn describe(&self, factor: &f64) -> String {
        format!("the factor {factor}")
    }

    fn compute(&self, context: &BatchContext<'_>, &factor: &f64) -> Result<WorstCase, Interrupted> {
        let point: Vec<f64> = self.means.iter().map(|mean| factor * mean).collect();
        let deflection = context.solve(&point, FINEST_TOLERANCE)?.outputs[0];
        Ok(WorstCase { factor, deflection, stiffness: context.capability::<dyn Stiffness>()?.newtons_per_millimetre() })
    }

    fn fits(&self, &factor: &f64, case: &WorstCase) -> bool {
        case.factor == factor
    }

    fn fold(&self, state: &mut State, _: f64, case: WorstCase, _: &mut Vec<f64>) -> Result<Option<StopReason>, String> {
        state.folded += 1;
        if case.deflection > state.worst.deflection {
            state.worst = case;
        }
        Ok((state.folded == self.factors.len()).then_some(StopReason::Completed))
    }

    fn progress(&self, state: &State) -> Progress {
        let fraction = state.folded as f64 / self.factors.len() as f64;
        Progress { samples: state.folded as u64, fraction, estimates: Vec::new() }
    }

    fn columns(&self) -> Vec<String> {
        Vec::new()
    }

    fn findings(&self, state: &State, _: StopReason, _: &[f64]) -> Findings {
        Findings { evaluations: state.folded as u64, ..Findings::default() }.with(&state.worst)
    }
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct WorstCase {
    factor: f64,
    pub deflection: f64,
    stiffness: f64,
}

impl ResultField for WorstCase {
    const KEY: &'static str = "worst_case";
}

impl Finding for WorstCase {
    fn sentence(&self) -> Option<Markup> {
        Some(html! { "The spring gives by " (self.deflection) " mm at most." })
    }

    fn quantities(&self) -> Vec<Quantity> {
        vec![Quantity::new("worst deflection", "mm", self.deflection, None)]
    }

    fn lay_out(&self, page: &mut dyn Page) {
        page.section("Overload");
        let row = [self.factor, self.deflection, self.stiffness].map(Cell::number).to_vec();
        page.table(Table::new("The worst case", &["Factor", "Deflection", "Stiffness"], 0, [row]));
    }
}
