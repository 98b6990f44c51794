//! The parts of the `package` model that concern time and electric current.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Drive, OneOrMore, Package, Quantity};
use crate::suggestion;

/// Every output's history is held in memory, at 8 bytes a step.
const MOST_STEPS: u32 = 10_000_000;

/// How space is discretised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    /// Galerkin finite elements.
    #[default]
    Fem,
    /// The finite integration technique: a network along the edges of a block grid.
    Fit,
}

/// Equal steps from time zero.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Time {
    /// Seconds.
    pub end: f64,
    pub steps: u32,
    /// The temperature everywhere at time zero.
    pub initial: Quantity,
    /// From 0.5 (Crank-Nicolson) to 1 (implicit Euler). Default 1.
    pub theta: Option<f64>,
}

impl Time {
    /// Seconds, after `step` steps.
    pub fn at(&self, step: usize) -> f64 {
        self.end * step as f64 / f64::from(self.steps)
    }
}

/// An equipotential surface, with either a voltage or a current.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Terminal {
    pub on: OneOrMore<String>,
    /// Volts.
    pub voltage: Option<Drive>,
    /// Amperes, into the part.
    pub current: Option<Drive>,
}

/// A lumped round wire between the nodes nearest two points. Its output is the mean of their temperatures.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Wire {
    pub name: String,
    pub material: String,
    pub from: [f64; 3],
    pub to: [f64; 3],
    pub diameter: Quantity,
    /// Along the wire, loop included.
    pub length: Quantity,
}

impl Package {
    pub(super) fn check_electrothermal(&self, checks: &mut Checks) {
        if self.scheme == Scheme::Fit && self.mesh.is_some() {
            checks.fault("model.scheme", "\"fit\" needs blocks; a mesh takes \"fem\"");
        }
        if let Some(Time { end, steps, theta, .. }) = self.time {
            checks.positive("model.time.end", end);
            let expected = format!("1 to {MOST_STEPS}");
            checks.number("model.time.steps", f64::from(steps), &expected, |_| (1..=MOST_STEPS).contains(&steps));
            let expected = "0.5 to 1, where every step is stable";
            checks.number("model.time.theta", theta, expected, |theta| (0.5..=1.0).contains(&theta));
        }
        for (key, table) in self.drives().into_iter().filter_map(|(key, drive)| Some((key, drive.table()?))) {
            table.check(&key, checks);
            if self.time.is_none() {
                checks.fault(&key, "a table needs model.time; a steady model takes a constant");
            }
        }
        for (index, terminal) in self.terminals.iter().enumerate() {
            if terminal.voltage.is_some() == terminal.current.is_some() {
                checks.fault(&format!("model.terminals.{index}"), "give either voltage or current");
            }
        }

        let mut outputs: HashSet<&String> = self.probes.keys().collect();
        for (index, Wire { name, material, .. }) in self.wires.iter().enumerate() {
            let key = format!("model.wires.{index}.name");
            checks.output_name(&key, "a wire", name);
            if !outputs.insert(name) {
                checks.fault(&key, format!("the name {name:?} is taken, by a probe or another wire"));
            }
            let key = format!("model.wires.{index}.material");
            let Some(properties) = self.materials.get(material) else {
                let hint = suggestion(material, self.materials.keys().map(String::as_str));
                checks.fault(&key, format!("unknown material {material:?}; {hint}"));
                continue;
            };
            if properties.resistivity.iter().chain([&properties.conductivity]).any(|own| own.as_slice().len() > 1) {
                checks.fault(&key, format!("{material:?} differs along x, y and z; a wire needs single values"));
            }
        }
    }
}
