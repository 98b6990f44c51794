//! The keys of a thermal network.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{OneOrMore, Profile, Quantity, Table};

/// What a part's `loss` may use beside the variables and the columns.
pub(crate) const OF_PART: [&str; 3] = ["T", "conduction_loss", "switching_loss"];

/// Thermal impedances that are mounted on each other. Each part is an output: its highest temperature.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ThermalNetwork {
    /// The mission profile. Its rows are the time steps.
    pub profile: Profile,
    /// The temperature of the air or the coolant. It may use the columns.
    pub ambient: Quantity,
    /// Up to 200 chips, plates and heat sinks, by name.
    pub parts: IndexMap<String, NetworkPart>,
    /// Gives the losses of the parts that have a `device`.
    pub inverter: Option<Inverter>,
}

/// A part has one of `foster`, `cauer`, `zth` and `device`. Beside a `device`, any of the others replaces its
/// impedance.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NetworkPart {
    /// Its thermal impedance as Foster terms, which datasheets list.
    pub foster: Option<Foster>,
    /// Its thermal impedance as a Cauer ladder.
    pub cauer: Option<Cauer>,
    /// Its heating curve in K/W against time, to which Foster terms are fitted.
    pub zth: Option<Table>,
    /// A PLECS thermal file.
    pub device: Option<String>,
    /// Values for the variables of that file, such as its gate resistances.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub device_variables: IndexMap<String, Quantity>,
    /// Multiplies its impedance at all times. Default 1.
    pub impedance_scale: Option<Quantity>,
    /// In W. It may use the columns and the part's own `T`. In an inverter the default is "conduction_loss +
    /// switching_loss".
    pub loss: Option<Quantity>,
    /// The part that it is mounted on. Default "ambient".
    pub on: Option<String>,
    /// How many of it there are on each of those. Default 1.
    pub count: Option<u32>,
    /// In Hz, such as an inverter's output frequency. The loss then flows, doubled, for half of each period. It may use
    /// the columns.
    pub ripple_frequency: Option<Quantity>,
}

/// Up to 32 terms, each a resistance with its time constant.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Foster {
    /// In K/W.
    pub resistance: OneOrMore<Quantity>,
    /// In seconds. With 0 a term is a plain resistance, such as grease.
    pub time_constant: OneOrMore<Quantity>,
}

/// A ladder, from the junction on.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cauer {
    /// In K/W.
    pub resistance: OneOrMore<Quantity>,
    /// In J/K, each before its resistance.
    pub capacitance: OneOrMore<Quantity>,
}

/// A two-level inverter with sinusoidal modulation. Each key may use the columns.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Inverter {
    /// Of a phase, in A. Give this or `peak_current`.
    pub rms_current: Option<Quantity>,
    /// Of a phase, in A.
    pub peak_current: Option<Quantity>,
    /// In volts.
    pub dc_voltage: Quantity,
    /// The peak of the phase voltage over half of `dc_voltage`.
    pub modulation_index: Quantity,
    /// From -1 to 1. It is negative when power flows to the DC side.
    pub power_factor: Quantity,
    /// In Hz.
    pub switching_frequency: Quantity,
    /// Seconds for which both gates are off. Default 0.
    pub dead_time: Option<Quantity>,
}

impl Inverter {
    /// Those that are given, with the current first and the dead time last.
    pub(crate) fn quantities(&self) -> impl Iterator<Item = (String, &Quantity)> {
        let all = [
            ("rms_current", self.rms_current.as_ref()),
            ("peak_current", self.peak_current.as_ref()),
            ("dc_voltage", Some(&self.dc_voltage)),
            ("modulation_index", Some(&self.modulation_index)),
            ("power_factor", Some(&self.power_factor)),
            ("switching_frequency", Some(&self.switching_frequency)),
            ("dead_time", self.dead_time.as_ref()),
        ];
        all.into_iter().filter_map(|(key, quantity)| Some((format!("model.inverter.{key}"), quantity?)))
    }
}

impl NetworkPart {
    /// Each list of its impedance, with its key.
    pub(crate) fn lists(&self) -> Vec<(&'static str, &[Quantity])> {
        let foster = self.foster.iter().flat_map(|Foster { resistance, time_constant }| {
            [("foster.resistance", resistance.as_slice()), ("foster.time_constant", time_constant.as_slice())]
        });
        let cauer = self.cauer.iter().flat_map(|Cauer { resistance, capacitance }| {
            [("cauer.resistance", resistance.as_slice()), ("cauer.capacitance", capacitance.as_slice())]
        });
        foster.chain(cauer).collect()
    }

    pub(crate) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let single = [&self.impedance_scale, &self.loss, &self.ripple_frequency].into_iter().flatten();
        (self.lists().into_iter().flat_map(|(_, list)| list).chain(single))
            .chain(self.device_variables.values())
            .chain(self.zth.iter().flat_map(|curve| &curve.scale))
    }
}

impl ThermalNetwork {
    /// The index of what a part is on.
    pub(crate) fn support(&self, part: usize) -> Option<usize> {
        self.parts.get_index_of(self.parts[part].on.as_deref()?)
    }

    /// The part and all that is under it. In a circle it ends once it is longer than any stack can be.
    pub(crate) fn stack(&self, part: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(part), |&part| self.support(part)).take(self.parts.len() + 1)
    }

    pub(crate) fn uses_columns(&self, quantity: &Quantity) -> bool {
        self.profile.columns.keys().any(|name| quantity.uses(name))
    }
}
