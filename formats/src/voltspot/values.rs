//! Values that both a study and VoltSpot's files can give.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub const VDD_EXPECTED: &str = "volts, above 0 and at most 100";

/// The bound catches millivolts.
pub fn is_vdd(volts: f64) -> bool {
    volts > 0.0 && volts <= 100.0
}

/// What the numbers in a .padloc file count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BumpCoordinates {
    Nodes,
    Sites,
}

/// One layer of the metal stack.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MetalLayer {
    /// Of its wires, in metres.
    pub pitch: f64,
    /// Of a wire, in metres.
    pub width: f64,
    /// In metres.
    pub thickness: f64,
    /// In ohm m.
    pub resistivity: f64,
    /// The axis that its wires run along.
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    X,
    Y,
}

impl MetalLayer {
    /// Why no such layer can exist.
    pub fn fault(&self) -> Option<String> {
        let sizes = [("pitch", self.pitch), ("width", self.width), ("thickness", self.thickness)];
        if let Some((name, value)) = sizes.iter().chain([&("resistivity", self.resistivity)]).find(|(_, v)| *v <= 0.0) {
            Some(format!("the {name} is {value}; expected a number above 0"))
        } else if let Some((name, value)) = sizes.iter().find(|(_, value)| *value > 0.01) {
            Some(format!("the {name} is {value} m; expected metres, such as 30e-6"))
        } else {
            (self.width > self.pitch)
                .then(|| format!("the width, {} m, exceeds the pitch, {} m", self.width, self.pitch))
        }
    }
}
