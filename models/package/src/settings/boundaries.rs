//! The keys of what heats and cools a package.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, Drive, OneOrMore, Quantity};

/// A heat source in a region: a power, a power density or a power map.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Heat {
    /// Its region.
    #[serde(rename = "in")]
    pub regions: OneOrMore<String>,
    /// In W, spread evenly over the volume that is modelled: for a quarter model, give a quarter. It may use `T`.
    pub power: Option<Drive>,
    /// In W/m3, in place of `power`.
    pub power_density: Option<Drive>,
    /// A .flp file, in place of `power`. Its lowest corner lies at that of the region.
    pub floorplan: Option<String>,
    /// A .ptrace file with the power of the floorplan's blocks. A steady model takes its mean.
    pub trace: Option<String>,
    /// Multiplies the trace. It may use `T`.
    pub scale: Option<Quantity>,
    /// In time, the seconds of each line of the trace.
    pub interval: Option<f64>,
}

/// A heat flux of `h * (T - ambient)` out of a surface.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Convection {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// The heat transfer coefficient, in W/(m2 K). It may use `T`.
    pub h: Quantity,
    /// The temperature of the air or the coolant.
    pub ambient: Quantity,
}

/// A Dirichlet condition.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FixedTemperature {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// In the study's unit.
    pub temperature: Quantity,
}

/// A heat source on a surface: a flux, a power or a power map.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct HeatFlux {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// In W/m2, into the part.
    pub flux: Option<Drive>,
    /// In W, in place of `flux`: spread evenly over the area that is modelled.
    pub power: Option<Drive>,
    /// A .flp file, in place of `flux`. Its lowest corner lies at that of the surface, which must be flat.
    pub floorplan: Option<String>,
    /// A .ptrace file with the power of the floorplan's blocks. A steady model takes its mean.
    pub trace: Option<String>,
    /// Multiplies the trace. It may use `T`.
    pub scale: Option<Quantity>,
    /// In time, the seconds of each line of the trace.
    pub interval: Option<f64>,
}

/// Radiation from a grey surface to black surroundings.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Radiation {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// From 0 to 1. It may use `T`.
    pub emissivity: Quantity,
    /// The temperature of the surroundings.
    pub ambient: Quantity,
}

/// A thermal resistance wherever two regions touch. It does not resist current.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Contact {
    /// The two regions.
    pub between: [String; 2],
    /// In m2 K/W.
    pub resistance: Quantity,
}

/// What `heat` and `heat_flux` have in common.
#[derive(Clone, Copy)]
pub(crate) struct Source<'s> {
    pub list: &'static str,
    pub names: &'s [String],
    pub power: Option<&'s Drive>,
    /// Per volume or per area, with its key.
    pub density: (&'static str, Option<&'s Drive>),
    files: [Option<&'s str>; 2],
    pub scale: Option<&'s Quantity>,
    interval: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct PowerMap<'s> {
    pub floorplan: &'s str,
    pub trace: &'s str,
    pub scale: Option<&'s Quantity>,
    pub interval: Option<f64>,
}

impl Heat {
    pub(crate) fn source(&self) -> Source<'_> {
        Source {
            list: "heat",
            names: self.regions.as_slice(),
            power: self.power.as_ref(),
            density: ("power_density", self.power_density.as_ref()),
            files: [self.floorplan.as_deref(), self.trace.as_deref()],
            scale: self.scale.as_ref(),
            interval: self.interval,
        }
    }
}

impl HeatFlux {
    pub(crate) fn source(&self) -> Source<'_> {
        Source {
            list: "heat_flux",
            names: self.on.as_slice(),
            power: self.power.as_ref(),
            density: ("flux", self.flux.as_ref()),
            files: [self.floorplan.as_deref(), self.trace.as_deref()],
            scale: self.scale.as_ref(),
            interval: self.interval,
        }
    }
}

impl<'s> Source<'s> {
    pub(crate) fn power_map(self) -> Option<PowerMap<'s>> {
        Some(PowerMap { floorplan: self.files[0]?, trace: self.files[1]?, scale: self.scale, interval: self.interval })
    }

    pub(crate) fn quantities(self) -> impl Iterator<Item = &'s Quantity> {
        self.power.into_iter().chain(self.density.1).filter_map(Drive::quantity).chain(self.scale)
    }

    pub(crate) fn check(self, key: &str, is_in_time: bool, checks: &mut Checks) {
        let [floorplan, trace] = self.files.map(|file| file.is_some());
        if floorplan != trace {
            checks.fault(key, "a power map needs both floorplan and trace");
        } else if [self.power.is_some(), self.density.1.is_some(), floorplan].into_iter().filter(|given| *given).count()
            != 1
        {
            checks.fault(key, format!("give either power or {}, or a floorplan and its trace", self.density.0));
        } else if !floorplan && (self.scale.is_some() || self.interval.is_some()) {
            checks.fault(key, "scale and interval belong to a floorplan and its trace");
        } else if !is_in_time && self.interval.is_some() {
            checks.fault(&format!("{key}.interval"), "not used; a steady model takes the trace's mean power");
        }
        checks.positive(&format!("{key}.interval"), self.interval);
    }
}
