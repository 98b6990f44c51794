//! The net heat that flows into each node, which is zero in a steady state.
//!
//! It is written once for real and complex numbers, and every kind of derivative is taken from it.

use wearout_proto::InputError;
use wearout_proto::expression::Scalar;

use super::Package;
use super::coefficient::Coefficient;
use super::problem::Material;
use crate::mesh::Sample;

/// The temperature and its gradient at a quadrature point.
pub(super) fn interpolate<S: Scalar>(sample: &Sample<'_>, nodes: &[u32], temperatures: &[S]) -> (S, [S; 3]) {
    let base = temperatures[nodes[0] as usize];
    let (mut temperature, mut slope) = (base, [S::from(0.0); 3]);
    for ((&node, &value), gradient) in nodes.iter().zip(sample.values).zip(sample.gradients) {
        let rise = temperatures[node as usize] - base;
        temperature += rise * value;
        (0..3).for_each(|axis| slope[axis] += rise * gradient[axis]);
    }
    (temperature, slope)
}

impl Material {
    /// Along each axis. `symbols` holds the variables and then the temperature.
    pub(super) fn conductivities<S: Scalar>(&self, symbols: &[S]) -> Result<[S; 3], InputError> {
        match &self.conductivity[..] {
            [x, y, z] => Ok([x.at(symbols)?, y.at(symbols)?, z.at(symbols)?]),
            one => Ok([one[0].at(symbols)?; 3]),
        }
    }
}

impl Package {
    /// Watts, and zero at a fixed node. With `only`, the terms that do not use that variable are left out.
    /// Heat flows are formed from differences of temperature, so a high base temperature costs no digits.
    pub(super) fn inflow<S: Scalar>(
        &self,
        point: &[S],
        temperatures: &[S],
        only: Option<usize>,
    ) -> Result<Vec<S>, InputError> {
        let problem = &self.problem;
        let wanted = |coefficient: &Coefficient| only.is_none_or(|variable| coefficient.uses(variable));
        let mut inflow = vec![S::from(0.0); temperatures.len()];
        for (weights, coefficient) in problem.sources.iter().filter(|source| wanted(&source.1)) {
            let strength = coefficient.at(point)?;
            weights.iter().for_each(|&(node, weight)| inflow[node as usize] += strength * weight);
        }
        for (entry, matrix) in problem
            .convection
            .iter()
            .zip(&self.terms.convection)
            .filter(|(entry, _)| wanted(&entry.h) || wanted(&entry.ambient))
        {
            let (h, ambient) = (entry.h.at(point)?, entry.ambient.at(point)?);
            matrix
                .iter()
                .for_each(|at| inflow[at.row as usize] += h * (ambient - temperatures[at.column as usize]) * at.value);
        }
        for (material, matrices) in problem.materials.iter().zip(&self.terms.conduction) {
            for (coefficient, matrix) in
                material.conductivity.iter().zip(matrices).filter(|(coefficient, _)| wanted(coefficient))
            {
                let conductivity = coefficient.at(point)?;
                for at in matrix {
                    let (row, column) = (at.row as usize, at.column as usize);
                    inflow[row] += conductivity * (temperatures[row] - temperatures[column]) * at.value;
                }
            }
            if material.is_nonlinear() && material.conductivity.iter().any(wanted) {
                self.add_nonlinear_inflow(material, point, temperatures, &mut inflow)?;
            }
        }
        inflow
            .iter_mut()
            .zip(&self.terms.is_fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(watts, _)| *watts = 0.0.into());
        Ok(inflow)
    }

    fn add_nonlinear_inflow<S: Scalar>(
        &self,
        material: &Material,
        point: &[S],
        temperatures: &[S],
        inflow: &mut [S],
    ) -> Result<(), InputError> {
        let mut symbols = [point, &[0.0.into()]].concat();
        let mut outcome = Ok(());
        for &cell in &material.cells {
            let nodes = self.problem.mesh.nodes(cell);
            self.problem.mesh.integrate_cell(cell, |sample| {
                let slope;
                (symbols[point.len()], slope) = interpolate(sample, nodes, temperatures);
                match material.conductivities(&symbols) {
                    Err(error) => outcome = Err(error),
                    Ok(conductivity) => {
                        let flux = [0, 1, 2].map(|axis| conductivity[axis] * slope[axis] * -sample.weight);
                        for (&node, gradient) in nodes.iter().zip(sample.gradients) {
                            inflow[node as usize] +=
                                flux[0] * gradient[0] + flux[1] * gradient[1] + flux[2] * gradient[2];
                        }
                    }
                }
            });
            outcome.clone()?;
        }
        Ok(())
    }
}
