//! A model solved at one point of the variables.

use std::io::Write;

use wearout_numerics::SolveError;
use wearout_proto::expression::Complex;
use wearout_proto::result::Slice;

/// An output's index, with the highest value in one of its zones: steady, or at time zero and after each step.
pub type ZoneHistory = (usize, Vec<f64>);

/// Makes the temperature field, which few solves need.
pub type LazyField<'m> = Box<dyn Fn() -> Result<Box<dyn TemperatureField + 'm>, SolveError> + 'm>;

pub struct Solution<'m> {
    /// In the order of the study's outputs.
    pub outputs: Vec<f64>,
    /// Of each output of a model in time, at time zero and after each step.
    pub histories: Vec<Vec<f64>>,
    /// The steps of `histories` in each of the study's.
    pub substeps: u32,
    /// Empty unless they were asked for.
    pub zones: Vec<ZoneHistory>,
    pub derivatives: Derivatives<'m>,
    /// None without a mesh. In time, it is that of the step with the hottest node.
    pub field: Option<LazyField<'m>>,
}

pub enum Derivatives<'m> {
    /// No variable enters the model.
    Zero,
    Of(Box<dyn Differentiable + 'm>),
    /// Only further solves can give them.
    Unknown,
}

/// How the equations are differentiated, with the step in the variable's unit.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Real(f64),
    Imaginary(f64),
}

/// Equations that have been solved at one point. Variables are counted in their sorted order.
pub trait Differentiable {
    /// The derivatives of the sum of the outputs times `weights`, for each of `variables`.
    fn adjoint(&self, weights: &[f64], variables: &[usize]) -> Result<Vec<f64>, SolveError>;

    /// The derivative of each output for one variable.
    fn tangent(&self, variable: usize, step: Step) -> Result<Vec<f64>, SolveError>;

    /// The outputs from a solve in complex numbers, with `step` as the imaginary part of one variable.
    fn complex_outputs(&self, variable: usize, step: f64) -> Result<Vec<Complex>, SolveError>;
}

/// The temperature of every node.
pub trait TemperatureField {
    /// For ParaView.
    fn write_vtu(&self, out: &mut dyn Write) -> std::io::Result<()>;

    fn slices(&self) -> Vec<Slice>;
}

impl<'m> Solution<'m> {
    /// Of a steady model with no mesh.
    pub fn steady(outputs: Vec<f64>, derivatives: Derivatives<'m>) -> Self {
        Self { outputs, histories: Vec::new(), substeps: 1, zones: Vec::new(), derivatives, field: None }
    }

    pub fn temperature_field(&self) -> Result<Option<Box<dyn TemperatureField + 'm>>, SolveError> {
        self.field.as_ref().map(|make| make()).transpose()
    }

    /// None if the outputs are constants.
    fn equations(&self) -> Result<Option<&(dyn Differentiable + 'm)>, SolveError> {
        match &self.derivatives {
            Derivatives::Zero => Ok(None),
            Derivatives::Of(equations) => Ok(Some(equations.as_ref())),
            Derivatives::Unknown => Err(SolveError("this model's equations are not differentiated".to_owned())),
        }
    }

    /// See [`Differentiable`] for this and the next two.
    pub fn adjoint(&self, weights: &[f64], variables: &[usize]) -> Result<Vec<f64>, SolveError> {
        self.equations()?.map_or(Ok(vec![0.0; variables.len()]), |equations| equations.adjoint(weights, variables))
    }

    pub fn tangent(&self, variable: usize, step: Step) -> Result<Vec<f64>, SolveError> {
        self.equations()?.map_or(Ok(vec![0.0; self.outputs.len()]), |equations| equations.tangent(variable, step))
    }

    pub fn complex_outputs(&self, variable: usize, step: f64) -> Result<Vec<Complex>, SolveError> {
        let constant = || Ok(self.outputs.iter().map(Complex::from).collect());
        self.equations()?.map_or_else(constant, |equations| equations.complex_outputs(variable, step))
    }
}
