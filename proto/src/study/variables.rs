//! Variables, their distributions and their correlations.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::Checks;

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
    pub(crate) fn nominal(&self) -> f64 {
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
    pub(crate) fn range(&self) -> [f64; 2] {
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

impl Distribution {
    pub(crate) fn check(&self, key: &str, checks: &mut Checks) {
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
