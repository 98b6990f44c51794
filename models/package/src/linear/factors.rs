//! The factors of a linear system's terms, from the study's coefficients.

use std::sync::Arc;

use wearout_model::{Coefficient, SolveError};
use wearout_numerics::transient::{Factor, Scale};

struct Quotient {
    number: f64,
    times: Vec<Coefficient>,
    over: Vec<Coefficient>,
}

struct Difference([Coefficient; 2]);

pub(super) fn product<'c>(coefficients: impl IntoIterator<Item = &'c Coefficient>) -> Factor {
    quotient(1.0, coefficients.into_iter().cloned().collect(), Vec::new())
}

pub(super) fn quotient(number: f64, times: Vec<Coefficient>, over: Vec<Coefficient>) -> Factor {
    Arc::new(Quotient { number, times, over })
}

/// The factor `of - over`. None if the two are always equal.
pub(super) fn excess(of: &Coefficient, over: &Coefficient) -> Option<Factor> {
    (!of.is_same_as(over)).then(|| Arc::new(Difference([of.clone(), over.clone()])) as Factor)
}

impl Scale for Quotient {
    fn at(&self, point: &[f64]) -> Result<f64, SolveError> {
        let product = |coefficients: &[Coefficient]| {
            coefficients.iter().map(|coefficient| coefficient.at(point)).product::<Result<f64, _>>()
        };
        Ok(self.number * product(&self.times)? / product(&self.over)?)
    }

    fn uses(&self, variable: usize) -> bool {
        self.times.iter().chain(&self.over).any(|coefficient| coefficient.uses(variable))
    }
}

impl Scale for Difference {
    fn at(&self, point: &[f64]) -> Result<f64, SolveError> {
        Ok(self.0[0].at(point)? - self.0[1].at(point)?)
    }

    fn uses(&self, variable: usize) -> bool {
        self.0.iter().any(|coefficient| coefficient.uses(variable))
    }
}
