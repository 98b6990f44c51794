//! The keys of a package's stress: its temperature, supports and loads, and what its probes read.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{DeserializeSeed, Error, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, Duration, LengthUnit, OneOrMore, Quantity, Shape, Table};

/// Of cycles, and of passes through a history.
const MOST_CYCLES: u32 = 100;

/// Small strains, from a prescribed temperature or from the heat solution.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Stress {
    /// The thermal strain is `expansion * (T - this)`.
    pub stress_free_temperature: Quantity,
    /// That of the whole part: a number or an expression of `x`, `y` and `z`; thermal cycles; or a table in time.
    /// Without it, the heat solution drives the stress.
    pub temperature: Option<StressTemperature>,
    /// How often a table, or the heat solution in time, is gone through. Default 3 in a periodic study, and otherwise
    /// 1.
    pub passes: Option<u32>,
    /// Where displacements are fixed. A part needs none: any rigid motion that is left free is taken out.
    #[serde(default)]
    pub supports: Vec<Support>,
    /// Loads on surfaces.
    #[serde(default)]
    pub pressure: Vec<Pressure>,
    /// The steps in time are chosen for about this relative error in the inelastic strain. Default 0.01.
    pub step_tolerance: Option<f64>,
    /// 0 to 3. Each level halves the cells at the edges of materials. Default 0, or 1 for blocks with no `max_step`.
    pub refinement: Option<u32>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum StressTemperature {
    /// Reached in no time. It may use the coordinates `x`, `y` and `z`.
    Constant(Quantity),
    Cycles(ThermalCycles),
    Table(Box<Table>),
}

/// After a ramp to `high`, each cycle is a dwell there, a ramp down, a dwell and a ramp up.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ThermalCycles {
    /// The temperature of the cold dwell.
    pub low: Quantity,
    /// The temperature of the hot dwell.
    pub high: Quantity,
    /// The time of a ramp; or two times, down and up.
    pub ramp: OneOrMore<Duration>,
    /// The time of a dwell; or two times, hot and cold.
    pub dwell: OneOrMore<Duration>,
    /// How many are solved. Probes read the last. Default 3.
    pub cycles: Option<u32>,
}

/// A surface or a node that cannot move along some axes.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Support {
    /// Its surface.
    pub on: Option<OneOrMore<String>>,
    /// In place of `on`: the node nearest this point.
    pub at: Option<[f64; 3]>,
    /// The axes along which it cannot move.
    pub fixed: OneOrMore<Direction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = SupportDirection)]
pub(crate) enum Direction {
    X,
    Y,
    Z,
}

/// A pressure that rises with the first change of temperature, and then stays.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pressure {
    /// Its surface.
    pub on: OneOrMore<String>,
    /// In Pa, inwards.
    pub value: Quantity,
}

/// What a probe of stress reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StressQuantity {
    StressXx,
    StressYy,
    StressZz,
    #[serde(alias = "stress_yx")]
    StressXy,
    #[serde(alias = "stress_zy")]
    StressYz,
    #[serde(alias = "stress_zx")]
    StressXz,
    VonMises,
    /// The largest principal stress.
    PrincipalStress,
    /// The equivalent strain gained in the last cycle.
    InelasticStrain,
    /// The J/m3 gained in the last cycle.
    InelasticEnergy,
    DisplacementX,
    DisplacementY,
    DisplacementZ,
}

/// Which value of the last cycle a probe gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum When {
    /// The one furthest from 0, with its sign.
    #[default]
    Peak,
    Highest,
    Lowest,
    /// The highest less the lowest.
    Swing,
    End,
}

impl StressQuantity {
    pub(crate) fn is_inelastic(self) -> bool {
        matches!(self, Self::InelasticStrain | Self::InelasticEnergy)
    }

    /// The axis of a displacement.
    pub(crate) fn displacement(self) -> Option<usize> {
        (self as usize).checked_sub(Self::DisplacementX as usize)
    }

    pub(crate) fn unit(self, length: LengthUnit) -> &'static str {
        match (self, self.displacement(), length) {
            (Self::InelasticStrain, ..) => "",
            (Self::InelasticEnergy, ..) => "J/m3",
            (_, None, _) => "Pa",
            (.., LengthUnit::M) => "m",
            (.., LengthUnit::Mm) => "mm",
            (.., LengthUnit::Um) => "um",
        }
    }
}

impl ThermalCycles {
    const KEYS: [&str; 5] = ["low", "high", "ramp", "dwell", "cycles"];

    /// Of the dwell at `high`, the ramp down, the dwell at `low` and the ramp up.
    pub(crate) fn seconds(&self) -> [f64; 4] {
        [(&self.dwell, 0), (&self.ramp, 0), (&self.dwell, 1), (&self.ramp, 1)]
            .map(|(times, at)| times.as_slice()[at % times.as_slice().len()].seconds)
    }
}

