//! The six ways to choose a basis.

use serde::{Deserialize, Serialize};
use std::cell::OnceCell;
use std::collections::VecDeque;

use super::irka;
use super::krylov::{Krylov, Pencil, combine, solved};
use super::reference::Reference;
use crate::SolveError;
use crate::linalg::{Cholesky, add_scaled, dot, product};

/// Two Lanczos vectors this near orthogonal are a breakdown.
const BREAKDOWN: f64 = 1e-9;
/// A mode has converged when the newest vectors make up no more than this share of it.
const MODE_TOLERANCE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    RationalKrylov,
    Irka,
    Arnoldi,
    Lanczos,
    Prima,
    Modal,
}

/// Each side is orthonormal.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Basis {
    pub right: Vec<Vec<f64>>,
    /// As many left vectors; None for a congruence, which keeps the model stable and passive.
    pub left: Option<Vec<Vec<f64>>>,
}

impl Basis {
    pub(super) fn truncate(&mut self, order: usize) {
        self.left.iter_mut().chain([&mut self.right]).for_each(|side| side.truncate(order));
    }

    fn oblique(pencil: &Pencil, right: Vec<Vec<f64>>, left: Vec<Vec<f64>>) -> Self {
        let (right, left) = (pencil.orthonormal(right), pencil.orthonormal(left));
        let order = right.len().min(left.len());
        let mut basis = Self { right, left: Some(left) };
        basis.truncate(order);
        basis
    }
}

pub(super) struct BasisBuilder<'b> {
    pub pencil: &'b Pencil,
    pub reference: &'b Reference,
    /// The outputs' weights at the nodes. No vector is all zeros.
    pub readings: &'b [Vec<f64>],
    /// The ends of the band of frequencies, each with its factor once that is needed.
    pub ends: [(f64, OnceCell<Result<Cholesky, SolveError>>); 2],
}

impl BasisBuilder<'_> {
    fn factor_at_end(&self, end: usize) -> Result<&Cholesky, SolveError> {
        let (shift, factor) = &self.ends[end];
        factor.get_or_init(|| self.pencil.factor_at(*shift)).as_ref().map_err(Clone::clone)
    }

    fn krylov(&self, factors: Vec<&Cholesky>, order: usize) -> Result<Vec<Vec<f64>>, SolveError> {
        let mut space = Krylov::new(self.pencil, factors, self.pencil.inputs.iter().cloned());
        space.grow_to(order)?;
        Ok(space.vectors)
    }

    /// The Krylov space at the middle frequency. The reference model is the start of that space, unless it was also
    /// started from the outputs.
    fn moments(&self, order: usize) -> Result<Vec<Vec<f64>>, SolveError> {
        let factors = vec![&self.pencil.factor];
        let Some(next) = &self.reference.next else { return self.krylov(factors, order) };
        let mut space = Krylov::new(self.pencil, factors, next.iter().cloned());
        space.vectors = self.reference.vectors.iter().take(order).cloned().collect();
        space.grow_to(order)?;
        Ok(space.vectors)
    }

    /// It has fewer vectors than `order` if the method runs out of new ones.
    pub(super) fn basis(&self, method: Method, order: usize) -> Result<Basis, SolveError> {
        let (pencil, middle) = (self.pencil, &self.pencil.factor);
        let congruence = |right| Basis { right, left: None };
        Ok(match method {
            Method::Prima => congruence(self.moments(order)?),
            Method::RationalKrylov => {
                congruence(self.krylov(vec![self.factor_at_end(0)?, middle, self.factor_at_end(1)?], order)?)
            }
            // These left vectors make the model Arnoldi's Hessenberg matrix, on each term apart.
            Method::Arnoldi => {
                let right = self.moments(order)?;
                let left = right.iter().map(|vector| solved(middle, vector.clone())).collect();
                Basis::oblique(pencil, right, left)
            }
            Method::Lanczos => {
                let [right, left] = self.lanczos(order);
                Basis::oblique(pencil, right, left)
            }
            Method::Irka => {
                let sides = irka::iterate(self.reference, &self.reference.read(self.readings), pencil.shift, order);
                let [right, left] = sides.map(|side| side.iter().map(|modal| self.reference.field(modal)).collect());
                Basis::oblique(pencil, right, left)
            }
            Method::Modal => congruence(self.modal(order)?),
        })
    }

    /// The two-sided band Lanczos process, from the inputs and from the outputs: a Pade approximant.
    fn lanczos(&self, order: usize) -> [Vec<Vec<f64>>; 2] {
        let pencil = self.pencil;
        let mut waiting: [VecDeque<Vec<f64>>; 2] =
            [&pencil.inputs[..], self.readings].map(|starts| starts.iter().cloned().collect());
        let (mut sides, mut pivots) = ([Vec::<Vec<f64>>::new(), Vec::new()], Vec::new());
        while pivots.len() < order {
            let [right, left] = [0, 1].map(|side| {
                std::iter::from_fn(|| waiting[side].pop_front()).find_map(|rhs| {
                    let mut vector = solved(&pencil.factor, rhs);
                    let whole = pencil.norm(&vector);
                    for _ in 0..2 {
                        let response = product(&pencil.metric, &vector);
                        for ((earlier, other), pivot) in sides[side].iter().zip(&sides[1 - side]).zip(&pivots) {
                            add_scaled(&mut vector, -dot(other, &response) / pivot, earlier);
                        }
                    }
                    let rest = pencil.norm(&vector);
                    (rest > 1e-12 * whole).then(|| vector.into_iter().map(|entry| entry / rest).collect::<Vec<f64>>())
                })
            });
            let Some((right, left)) = right.zip(left) else { break };
            let pivot: f64 = dot(&left, &product(&pencil.metric, &right));
            if pivot.abs() < BREAKDOWN {
                break;
            }
            pivots.push(pivot);
            for (side, vector) in [right, left].into_iter().enumerate() {
                waiting[side].push_back(product(&pencil.capacity, &vector));
                sides[side].push(vector);
            }
        }
        sides
    }

    /// The slowest modes, with the static response to each input in place of the last. Without that,
    /// the fast modes that were left out would be missed in every steady state.
    fn modal(&self, order: usize) -> Result<Vec<Vec<f64>>, SolveError> {
        let (pencil, slow) = (self.pencil, self.factor_at_end(0)?);
        let statics = pencil.orthonormal(pencil.inputs.iter().map(|input| solved(slow, input.clone())).take(order));
        let wanted = order - statics.len();
        // An arbitrary start reaches the modes that the inputs' symmetry hides.
        let arbitrary: Vec<f64> =
            (0..pencil.metric.nrows()).map(|node| libm::sin((node * node) as f64 + 1.0)).collect();
        let mut space = Krylov::new(
            pencil,
            vec![slow],
            pencil.inputs.iter().cloned().chain([product(&pencil.capacity, &arbitrary)]),
        );
        loop {
            space.grow_to(space.vectors.len() + wanted.max(2 * space.width()))?;
            let (size, (_, modes)) = (space.vectors.len(), space.modes());
            let (newest, slowest) = (size.min(space.width()), modes.columns(0, wanted.min(size)));
            if slowest.rows(size - newest, newest).norm() < MODE_TOLERANCE || size >= 8 * order + 100 {
                let modes = slowest.column_iter().map(|mode| combine(&space.vectors, mode));
                return Ok(pencil.orthonormal(modes.chain(statics)));
            }
        }
    }
}
