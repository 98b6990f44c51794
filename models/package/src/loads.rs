//! What heats a package, and the convection that is a fixed matrix.

use wearout_model::Coefficient;
use wearout_numerics::mesh::Face;
use wearout_proto::InputError;
use wearout_proto::expression::Scalar;

use crate::drive::Drive;
use crate::material::with_temperature;
use crate::sizes::Stretch;
use crate::weights::NodalWeights;

pub(crate) struct Convection {
    pub faces: Vec<Face>,
    pub h: Coefficient,
    pub ambient: Coefficient,
}

/// A heat source or a flux.
pub(crate) struct Source {
    /// The watts at each node for a drive of 1.
    pub weights: NodalWeights,
    /// Its scale may use the temperature, which is taken at each node.
    pub drive: Drive,
}

impl Source {
    /// Adds `factor` times its watts, before any table.
    pub(crate) fn add_heat<S: Scalar>(
        &self,
        (point, stretch): (&[S], &Stretch<S>),
        temperatures: &[S],
        factor: f64,
        watts: &mut [S],
    ) -> Result<(), InputError> {
        let scale = &self.drive.scale;
        if !scale.depends_on_temperature() {
            let strength = scale.at(point)? * factor;
            self.weights.for_each(stretch, |node, weight| watts[node as usize] += strength * weight);
            return Ok(());
        }
        let (mut symbols, mut outcome) = (with_temperature(point), Ok(()));
        self.weights.for_each(stretch, |node, weight| {
            symbols[point.len()] = temperatures[node as usize];
            match scale.at(&symbols) {
                Ok(strength) => watts[node as usize] += strength * weight * factor,
                Err(error) => outcome = Err(error),
            }
        });
        outcome
    }
}
