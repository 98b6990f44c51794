//! Variables and their correlations.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Distribution, Family};

/// A number, or a distribution.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Variable {
    Constant(f64),
    Random(Box<Distribution>),
}

/// The dependence between two variables.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    /// The two variables' names.
    pub between: [String; 2],
    /// From -1 to 1: the parameter of a Gaussian copula. Between normal variables it is the linear correlation.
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
                Box::deserialize(MapAccessDeserializer::new(map)).map(Variable::Random)
            }
        }
        deserializer.deserialize_any(NumberOrTable)
    }
}

impl Variable {
    /// The mean before truncation, or the middle of the range if that leaves the mean out.
    pub(crate) fn nominal(&self) -> f64 {
        let distribution = match self {
            Self::Constant(value) => return *value,
            Self::Random(distribution) => distribution,
        };
        let (min, max, [mean, _]) = (distribution.min, distribution.max, distribution.mean_and_std());
        let [low, high] = [min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)];
        let middle = min.zip(max).map(|(min, max)| min.midpoint(max));
        Some(mean).filter(|mean| (low..=high).contains(mean)).or(middle).or(min).or(max).unwrap_or_default()
    }

    /// About the values at four standard deviations of a normal variable, to either side.
    pub(crate) fn range(&self) -> [f64; 2] {
        let (Self::Random(spec), nominal) = (self, self.nominal()) else { return [self.nominal(); 2] };
        let [mean, std] = spec.mean_and_std();
        let [low, high] = match spec.distribution {
            Family::Normal => [mean - 4.0 * std, mean + 4.0 * std],
            Family::Lognormal => {
                let variance = libm::log1p((std / mean) * (std / mean));
                [-4.0, 4.0].map(|u| mean * libm::exp(u * variance.sqrt() - variance / 2.0))
            }
            Family::Gumbel => [mean - 2.3 * std, mean + 7.6 * std],
            // Its shape is close to its coefficient of variation to the power of -1.086.
            Family::Weibull => [3e-5, 10.4].map(|hazard| mean * libm::pow(hazard, libm::pow(std / mean, 1.086))),
            Family::Exponential => [3e-5 * mean, 10.4 * mean],
            // Its cube root is nearly normal (Wilson and Hilferty).
            Family::Gamma => [-4.0, 4.0].map(|u| {
                let third = (std / mean / 3.0).min(0.6);
                mean * libm::pow(1.0 - third * third + u * third, 3.0).max(1e-6)
            }),
            Family::Uniform | Family::Triangular | Family::Beta => spec.bounds(),
            Family::Empirical => spec.extreme_values(),
        };
        let (min, max) = (spec.min, spec.max);
        [min.map_or(low, |min| low.max(min)).min(nominal), max.map_or(high, |max| high.min(max)).max(nominal)]
    }
}
