//! The settings that take a package as a linear system: its reduction, and matrices in place of a geometry.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Drive, Package, Quantity, Scheme};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReductionMethod {
    RationalKrylov,
    Irka,
    Arnoldi,
    Lanczos,
    Prima,
    Modal,
}

/// Projects a linear model in time on a few vectors.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Reduction {
    pub method: ReductionMethod,
    /// The method's vectors. Without it they grow in number until `tolerance` is met.
    pub order: Option<u32>,
    /// Of the transfer function's error, over its largest value. Default 1e-5.
    tolerance: Option<f64>,
}

impl Reduction {
    pub const HIGHEST_ORDER: u32 = 200;

    pub fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-5)
    }
}

/// `capacity * dT/dt + conductance * (T - ambient) = loads`, from Matrix Market files in SI units.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Matrices {
    /// Terms that add up to a symmetric matrix, convection included.
    pub conductance: Vec<MatrixTerm>,
    /// Likewise, for a model in time.
    #[serde(default)]
    pub capacity: Vec<MatrixTerm>,
    pub ambient: Quantity,
    pub loads: Vec<MatrixLoad>,
    pub outputs: IndexMap<String, MatrixOutput>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MatrixTerm {
    pub file: String,
    /// Default 1.
    pub scale: Option<Quantity>,
}

/// A vector of watts, times a `power` or times the square of a `current`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MatrixLoad {
    pub file: String,
    /// Which of the file's vectors, from 1, if it has several.
    pub vector: Option<u32>,
    pub power: Option<Drive>,
    pub current: Option<Drive>,
}

/// One node's temperature, or a weighted sum of the rises above `ambient`, plus `ambient`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MatrixOutput {
    /// A row of the matrices, from 1.
    pub node: Option<u32>,
    /// A vector of weights.
    pub file: Option<String>,
    /// Which of the file's vectors, from 1, if it has several.
    pub vector: Option<u32>,
}

impl Matrices {
    /// Each file's dotted key and name, apart from the tables of the loads.
    pub(super) fn files(&self) -> Vec<(String, &str)> {
        let lists: [(&str, Vec<&String>); 3] = [
            ("conductance", self.conductance.iter().map(|term| &term.file).collect()),
            ("capacity", self.capacity.iter().map(|term| &term.file).collect()),
            ("loads", self.loads.iter().map(|load| &load.file).collect()),
        ];
        let listed = lists
            .into_iter()
            .flat_map(|(list, files)| (0..).zip(files).map(move |(at, file)| (format!("{list}.{at}"), file)));
        let outputs =
            self.outputs.iter().filter_map(|(name, output)| Some((format!("outputs.{name}"), output.file.as_ref()?)));
        listed.chain(outputs).map(|(key, file)| (format!("model.matrices.{key}.file"), file.as_str())).collect()
    }

    /// Apart from the drives of the loads.
    pub(super) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.conductance.iter().chain(&self.capacity).filter_map(|term| term.scale.as_ref()).chain([&self.ambient])
    }

    pub(super) fn check(&self, package: &Package, checks: &mut Checks) {
        for (key, is_given) in [
            ("mesh", package.mesh.is_some()),
            ("blocks", !package.blocks.is_empty()),
            ("regions", !package.regions.is_empty()),
            ("max_step", package.max_step.is_some()),
            ("symmetry", !package.symmetry.is_empty()),
            ("scheme", package.scheme != Scheme::Fem),
            ("materials", !package.materials.is_empty()),
            ("terminals", !package.terminals.is_empty()),
            ("wires", !package.wires.is_empty()),
            ("heat", !package.heat.is_empty()),
            ("heat_flux", !package.heat_flux.is_empty()),
            ("convection", !package.convection.is_empty()),
            ("fixed_temperature", !package.fixed_temperature.is_empty()),
            ("probes", !package.probes.is_empty()),
        ] {
            if is_given {
                checks.fault(&format!("model.{key}"), "not used; model.matrices takes the place of a geometry");
            }
        }
        if self.conductance.is_empty() || self.outputs.is_empty() {
            checks.fault("model.matrices", "give at least one term of conductance, and one output");
        }
        if self.capacity.is_empty() && package.time.is_some() {
            checks.fault("model.matrices", "missing key \"capacity\", which a model in time needs");
        }
        for (index, _) in
            self.loads.iter().enumerate().filter(|(_, load)| load.power.is_some() == load.current.is_some())
        {
            checks.fault(&format!("model.matrices.loads.{index}"), "give either power or current");
        }
        for (name, MatrixOutput { node, file, vector }) in &self.outputs {
            let key = format!("model.matrices.outputs.{name}");
            checks.output_name(&key, "an output", name);
            if node.is_some() == file.is_some() || (node.is_some() && vector.is_some()) {
                checks.fault(&key, "give either a node or a file");
            }
        }
    }
}

impl Package {
    pub(super) fn check_reduction(&self, checks: &mut Checks) {
        let Some(Reduction { order, tolerance, .. }) = self.reduction else { return };
        let highest = f64::from(Reduction::HIGHEST_ORDER);
        checks.number("model.reduction.order", order.map(f64::from), &format!("1 to {highest}"), |order| {
            (1.0..=highest).contains(&order)
        });
        checks.number("model.reduction.tolerance", tolerance, "1e-9 to 0.1", |tolerance| {
            (1e-9..=0.1).contains(&tolerance)
        });
        if self.time.is_none() {
            checks.fault(
                "model.reduction",
                "a reduction needs model.time; for a steady model, hybrid builds a reduced basis",
            );
        }
        for (name, _) in
            self.materials.iter().filter(|(_, own)| own.properties().any(|quantity| quantity.uses(Self::TEMPERATURE)))
        {
            let cause = format!(
                "a reduction needs a linear model, but a property of {name:?} depends on the temperature T, which makes it \
                 nonlinear; take the property at a typical temperature, or leave out the reduction"
            );
            checks.fault("model.reduction", cause);
        }
    }
}
