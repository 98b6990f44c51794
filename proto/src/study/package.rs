//! The settings of the `package` model.

use std::fmt;
use std::marker::PhantomData;

use indexmap::IndexMap;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Checks, Study};
use crate::expression::{self, Expression};
use crate::{InputError, suggestion};

/// Steady heat conduction in three dimensions, by finite elements.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Package {
    /// A Gmsh file, in place of `blocks`.
    pub mesh: Option<String>,
    /// The material of each physical volume that is not named after one.
    #[serde(default)]
    pub regions: IndexMap<String, String>,
    /// A later block overwrites an earlier one.
    #[serde(default)]
    pub blocks: Vec<Block>,
    /// The longest edge of a cell: one length, or three.
    pub max_step: Option<OneOrMore<f64>>,
    /// Sides of the bounding box that take no boundary condition.
    #[serde(default)]
    pub symmetry: Vec<Side>,
    pub materials: IndexMap<String, Material>,
    #[serde(default)]
    pub heat: Vec<Heat>,
    #[serde(default)]
    pub convection: Vec<Convection>,
    #[serde(default)]
    pub fixed_temperature: Vec<FixedTemperature>,
    #[serde(default)]
    pub heat_flux: Vec<HeatFlux>,
    /// The model's outputs.
    #[serde(default)]
    pub probes: IndexMap<String, Probe>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Block {
    /// Its region; by default, its material.
    pub name: Option<String>,
    pub material: String,
    pub min: [f64; 3],
    pub max: [f64; 3],
    pub repeat: Option<Repeat>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Repeat {
    pub count: [u32; 3],
    pub pitch: [f64; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum Side {
    #[serde(rename = "x-")]
    XLow,
    #[serde(rename = "x+")]
    XHigh,
    #[serde(rename = "y-")]
    YLow,
    #[serde(rename = "y+")]
    YHigh,
    #[serde(rename = "z-")]
    ZLow,
    #[serde(rename = "z+")]
    ZHigh,
}

impl Side {
    /// In the order of the variants: twice the axis, plus 1 for the high side.
    pub const NAMES: [&str; 6] = ["x-", "x+", "y-", "y+", "z-", "z+"];
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Material {
    /// W/(m K): one value, or one along each axis. It may use `T`, the local temperature.
    pub conductivity: OneOrMore<Quantity>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Heat {
    #[serde(rename = "in")]
    pub regions: OneOrMore<String>,
    /// Watts, spread evenly over the modelled volume.
    pub power: Option<Quantity>,
    /// W/m3, in place of `power`.
    pub power_density: Option<Quantity>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Convection {
    pub on: OneOrMore<String>,
    /// W/(m2 K).
    pub h: Quantity,
    pub ambient: Quantity,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FixedTemperature {
    pub on: OneOrMore<String>,
    pub temperature: Quantity,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HeatFlux {
    pub on: OneOrMore<String>,
    /// W/m2, into the part.
    pub flux: Option<Quantity>,
    /// Watts, spread evenly over the modelled area, in place of `flux`.
    pub power: Option<Quantity>,
}

/// Exactly one key is given.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Probe {
    /// Over surfaces by area, or over regions by volume.
    pub mean: Option<OneOrMore<String>>,
    /// Over the nodes of regions or surfaces.
    pub max: Option<OneOrMore<String>>,
    /// The nearest node.
    pub at: Option<[f64; 3]>,
}

/// A number, or an expression of the variables.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Quantity {
    Number(f64),
    Expression(String),
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum OneOrMore<T> {
    One(T),
    More(Vec<T>),
}

impl<T> OneOrMore<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::More(more) => more,
        }
    }
}

impl<'de> Deserialize<'de> for Quantity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self::Expression(text)),
            other => other.as_f64().map(Self::Number).ok_or_else(|| {
                D::Error::custom(format!("found {other}; expected a number, or an expression in quotes"))
            }),
        }
    }
}

/// Written out because `untagged` would hide what is wrong with an entry.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = OneOrMore<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("one value, or an array")
            }

            fn visit_f64<E: Error>(self, value: f64) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMore::One)
            }

            fn visit_i64<E: Error>(self, value: i64) -> Result<Self::Value, E> {
                self.visit_f64(value as f64)
            }

            fn visit_u64<E: Error>(self, value: u64) -> Result<Self::Value, E> {
                self.visit_f64(value as f64)
            }

            fn visit_str<E: Error>(self, value: &str) -> Result<Self::Value, E> {
                T::deserialize(value.into_deserializer()).map(OneOrMore::One)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
                match Vec::deserialize(SeqAccessDeserializer::new(items))? {
                    items if items.is_empty() => Err(A::Error::custom("the array is empty")),
                    items => Ok(OneOrMore::More(items)),
                }
            }
        }
        deserializer.deserialize_any(Either(PhantomData))
    }
}

