//! The settings that take a package as a linear system: its reduction, and matrices in place of a geometry.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::result::ReductionMethod;
use wearout_proto::study::{Drive, Quantity};

/// Projects a linear model in time on a few vectors. No property may use `T`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reduction {
    /// How the vectors are chosen. `rational_krylov` suits most models.
    pub method: ReductionMethod,
    /// The number of the method's vectors, up to 200. Without it they grow in number until `tolerance` is met.
    pub order: Option<u32>,
    /// The largest error of the transfer function, over its largest value. Default 1e-5.
    pub(super) tolerance: Option<f64>,
}

impl Reduction {
    pub(crate) const HIGHEST_ORDER: u32 = 200;
    /// Of the other meshes that a reduced model is compared with.
    pub(crate) const REFERENCE: Self = Self { method: ReductionMethod::RationalKrylov, order: None, tolerance: None };

    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-5)
    }
}

/// `capacity * dT/dt + conductance * (T - ambient) = loads`, from Matrix Market files in SI units.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Matrices {
    /// Symmetric matrices that add up to the conductance, convection included.
    pub conductance: Vec<MatrixTerm>,
    /// Symmetric matrices that add up to the heat capacity, for a model in time.
    #[serde(default)]
    pub capacity: Vec<MatrixTerm>,
    /// The temperature that the rises are measured from.
    pub ambient: Quantity,
    /// The heat sources.
    pub loads: Vec<MatrixLoad>,
    /// The model's outputs, by name.
    pub outputs: IndexMap<String, MatrixOutput>,
}

/// One matrix of a sum.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatrixTerm {
    /// A Matrix Market file.
    pub file: String,
    /// Multiplies the matrix. Default 1.
    pub scale: Option<Quantity>,
}

/// A vector of watts, times a `power` or times the square of a `current`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatrixLoad {
    /// A Matrix Market file.
    pub file: String,
    /// Which of the file's vectors, from 1, if it has several.
    pub vector: Option<u32>,
    /// Multiplies the vector.
    pub power: Option<Drive>,
    /// In place of `power`: its square multiplies the vector.
    pub current: Option<Drive>,
}

/// One node's temperature, or a weighted sum of the rises above `ambient`, plus `ambient`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatrixOutput {
    /// A row of the matrices, from 1.
    pub node: Option<u32>,
    /// In place of `node`: a Matrix Market file with a vector of weights.
    pub file: Option<String>,
    /// Which of the file's vectors, from 1, if it has several.
    pub vector: Option<u32>,
}

impl Matrices {
    /// Each file's dotted key and name, apart from the tables of the loads.
    pub(crate) fn files(&self) -> Vec<(String, &str)> {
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
    pub(crate) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.conductance.iter().chain(&self.capacity).filter_map(|term| term.scale.as_ref()).chain([&self.ambient])
    }
}
