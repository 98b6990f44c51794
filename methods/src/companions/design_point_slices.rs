//! Slices of the temperature field at the likeliest design point.

use serde::{Deserialize, Serialize};
use wearout_model::SolveError;
use wearout_proto::result::{Findings, Slice};

use super::single_batch::SingleBatch;
use crate::engine::{BatchContext, Interrupted};

/// The tolerance of the solve, which is finer than any colour can show.
const TOLERANCE: f64 = 1e-4;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct DesignPoint {
    failure: String,
    /// The sorted variables.
    values: Vec<f64>,
}

impl DesignPoint {
    /// The design point with the least beta. `variables` holds the sorted names.
    pub(super) fn likeliest(findings: Findings, variables: &[String]) -> Option<Self> {
        let found = findings.failure.into_iter().filter_map(|(failure, probability)| {
            let search = probability.search?;
            let (beta, point) = search.beta.zip(search.design_point)?;
            let values = variables.iter().map(|name| point.get(name).copied()).collect::<Option<_>>()?;
            Some((beta, Self { failure, values }))
        });
        found.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, point)| point)
    }

    fn slices(&self, context: &BatchContext<'_>) -> Result<Vec<Slice>, SolveError> {
        let field = context.solve(&self.values, TOLERANCE)?.temperature_field()?;
        let slices = field.into_iter().flat_map(|field| field.slices());
        Ok(slices.map(|slice| Slice { failure: Some(self.failure.clone()), ..slice }).collect())
    }
}

pub(super) fn method(point: DesignPoint) -> SingleBatch {
    let compute = move |context: &BatchContext<'_>| match point.slices(context) {
        Ok(slices) => Ok(Findings { slices, ..Findings::default() }),
        Err(error) => Err(Interrupted::Fault(format!("the model has no solution at the design point: {error}"))),
    };
    SingleBatch { description: "the field at the design point", compute: Box::new(compute) }
}
