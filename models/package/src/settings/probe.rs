//! The keys of a probe, of temperature or of stress.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, OneOrMore};

use super::stress::{StressQuantity, When};

/// An output: a temperature, or with `of` a result of stress. Give exactly one of `mean`, `max`, `at`, `block`, `range`
/// and `joints`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Probe {
    /// The mean over surfaces by area, or over regions by volume.
    pub mean: Option<OneOrMore<String>>,
    /// The largest value at the nodes of regions or surfaces.
    pub max: Option<OneOrMore<String>>,
    /// The value at the node nearest this point.
    pub at: Option<[f64; 3]>,
    /// The mean over a block of a floorplan: `BLOCK`, or `REGION:BLOCK`.
    pub block: Option<String>,
    /// With `of`: the largest less the smallest value, over regions or surfaces. Of `displacement_z`, that is the
    /// warpage.
    pub range: Option<OneOrMore<String>>,
    /// With `of`: regions, of which each separate piece is a joint. The probe gives the largest of their means.
    pub joints: Option<OneOrMore<String>>,
    /// What it reads in place of the temperature. Stresses are in Pa, and displacements in the study's unit.
    /// `inelastic_strain`, and `inelastic_energy` in J/m3, are what the last cycle adds.
    pub of: Option<StressQuantity>,
    /// With `of`: which value of the last cycle it gives. Default `peak`, the one furthest from 0.
    pub when: Option<When>,
    /// Of `joints`: the mean is over a layer this thick at the top or at the bottom of each, whichever gives more.
    pub layer: Option<f64>,
    /// Of a `layer`: only that at this end.
    pub side: Option<JointEnd>,
    /// With `at` and `of`: the region to read, where several meet.
    #[serde(rename = "in")]
    pub region: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) enum JointEnd {
    #[serde(rename = "z-")]
    Bottom,
    #[serde(rename = "z+")]
    Top,
}

impl Probe {
    pub(super) fn check(&self, key: &str, has_stress: bool, checks: &mut Checks) {
        let lists = [&self.mean, &self.max, &self.range, &self.joints].map(Option::is_some);
        if lists.into_iter().chain([self.at.is_some(), self.block.is_some()]).filter(|given| *given).count() != 1 {
            let keys = if self.of.is_some() { "mean, max, range, at and joints" } else { "mean, max, at and block" };
            return checks.fault(key, format!("give exactly one of {keys}"));
        }
        checks.positive(&format!("{key}.layer"), self.layer);
        let is_inelastic = self.of.is_some_and(StressQuantity::is_inelastic);
        for (name, is_stray, cause) in [
            ("of", self.of.is_some() && !has_stress, "a probe of stress needs model.stress"),
            ("block", self.block.is_some() && self.of.is_some(), "a block of a floorplan has only a temperature"),
            ("range", self.range.is_some() && self.of.is_none(), "give what it is of, such as of = \"displacement_z\""),
            (
                "joints",
                self.joints.is_some() && self.of.is_none(),
                "give what it is of, such as of = \"inelastic_energy\"",
            ),
            ("when", self.when.is_some() && self.of.is_none(), "not used without the key \"of\""),
            ("when", self.when.is_some() && is_inelastic, "not used; this is what the whole of the last cycle adds"),
            ("layer", self.layer.is_some() && self.joints.is_none(), "not used; only a probe of joints has a layer"),
            ("side", self.side.is_some() && self.layer.is_none(), "not used without a layer"),
            ("in", self.region.is_some() && (self.at.is_none() || self.of.is_none()), "not used without at and of"),
        ] {
            is_stray.then(|| checks.fault(&format!("{key}.{name}"), cause));
        }
    }
}
