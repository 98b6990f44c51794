//! The study format: what is uncertain, the model, what counts as failure, and the method.

mod checks;
mod electromigration;
mod electrothermal;
mod external;
mod hybrid;
mod laws;
mod life;
mod linear;
mod method;
mod package;
mod peaks;
mod power_grid;
mod quantity;
mod reliability;
mod slips;
mod table;
mod variables;
mod wearout;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use electromigration::{BumpTemperature, CoolingLayer, CoolingStack, Electromigration};
pub use electrothermal::{Scheme, Terminal, Time, Wire};
pub use external::External;
pub use hybrid::{Density, Hybrid, Refinement, Surrogate};
pub use laws::{Constant, Domain, Law};
pub use life::Life;
pub use linear::{Matrices, MatrixTerm, Reduction, ReductionMethod};
pub use method::{Evaluate, Goal, Method, MonteCarlo, Sampling};
pub use package::{Block, Package, Probe, Side};
pub use power_grid::{
    Allocation, BumpCoordinates, Bumps, Direction, MetalLayer, Noise, Placement, PowerGrid, Solver, Transient,
};
pub use quantity::{Drive, OneOrMore, Quantity};
pub use reliability::{Form, Gradient, Importance, Subset};
pub use table::{CycleTable, NumberOrText, Table, TableLayout, TemperatureHistory};
pub use variables::{Correlation, Distribution, Family, Variable};
pub use wearout::{Degradation, Target, Wearout};

