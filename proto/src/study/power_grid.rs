//! The settings of the `power_grid` model.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Units};

/// A chip's power delivery network, from VoltSpot's input files. A key here wins over `config`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PowerGrid {
    /// A .flp file.
    pub floorplan: String,
    /// A .ptrace file.
    pub power: String,
    /// A .padloc file. Without it every site holds a bump.
    pub bumps: Option<String>,
    /// A .mlcf file.
    pub metal: Option<String>,
    /// A VoltSpot configuration file.
    pub config: Option<String>,
    /// The metal stack, in place of `metal`.
    pub layers: Option<Vec<MetalLayer>>,
    /// Volts.
    pub vdd: Option<f64>,
    /// Metres.
    pub bump_pitch: Option<f64>,
    /// Metres.
    pub bump_diameter: Option<f64>,
    /// Ohms.
    pub bump_resistance: Option<f64>,
    /// Ohms, between each net's package node and the supply.
    pub package_resistance: Option<f64>,
    /// Grid steps from one bump site to the next.
    pub grid_interval: Option<u32>,
    pub bump_coordinates: Option<BumpCoordinates>,
    #[serde(default)]
    pub noise: Noise,
    #[serde(default)]
    pub solver: Solver,
    pub electromigration: Option<Electromigration>,
}

/// What the numbers in a .padloc file count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BumpCoordinates {
    Nodes,
    Sites,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    #[default]
    Steady,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    /// A rank-one update for each failure.
    #[default]
    Fast,
    /// A new factorisation for each failure: the reference.
    Direct,
}

/// Lengths in metres, resistivity in ohm metres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MetalLayer {
    pub pitch: f64,
    pub width: f64,
    pub thickness: f64,
    pub resistivity: f64,
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    X,
    Y,
}

/// Black's equation for a bump's median life, with a lognormal spread.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Electromigration {
    /// Black's constant, for current density in A/m2. Lifetimes are in its unit of time.
    pub a: Option<f64>,
    /// A test result, in place of `a`.
    pub measured: Option<MeasuredLife>,
    /// In the study's unit, before Joule heating.
    pub temperature: f64,
    /// The standard deviation of the logarithm of life. Default 0.5.
    pub sigma: Option<f64>,
    /// Default 10.
    pub crowding: Option<f64>,
    /// Default 1.8.
    pub exponent: Option<f64>,
    /// Default 0.8.
    pub activation_ev: Option<f64>,
    /// Kelvin, added to the temperature. Default 40.
    pub joule_heating: Option<f64>,
}

/// The median life of one bump like the model's, at a current in amperes and a temperature.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MeasuredLife {
    pub median_life: f64,
    pub current: f64,
    pub temperature: f64,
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

impl PowerGrid {
    pub(super) const OUTPUTS: [(&str, &str); 2] = [("worst_drop", "% of Vdd"), ("max_bump_current", "A")];

    pub const VDD_EXPECTED: &str = "volts, above 0 and at most 100";

    /// The bound catches millivolts.
    pub fn is_vdd(volts: f64) -> bool {
        volts > 0.0 && volts <= 100.0
    }

    pub(super) fn files(&self) -> Vec<(&'static str, &str)> {
        let optional = [("bumps", &self.bumps), ("metal", &self.metal), ("config", &self.config)];
        [("floorplan", self.floorplan.as_str()), ("power", self.power.as_str())]
            .into_iter()
            .chain(optional.into_iter().filter_map(|(key, name)| Some((key, name.as_deref()?))))
            .collect()
    }

    pub(super) fn check(&self, units: Units, checks: &mut Checks) {
        checks.number("model.vdd", self.vdd, Self::VDD_EXPECTED, Self::is_vdd);
        checks.positive("model.bump_pitch", self.bump_pitch);
        checks.positive("model.bump_diameter", self.bump_diameter);
        checks.positive("model.bump_resistance", self.bump_resistance);
        checks.not_negative("model.package_resistance", self.package_resistance);
        checks.positive("model.grid_interval", self.grid_interval.map(f64::from));
        if self.layers.is_some() && self.metal.is_some() {
            checks.fault("model.layers", "give either layers or a metal file, not both");
        }
        for (index, layer) in self.layers.iter().flatten().enumerate() {
            if let Some(cause) = layer.fault() {
                checks.fault(&format!("model.layers.{index}"), cause);
            }
        }
        if let Some(electromigration) = &self.electromigration {
            electromigration.check(units, checks);
        }
    }
}

impl Electromigration {
    fn check(&self, units: Units, checks: &mut Checks) {
        const KEY: &str = "model.electromigration";
        if self.a.is_some() == self.measured.is_some() {
            checks.fault(KEY, "give either \"a\", or measured = { median_life, current, temperature }");
        }
        let measured = self.measured;
        for (key, value) in [
            ("a", self.a),
            ("crowding", self.crowding),
            ("measured.median_life", measured.map(|test| test.median_life)),
            ("measured.current", measured.map(|test| test.current)),
        ] {
            checks.positive(&format!("{KEY}.{key}"), value);
        }
        for (key, value) in [("sigma", self.sigma), ("exponent", self.exponent)] {
            checks.number(&format!("{KEY}.{key}"), value, "a number above 0, at most 10", |v| v > 0.0 && v <= 10.0);
        }
        for (key, value) in [("activation_ev", self.activation_ev), ("joule_heating", self.joule_heating)] {
            checks.not_negative(&format!("{KEY}.{key}"), value);
        }
        for (key, value) in
            [("temperature", Some(self.temperature)), ("measured.temperature", measured.map(|test| test.temperature))]
        {
            let expected = "a temperature above absolute zero";
            checks.number(&format!("{KEY}.{key}"), value, expected, |value| units.temperature.to_kelvin(value) > 0.0);
        }
    }
}
