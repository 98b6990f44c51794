//! Lets the batches of a large study grow with the cluster, and changes no bit by it.
//!
//! The samples are cut into strides of one usual batch each, and the strides into groups, by the study alone. A group's
//! strides are summed as a binary tree, and the stopping rule is tested at its end. A batch is any subtree: its worker
//! makes the lower sums, and the coordinator the rest.

use serde::{Deserialize, Serialize};

use super::Sampled;
use crate::engine::{Interrupted, Span};

/// So many strides come first, each a group of its own.
const SINGLE_STRIDES: u64 = 1_024;
/// From there, each doubling of the samples has this many groups. So a study stops at most 0.8 % late.
const GROUPS_IN_A_DOUBLING: u64 = 128;

/// The strides in the group of the stride at this index.
fn group_size(stride: u64) -> u64 {
    if stride < SINGLE_STRIDES { 1 } else { (1 << stride.ilog2()) / GROUPS_IN_A_DOUBLING }
}

pub(super) fn begins_a_group(stride: u64) -> bool {
    stride.is_multiple_of(group_size(stride))
}

/// The strides in the largest subtree that begins at this one, and has no more than `most`.
pub(super) fn subtree(stride: u64, most: u64) -> u64 {
    let group = group_size(stride);
    1 << (stride | group).trailing_zeros().min(most.max(1).ilog2())
}

/// The samples of one batch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    #[serde(flatten)]
    pub span: Span,
    /// The samples in each stride, if it has several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stride: Option<u64>,
}

impl Run {
    pub(crate) fn compute(
        self,
        mut of_stride: impl FnMut(Span) -> Result<Sampled, Interrupted>,
    ) -> Result<Sampled, Interrupted> {
        let (mut sums, mut next, stride) =
            (Subtrees::default(), self.span.first, self.stride.unwrap_or(self.span.count));
        while let Some(span) = Span::next(&mut next, stride, self.span.end()) {
            sums.push(span.count, of_stride(span)?);
        }
        sums.finish().map(|(_, sampled)| sampled).ok_or_else(|| Interrupted::Fault("a batch has no samples".to_owned()))
    }
}

/// The sums of whole subtrees, each with its samples, from the largest to the smallest.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Subtrees(Vec<(u64, Sampled)>);

impl Subtrees {
    pub(super) fn push(&mut self, samples: u64, sampled: Sampled) {
        let mut right = (samples, sampled);
        while let Some(left) = self.0.pop_if(|(samples, _)| *samples == right.0) {
            right = join(left, right);
        }
        self.0.push(right);
    }

    /// Leaves it empty. Only a study's last group is no whole tree.
    pub(super) fn finish(&mut self) -> Option<(u64, Sampled)> {
        self.0.drain(..).rev().reduce(|right, left| join(left, right))
    }
}

fn join((samples, mut left): (u64, Sampled), (more, right): (u64, Sampled)) -> (u64, Sampled) {
    let totals = right.merge_into(&mut left.rows, &mut left.sketches);
    left.totals.merge(totals);
    (samples + more, left)
}
