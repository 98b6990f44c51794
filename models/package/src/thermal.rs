//! The heat equation: its matrices, and the net heat that flows into each node.
//!
//! The inflow is written once for real and complex numbers, and every kind of derivative is taken from it.

use std::convert::Infallible;

use wearout_model::{Halt, SolveError};
use wearout_numerics::fem::{Branch, Term, add_term};
use wearout_numerics::linalg::SymmetricMatrix;
use wearout_proto::InputError;
use wearout_proto::expression::Scalar;

use crate::film::Film;
use crate::material::{Carrier, Material, any_uses_temperature, with_temperature};
use crate::network::Network;
use crate::problem::Problem;

pub(crate) struct Thermal {
    pub network: Network,
    /// For each entry of convection.
    pub convection: Vec<Term>,
    /// For each material of a model in time, unless its capacity depends on temperature or its cells stretch.
    pub capacity: Vec<Option<Term>>,
    /// Of each contact at the means, for a resistance of 1. Only reduced models use these.
    pub contacts: Vec<Term>,
}

impl Thermal {
    pub(crate) fn assemble(problem: &Problem, halt: &Halt) -> Result<Self, SolveError> {
        let nodes = problem.mesh.points.len();
        let mut is_fixed = vec![false; nodes];
        problem.fixed.iter().flat_map(|(nodes, _)| nodes).for_each(|&node| is_fixed[node as usize] = true);
        let network = Network::assemble(problem, Carrier::Heat, (0..nodes as u32).collect(), is_fixed, halt)?;
        halt.check()?;

        let (pattern, cold) = (&network.pattern, vec![0.0; nodes]);
        let convection = problem.convection.iter().map(|entry| {
            let Ok(term) = pattern.term(|values| {
                for &face in &entry.faces {
                    problem.cell(face.cell).add_convection(face, |at, value| values[pattern.position(at)] += value);
                }
                Ok::<_, Infallible>(())
            });
            term
        });
        let capacity = problem.materials.iter().map(|Material { cells, capacity, .. }| {
            let assemble = |values: &mut [f64]| {
                let mut add = |at, value| values[pattern.position(at)] += value;
                cells.iter().try_for_each(|&cell| problem.cell(cell).add_capacity(&cold, |_| Ok(1.0), &mut add))
            };
            (!capacity.is_empty()
                && !any_uses_temperature(capacity)
                && cells.iter().all(|&cell| problem.sizes.of_cell(cell).is_rigid()))
            .then(|| pattern.term(assemble))
            .transpose()
        });
        let contacts = problem.contacts().map(|(film, _)| {
            let Ok(term) = pattern.term(|values| {
                film.unit_matrix(|at, value| values[pattern.position(at)] += value);
                Ok::<_, Infallible>(())
            });
            term
        });
        Ok(Self {
            convection: convection.collect(),
            contacts: contacts.collect(),
            capacity: capacity.collect::<Result<_, _>>()?,
            network,
        })
    }

    /// Whether the matrix depends on the temperatures.
    pub(crate) fn is_nonlinear(&self, problem: &Problem) -> bool {
        self.network.is_nonlinear(problem)
            || problem.films.iter().any(Film::is_nonlinear)
            || problem.materials.iter().any(|material| any_uses_temperature(&material.capacity))
    }

    /// The values of the matrix's fixed terms. It is `theta` times the conductance plus `rate` times the capacity.
    pub(crate) fn fixed_values(
        &self,
        problem: &Problem,
        point: &[f64],
        (theta, rate): (f64, f64),
    ) -> Result<Vec<f64>, InputError> {
        let mut values = self.network.pattern.zeros();
        self.network.add_terms(problem, point, theta, &mut values)?;
        for (entry, term) in problem.convection.iter().zip(&self.convection) {
            add_term(&mut values, term, theta * entry.h.at(point)?);
        }
        for (material, term) in problem.materials.iter().zip(&self.capacity) {
            if let Some(term) = term {
                add_term(&mut values, term, rate * material.heat_capacity(point)?);
            }
        }
        Ok(values)
    }

