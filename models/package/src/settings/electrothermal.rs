//! The parts of the `package` model that concern time and electric current.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Drive, OneOrMore, Quantity};

/// How space is discretised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Scheme {
    /// Galerkin finite elements.
    #[default]
    Fem,
    /// The finite integration technique: a network along the edges of a block grid.
    Fit,
}

/// An equipotential surface, with either a voltage or a current.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Terminal {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// In volts.
    pub voltage: Option<Drive>,
    /// In amperes, into the part.
    pub current: Option<Drive>,
}

/// A lumped round wire between the nodes nearest two points. Its output is the mean of their temperatures.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Wire {
    /// The name of its output.
    pub name: String,
    /// One of `materials`.
    pub material: String,
    /// One end, as x, y and z.
    pub from: [f64; 3],
    /// The other end.
    pub to: [f64; 3],
    /// In the study's unit of length.
    pub diameter: Quantity,
    /// Along the wire, loop included.
    pub length: Quantity,
}