impl Quantity {
    /// `key` says where the study has it.
    pub fn compile(&self, key: &str, symbols: &[&str]) -> Result<Expression, InputError> {
        match self {
            Self::Number(value) => Ok(Expression::constant(*value)),
            Self::Expression(text) => Expression::parse(text, symbols).map_err(|cause| InputError::at_key(key, cause)),
        }
    }
}

impl Package {
    /// The name of the local temperature in a material property.
    pub const TEMPERATURE: &str = "T";

    /// Expressions and the names of regions are checked with the geometry, by the solver.
    pub(super) fn check(&self, study: &Study, checks: &mut Checks) {
        match (&self.mesh, self.blocks.is_empty(), &self.max_step) {
            (Some(_), false, _) | (None, true, _) => checks.fault("model", "give either a mesh or blocks"),
            (Some(_), _, Some(_)) => checks.fault("model.max_step", "not used; a mesh keeps its own elements"),
            (None, _, None) => checks.fault("model", "missing key \"max_step\", the longest edge of a cell"),
            (None, _, _) if !self.regions.is_empty() => {
                checks.fault("model.regions", "not used; a block names its own material")
            }
            _ => {}
        }
        if let Some(steps) = &self.max_step {
            one_or_three("model.max_step", steps, checks);
            steps.as_slice().iter().for_each(|&step| checks.positive("model.max_step", step));
        }
        let by_block =
            self.blocks.iter().enumerate().map(|(at, block)| (format!("model.blocks.{at}.material"), &block.material));
        let by_region = self.regions.iter().map(|(region, material)| (format!("model.regions.{region}"), material));
        for (key, material) in by_block.chain(by_region).filter(|(_, material)| !self.materials.contains_key(*material))
        {
            let hint = suggestion(material, self.materials.keys().map(String::as_str));
            checks.fault(&key, format!("unknown material {material:?}; {hint}"));
        }
        for (index, block) in self.blocks.iter().enumerate() {
            block.check(&format!("model.blocks.{index}"), checks);
        }
        for (name, material) in &self.materials {
            one_or_three(&format!("model.materials.{name}.conductivity"), &material.conductivity, checks);
        }
        for (index, _) in
            self.heat.iter().enumerate().filter(|(_, heat)| heat.power.is_some() == heat.power_density.is_some())
        {
            checks.fault(&format!("model.heat.{index}"), "give either power or power_density");
        }
        for (index, _) in
            self.heat_flux.iter().enumerate().filter(|(_, heat)| heat.power.is_some() == heat.flux.is_some())
        {
            checks.fault(&format!("model.heat_flux.{index}"), "give either flux or power");
        }
        for (name, probe) in &self.probes {
            let key = format!("model.probes.{name}");
            if [probe.mean.is_some(), probe.max.is_some(), probe.at.is_some()].iter().filter(|given| **given).count()
                != 1
            {
                checks.fault(&key, "give exactly one of mean, max and at");
            }
            if !expression::is_name(name) || name == "pi" {
                checks.fault(
                    &key,
                    "a probe's name is letters, digits and \"_\", starts with no digit, and is not \"pi\"",
                );
            }
        }
        if study.variables.contains_key(Self::TEMPERATURE) {
            checks.fault("variables.T", "in a package, the name \"T\" is the local temperature");
        }
    }
}

fn one_or_three<T>(key: &str, values: &OneOrMore<T>, checks: &mut Checks) {
    let count = values.as_slice().len();
    if count != 1 && count != 3 {
        checks.fault(key, format!("found {count} values; expected one, or three for x, y and z"));
    }
}

impl Block {
    fn check(&self, key: &str, checks: &mut Checks) {
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            if self.max[axis] <= self.min[axis] {
                checks.fault(
                    key,
                    format!(
                        "along {name}, max is {} and min is {}; expected max above min",
                        self.max[axis], self.min[axis]
                    ),
                );
            }
            match self.repeat.map(|repeat| (repeat.count[axis], repeat.pitch[axis])) {
                Some((0, _)) => checks
                    .fault(&format!("{key}.repeat"), format!("the count along {name} is 0; write 1 for no repeat")),
                Some((2.., 0.0)) => checks
                    .fault(&format!("{key}.repeat"), format!("the pitch along {name} is 0, so the copies coincide")),
                _ => {}
            }
        }
    }
}
