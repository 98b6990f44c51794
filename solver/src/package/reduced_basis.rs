//! A linear steady package as a sum of fixed terms, for a reduced basis.

use wearout_numerics::SolveError;
use wearout_numerics::reduction::{self, AffineSystem, ReducedBasis};
use wearout_proto::InputError;

use super::Package;

/// A reduced basis while it grows.
pub struct Snapshots<'p> {
    package: &'p Package,
    pub grown: reduction::Snapshots<'p>,
}

impl Package {
    pub(crate) fn snapshots(&self) -> Result<Snapshots<'_>, SolveError> {
        let Self { problem, thermal, .. } = self;
        let system = AffineSystem {
            pattern: &thermal.network.pattern,
            nominal: thermal.matrix(problem, &problem.nominal_point, &self.nominal_temperatures)?,
            terms: thermal.network.terms(problem).map(|(_, term)| term).chain(&thermal.convection).collect(),
            sources: problem.sources.iter().map(|(weights, _)| weights).collect(),
            robin_terms: &thermal.convection,
            dirichlet_marks: (0..problem.fixed.len()).map(|entry| problem.marks(entry)).collect(),
            probes: &problem.probes,
            zones: &problem.zones,
        };
        Ok(Snapshots { package: self, grown: reduction::Snapshots::new(system) })
    }

    /// The factors of the terms, then those of the loads, then the fixed temperatures.
    fn factors(&self, point: &[f64]) -> Result<Vec<f64>, InputError> {
        let problem = &self.problem;
        problem.check_heat_paths(point)?;
        let conductivities = self.thermal.network.terms(problem).map(|(conductivity, _)| conductivity.at(point));
        (conductivities.chain(problem.convection.iter().map(|entry| entry.h.at(point))))
            .chain(problem.sources.iter().map(|(_, drive)| drive.scale.at(point)))
            .chain(problem.convection.iter().map(|entry| Ok(entry.h.at(point)? * entry.ambient.at(point)?)))
            .chain(problem.fixed.iter().map(|(_, temperature)| temperature.at(point)))
            .collect()
    }

    pub(crate) fn reduced_outputs(
        &self,
        basis: &ReducedBasis,
        variables: &[Vec<f64>],
        outputs: &mut [Vec<f64>],
    ) -> Result<(), (usize, SolveError)> {
        basis.outputs(self.problem.fixed.len(), &|point| Ok(self.factors(point)?), variables, outputs)
    }
}

impl Snapshots<'_> {
    /// Solves the full model at `point`, adds that solution to the basis, and gives its outputs.
    pub fn add(&mut self, point: &[f64], tolerance: f64) -> Result<Vec<f64>, SolveError> {
        let run = self.package.solve(point, tolerance)?;
        self.grown.add(run.temperatures);
        Ok(run.outputs)
    }
}
