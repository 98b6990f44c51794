//! What a search for design points is run on.

use super::settings;
use crate::limit_states::Response;

/// How much is wanted beyond the nearest design point.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    FirstOrder,
    SecondOrder,
    /// Every failure region that matters, even at the cost of more solves.
    AllRegions,
}

pub(crate) struct Finder {
    pub response: Response,
    pub settings: settings::Form,
    pub depth: Depth,
    /// Whether even `form` surveys the model for other regions: if that costs no more than a gradient, or if the model
    /// may hide branches.
    pub(super) surveys_by_default: bool,
    /// Set if the model lacks the gradient that the study asks for.
    pub warning: Option<String>,
}
