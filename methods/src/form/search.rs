//! One local search for a design point: Rackwitz-Fiessler steps with a line search.

use wearout_proto::result::Iteration;

use super::oracle::{Linearised, Oracle, Stop, Target};
use super::vector::Vector;

/// In standard deviations. It bounds the first step where the gradient is nearly zero.
const LONGEST_STEP: f64 = 5.0;
/// The normal tail underflows not far past here.
const FURTHEST: f64 = 37.0;
const MOST_HALVINGS: i32 = 12;
/// With a model to solve, a search ends after this many rejected steps: it is following noise or a corner.
const MOST_COSTLY_REJECTIONS: i32 = 16;
/// The line search is non-monotone: a step need only beat the worst of this many latest points. A monotone one would
/// reject good steps along a curved limit.
const MEMORY: usize = 3;

/// One limit state, signed so that it is positive at the origin. "Failure" here is the other side.
pub(super) struct Limit<'o, 'a> {
    pub oracle: &'o mut Oracle<'a>,
    pub target: Target,
    pub sign: f64,
    /// The point nearest the origin that was seen to lie past the limit.
    pub nearest_past: Option<Vector>,
}

impl Linearised {
    /// The unit vector along which the limit state falls.
    pub(super) fn downhill(&self) -> Vector {
        -self.gradient.normalize()
    }

    /// How far along [`Linearised::downhill`] the limit lies.
    pub(super) fn gap(&self) -> f64 {
        self.margin / self.gradient.norm()
    }

    /// The part of `u` that is orthogonal to the gradient.
    fn across(&self) -> Vector {
        let downhill = self.downhill();
        &self.u - &downhill * downhill.dot(&self.u)
    }
}

impl Limit<'_, '_> {
    pub(super) fn note(&mut self, u: &Vector, signed_margin: f64) {
        // A branch only guides the search. A negative margin on one does not show that the limit state fails.
        if signed_margin < 0.0
            && self.target.branch.is_none()
            && self.nearest_past.as_ref().is_none_or(|nearest| u.norm() < nearest.norm())
        {
            self.nearest_past = Some(u.clone());
        }
    }

    pub(super) fn linearise(&mut self, points: &[Vector]) -> Result<Vec<Option<Linearised>>, Stop> {
        let mut all = self.oracle.linearise(self.target, points)?;
        for at in all.iter_mut().flatten() {
            at.margin *= self.sign;
            at.gradient *= self.sign;
            self.note(&at.u, at.margin);
        }
        Ok(all)
    }

    /// None where there is no gradient to follow.
    pub(super) fn linearise_at(&mut self, u: Vector) -> Result<Option<Linearised>, Stop> {
        Ok(self.linearise(&[u])?.pop().flatten().filter(|at| at.gap().is_finite()))
    }

    /// Gives the point reached if it lies on the limit and its gradient points along it.
    pub(super) fn search(
        &mut self,
        start: Linearised,
        history: &mut Vec<Iteration>,
    ) -> Result<Option<Linearised>, Stop> {
        let settings = self.oracle.finder.settings;
        let (mut at, mut recent, mut relaxation) = (start, Vec::new(), 1.0);
        let mut rejections_left = if self.oracle.finder.response.costly { MOST_COSTLY_REJECTIONS } else { i32::MAX };
        loop {
            let (downhill, gap, across) = (at.downhill(), at.gap(), at.across());
            history.push(Iteration {
                distance: at.u.norm(),
                margin: self.sign * at.margin,
                misalignment: across.norm(),
            });
            if gap.abs() <= settings.tolerance() / 10.0 && across.norm() <= settings.tolerance() {
                // On the far side of a failure region, the gradient points back along the point.
                return Ok((downhill.dot(&at.u) > -settings.tolerance()).then_some(at));
            }
            if history.len() > settings.max_iterations() || at.u.norm() > FURTHEST {
                return Ok(None);
            }

            let step = (&downhill * gap.clamp(-1e6, 1e6) - &across * relaxation).cap_magnitude(LONGEST_STEP);
            let penalty = 2.0 * at.u.norm().max((&at.u + &step).norm()) / at.gradient.norm();
            let merit = |(square, margin): (f64, f64)| square / 2.0 + penalty * margin.abs();
            recent.push((at.u.norm_squared(), at.margin));
            let allowed = recent.iter().rev().take(MEMORY).map(|&point| merit(point)).fold(0.0, f64::max);
            let mut halvings = 0;
            let next = loop {
                let shortened = &step * 0.5f64.powi(halvings);
                let enough = allowed - 0.05 * shortened.norm_squared();
                match self.linearise_at(&at.u + shortened)? {
                    Some(next) if merit((next.u.norm_squared(), next.margin)) <= enough => break next,
                    _ if halvings == MOST_HALVINGS.min(rejections_left) => return Ok(None),
                    _ => halvings += 1,
                }
            };

            rejections_left -= halvings;

            // The Rackwitz-Fiessler step assumes a flat limit. Once steps run mostly along the limit, a secant
            // estimates the curvature, which scales the next step.
            let (moved, changed) = (&next.u - &at.u, next.across() - across);
            let along = &moved - &downhill * downhill.dot(&moved);
            let secant = along.norm_squared() / along.dot(&changed);
            relaxation = if along.norm() > 0.7 * moved.norm() && secant > 0.0 {
                secant.clamp(0.02, 10.0)
            } else {
                relaxation.min(1.0)
            };
            at = next;
        }
    }
}
