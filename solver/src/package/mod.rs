//! The `package` model: heat conduction, steady or in time, heated by sources and by electric current.
//!
//! Temperatures stay in the study's unit throughout, since conduction depends only on their differences.

mod circuit;
mod drive;
mod electrical;
mod equations;
mod geometry;
mod linear;
mod material;
mod network;
mod operator;
mod problem;
mod reader;
mod reduced_basis;
mod review;
mod scheme;
mod sensitivity;
mod slices;
mod steady;
mod thermal;
mod transient;
mod wires;
mod zones;

use std::io::Write;

use wearout_formats::vtu;
use wearout_numerics::SolveError;
use wearout_numerics::linalg::{Cholesky, Rounded};
use wearout_proto::result::Slice;

pub(crate) use linear::Linear;
pub(crate) use problem::Problem;
pub use reduced_basis::Snapshots;
pub(crate) use steady::Field;
pub use wearout_numerics::reduction::ReducedBasis;
pub(crate) use zones::ZoneHistory;

use crate::model::SolveOptions;
use electrical::{Conductors, Electrical};
use thermal::Thermal;

/// No material of a package is solid here, so a current that heats it further has run away.
const RUNAWAY_KELVIN: f64 = 5000.0;

/// Assembled, and factored at the nominal point. Every solve starts from there, never from another sample.
pub struct Package {
    problem: Problem,
    thermal: Thermal,
    electrical: Option<Electrical>,
    nominal_factor: Cholesky,
    /// What steady samples iterate on, if that is faster.
    rounded_factor: Option<Rounded>,
    /// The steady solution, or the field at time zero.
    nominal_temperatures: Vec<f64>,
}

/// The model solved at one point of the variables.
pub(crate) struct Run<'p> {
    pub outputs: Vec<f64>,
    /// Each output from time zero; none if the model is steady.
    pub histories: Vec<Vec<f64>>,
    /// None unless they were asked for.
    pub zones: Vec<ZoneHistory>,
    /// In time, at the step with the hottest node.
    pub temperatures: Vec<f64>,
    /// What derivatives are taken from, if the model has them.
    pub field: Option<Field<'p>>,
}

/// The temperature of every node.
pub struct TemperatureField<'p> {
    problem: &'p Problem,
    temperatures: Vec<f64>,
}

impl TemperatureField<'_> {
    /// For ParaView.
    pub fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()> {
        vtu::write(out, &self.problem.mesh, self.problem.metres, &self.temperatures, &self.problem.cell_materials)
    }

    pub fn slices(&self) -> Vec<Slice> {
        slices::through_peak(&self.problem.mesh, self.problem.metres, &self.temperatures)
    }
}

impl Package {
    pub(crate) fn new(problem: Problem) -> Result<Self, SolveError> {
        let (thermal, point) = (Thermal::assemble(&problem)?, &problem.nominal_point);
        let start = problem.starting_field(point)?;
        let electrical =
            problem.circuit.as_ref().map(|circuit| Electrical::assemble(&problem, circuit, &start)).transpose()?;
        let nominal_factor = Cholesky::for_mesh(&thermal.matrix(&problem, point, &start)?, &problem.mesh.points)?;
        let mut package =
            Self { problem, thermal, electrical, nominal_factor, rounded_factor: None, nominal_temperatures: start };
        if package.problem.time.is_none() {
            package.settle_nominal_point()?;
        }
        Ok(package)
    }

    /// `point` holds the sorted variables.
    pub(crate) fn solve(&self, point: &[f64], tolerance: f64) -> Result<Run<'_>, SolveError> {
        self.solve_with(point, SolveOptions::within(tolerance))
    }

    pub(crate) fn solve_with(&self, point: &[f64], options: SolveOptions) -> Result<Run<'_>, SolveError> {
        let run = match &self.problem.time {
            Some(time) => self.step_through(time, point, options)?,
            None => self.settle(point, options)?,
        };
        match run.temperatures.iter().chain(run.histories.iter().flatten()).all(|temperature| temperature.is_finite()) {
            true => Ok(run),
            false => Err(SolveError("the temperatures overflow; check the units of the model".to_owned())),
        }
    }

    /// None without terminals.
    fn conductors<'c>(
        &'c self,
        point: &'c [f64],
        temperatures: &'c [f64],
    ) -> Result<Option<Conductors<'c>>, SolveError> {
        let parts = self.electrical.as_ref().zip(self.problem.circuit.as_ref());
        parts.map(|(electrical, circuit)| electrical.at((&self.problem, circuit), point, temperatures)).transpose()
    }

    /// Each terminal's volts or amperes, before its table.
    fn terminal_scales(&self, point: &[f64]) -> Result<Vec<f64>, SolveError> {
        Ok(self.problem.circuit.as_ref().map_or(Ok(Vec::new()), |circuit| circuit.scales(point))?)
    }

    /// Whether a current has heated anything past all reason.
    fn has_run_away(&self, temperatures: &[f64]) -> bool {
        let limit = RUNAWAY_KELVIN - self.problem.unit.to_kelvin(0.0);
        self.electrical.is_some() && !temperatures.iter().all(|&temperature| temperature < limit)
    }

    /// `when` ends the first clause of the error.
    fn check_runaway(&self, temperatures: &[f64], when: &dyn Fn() -> String) -> Result<(), SolveError> {
        let problem = &self.problem;
        if !self.has_run_away(temperatures) {
            return Ok(());
        }
        let hottest = (0..temperatures.len()).max_by(|&a, &b| temperatures[a].total_cmp(&temperatures[b])).unwrap_or(0);
        let wire = problem.wires.iter().find(|wire| wire.nodes.contains(&(hottest as u32)));
        Err(SolveError(format!(
            "thermal runaway: the temperature passes {RUNAWAY_KELVIN} K{}, at {:?}{}; lower the voltage or the \
             current, cool the package better, or look for conductors that short the terminals",
            when(),
            problem.mesh.points[hottest].map(|coordinate| (coordinate / problem.metres) as f32),
            wire.map(|wire| format!(", an end of the wire {:?}", wire.name)).unwrap_or_default(),
        )))
    }

    pub(crate) fn temperature_field(&self, temperatures: Vec<f64>) -> TemperatureField<'_> {
        TemperatureField { problem: &self.problem, temperatures }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.problem.mesh.bytes()
            + self.thermal.bytes()
            + self.electrical.as_ref().map_or(0, Electrical::bytes)
            + self.rounded_factor.as_ref().map_or(0, Rounded::bytes)
            + 8 * (self.nominal_factor.entries() + self.nominal_temperatures.len())
    }
}