use crate::document::deserialize_by_kind;
use crate::expression::Inequality;
use crate::{InputError, Limits};
use checks::Checks;

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Study {
    pub name: Option<String>,
    #[serde(default)]
    pub seed: u64,
    /// Another study, which this one is laid over.
    #[expect(dead_code, reason = "applied before decoding; listed for the schema and for suggestions")]
    extends: Option<String>,
    #[serde(default)]
    pub units: Units,
    /// Whether the history repeats. If so a model in time gives its periodic state, and no cycle is left open.
    pub periodic: Option<bool>,
    #[serde(default)]
    pub variables: IndexMap<String, Variable>,
    #[serde(default)]
    pub correlations: Vec<Correlation>,
    pub model: Option<Model>,
    /// Lifetime laws. Each is an output: the damage of one pass through its history.
    #[serde(default)]
    pub life: IndexMap<String, Life>,
    /// Inequalities over variables and outputs, true on failure. The system fails when any holds.
    #[serde(default)]
    pub failure: IndexMap<String, String>,
    pub method: Method,
    /// Dotted keys, each with a list of values. The study runs for every combination.
    #[expect(dead_code, reason = "applied before decoding; listed for the schema and for suggestions")]
    #[schema(value_type = Option<Object>)]
    sweep: Option<IndexMap<String, Vec<serde_json::Value>>>,
    /// Those that it is read under.
    #[serde(skip, default = "Limits::widest")]
    pub limits: Limits,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Units {
    pub length: LengthUnit,
    pub temperature: TemperatureUnit,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum LengthUnit {
    #[default]
    M,
    Mm,
    Um,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum TemperatureUnit {
    #[default]
    K,
    C,
}

impl LengthUnit {
    pub fn metres(self) -> f64 {
        match self {
            Self::M => 1.0,
            Self::Mm => 1e-3,
            Self::Um => 1e-6,
        }
    }
}

impl TemperatureUnit {
    pub fn to_kelvin(self, temperature: f64) -> f64 {
        match self {
            Self::K => temperature,
            Self::C => temperature + 273.15,
        }
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Model {
    Package(Box<Package>),
    PowerGrid(Box<PowerGrid>),
    External(External),
}

deserialize_by_kind!(Model { "package" => Package, "power_grid" => PowerGrid, "external" => External });

impl Model {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Package(_) => "package",
            Self::PowerGrid(_) => "power_grid",
            Self::External(_) => "external",
        }
    }
}

impl Study {
    /// The variables in the order that numerics use: by name, so that reordering keys changes no result.
    pub fn sorted_variables(&self) -> Vec<(&str, &Variable)> {
        let mut sorted: Vec<_> = self.variables.iter().map(|(name, variable)| (name.as_str(), variable)).collect();
        sorted.sort_by_key(|(name, _)| *name);
        sorted
    }

    /// The names of the model's outputs, in the order that it computes them, then those of the lives.
    pub fn outputs(&self) -> Vec<&str> {
        let mut outputs = match &self.model {
            None => Vec::new(),
            Some(Model::Package(package)) => package.outputs().collect(),
            Some(Model::PowerGrid(_)) => PowerGrid::OUTPUTS.map(|(name, _)| name).to_vec(),
            Some(Model::External(external)) => external.outputs.iter().map(String::as_str).collect(),
        };
        outputs.extend(self.life.keys().map(String::as_str));
        outputs
    }

    pub fn unit_of(&self, output: &str) -> &'static str {
        match (&self.model, self.units.temperature) {
            _ if self.life.contains_key(output) => "",
            (Some(Model::Package(_)), TemperatureUnit::K) => "K",
            (Some(Model::Package(_)), TemperatureUnit::C) => "C",
            (Some(Model::External(_)), _) => "",
            _ => PowerGrid::OUTPUTS.iter().find(|(name, _)| *name == output).map_or("", |(_, unit)| unit),
        }
    }

    /// Whether each sample needs a solve of its own.
    pub fn variables_enter_model(&self) -> bool {
        self.package().is_some() || self.external().is_some() || !self.life.is_empty()
    }

    /// Whether a solve takes well under a millisecond, whatever the model's size.
    pub(crate) fn solves_quickly(&self) -> bool {
        self.external().is_none() && self.package().is_none_or(|package| package.reduction.is_some())
    }

    /// Whether a result reports on lives or on a reduction, which takes a run at the means.
    pub fn needs_inspection(&self) -> bool {
        !self.life.is_empty() || self.package().is_some_and(|package| package.reduction.is_some())
    }

    /// For each sorted variable, bounds that hold all but about one sample in ten thousand. Only a
    /// reduction depends on them.
    pub fn ranges(&self) -> Option<Vec<[f64; 2]>> {
        self.package()?.reduction?;
        Some(self.sorted_variables().into_iter().map(|(_, variable)| variable.range()).collect())
    }

    pub fn package(&self) -> Option<&Package> {
        match &self.model {
            Some(Model::Package(package)) => Some(package),
            _ => None,
        }
    }

    fn external(&self) -> Option<&External> {
        if let Some(Model::External(external)) = &self.model { Some(external) } else { None }
    }

    /// The name of the solver that a worker must offer to compute it.
    pub fn solver(&self) -> Option<&str> {
        Some(&self.external()?.name)
    }

    pub fn has_temperature_field(&self) -> bool {
        self.package().is_some_and(|package| package.matrices.is_none())
    }

    fn model_uses(&self, variable: &str) -> bool {
        self.package().is_some_and(|package| package.uses(variable))
            || self.external().is_some_and(|external| external.inputs.iter().any(|input| input.uses(variable)))
            || self.life.values().any(|life| life.uses(variable))
    }

    /// Whether a gradient can come from the model's own equations.
    pub fn has_derivatives(&self) -> bool {
        self.life.is_empty() && self.external().is_none() && self.package().is_none_or(Package::has_derivatives)
    }

    pub fn is_periodic(&self) -> bool {
        self.periodic == Some(true)
    }

    /// The steps of a model in time.
    pub fn time(&self) -> Option<&Time> {
        self.package()?.time.as_ref()
    }

    /// The outputs that have a history. They come first among [`Study::outputs`].
    pub fn stepped_outputs(&self) -> Vec<&str> {
        self.package()
            .filter(|package| package.time.is_some())
            .map_or(Vec::new(), |package| package.outputs().collect())
    }

    /// A typical value of each sorted variable, at which a model is checked and prepared. It does not
    /// depend on any spread, so studies that differ only in those share a prepared model.
    pub fn nominal_point(&self) -> Vec<f64> {
        self.sorted_variables().into_iter().map(|(_, variable)| variable.nominal()).collect()
    }

    /// What a failure can refer to: the sorted variables, then the outputs.
    pub fn symbols(&self) -> Vec<&str> {
        self.sorted_variables().into_iter().map(|(name, _)| name).chain(self.outputs()).collect()
    }

    /// Each failure's name and inequality, compiled against [`Study::symbols`].
    pub fn limit_states(&self) -> impl Iterator<Item = Result<(&str, Inequality), InputError>> {
        let symbols = self.symbols();
        self.failure.iter().map(move |(name, text)| match Inequality::parse(text, &symbols) {
            Ok(inequality) => Ok((name.as_str(), inequality)),
            Err(cause) => Err(InputError::at_key(format!("failure.{name}"), cause)),
        })
    }

    /// The dotted key and the name of each file that the study refers to.
    pub(crate) fn files(&self) -> Vec<(String, &str)> {
        let mut files = match &self.model {
            None | Some(Model::External(_)) => Vec::new(),
            Some(Model::Package(package)) => package.files(),
            Some(Model::PowerGrid(grid)) => {
                grid.files().into_iter().map(|(key, name)| (format!("model.{key}"), name)).collect()
            }
        };
        for (name, life) in &self.life {
            files.extend(life.file().map(|(key, file)| (format!("life.{name}.{key}"), file)));
        }
        files
    }

    /// Everything wrong that can be seen without opening a file.
    pub(crate) fn faults(&self) -> Vec<InputError> {
        let mut checks = Checks::default();
        checks.label("name", self.name.as_deref().unwrap_or("unnamed"));
        variables::check(self, &mut checks);
        match &self.model {
            None => {}
            Some(Model::Package(package)) => package.check(self, &mut checks),
            Some(Model::PowerGrid(grid)) => grid.check(self, &mut checks),
            Some(Model::External(external)) => external.check(&mut checks),
        }
        self.life.iter().for_each(|(name, life)| life.check(name, self, &mut checks));
        for name in self.failure.keys() {
            checks.label(&format!("failure.{name}"), name);
        }
        checks.faults.extend(self.limit_states().filter_map(Result::err));
        self.method.check(self, &mut checks);
        checks.faults
    }
}
