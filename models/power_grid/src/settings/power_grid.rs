//! The settings of the `power_grid` model.

use std::sync::Arc;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use wearout_formats::voltspot::{BumpCoordinates, MetalLayer, VDD_EXPECTED, is_vdd};
use wearout_model::capability::{HasChipMaps, HasDerivatives, HasFailureTrials};
use wearout_proto::Capabilities;
use wearout_proto::study::{
    Checks, ModelProperties, ModelSettings, OneOrMore, Output, Quantity, Shape, SolveCost, Study, Units,
    unlikely_activation_ev,
};

use super::{BumpTemperature, Electromigration};

/// A chip's power delivery network, from VoltSpot's input files or from a netlist. A key here wins over `config`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PowerGrid {
    /// A .flp file with the chip's blocks. Required without a `netlist`.
    pub floorplan: Option<String>,
    /// A .ptrace file with their power. Steady noise and ageing use its mean. Required without a `netlist`.
    pub power: Option<String>,
    /// A SPICE file of R, I and V elements, in place of the floorplan, the power, the metal and the bumps.
    pub netlist: Option<String>,
    /// A .padloc file, or a share of the sites for the model to place. Without it every site holds a bump.
    pub bumps: Option<Bumps>,
    /// A .mlcf file with the metal stack. By default there are four copper layers.
    pub metal: Option<String>,
    /// A VoltSpot configuration file. A key of the study wins over it.
    pub config: Option<String>,
    /// The metal stack, in place of `metal`.
    pub layers: Option<Vec<MetalLayer>>,
    /// The supply, in volts. Default 1.
    pub vdd: Option<f64>,
    /// In metres. Default 285e-6.
    pub bump_pitch: Option<f64>,
    /// In metres. Default 100e-6.
    pub bump_diameter: Option<f64>,
    /// In ohms. Default 0.01.
    pub bump_resistance: Option<f64>,
    /// In ohms, between each net's package node and the supply. Default 15e-6.
    pub package_resistance: Option<f64>,
    /// Grid steps from one bump site to the next. Default 2.
    pub grid_interval: Option<u32>,
    /// What the numbers in a .padloc file count. Default `nodes`.
    pub bump_coordinates: Option<BumpCoordinates>,
    /// Whether the drop is that of the mean power, or the worst as the trace is stepped through. Default `steady`.
    #[serde(default)]
    pub noise: Noise,
    /// The circuit's inductances and capacitances, for `transient` noise.
    #[serde(default)]
    pub transient: Transient,
    /// Groups of glob patterns over block names, each with its own Vdd. The other blocks form one more.
    #[serde(default)]
    pub domains: Vec<OneOrMore<String>>,
    /// Groups of glob patterns over block names, each a core that can be deserted.
    #[serde(default)]
    pub cores: Vec<OneOrMore<String>>,
    /// Another design of the chip, whose failure-free time can be a target.
    pub baseline: Option<Baseline>,
    /// Default `fast`. `direct` factors the grid again after each failure, as a reference.
    #[serde(default)]
    pub solver: Solver,
    /// How the bumps age. The method `wearout` needs it.
    pub electromigration: Option<Electromigration>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Noise {
    #[default]
    Steady,
    Transient,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Solver {
    /// A rank-one update for each failure.
    #[default]
    Fast,
    /// A new factorisation for each failure: the reference.
    Direct,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Bumps {
    /// A .padloc file.
    File(String),
    Allocated(Allocation),
}

impl<'de> Deserialize<'de> for Bumps {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "the name of a .padloc file, or a table with a \"share\"";
        match Shape::read(deserializer, EXPECTED)? {
            Shape::Number(found) => Err(D::Error::custom(format!("found {found}; expected {EXPECTED}"))),
            Shape::Text(name) => Ok(Self::File(name)),
            Shape::Table(allocation) => Ok(Self::Allocated(allocation)),
        }
    }
}

/// Bumps for the model to place, half of them for each net.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Allocation {
    /// Of all sites, the reserved ones included. Under `optimise` it may be a design value.
    #[schema(value_type = wearout_proto::study::NumberOrText)]
    pub share: f64,
    /// What the places are chosen for. Default `least_drop`.
    #[serde(default)]
    pub placement: Placement,
    /// Rings of sites at the die's edge that are kept for I/O.
    #[serde(default)]
    pub reserved_rings: u32,
    /// Glob patterns over the names of blocks whose sites are kept for I/O.
    #[serde(default)]
    pub reserved_blocks: Vec<String>,
    /// Single sites that are kept for I/O, as `[x, y]` from the bottom left.
    #[serde(default)]
    pub reserved_sites: Vec<[u32; 2]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Placement {
    /// By a search for the lowest worst drop under the mean power.
    #[default]
    LeastDrop,
    /// By a search for even currents in the bumps, which puts off their first failures.
    LongestLife,
    Even,
}

/// Another design of the chip. What it leaves out is as in the model.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Baseline {
    /// Its bumps.
    pub bumps: Option<Bumps>,
    /// Its power domains.
    pub domains: Option<Vec<OneOrMore<String>>>,
}

