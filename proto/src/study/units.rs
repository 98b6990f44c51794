//! The units of length and temperature that a study is written in.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Variables are plain numbers, and are never converted.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Units {
    /// Of coordinates, sizes and a mesh's nodes. Default `m`. A power grid is always in metres.
    pub length: LengthUnit,
    /// Of every temperature in the study and in its result. Default `K`.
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
