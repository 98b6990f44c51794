//! How a chip's bumps age, and at what temperature.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use wearout_proto::expression::Expression;
use wearout_proto::study::{Checks, Shape, Study};

/// Black's equation for a bump's median life, with a lognormal spread.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Electromigration {
    /// Black's constant, for current density in A/m2. Lifetimes are in its unit of time.
    pub a: Option<f64>,
    /// A test result, in place of `a`.
    pub measured: Option<MeasuredLife>,
    /// Before Joule heating.
    pub temperature: BumpTemperature,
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
pub(crate) struct MeasuredLife {
    pub median_life: f64,
    pub current: f64,
    pub temperature: f64,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum BumpTemperature {
    /// In the study's unit.
    Uniform(f64),
    /// A HotSpot steady-state file of block temperatures.
    File(String),
    Computed(CoolingStack),
}

impl<'de> Deserialize<'de> for BumpTemperature {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Shape::read(deserializer, "a number, the name of a HotSpot file, or a table with \"ambient\"")? {
            Shape::Number(temperature) => Self::Uniform(temperature),
            Shape::Text(name) => Self::File(name),
            Shape::Table(stack) => Self::Computed(stack),
        })
    }
}

/// The die, and the layers through which all its heat leaves.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CoolingStack {
    /// In the study's unit.
    pub ambient: f64,
    /// K/W, from the last layer to the ambient.
    pub sink_resistance: f64,
    /// From the die outwards, each as wide as the die. By default silicon, an interface and copper.
    pub layers: Option<Vec<CoolingLayer>>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CoolingLayer {
    /// Metres.
    pub thickness: f64,
    /// W/(m K).
    pub conductivity: f64,
}

impl CoolingStack {
    const MOST_LAYERS: usize = 8;

    fn check(&self, key: &str, checks: &mut Checks) {
        checks.positive(&format!("{key}.sink_resistance"), self.sink_resistance);
        let Some(layers) = &self.layers else { return };
        if !(1..=Self::MOST_LAYERS).contains(&layers.len()) {
            checks.fault(&format!("{key}.layers"), format!("expected 1 to {} layers", Self::MOST_LAYERS));
        }
        for (index, layer) in layers.iter().enumerate() {
            let (key, expected) = (format!("{key}.layers.{index}"), "metres, from 1e-6 to 0.05");
            checks.number(&format!("{key}.thickness"), layer.thickness, expected, |metres| {
                (1e-6..=0.05).contains(&metres)
            });
            checks.positive(&format!("{key}.conductivity"), layer.conductivity);
        }
    }
}

impl Electromigration {
    pub(crate) fn check(&self, study: &Study, checks: &mut Checks) {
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
        let temperatures = match &self.temperature {
            BumpTemperature::Uniform(temperature) => ("temperature", Some(*temperature)),
            BumpTemperature::File(name) => {
                let variables = &study.symbols()[..study.variables.len()];
                if Expression::parse(name, variables).is_ok_and(|text| (0..variables.len()).any(|at| text.uses(at))) {
                    let cause = format!(
                        "{name:?} uses a variable, and a power grid's keys take none; give a number, a HotSpot file or \
                         a table with \"ambient\", and use [sweep] to try several"
                    );
                    checks.fault(&format!("{KEY}.temperature"), cause);
                }
                ("temperature", None)
            }
            BumpTemperature::Computed(stack) => {
                stack.check(&format!("{KEY}.temperature"), checks);
                ("temperature.ambient", Some(stack.ambient))
            }
        };
        for (key, value) in [temperatures, ("measured.temperature", measured.map(|test| test.temperature))] {
            let expected = "a temperature above absolute zero";
            checks.number(&format!("{KEY}.{key}"), value, expected, |value| {
                study.units.temperature.to_kelvin(value) > 0.0
            });
        }
    }
}