/// The circuit in time.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Transient {
    /// In H. Default 7.2e-12.
    pub bump_inductance: Option<f64>,
    /// In H, between each net's package node and the supply. Default 3e-12.
    pub package_inductance: Option<f64>,
    /// In F, of the capacitor between the two package nodes. Default 26.4e-6.
    pub package_capacitance: Option<f64>,
    /// In ohms, in series with that capacitor. Default 0.5415e-3.
    pub capacitor_resistance: Option<f64>,
    /// In H, in series with it too. Default 4.61e-12.
    pub capacitor_inductance: Option<f64>,
    /// In F/m2 of the area given to decoupling. Default 0.1.
    pub decap_density: Option<f64>,
    /// The share of the die's area given to decoupling. Default 0.1.
    pub decap_share: Option<f64>,
    /// In Hz. Default 3.7e9.
    pub clock_frequency: Option<f64>,
    /// Time steps in a clock cycle. Default 5.
    pub steps_per_cycle: Option<u32>,
    /// Clock cycles for each line of the trace. Default 1.
    pub cycles_per_line: Option<u32>,
    /// The first lines of the trace, whose noise does not count. Default 0.
    pub warmup_lines: Option<u32>,
    /// The length of the window, around the worst cycle, that a damaged grid replays. By default the whole trace.
    pub stressmark_cycles: Option<u32>,
}

impl Bumps {
    fn file(&self) -> Option<&str> {
        match self {
            Self::File(name) => Some(name),
            Self::Allocated(_) => None,
        }
    }
}

impl PowerGrid {
    /// The grid is either a netlist, or made from a floorplan.
    fn check_source(&self, checks: &mut Checks) {
        let has_map =
            self.electromigration.as_ref().is_some_and(|law| !matches!(law.temperature, BumpTemperature::Uniform(_)));
        let of_floorplan = [
            ("floorplan", self.floorplan.is_some()),
            ("power", self.power.is_some()),
            ("bumps", self.bumps.is_some()),
            ("metal", self.metal.is_some()),
            ("config", self.config.is_some()),
            ("layers", self.layers.is_some()),
            ("vdd", self.vdd.is_some()),
            ("bump_pitch", self.bump_pitch.is_some()),
            ("package_resistance", self.package_resistance.is_some()),
            ("grid_interval", self.grid_interval.is_some()),
            ("bump_coordinates", self.bump_coordinates.is_some()),
            ("noise", self.noise == Noise::Transient),
            ("domains", !self.domains.is_empty()),
            ("cores", !self.cores.is_empty()),
            ("baseline", self.baseline.is_some()),
            ("electromigration.temperature", has_map),
        ];
        for (index, (key, is_given)) in of_floorplan.into_iter().enumerate() {
            if is_given && self.netlist.is_some() {
                let cause = "this needs a floorplan; a netlist has its own grid, loads and bumps, steady and at one temperature";
                checks.fault(&format!("model.{key}"), cause);
            } else if !is_given && self.netlist.is_none() && index < 2 {
                checks.fault("model", format!("missing key {key:?}; or give a \"netlist\""));
            }
        }
    }

    fn law_varies(&self) -> bool {
        self.electromigration.as_ref().is_some_and(Electromigration::has_expressions)
    }

    fn baseline_bumps(&self) -> Option<&Bumps> {
        self.baseline.as_ref()?.bumps.as_ref()
    }
}

