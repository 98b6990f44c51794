//! The full model: prepared at the nominal point, and solved steady or in time.

use wearout_model::{Derivatives, Halt, LazyField, Solution, SolveError, SolveOptions, Solver};
use wearout_numerics::linalg::{Cholesky, F32Preconditioner};

use crate::assembled::Package;
use crate::electrical::Electrical;
use crate::field::NodalField;
use crate::problem::Problem;
use crate::run::Run;
use crate::thermal::Thermal;

impl Package {
    pub(crate) fn new(problem: Problem, halt: &Halt) -> Result<Self, SolveError> {
        let (thermal, point) = (Thermal::assemble(&problem)?, &problem.nominal_point);
        halt.check()?;
        let start = problem.starting_field(point)?;
        let electrical =
            problem.circuit.as_ref().map(|circuit| Electrical::assemble(&problem, circuit, &start)).transpose()?;
        halt.check()?;
        let nominal_factor = Cholesky::for_mesh(&thermal.matrix(&problem, point, &start)?, &problem.mesh.points)?;
        let mut package = Self {
            problem,
            thermal,
            electrical,
            nominal_factor,
            f32_preconditioner: None,
            nominal_temperatures: start,
        };
        if package.problem.time.is_none() {
            package.settle_nominal_point(halt)?;
        }
        Ok(package)
    }

    fn settle_nominal_point(&mut self, halt: &Halt) -> Result<(), SolveError> {
        let point = &self.problem.nominal_point;
        self.nominal_temperatures = self.run(point, SolveOptions::finest(halt))?.temperatures;
        halt.check()?;
        if self.thermal.is_nonlinear(&self.problem) {
            self.nominal_factor.refactor(&self.thermal.matrix(&self.problem, point, &self.nominal_temperatures)?)?;
        }
        self.f32_preconditioner = F32Preconditioner::if_faster(&self.nominal_factor);
        Ok(())
    }

    pub(crate) fn run(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Run<'_>, SolveError> {
        let run = match &self.problem.time {
            Some(time) => self.step_through(time, point, options)?,
            None => self.settle(point, options)?,
        };
        match run.temperatures.iter().chain(run.histories.iter().flatten()).all(|temperature| temperature.is_finite()) {
            true => Ok(run),
            false => Err(SolveError("the temperatures overflow; check the units of the model".to_owned())),
        }
    }
}

impl Solver for Package {
    fn solve(&self, point: &[f64], options: SolveOptions<'_>) -> Result<Solution<'_>, SolveError> {
        let Run { outputs, histories, zones, temperatures, field } = self.run(point, options)?;
        let derivatives = field.map_or(Derivatives::Unknown, |field| Derivatives::Of(Box::new(field)));
        let field: LazyField<'_> =
            Box::new(move || Ok(Box::new(NodalField { problem: &self.problem, temperatures: temperatures.clone() })));
        Ok(Solution { outputs, histories, zones, derivatives, field: Some(field) })
    }

    fn bytes(&self) -> usize {
        self.problem.mesh.bytes()
            + self.thermal.bytes()
            + self.electrical.as_ref().map_or(0, Electrical::bytes)
            + self.f32_preconditioner.as_ref().map_or(0, F32Preconditioner::bytes)
            + 8 * (self.nominal_factor.entries() + self.nominal_temperatures.len())
    }
}
