//! The study's `optimise`: a cost, the design values that it depends on, and the targets that a design must meet.

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use super::{Checks, Duration, NumberOrText, Shape};
use crate::InputError;

const MOST_DESIGN_VALUES: usize = 10;
const MOST_LISTED: usize = 1_000;

/// The search for the cheapest design.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Optimise {
    /// The cost: an expression of the design values and the constants.
    pub minimise: String,
    /// Up to 10 design values. Each may stand in any expression, and wherever a number does.
    pub design: IndexMap<String, DesignValue>,
    /// A failure with its largest probability, or a life with its least B life.
    pub targets: IndexMap<String, Target>,
    /// Whether designs share one surrogate of the model. By default they do wherever that can save solves.
    pub surrogate: Option<bool>,
    /// Whether a design value stands where the model takes only a number, so that each design is another model.
    #[serde(skip)]
    pub rebuilds_model: bool,
}

/// A range, or a list.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DesignValue {
    /// The lower end of the range.
    pub min: Option<f64>,
    /// Its upper end.
    pub max: Option<f64>,
    /// In place of a range: the values to choose from.
    pub values: Option<Vec<f64>>,
}

#[derive(Clone, Debug, ToSchema)]
#[serde(untagged)]
#[schema(as = ReliabilityTarget)]
pub enum Target {
    Probability(f64),
    Life(LifeTarget),
}

/// The least life. Give one key, as a time such as "10 years" or as a number of passes.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LifeTarget {
    /// The age by which 1 % of the parts have failed.
    b1: Option<NumberOrText>,
    /// The same for 10 %.
    b10: Option<NumberOrText>,
    /// The same for 50 %.
    b50: Option<NumberOrText>,
}

/// A B life, and the least that it may be.
#[derive(Clone, Copy, Debug)]
pub struct LeastLife {
    /// Of the parts, that have failed by then.
    pub share: f64,
    pub least: f64,
    /// Or else in passes.
    pub is_in_years: bool,
}

impl<'de> Deserialize<'de> for Target {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a probability, or a life such as { b10 = \"10 years\" }";
        match Shape::read(deserializer, EXPECTED)? {
            Shape::Number(probability) => Ok(Self::Probability(probability)),
            Shape::Table(life) => Ok(Self::Life(life)),
            Shape::Text(text) => Err(serde::de::Error::custom(format!("found the text {text:?}; expected {EXPECTED}"))),
        }
    }
}

impl LifeTarget {
    /// None unless exactly one is given, and that is above 0.
    pub fn read(&self) -> Option<LeastLife> {
        let all = [(0.01, &self.b1), (0.1, &self.b10), (0.5, &self.b50)];
        let mut given = all.into_iter().filter_map(|(share, life)| Some((share, life.as_ref()?)));
        let (share, life) = given.next().filter(|_| given.next().is_none())?;
        let (least, is_in_years) = match life {
            NumberOrText::Number(passes) => (*passes, false),
            NumberOrText::Text(time) => (Duration::parse(time)?.years(), true),
        };
        (least > 0.0).then_some(LeastLife { share, least, is_in_years })
    }
}

impl LeastLife {
    /// Such as "B10 of wire". It also names the failure that stands for this target.
    pub fn name(self, life: &str) -> String {
        format!("B{} of {life}", (100.0 * self.share).round())
    }
}

impl DesignValue {
    /// Ascending. Empty for a range.
    pub fn listed(&self) -> Vec<f64> {
        let mut values = self.values.clone().unwrap_or_default();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    pub fn bounds(&self) -> [f64; 2] {
        let listed = self.listed();
        [self.min.or(listed.first().copied()), self.max.or(listed.last().copied())].map(|end| end.unwrap_or(f64::NAN))
    }

    fn middle(&self) -> f64 {
        let (listed, [low, high]) = (self.listed(), self.bounds());
        listed.get(listed.len() / 2).copied().unwrap_or(low.midpoint(high))
    }
}

impl Optimise {
    /// Of a target under `wearout`.
    pub const CHIP: &str = "chip";

    /// The design at which the study is checked, and its model prepared.
    pub fn middle(&self) -> Vec<f64> {
        self.design.values().map(DesignValue::middle).collect()
    }

    /// Such as `d1 = 3.4, d2 = 2`.
    pub fn label(&self, design: &[f64]) -> String {
        let each = self.design.keys().zip(design).map(|(name, value)| format!("{name} = {}", *value as f32));
        each.collect::<Vec<_>>().join(", ")
    }

    /// What must hold before the rest of the study can be read.
    pub(crate) fn design_fault(&self) -> Option<InputError> {
        let mut checks = Checks::default();
        let (count, expected) = (self.design.len() as f64, format!("1 to {MOST_DESIGN_VALUES} design values"));
        checks.number("optimise.design", count, &expected, |count| (1.0..=MOST_DESIGN_VALUES as f64).contains(&count));
        for (name, value) in &self.design {
            let key = format!("optimise.design.{name}");
            checks.output_name(&key, "a design value", name);
            match (value.min, value.max, &value.values) {
                (Some(min), Some(max), None) => {
                    checks.number(&format!("{key}.max"), max, &format!("a number above min, {min}"), |max| max > min)
                }
                (None, None, Some(_)) if (2..=MOST_LISTED).contains(&value.listed().len()) => {}
                _ => checks.fault(&key, format!("give min and max, or else 2 to {MOST_LISTED} different values")),
            }
        }
        checks.faults.into_iter().next()
    }
}
