//! A limit state with its branches on one scale, for methods that follow its value down to failure.
//!
//! In `min(4 - x, 10 * (4 - y))` the second branch is the least only right beside its limit, though it is as likely
//! to fail. Scaled to be equal at the origin, the branches are met in step with their probabilities. The sign of the
//! margin, and so what fails, stays that of the inequality.

use serde::{Deserialize, Serialize};
use wearout_proto::expression::Expression;

use super::Columns;

/// The branches to follow, each with its factor. With none, the limit state is followed as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BranchScaling(Vec<(usize, f64)>);

fn with_sign_of(whole: f64, balanced: f64) -> f64 {
    if balanced.is_finite() && whole * balanced > 0.0 { balanced } else { whole }
}

impl BranchScaling {
    /// From each branch's margin at the origin. The least keeps its scale; if the origin fails, none is scaled.
    pub(crate) fn new(at_origin: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let margins: Vec<(usize, f64)> = at_origin.into_iter().filter(|(_, margin)| margin.is_finite()).collect();
        let least = margins.iter().map(|&(_, margin)| margin).fold(f64::INFINITY, f64::min);
        let scaled = |&(branch, margin): &(usize, f64)| (branch, if least > 0.0 { least / margin } else { 1.0 });
        Self(margins.iter().filter(|_| margins.len() > 1).map(scaled).collect())
    }

    /// Of all branches, from one sample at the origin.
    pub(crate) fn of_all(branches: &[Expression], origin: &Columns) -> Self {
        let values: Vec<f64> = origin.values.iter().map(|column| column[0]).collect();
        Self::new(branches.iter().map(|branch| branch.at(&values)).enumerate())
    }

    pub(crate) fn fits(&self, branches: usize) -> bool {
        self.0.iter().all(|&(branch, factor)| branch < branches && factor >= 0.0)
    }

    /// How many margins [`BranchScaling::pieces`] gives.
    pub(crate) fn len(&self) -> usize {
        self.0.len().max(1)
    }

    /// Each scaled branch at one point, where the limit state is `whole`; or that alone.
    pub(crate) fn pieces(&self, branches: &[Expression], values: &[f64], whole: f64) -> Vec<f64> {
        let piece = |&(branch, factor): &(usize, f64)| factor * branches[branch].at(values);
        let pieces = self.0.iter().map(piece).map(|margin| if margin.is_finite() { margin } else { whole });
        pieces.chain(self.0.is_empty().then_some(whole)).collect()
    }

    pub(crate) fn margin(&self, branches: &[Expression], values: &[f64], whole: f64) -> f64 {
        with_sign_of(whole, self.pieces(branches, values, whole).into_iter().fold(f64::INFINITY, f64::min))
    }

    /// As [`BranchScaling::margin`], in place of the margins of one limit state.
    pub(crate) fn apply(&self, branches: &[Expression], state: usize, columns: &mut Columns) {
        let Columns { values, margins, stack, .. } = columns;
        let rows = if self.0.is_empty() { 0 } else { margins[state].len() };
        let mut least = vec![f64::INFINITY; rows];
        for &(branch, factor) in &self.0 {
            let pieces = branches[branch].values(values, rows, stack);
            least.iter_mut().zip(pieces).for_each(|(least, piece)| *least = least.min(factor * piece));
        }
        margins[state].iter_mut().zip(least).for_each(|(margin, least)| *margin = with_sign_of(*margin, least));
    }
}
