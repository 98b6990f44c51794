//! The settings that take a package as a linear system: its reduction, and matrices in place of a geometry.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::result::ReductionMethod;
use wearout_proto::study::{Drive, Quantity};

/// Projects a linear model in time on a few vectors.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Reduction {
    pub method: ReductionMethod,
    /// The method's vectors. Without it they grow in number until `tolerance` is met.
    pub order: Option<u32>,
    /// Of the transfer function's error, over its largest value. Default 1e-5.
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
pub(crate) struct MatrixTerm {
    pub file: String,
    /// Default 1.
    pub scale: Option<Quantity>,
}

/// A vector of watts, times a `power` or times the square of a `current`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatrixLoad {
    pub file: String,
    /// Which of the file's vectors, from 1, if it has several.
    pub vector: Option<u32>,
    pub power: Option<Drive>,
    pub current: Option<Drive>,
}

/// One node's temperature, or a weighted sum of the rises above `ambient`, plus `ambient`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatrixOutput {
    /// A row of the matrices, from 1.
    pub node: Option<u32>,
    /// A vector of weights.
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
