//! A linear system as fixed terms times factors of the variables, whether from a geometry or from matrices.
//!
//! Its state is the rise above a uniform base temperature: zero at time zero, and always at a fixed node.

use nalgebra_sparse::CscMatrix;
use wearout_numerics::fem::{Pattern, Term, add_term};
use wearout_numerics::linalg::add_scaled;
use wearout_proto::InputError;

use crate::coefficient::Coefficient;
use crate::package::problem::{Probe, Stepping, weighted_sum};
use crate::package::zones::Zone;

#[derive(Clone)]
pub(super) enum Factor {
    /// A number, times the first coefficients, over the second.
    Product(f64, Vec<Coefficient>, Vec<Coefficient>),
    Difference(Box<[Coefficient; 2]>),
}

impl Factor {
    pub(super) fn of<'c>(coefficients: impl IntoIterator<Item = &'c Coefficient>) -> Self {
        Self::Product(1.0, coefficients.into_iter().cloned().collect(), Vec::new())
    }

    /// None if the two are always equal.
    pub(super) fn excess(of: &Coefficient, over: &Coefficient) -> Option<Self> {
        (!of.is_same_as(over)).then(|| Self::Difference(Box::new([of.clone(), over.clone()])))
    }

    pub(super) fn at(&self, point: &[f64]) -> Result<f64, InputError> {
        let product =
            |coefficients: &[Coefficient]| coefficients.iter().map(|own| own.at(point)).product::<Result<f64, _>>();
        match self {
            Self::Product(number, times, over) => Ok(number * product(times)? / product(over)?),
            Self::Difference(pair) => Ok(pair[0].at(point)? - pair[1].at(point)?),
        }
    }

    pub(super) fn uses(&self, variable: usize) -> bool {
        match self {
            Self::Product(_, times, over) => times.iter().chain(over).any(|own| own.uses(variable)),
            Self::Difference(pair) => pair.iter().any(|own| own.uses(variable)),
        }
    }
}

/// A load of one shape in space and one in time.
pub(super) struct Input {
    pub amplitude: Factor,
    /// They add up to the watts at each node, for an amplitude of 1.
    pub parts: Vec<(Factor, Vec<f64>)>,
    /// From time zero; 1 throughout if there is none.
    pub profile: Option<Vec<f64>>,
    pub direct: Direct,
}

/// How an input shows in the temperatures, apart from the state.
pub(super) enum Direct {
    Nowhere,
    /// It is the rise of the fixed nodes marked 1.
    Lift(Vec<f64>),
    /// It is the rise of the ambient, which a reading takes the rest of its weight from.
    Ambient,
}

impl Input {
    pub(super) fn new(amplitude: Factor, watts: Vec<f64>, profile: Option<Vec<f64>>) -> Self {
        Self { amplitude, parts: vec![(Factor::of([]), watts)], profile, direct: Direct::Nowhere }
    }

    pub(super) fn shape(&self, point: &[f64]) -> Result<Vec<f64>, InputError> {
        let mut watts = vec![0.0; self.parts[0].1.len()];
        self.parts
            .iter()
            .try_for_each(|(factor, part)| factor.at(point).map(|factor| add_scaled(&mut watts, factor, part)))?;
        Ok(watts)
    }

    /// What an amplitude of 1 adds to a reading.
    pub(super) fn shows_in(&self, reading: &[(u32, f64)]) -> f64 {
        match &self.direct {
            Direct::Nowhere => 0.0,
            Direct::Lift(marks) => weighted_sum(reading, marks),
            Direct::Ambient => 1.0 - reading.iter().map(|(_, weight)| weight).sum::<f64>(),
        }
    }
}

pub(super) struct System {
    pub pattern: Pattern,
    pub conductance: Vec<(Factor, Term)>,
    pub capacity: Vec<(Factor, Term)>,
    pub inputs: Vec<Input>,
    pub base: Coefficient,
    pub probes: Vec<Probe>,
    pub zones: Vec<Zone>,
    pub time: Option<Stepping>,
}

impl System {
    pub(super) fn size(&self) -> usize {
        self.pattern.is_fixed.len()
    }

    /// Conductance and capacity, each times its weight, with an identity for the fixed nodes.
    pub(super) fn matrix(&self, point: &[f64], weights: [f64; 2]) -> Result<CscMatrix<f64>, InputError> {
        let mut values = self.pattern.zeros();
        for (terms, weight) in
            [&self.conductance, &self.capacity].into_iter().zip(weights).filter(|(_, weight)| *weight != 0.0)
        {
            terms.iter().try_for_each(|(factor, term)| {
                factor.at(point).map(|factor| add_term(&mut values, term, weight * factor))
            })?;
        }
        Ok(self.pattern.matrix(values))
    }

    /// The weights of the matrix that a step solves with, or a steady state.
    pub(super) fn step_weights(&self) -> [f64; 2] {
        self.time.as_ref().map_or([1.0, 0.0], |time| [time.theta, time.rate()])
    }

    /// Whether the variable changes more than the inputs' amplitudes.
    pub(super) fn is_shaped_by(&self, variable: usize) -> bool {
        self.conductance.iter().chain(&self.capacity).any(|(factor, _)| factor.uses(variable))
    }

    pub(super) fn bytes(&self) -> usize {
        let terms: usize = self.conductance.iter().chain(&self.capacity).map(|(_, term)| size_of_val(&term[..])).sum();
        self.pattern.bytes()
            + terms
            + 8 * self.size() * self.inputs.iter().map(|input| input.parts.len()).sum::<usize>()
    }
}
