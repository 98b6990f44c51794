//! The `external` model: a solver outside Wearout, which a worker calls.
//!
//! Internal to Wearout: the supported interfaces are the study format, the commands and the routes.
#![doc(hidden)]

mod settings;

use std::sync::Arc;

use wearout_model::{
    Coefficient, Derivatives, Model, ModelArtefacts, ModelContext, ModelEntry, Notes, PreparedModel, Range, Solution,
    SolveError, SolveOptions, Solver, SolverCall, Summary,
};
use wearout_proto::InputError;
use wearout_proto::study::Study;

struct External {
    spec: settings::External,
    inputs: Vec<Coefficient>,
}

pub static MODEL: ModelEntry = ModelEntry::of::<settings::External>();

impl Model for settings::External {
    const KIND: &'static str = "external";
    const NUMERICS: u32 = 1;

    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError> {
        Ok(External::read(self, context.study)?.summary())
    }

    fn prepare(&self, context: ModelContext<'_>, _: &mut ModelArtefacts) -> Result<PreparedModel, SolveError> {
        Ok(PreparedModel::new(Arc::new(External::read(self, context.study)?)))
    }
}

impl External {
    fn read(spec: &settings::External, study: &Study) -> Result<Self, InputError> {
        let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
        let input = |(index, quantity)| {
            Coefficient::new(format!("model.inputs.{index}"), quantity, &variables, variables.len(), Range::Any)
        };
        let inputs = spec.inputs.iter().enumerate().map(input).collect::<Result<_, _>>()?;
        Ok(Self { spec: spec.clone(), inputs })
    }

    fn summary(&self) -> Summary {
        let settings::External { name, inputs, outputs, seconds, .. } = &self.spec;
        let description =
            format!("the external solver {name:?}, from {} inputs to {} outputs", inputs.len(), outputs.len());
        Summary::new(Some(description), 1e6 * seconds.unwrap_or(1.0), Notes::default())
    }
}

impl Solver for External {
    fn bytes(&self) -> usize {
        0
    }

    fn solve(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Solution<'_>, SolveError> {
        let inputs: Vec<f64> = self.inputs.iter().map(|input| input.at(point)).collect::<Result<_, _>>()?;
        let fault = |cause: String| SolveError(format!("the solver {:?} {cause}", self.spec.name));
        let settings::External { name, config, .. } = &self.spec;
        let call = SolverCall { name, config, inputs: &inputs, outputs: self.spec.outputs.len() };
        let outputs = options.external_solvers.and_then(|solvers| solvers.solve(call));
        let outputs = outputs.ok_or_else(|| fault("gave no answer".to_owned()))?;
        match self.spec.outputs.iter().zip(&outputs).find(|(_, value)| !value.is_finite()) {
            Some((name, _)) => Err(fault(format!("gave no finite number for {name:?}"))),
            None => Ok(Solution::steady(outputs, Derivatives::Unknown)),
        }
    }
}
