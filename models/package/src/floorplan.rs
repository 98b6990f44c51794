//! A floorplan in its place on a die.

use indexmap::IndexMap;
use wearout_proto::{InputError, choices, suggestion};

use crate::weights::NodalWeights;

/// A start and an end along each axis, in metres.
pub(crate) type Extent = [[f64; 2]; 3];

pub(crate) struct Placed {
    /// The regions or surfaces that it is on.
    pub names: Vec<String>,
    /// Each block's weights, which sum to 1, and its extent.
    pub blocks: IndexMap<String, (NodalWeights, Extent)>,
}

/// The block that a probe names: `BLOCK`, or `REGION:BLOCK` where several floorplans have one of that name.
pub(crate) fn find_block<'p>(
    floorplans: &'p [Placed],
    key: &str,
    name: &str,
) -> Result<&'p (NodalWeights, Extent), InputError> {
    let cause = match floorplans.iter().filter_map(|plan| Some((plan, plan.find(name)?))).collect::<Vec<_>>()[..] {
        [(_, block)] => return Ok(block),
        [] if floorplans.is_empty() => "a block is part of a floorplan, and no heat or heat_flux has one".to_owned(),
        [] => {
            let known = floorplans.iter().flat_map(|plan| plan.blocks.keys()).map(String::as_str);
            format!("unknown block {name:?}; {}", suggestion(name.rsplit(':').next().unwrap_or(name), known))
        }
        ref several => {
            let names: Vec<String> = several.iter().map(|(plan, _)| format!("{}:{name}", plan.names[0])).collect();
            format!(
                "several floorplans have a block {name:?}; write one of {}",
                choices(names.iter().map(String::as_str))
            )
        }
    };
    Err(InputError::at_key(format!("{key}.block"), cause))
}

impl Placed {
    fn find(&self, name: &str) -> Option<&(NodalWeights, Extent)> {
        let mut prefixes = self.names.iter().flat_map(|place| [place, place.split(':').next().unwrap_or(place)]);
        let within = |prefix: &str| self.blocks.get(name.strip_prefix(prefix)?.strip_prefix(':')?);
        self.blocks.get(name).or_else(|| prefixes.find_map(within))
    }
}