impl Stress {
    pub(crate) fn table(&self) -> Option<&Table> {
        if let Some(StressTemperature::Table(table)) = &self.temperature { Some(table) } else { None }
    }

    /// Those that it prescribes, with their keys under `model`.
    pub(crate) fn temperatures(&self) -> Vec<(String, &Quantity)> {
        let prescribed = match &self.temperature {
            Some(StressTemperature::Constant(temperature)) => vec![("temperature", temperature)],
            Some(StressTemperature::Cycles(ThermalCycles { low, high, .. })) => {
                vec![("temperature.low", low), ("temperature.high", high)]
            }
            _ => Vec::new(),
        };
        let all = prescribed.into_iter().chain([("stress_free_temperature", &self.stress_free_temperature)]);
        all.map(|(key, temperature)| (format!("stress.{key}"), temperature)).collect()
    }

    pub(crate) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        (self.temperatures().into_iter().map(|(_, temperature)| temperature))
            .chain(self.table().and_then(|table| table.scale.as_ref()))
            .chain(self.pressure.iter().map(|entry| &entry.value))
    }

    pub(crate) fn check(&self, is_in_time: bool, checks: &mut Checks) {
        let count = |key: &str, count: Option<u32>, checks: &mut Checks| {
            let is_allowed = |count: f64| (1.0..=f64::from(MOST_CYCLES)).contains(&count);
            checks.number(key, count.map(f64::from), &format!("1 to {MOST_CYCLES}"), is_allowed);
        };
        count("model.stress.passes", self.passes, checks);
        if self.passes.is_some() && self.table().is_none() && !is_in_time {
            checks.fault("model.stress.passes", "not used; only a table or a model in time is passed through");
        }
        checks.number("model.stress.step_tolerance", self.step_tolerance, "1e-5 to 0.1", |share| {
            (1e-5..=0.1).contains(&share)
        });
        checks.number("model.stress.refinement", self.refinement.map(f64::from), "0 to 3", |level| level <= 3.0);
        self.table().iter().for_each(|table| table.check("model.stress.temperature", checks));
        if let Some(StressTemperature::Cycles(cycles)) = &self.temperature {
            count("model.stress.temperature.cycles", cycles.cycles, checks);
            for (name, times) in [("ramp", cycles.ramp.as_slice()), ("dwell", cycles.dwell.as_slice())] {
                let key = format!("model.stress.temperature.{name}");
                checks.number(&key, times.len() as f64, "one time, or two", |count| count <= 2.0);
                for time in times {
                    if name == "ramp" {
                        checks.positive(&key, time.seconds)
                    } else {
                        checks.not_negative(&key, time.seconds)
                    }
                }
            }
        }
        for (index, _) in self.supports.iter().enumerate().filter(|(_, entry)| entry.on.is_some() == entry.at.is_some())
        {
            checks.fault(&format!("model.stress.supports.{index}"), "give either on or at");
        }
    }
}

/// Told apart by the first key, since `untagged` would hide what is wrong with the others.
struct CyclesOrTable(StressTemperature);

/// A table whose first key has been read.
struct Resumed<A>(Option<String>, A);

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Resumed<A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        match self.0.take() {
            Some(first) => seed.deserialize(first.into_deserializer()).map(Some),
            None => self.1.next_key_seed(seed),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.1.next_value_seed(seed)
    }
}

const EXPECTED: &str = "a number, an expression, { low, high, ramp, dwell, cycles }, or a table with a \"file\"";

impl<'de> Deserialize<'de> for CyclesOrTable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ByFirstKey;
        impl<'de> Visitor<'de> for ByFirstKey {
            type Value = StressTemperature;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(EXPECTED)
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let first: String = map.next_key()?.ok_or_else(|| A::Error::custom(format!("expected {EXPECTED}")))?;
                let is_of_cycles = ThermalCycles::KEYS.contains(&first.as_str());
                let map = MapAccessDeserializer::new(Resumed(Some(first), map));
                match is_of_cycles {
                    true => ThermalCycles::deserialize(map).map(StressTemperature::Cycles),
                    false => Box::deserialize(map).map(StressTemperature::Table),
                }
            }
        }
        deserializer.deserialize_map(ByFirstKey).map(Self)
    }
}

impl<'de> Deserialize<'de> for StressTemperature {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Shape::read(deserializer, EXPECTED)? {
            Shape::Number(value) => Self::Constant(Quantity::Number(value)),
            Shape::Text(text) => Self::Constant(Quantity::Expression(text)),
            Shape::Table(CyclesOrTable(temperature)) => temperature,
        })
    }
}
