//! Finds the design point of each branch that matters, where a limit state is a maximum over arguments, places or times.

use super::analysis::Explorer;
use super::oracle::Stop;
use super::vector::Vector;
use crate::probability::normal;

/// The most branches searched: without a model to solve, and with one.
const MOST_SEARCHED: [usize; 2] = [256, 32];
/// A branch is searched if it fails within this many standard deviations of the nearest design point's beta. One
/// further out adds under 1 %.
const BEYOND_NEAREST: f64 = 2.0;
const WITH_NO_DESIGN_POINT: f64 = 8.0;
/// A heavy tail can bring a branch this many times nearer than its slope at the origin suggests.
const HEAVIEST_TAIL: f64 = 4.0;
/// Branches whose gradients are within this angle respond alike, however curved they are.
const ALIKE_RADIANS: f64 = 0.3;
const NEGLIGIBLE_SHARE: f64 = 0.01;

/// A branch, linearised at the origin.
struct Plane {
    branch: usize,
    margin: f64,
    distance: f64,
    normal: Vector,
}

impl Plane {
    /// Whether its failure region lies almost wholly within that of `other`, as with neighbouring zones or time
    /// windows.
    fn is_covered_by(&self, other: &Self) -> bool {
        let (angle, further) = ((&self.normal - &other.normal).norm().max(1e-9), self.distance - other.distance);
        // The mean distance by which it lies in front of the other plane, times the density's rate of growth there.
        let depth = angle * normal::density(further / angle) - further * normal::cdf(-further / angle);
        angle < ALIKE_RADIANS && (other.distance + 1.0) * depth < NEGLIGIBLE_SHARE
    }
}

impl Explorer<'_, '_> {
    /// Searches on each branch that may matter, and gives the number examined.
    pub(super) fn search_branches(&mut self) -> Result<usize, Stop> {
        let response = &self.limit.oracle.finder.response;
        let (count, costly) = (response.branches[self.limit.target.state].len(), response.costly);
        if count == 0 {
            return Ok(0);
        }
        let starts = if costly { self.promising_starts()? } else { self.all_starts()? };
        let most = MOST_SEARCHED[usize::from(costly)];
        self.unexplored += starts.len().saturating_sub(most);
        starts.into_iter().take(most).try_for_each(|(branch, start)| self.search_branch(branch, start))?;
        Ok(count)
    }

    /// The branches that have a gradient, nearest first; and the indices of those that have none.
    fn planes(&mut self) -> Result<(Vec<Plane>, Vec<usize>), Stop> {
        let (mut planes, mut flat) = (Vec::new(), Vec::new());
        for (branch, at) in self.limit.oracle.linearise_branches(self.limit.target.state)?.into_iter().enumerate() {
            match at.filter(|(margin, gradient)| (margin / gradient.norm()).is_finite()) {
                Some((margin, gradient)) => {
                    planes.push(Plane {
                        branch,
                        margin,
                        distance: margin / gradient.norm(),
                        normal: -gradient.normalize(),
                    });
                }
                None => flat.push(branch),
            }
        }
        planes.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        Ok((planes, flat))
    }

    fn all_starts(&mut self) -> Result<Vec<(usize, Option<Vector>)>, Stop> {
        let (planes, flat) = self.planes()?;
        let from_origin = planes.into_iter().map(|plane| (plane.branch, Some(Vector::zeros(plane.normal.len()))));
        Ok(from_origin.chain(flat.into_iter().map(|branch| (branch, None))).collect())
    }

    /// Spends one solve on each branch that differs from the nearer ones, to see whether it fails within reach.
    fn promising_starts(&mut self) -> Result<Vec<(usize, Option<Vector>)>, Stop> {
        let (mut planes, _) = self.planes()?;
        let nearest = self.points.iter().map(|point| point.distance).reduce(f64::min);
        let reach = nearest.map_or(WITH_NO_DESIGN_POINT, |nearest| nearest + BEYOND_NEAREST);

        // The first search has dealt with the branch that leads at the origin, unless it ended far from its direction.
        let leading = (0..planes.len()).min_by(|&a, &b| planes[a].margin.total_cmp(&planes[b].margin));
        let was_followed = |&index: &usize| {
            self.points.iter().filter_map(|point| point.normal()).any(|normal| normal.dot(&planes[index].normal) > 0.9)
        };
        let mut distinct = Vec::from_iter(leading.filter(was_followed).map(|index| planes.remove(index)));
        let dealt_with = distinct.len();
        for plane in planes.into_iter().filter(|plane| plane.distance < HEAVIEST_TAIL * reach) {
            if !distinct.iter().any(|other| plane.is_covered_by(other)) {
                distinct.push(plane);
            }
        }

        let distinct = &distinct[dealt_with..];
        let probes: Vec<_> = distinct.iter().map(|plane| (plane.branch, &plane.normal * reach)).collect();
        let margins = self.limit.oracle.branch_margins(self.limit.target.state, &probes)?;
        let start = |(plane, margin): (&Plane, Option<f64>)| {
            let crossing = match margin {
                Some(margin) if margin <= 0.0 => reach * plane.margin / (plane.margin - margin),
                // The margin has nearly fallen to zero here, and a search may find a nearer failure.
                Some(margin) if margin < 0.15 * plane.margin => reach,
                None if plane.distance < reach => plane.distance,
                _ => return None,
            };
            Some((plane.branch, Some(&plane.normal * crossing)))
        };
        Ok(distinct.iter().zip(margins).filter_map(start).collect())
    }
}
