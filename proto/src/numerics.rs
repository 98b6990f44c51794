//! The version of the numerics of each model and method, and so of a study.
//!
//! A kind's version is the [`NUMERICS`] of the release that last changed any bit of its batches, its stored state or
//! its keys. A study's is the highest among its kinds, so it rises exactly when one of them changes.

use crate::study::{Family, Study, Variable};
use crate::{InputError, Inputs, Kinds, expression};

/// The highest version of any kind. A worker states it, and knows no later one. To change a kind, raise this and
/// give the kind that number.
pub const NUMERICS: u32 = 7;

/// Of the lifetime laws, and of the key `periodic`.
pub const LIFE_NUMERICS: u32 = 7;

/// Of the key `outputs`.
const DERIVED_NUMERICS: u32 = 7;

/// Of measured variables, the triangular, beta and gamma families, and the keys `shape` and `median`.
const FURTHER_DISTRIBUTIONS_NUMERICS: u32 = 5;

/// Of the key `keep_samples`, and of a study with more samples than its method takes by default.
pub const LARGE_SAMPLING_NUMERICS: u32 = 4;

/// Of the keys `optimise` and `requirements`, and of `if` in an expression.
const DESIGN_NUMERICS: u32 = 6;

/// Of the state and the tasks of a sweep.
pub const SWEEP_NUMERICS: u32 = 4;

impl Study {
    pub fn numerics(&self) -> u32 {
        let of_lives = (!self.life.is_empty() || self.periodic.is_some()).then_some(LIFE_NUMERICS);
        let of_derived = (!self.derived.is_empty()).then_some(DERIVED_NUMERICS);
        let is_further = |variable: &Variable| {
            matches!(variable, Variable::Random(spec) if matches!(spec.distribution, Family::Beta | Family::Gamma)
                || (spec.mean.is_none() && spec.distribution != Family::Uniform))
        };
        let of_variables = self.variables.values().any(is_further).then_some(FURTHER_DISTRIBUTIONS_NUMERICS);
        let has_conditional = self.model_uses("if")
            || self.failure.values().chain(self.derived.values()).any(|text| expression::mentions(text, "if"));
        let of_design =
            (self.optimise.is_some() || !self.requirements.is_empty() || has_conditional).then_some(DESIGN_NUMERICS);
        self.model
            .iter()
            .map(|model| model.numerics())
            .chain(of_lives)
            .chain(of_derived)
            .chain(of_variables)
            .chain(of_design)
            .chain([self.method_properties().numerics])
            .fold(self.method.numerics(), u32::max)
    }
}

impl Inputs {
    /// Of a sweep, the highest among its parts.
    pub fn numerics(&self, kinds: &dyn Kinds) -> Result<u32, InputError> {
        let Some(parts) = self.parts()? else { return Ok(self.decode(kinds)?.numerics()) };
        (0..parts.count()).try_fold(SWEEP_NUMERICS, |highest, part| {
            Ok(parts.inputs(part, kinds)?.decode(kinds)?.numerics().max(highest))
        })
    }
}
