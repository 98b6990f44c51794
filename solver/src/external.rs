//! The `external` model: a solver outside Wearout, which a worker connects for each batch.

use std::sync::Arc;

use wearout_numerics::SolveError;
use wearout_proto::InputError;
use wearout_proto::study::{self, Study};

use crate::Summary;
use crate::coefficient::{Coefficient, Range};

pub trait Connection: Send + Sync {
    /// Gives a number for each output. None means that the solver could not be asked, which says nothing of the
    /// model at these inputs: whoever made the connection must discard the whole batch.
    fn solve(&self, inputs: &[f64]) -> Option<Vec<f64>>;
}

#[derive(Clone)]
pub struct External {
    pub(crate) spec: study::External,
    inputs: Vec<Coefficient>,
    pub(crate) connection: Option<Arc<dyn Connection>>,
}

impl External {
    pub(crate) fn read(spec: &study::External, study: &Study) -> Result<Self, InputError> {
        let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
        let input = |(index, quantity)| {
            Coefficient::new(format!("model.inputs.{index}"), quantity, &variables, variables.len(), Range::Any)
        };
        let inputs = spec.inputs.iter().enumerate().map(input).collect::<Result<_, _>>()?;
        Ok(Self { spec: spec.clone(), inputs, connection: None })
    }

    pub(crate) fn summary(&self) -> Summary {
        let study::External { name, inputs, outputs, seconds, .. } = &self.spec;
        Summary {
            description: Some(format!(
                "the external solver {name:?}, from {} inputs to {} outputs",
                inputs.len(),
                outputs.len()
            )),
            solve_micros: 1e6 * seconds.unwrap_or(1.0),
            ..Summary::default()
        }
    }

    pub(crate) fn solve(&self, point: &[f64]) -> Result<Vec<f64>, SolveError> {
        let inputs: Vec<f64> = self.inputs.iter().map(|input| input.at(point)).collect::<Result<_, _>>()?;
        let fault = |cause: String| SolveError(format!("the solver {:?} {cause}", self.spec.name));
        let outputs = self.connection.as_ref().and_then(|connection| connection.solve(&inputs));
        let outputs = outputs.ok_or_else(|| fault("gave no answer".to_owned()))?;
        match self.spec.outputs.iter().zip(&outputs).find(|(_, value)| !value.is_finite()) {
            Some((name, _)) => Err(fault(format!("gave no finite number for {name:?}"))),
            None => Ok(outputs),
        }
    }
}
