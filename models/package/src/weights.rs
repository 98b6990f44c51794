//! Integrals of the shape functions over cells or faces: how a source is shared among the nodes, and a mean is read.

use std::collections::BTreeMap;

use wearout_numerics::fem::SpectralCell;
use wearout_numerics::mesh::{Face, Mesh, QuadraturePoint};
use wearout_numerics::probe::Weights;
use wearout_proto::expression::Scalar;

use crate::sizes::{Gaps, Sizes, Stretch};

/// A cell, or one of its faces.
pub(crate) type Piece = (u32, Option<Face>);

/// Weights at the nodes, which follow the blocks' sizes.
#[derive(Clone, Default)]
pub(crate) struct NodalWeights {
    /// At the means.
    pub nominal: Weights,
    /// The same in parts that stretch alike; empty if none does.
    parts: Vec<(Gaps, Weights)>,
    /// Whether their sum stays as it is, whatever the sizes.
    keeps_sum: bool,
}

/// Gathers [`NodalWeights`], piece by piece.
#[derive(Default)]
pub(crate) struct Integrals(BTreeMap<Gaps, Weights>);

pub(crate) fn of_faces(faces: &[Face]) -> Vec<Piece> {
    faces.iter().map(|&face| (face.cell, Some(face))).collect()
}

pub(crate) fn of_cells(cells: &[u32]) -> Vec<Piece> {
    cells.iter().map(|&cell| (cell, None)).collect()
}

/// Each node once, in ascending order.
fn merged(mut weights: Weights) -> Weights {
    weights.sort_by_key(|(node, _)| *node);
    weights.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|(_, weight)| weight).sum())).collect()
}

fn sum(weights: &Weights) -> f64 {
    weights.iter().map(|(_, weight)| weight).sum()
}

impl Integrals {
    pub(crate) fn over(mesh: &Mesh, sizes: &Sizes, pieces: &[Piece]) -> NodalWeights {
        let mut integrals = Self::default();
        for &(cell, face) in pieces {
            let weights = integrals.of(sizes.of(cell, face));
            if let Some(spectral) = SpectralCell::new(mesh, cell) {
                spectral.weights(face.map(|face| face.side), |node, weight| weights.push((node, weight)));
                continue;
            }
            let mut sums: Vec<Option<f64>> = vec![None; mesh.nodes(cell).len()];
            let add = |point: &QuadraturePoint<'_>| {
                let touched = sums.iter_mut().zip(point.values).filter(|(_, value)| **value != 0.0);
                touched.for_each(|(sum, value)| *sum.get_or_insert(0.0) += point.weight * value);
            };
            match face {
                Some(face) => mesh.integrate_face(face, add),
                None => mesh.integrate_cell(cell, add),
            }
            weights.extend(mesh.nodes(cell).iter().zip(sums).filter_map(|(&node, sum)| Some((node, sum?))));
        }
        integrals.finish()
    }

    /// The list for the pieces in these gaps. A node may be in it often.
    pub(crate) fn of(&mut self, gaps: Gaps) -> &mut Weights {
        self.0.entry(gaps).or_default()
    }

    /// Adds other weights, times a factor.
    pub(crate) fn add(&mut self, other: &NodalWeights, factor: f64) {
        let whole = other.parts.is_empty().then_some((Gaps::default(), &other.nominal));
        for (gaps, weights) in other.parts.iter().map(|(gaps, weights)| (*gaps, weights)).chain(whole) {
            self.of(gaps).extend(weights.iter().map(|&(node, weight)| (node, factor * weight)));
        }
    }

    pub(crate) fn finish(self) -> NodalWeights {
        let mut parts: Vec<_> = self.0.into_iter().map(|(gaps, weights)| (gaps, merged(weights))).collect();
        let nominal = merged(parts.iter().flat_map(|(_, weights)| weights).copied().collect());
        if parts.iter().all(|(gaps, _)| gaps.is_rigid()) {
            parts.clear();
        }
        NodalWeights { nominal, parts, keeps_sum: false }
    }
}

impl NodalWeights {
    pub(crate) fn sum(&self) -> f64 {
        sum(&self.nominal)
    }

    /// Scaled to this sum, which they keep.
    pub(crate) fn summing_to(mut self, wanted: f64) -> Self {
        let total = self.sum();
        let all = self.parts.iter_mut().flat_map(|(_, weights)| weights).chain(&mut self.nominal);
        all.filter(|_| total != 0.0).for_each(|(_, weight)| *weight = *weight / total * wanted);
        Self { keeps_sum: total != 0.0, ..self }
    }

    pub(crate) fn nodes(&self) -> Vec<u32> {
        self.nominal.iter().map(|(node, _)| *node).collect()
    }

    pub(crate) fn is_rigid(&self) -> bool {
        self.parts.is_empty()
    }

    /// A node may be visited more than once.
    #[inline]
    pub(crate) fn for_each<S: Scalar>(&self, stretch: &Stretch<S>, mut visit: impl FnMut(u32, S)) {
        if self.is_rigid() {
            return self.nominal.iter().for_each(|&(node, weight)| visit(node, weight.into()));
        }
        let total = || {
            self.parts.iter().fold(S::from(0.0), |total, (gaps, weights)| total + stretch.measure(*gaps) * sum(weights))
        };
        let scale = if self.keeps_sum { S::from(self.sum()) / total() } else { S::from(1.0) };
        for (gaps, weights) in &self.parts {
            let factor = scale * stretch.measure(*gaps);
            weights.iter().for_each(|&(node, weight)| visit(node, factor * weight));
        }
    }
}