impl ModelSettings for PowerGrid {
    fn outputs(&self, _: Units) -> Vec<Output<'_>> {
        [("worst_drop", "% of Vdd"), ("max_bump_current", "A")]
            .map(|(name, unit)| Output { name, unit, zones: 0 })
            .into()
    }

    /// Only the law's constants may.
    fn uses(&self, name: &str) -> bool {
        self.electromigration.iter().flat_map(Electromigration::constants).any(|(_, quantity)| quantity.uses(name))
    }

    fn files(&self) -> Vec<(String, &str)> {
        let temperatures = match self.electromigration.as_ref().map(|law| &law.temperature) {
            Some(BumpTemperature::File(name)) => Some(name.as_str()),
            _ => None,
        };
        let optional = [
            ("floorplan", self.floorplan.as_deref()),
            ("power", self.power.as_deref()),
            ("netlist", self.netlist.as_deref()),
            ("bumps", self.bumps.as_ref().and_then(Bumps::file)),
            ("metal", self.metal.as_deref()),
            ("config", self.config.as_deref()),
            ("baseline.bumps", self.baseline_bumps().and_then(Bumps::file)),
            ("electromigration.temperature", temperatures),
        ];
        optional.into_iter().filter_map(|(key, name)| Some((format!("model.{key}"), name?))).collect()
    }

    fn given_temperatures(&self) -> Vec<(String, &Quantity)> {
        Vec::new()
    }

    fn properties(&self) -> ModelProperties<'_> {
        let is_placed =
            matches!(&self.bumps, Some(Bumps::Allocated(allocation)) if allocation.placement != Placement::Even);
        let has_artefacts = is_placed || self.baseline.is_some() || self.noise == Noise::Transient;
        ModelProperties {
            cost: if self.law_varies() { SolveCost::Quick } else { SolveCost::Once },
            time: None,
            streams_histories: false,
            depends_on_ranges: false,
            has_artefacts,
            solver: None,
        }
    }

    fn capabilities(&self) -> Capabilities {
        let trials = HasFailureTrials {
            has_law: self.electromigration.is_some(),
            law_varies: self.law_varies(),
            is_in_years: self.electromigration.as_ref().is_some_and(|law| law.unit_of_time().is_some()),
            has_baseline: self.baseline.is_some(),
            has_transient_noise: self.noise == Noise::Transient,
            cores: self.cores.len(),
        };
        Capabilities::default().with(Arc::new(HasDerivatives)).with(Arc::new(HasChipMaps)).with(Arc::new(trials))
    }

    fn validate(&self, study: &Study, checks: &mut Checks) {
        self.check_source(checks);
        checks.number("model.vdd", self.vdd, VDD_EXPECTED, is_vdd);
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
        for (key, bumps) in [("model.bumps", self.bumps.as_ref()), ("model.baseline.bumps", self.baseline_bumps())] {
            if let Some(Bumps::Allocated(Allocation { share, .. })) = bumps {
                let expected = "a fraction above 0 and at most 1";
                checks.number(&format!("{key}.share"), *share, expected, |share| share > 0.0 && share <= 1.0);
            }
        }
        if let Some(electromigration) = &self.electromigration {
            electromigration.check(study, checks);
        }
    }

    fn assumptions(&self) -> Vec<String> {
        let ages = self.electromigration.is_some();
        let all = [
            (self.netlist.is_none(), "The chip is one die at one supply voltage, with even metal layers."),
            (self.noise == Noise::Steady, "The drop is that of the mean load, with no transient noise."),
            (self.noise == Noise::Transient && ages, "Noise that has once passed a margin stays above it."),
            (
                ages,
                "Each bump ages by Black’s equation, at its mean current and a fixed temperature. Its life is lognormal.",
            ),
            (ages, "A failed bump is an open circuit. The metal does not age."),
        ];
        all.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect()
    }

    fn plausibility_warnings(&self) -> Vec<String> {
        match self.electromigration.as_ref().and_then(|law| law.activation_ev.as_ref()) {
            Some(&Quantity::Number(energy)) => Vec::from_iter(unlikely_activation_ev("model.electromigration", energy)),
            _ => Vec::new(),
        }
    }
}
