//! How a chip's bumps age, and at what temperature.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use wearout_proto::expression::Expression;
use wearout_proto::study::{Checks, Duration, Quantity, Shape, Study};

/// Black's equation for a bump's median life, with a lognormal spread. Its constants may use the variables.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Electromigration {
    /// Black's constant, for current density in A/m2.
    pub a: Option<Quantity>,
    /// A test result, in place of `a`.
    pub measured: Option<MeasuredLife>,
    /// The unit of time of `a` or of `median_life`, such as "h". With it, lives are in years; without, in the law's own
    /// unit.
    pub time_unit: Option<String>,
    /// Of the bumps, before Joule heating: one number, HotSpot's steady file of block temperatures, or a cooling stack
    /// to compute them from.
    pub temperature: BumpTemperature,
    /// In kelvin, added to the temperature in use and not to that of the test. Default 0.
    pub temperature_offset: Option<Quantity>,
    /// The standard deviation of the logarithm of life. Default 0.5.
    pub sigma: Option<Quantity>,
    /// Multiplies the current density, for current crowding. Default 10.
    pub crowding: Option<Quantity>,
    /// That of the current density. Default 1.8.
    pub exponent: Option<Quantity>,
    /// The activation energy, in eV. Default 0.8.
    pub activation_ev: Option<Quantity>,
    /// In kelvin, added to the temperature in use and in the test. Default 40.
    pub joule_heating: Option<Quantity>,
}

/// A test of one bump like the model's.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MeasuredLife {
    /// It may have its unit, as in "3000 h", in place of `time_unit`.
    pub median_life: Quantity,
    /// In amperes.
    pub current: f64,
    /// In the study's unit, before Joule heating.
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
    /// The temperature of the air or the coolant, in the study's unit.
    pub ambient: f64,
    /// In K/W, from the last layer to the ambient.
    pub sink_resistance: f64,
    /// From the die outwards, each as wide as the die. By default 150 um at 130 W/(m K), 20 um at 4, and 1 mm at 400.
    pub layers: Option<Vec<CoolingLayer>>,
}

/// One layer of a cooling stack.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CoolingLayer {
    /// In metres.
    pub thickness: f64,
    /// In W/(m K).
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
    fn median_duration(&self) -> Option<Duration> {
        match &self.measured.as_ref()?.median_life {
            Quantity::Expression(text) => Duration::parse(text),
            Quantity::Number(_) => None,
        }
    }

    /// None if the study does not state it.
    pub(crate) fn unit_of_time(&self) -> Option<Duration> {
        self.median_duration().map(|_| Duration { seconds: 1.0 }).or_else(|| Duration::unit(self.time_unit.as_deref()?))
    }

    /// Each with its key: the factor, sigma, crowding, exponent, activation energy, Joule heating and offset.
    pub(crate) fn constants(&self) -> [(&'static str, Quantity); 7] {
        let or = |given: &Option<Quantity>, default| given.clone().unwrap_or(Quantity::Number(default));
        let factor = match (self.median_duration(), &self.measured) {
            (Some(duration), _) => ("measured.median_life", Quantity::Number(duration.seconds)),
            (_, Some(test)) => ("measured.median_life", test.median_life.clone()),
            _ => ("a", or(&self.a, 1.0)),
        };
        [
            factor,
            ("sigma", or(&self.sigma, 0.5)),
            ("crowding", or(&self.crowding, 10.0)),
            ("exponent", or(&self.exponent, 1.8)),
            ("activation_ev", or(&self.activation_ev, 0.8)),
            ("joule_heating", or(&self.joule_heating, 40.0)),
            ("temperature_offset", or(&self.temperature_offset, 0.0)),
        ]
    }

    /// Checks the values of [`Electromigration::constants`], as far as they are known.
    pub(crate) fn check_constants(keys: [&str; 7], values: [Option<f64>; 7], checks: &mut Checks) {
        for (name, value) in keys.into_iter().zip(values) {
            let key = format!("model.electromigration.{name}");
            match name {
                "sigma" | "exponent" => {
                    checks.number(&key, value, "a number above 0, at most 10", |v| v > 0.0 && v <= 10.0)
                }
                "activation_ev" | "joule_heating" => checks.not_negative(&key, value),
                "temperature_offset" => checks.number(&key, value, "-150 to 150 K", |kelvin| kelvin.abs() <= 150.0),
                _ => checks.positive(&key, value),
            }
        }
    }

    pub(crate) fn has_expressions(&self) -> bool {
        self.constants().iter().any(|(_, quantity)| matches!(quantity, Quantity::Expression(_)))
    }

    pub(crate) fn check(&self, study: &Study, checks: &mut Checks) {
        const KEY: &str = "model.electromigration";
        if self.a.is_some() == self.measured.is_some() {
            checks.fault(KEY, "give either \"a\", or measured = { median_life, current, temperature }");
        }
        let (measured, constants) = (self.measured.as_ref(), self.constants());
        checks.positive(&format!("{KEY}.measured.current"), measured.map(|test| test.current));
        let number =
            |(_, quantity): &(_, Quantity)| if let Quantity::Number(value) = *quantity { Some(value) } else { None };
        Self::check_constants(
            constants.each_ref().map(|constant| constant.0),
            constants.each_ref().map(number),
            checks,
        );
        match &self.time_unit {
            Some(_) if self.median_duration().is_some() => {
                checks.fault(&format!("{KEY}.time_unit"), "median_life has its own unit; leave out one of them");
            }
            Some(unit) if Duration::unit(unit).is_none() => {
                checks.fault(
                    &format!("{KEY}.time_unit"),
                    format!("found {unit:?}; expected s, min, h, days, weeks, months or years"),
                );
            }
            _ => {}
        }
        let temperatures = match &self.temperature {
            BumpTemperature::Uniform(temperature) => ("temperature", Some(*temperature)),
            BumpTemperature::File(name) => {
                let variables = &study.symbols()[..study.variables.len()];
                if Expression::parse(name, variables).is_ok_and(|text| (0..variables.len()).any(|at| text.uses(at))) {
                    let cause = format!(
                        "{name:?} uses a variable; give a number, a HotSpot file or a table with \"ambient\", and put \
                         what varies in temperature_offset"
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