    /// Adds the rest of the matrix, with the network's `branches` at `temperatures`.
    pub(crate) fn add_varying(
        &self,
        problem: &Problem,
        point: &[f64],
        (branches, temperatures): (&[Branch<f64>], &[f64]),
        (theta, rate): (f64, f64),
        values: &mut [f64],
    ) -> Result<(), InputError> {
        self.network.add_branches(branches, theta, values);
        let (mut symbols, stretch) = (with_temperature(point), problem.sizes.at(point)?);
        for film in &problem.films {
            film.add_tangent((point, &stretch), temperatures, false, |at, value| {
                values[self.network.pattern.position(at)] += theta * value
            })?;
        }
        for (material, _) in problem
            .materials
            .iter()
            .zip(&self.capacity)
            .filter(|(material, term)| term.is_none() && !material.capacity.is_empty())
        {
            let mut capacity = |temperature| {
                symbols[point.len()] = temperature;
                material.heat_capacity(&symbols)
            };
            for &cell in &material.cells {
                let factor = rate * stretch.measure(problem.sizes.of_cell(cell));
                problem.cell(cell).add_capacity(temperatures, &mut capacity, |at, value| {
                    values[self.network.pattern.position(at)] += factor * value
                })?;
            }
        }
        Ok(())
    }

    /// The symmetric matrix of a steady state, or else of one step, with the properties at `temperatures` and an
    /// identity for the fixed nodes.
    pub(crate) fn matrix(
        &self,
        problem: &Problem,
        point: &[f64],
        temperatures: &[f64],
    ) -> Result<SymmetricMatrix<'_>, InputError> {
        self.weighted_matrix(problem, point, temperatures, problem.step_weights())
    }

    /// `weights` are those of the conductance and of the capacity.
    pub(crate) fn weighted_matrix(
        &self,
        problem: &Problem,
        point: &[f64],
        temperatures: &[f64],
        weights: (f64, f64),
    ) -> Result<SymmetricMatrix<'_>, InputError> {
        let (mut values, branches) =
            (self.fixed_values(problem, point, weights)?, self.network.branches(problem, point, temperatures, None)?);
        self.add_varying(problem, point, (&branches, temperatures), weights, &mut values)?;
        Ok(self.network.pattern.symmetric(values))
    }

    /// Watts in a steady state, without Joule heat, and zero at a fixed node. With `only`, the fixed
    /// terms that do not use that variable are left out.
    pub(crate) fn inflow<S: Scalar>(
        &self,
        problem: &Problem,
        point: &[S],
        temperatures: &[S],
        only: Option<usize>,
    ) -> Result<Vec<S>, InputError> {
        let mut inflow = vec![S::from(0.0); temperatures.len()];
        let stretch = problem.sizes.at(point)?;
        for source in
            problem.sources.iter().filter(|source| source.drive.scale.matters(only) || problem.sizes.matters(only))
        {
            source.add_heat((point, &stretch), temperatures, 1.0, &mut inflow)?;
        }
        let branches = self.network.branches(problem, point, temperatures, only)?;
        self.add_exchange(problem, point, &branches, only, temperatures, &mut inflow)?;
        Ok(inflow)
    }

    /// Adds conduction and what crosses surfaces to the sources in `inflow`, and clears it at the fixed nodes.
    pub(crate) fn add_exchange<S: Scalar>(
        &self,
        problem: &Problem,
        point: &[S],
        branches: &[Branch<S>],
        only: Option<usize>,
        temperatures: &[S],
        inflow: &mut [S],
    ) -> Result<(), InputError> {
        let entries = problem.convection.iter().zip(&self.convection);
        for (entry, term) in entries.filter(|(entry, _)| entry.h.matters(only) || entry.ambient.matters(only)) {
            let (h, ambient) = (entry.h.at(point)?, entry.ambient.at(point)?);
            term.for_each(|row, column, value| inflow[row] += h * (ambient - temperatures[column]) * value);
        }
        let stretch = problem.sizes.at(point)?;
        for film in problem.films.iter().filter(|film| film.matters(only) || problem.sizes.matters(only)) {
            film.add_inflow((point, &stretch), temperatures, inflow)?;
        }
        self.network.add_inflow(problem, point, branches, only, temperatures, inflow)?;
        self.network.pattern.apply_dirichlet(inflow);
        Ok(())
    }

    pub(crate) fn bytes(&self) -> usize {
        let terms: usize =
            self.convection.iter().chain(self.capacity.iter().flatten()).chain(&self.contacts).map(Term::bytes).sum();
        self.network.bytes() + terms
    }
}
