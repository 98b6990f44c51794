//! Variables, their distributions and their correlations.

use std::collections::HashSet;
use std::fmt;

use serde::de::{MapAccess, Visitor, value::MapAccessDeserializer};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Checks, Study};
use crate::{expression, suggestion};

/// The copula is a dense matrix of this order, and a block of samples has as many columns.
const MOST_VARIABLES: usize = 2_000;

/// A number, or a distribution.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Variable {
    Constant(f64),
    Random(Distribution),
}

/// `mean` and `std` are those of the variable itself, before `min` and `max` truncate it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Distribution {
    pub distribution: Family,
    pub mean: Option<f64>,
    pub std: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Family {
    Normal,
    Lognormal,
    Gumbel,
    Weibull,
    Uniform,
    Exponential,
}

#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    pub between: [String; 2],
    /// The parameter of a Gaussian copula.
    pub rho: f64,
}

/// Written out because `untagged` would hide what is wrong inside a distribution.
impl<'de> Deserialize<'de> for Variable {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NumberOrTable;
        impl<'de> Visitor<'de> for NumberOrTable {
            type Value = Variable;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a number, or a table with a \"distribution\"")
            }

            fn visit_f64<E>(self, value: f64) -> Result<Variable, E> {
                Ok(Variable::Constant(value))
            }

            fn visit_i64<E>(self, value: i64) -> Result<Variable, E> {
                Ok(Variable::Constant(value as f64))
            }

            fn visit_u64<E>(self, value: u64) -> Result<Variable, E> {
                Ok(Variable::Constant(value as f64))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Variable, A::Error> {
                Distribution::deserialize(MapAccessDeserializer::new(map)).map(Variable::Random)
            }
        }
        deserializer.deserialize_any(NumberOrTable)
    }
}

impl Variable {
    /// The stated mean, or the middle of the range if that leaves the mean out.
    pub(super) fn nominal(&self) -> f64 {
        match *self {
            Self::Constant(value) => value,
            Self::Random(Distribution { mean, min, max, .. }) => {
                let [low, high] = [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)];
                let middle = min.zip(max).map(|(min, max)| min.midpoint(max));
                mean.filter(|mean| (low..=high).contains(mean)).or(middle).or(min).or(max).unwrap_or_default()
            }
        }
    }

    /// About the values at four standard deviations of a normal variable, to either side.
    pub(super) fn range(&self) -> [f64; 2] {
        let (&Self::Random(Distribution { distribution, mean, std, min, max }), nominal) = (self, self.nominal())
        else {
            return [self.nominal(); 2];
        };
        let (mean, std) = (mean.unwrap_or(nominal), std.unwrap_or_default());
        let [low, high] = match distribution {
            Family::Normal => [mean - 4.0 * std, mean + 4.0 * std],
            Family::Lognormal => {
                let variance = libm::log1p((std / mean) * (std / mean));
                [-4.0, 4.0].map(|u| mean * libm::exp(u * variance.sqrt() - variance / 2.0))
            }
            Family::Gumbel => [mean - 2.3 * std, mean + 7.6 * std],
            // Its shape is close to its coefficient of variation to the power of -1.086.
            Family::Weibull => [3e-5, 10.4].map(|hazard| mean * libm::pow(hazard, libm::pow(std / mean, 1.086))),
            Family::Exponential => [3e-5 * mean, 10.4 * mean],
            Family::Uniform => [f64::NEG_INFINITY, f64::INFINITY],
        };
        [min.map_or(low, |min| low.max(min)).min(nominal), max.map_or(high, |max| high.min(max)).max(nominal)]
    }
}

pub(super) fn check(study: &Study, checks: &mut Checks) {
    if study.variables.len() > MOST_VARIABLES {
        checks.fault("variables", format!("found {}; the limit is {MOST_VARIABLES}", study.variables.len()));
    }
    let outputs = study.outputs();
    for (name, variable) in &study.variables {
        let key = format!("variables.{name}");
        if !expression::is_name(name) {
            checks.fault(&key, "a variable's name is letters, digits and \"_\", and starts with no digit");
        } else if name == "pi" || outputs.contains(&name.as_str()) {
            checks.fault(&key, format!("the name {name:?} is taken, by a constant or an output of the model"));
        }
        if let Variable::Random(distribution) = variable {
            distribution.check(&key, checks);
        }
    }

    let mut pairs = HashSet::new();
    for (index, Correlation { between: [a, b], rho }) in study.correlations.iter().enumerate() {
        let key = format!("correlations.{index}");
        checks.number(&format!("{key}.rho"), *rho, "a number above -1 and below 1", |rho| rho.abs() < 1.0);
        for name in [a, b] {
            match study.variables.get(name) {
                Some(Variable::Random(_)) => {}
                Some(Variable::Constant(_)) => {
                    checks.fault(&key, format!("{name:?} is a constant, not a distribution"))
                }
                None => {
                    let hint = suggestion(name, study.variables.keys().map(String::as_str));
                    checks.fault(&key, format!("unknown variable {name:?}; {hint}"));
                }
            }
        }
        if a == b {
            checks.fault(&key, format!("{a:?} is correlated with itself; expected two variables"));
        } else if !pairs.insert((a.min(b), a.max(b))) {
            checks.fault(&key, format!("the correlation of {a:?} and {b:?} is given twice"));
        }
    }
}

impl Distribution {
    fn check(&self, key: &str, checks: &mut Checks) {
        let given = [("mean", self.mean), ("std", self.std), ("min", self.min), ("max", self.max)];
        let (needed, unused): (&[&str], &[&str]) = match self.distribution {
            Family::Uniform => (&["min", "max"], &["mean", "std"]),
            Family::Exponential => (&["mean"], &["std"]),
            _ => (&["mean", "std"], &[]),
        };
        let takes = format!("this distribution is given by {}", needed.join(" and "));
        for (parameter, value) in given {
            if value.is_none() && needed.contains(&parameter) {
                checks.fault(key, format!("missing key {parameter:?}; {takes}"));
            } else if value.is_some() && unused.contains(&parameter) {
                checks.fault(&format!("{key}.{parameter}"), format!("not used; {takes}"));
            }
        }
        checks.number(&format!("{key}.std"), self.std, "a number above 0 (write a constant as a number)", |std| {
            std > 0.0
        });
        if matches!(self.distribution, Family::Lognormal | Family::Weibull | Family::Exponential) {
            checks.positive(&format!("{key}.mean"), self.mean);
        }
        if let Some(min) = self.min {
            checks.number(&format!("{key}.max"), self.max, &format!("a number above min, {min}"), |max| max > min);
        }
    }
}
