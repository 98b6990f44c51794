//! What stands in for the full model while samples are screened.

use serde::{Deserialize, Serialize};
use wearout_model::capability::ReducedBases;
use wearout_numerics::reduction::ReducedBasis;

use super::polynomial::Polynomial;
use super::setup::Hybrid;
use crate::engine::Artefact;
use crate::engine::{BatchContext, Interrupted};
use crate::limit_states::Columns;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Surrogate<Basis = StoredBasis> {
    /// A polynomial for each limit state.
    Polynomial(Polynomial),
    /// A reduced model. The inequalities are applied to its outputs.
    Reduced(Basis),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredBasis {
    pub artefact: Artefact<ReducedBasis>,
    pub size: usize,
    /// The multiplications for one sample.
    pub operations: usize,
}

/// A surrogate that can be evaluated.
pub(super) type Fetched = Surrogate<ReducedBasis>;

/// A set of samples as the surrogate sees them. It is reused from one set to the next.
#[derive(Default)]
pub(super) struct Predictions {
    pub columns: Columns,
    /// At least 1. The surrogate's error at a sample is taken to be in proportion to it.
    pub leverage: Vec<f64>,
}

impl Hybrid {
    pub(super) fn fetch(&self, context: &BatchContext<'_>, surrogate: &Surrogate) -> Result<Fetched, Interrupted> {
        let outputs = self.response.symbols.len() - self.response.joint.len() + self.response.peaks;
        match surrogate {
            Surrogate::Polynomial(polynomial) => Ok(Surrogate::Polynomial(polynomial.clone())),
            Surrogate::Reduced(stored) => match context.fetch(&stored.artefact)? {
                basis if basis.fits(outputs) => Ok(Surrogate::Reduced(basis)),
                _ => Err(Interrupted::Fault("the stored reduced basis is not of this model".to_owned())),
            },
        }
    }

    /// `normals` has a column for each coordinate, and `name` names a sample by its row.
    pub(super) fn predict(
        &self,
        (context, surrogate): (&BatchContext<'_>, &Fetched),
        normals: &[&[f64]],
        Predictions { columns, leverage }: &mut Predictions,
        name: impl Fn(usize) -> String,
    ) -> Result<(), Interrupted> {
        let (response, rows) = (&self.response, normals[0].len());
        response.transform(normals, rows, columns);
        leverage.resize(rows, 1.0);
        match surrogate {
            Surrogate::Polynomial(polynomial) => {
                columns.margins.resize(response.names.len(), Vec::new());
                columns.margins.iter_mut().for_each(|column| column.resize(rows, 0.0));
                polynomial.evaluate(&columns.values, &mut columns.margins, leverage);
                if self.is_fixed_step() {
                    leverage.fill(1.0);
                }
            }
            Surrogate::Reduced(basis) => {
                let (variables, outputs) = columns.values.split_at_mut(response.joint.len());
                context.capability::<dyn ReducedBases>()?.outputs(basis, variables, outputs).map_err(
                    |(row, error)| {
                        let point: Vec<f64> = variables.iter().map(|column| column[row]).collect();
                        Interrupted::Fault(response.no_solution(&point, &name(row), &error))
                    },
                )?;
                response.fill_margins(rows, columns, &name)?;
            }
        }
        // No early exit, so that the usual case vectorises.
        let is_sound = |column: &Vec<f64>| column.iter().fold(true, |all, margin| all & margin.is_finite());
        let Some(state) = columns.margins.iter().position(|column| !is_sound(column)) else { return Ok(()) };
        let row = columns.margins[state].iter().take_while(|margin| margin.is_finite()).count();
        Err(Interrupted::Fault(self.not_finite(state, &name(row))))
    }

    pub(super) fn not_finite(&self, state: usize, place: &str) -> String {
        format!(
            "failure {:?} is infinite at {place}, so no surrogate can follow it; write it with a logarithm, or use subset",
            self.response.names[state]
        )
    }
}
