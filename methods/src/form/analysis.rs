//! Finds a limit state's design points: from the origin, on each of its branches, and from other starts where that is not enough.

use serde::{Deserialize, Serialize};
use wearout_proto::result::{Iteration, SearchCheck};

use super::design_point::DesignPoint;
use super::oracle::{Linearised, Oracle, Stop, Target};
use super::search::Limit;
use super::vector::{Vector, direction, unit};
use super::{Depth, union};

/// The most starting points, each of which costs a search: without a model to solve, and with one.
const MOST_STARTS: [usize; 2] = [24, 8];
/// Starts in arbitrary directions, at growing distances, for when the origin's gradient leads nowhere.
const ARBITRARY_STARTS: usize = 3;
const STARTS_OF_A_BRANCH: usize = 5;
/// Points nearer than this, in standard deviations, are one design point.
const SAME_POINT: f64 = 0.1;
/// Below this value of 1 + beta * curvature, a point is a saddle of the distance and not a minimum.
const SADDLE: f64 = -0.01;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Analysis {
    pub origin_fails: bool,
    /// Local minima of the distance to the limit, nearest first.
    pub points: Vec<DesignPoint>,
    nearest_past: Option<Vec<f64>>,
    pub(super) first_history: Vec<Iteration>,
    /// Branches and failing points that called for a search, once the searches allowed were used up.
    unexplored: usize,
    /// An independent estimate of the probability beyond the limit, as seen from the origin.
    pub(super) check: SearchCheck,
}

impl Analysis {
    /// A point past the limit that is nearer than every design point, which shows that the true one was missed.
    pub(crate) fn stray_failure(&self) -> Option<&[f64]> {
        self.nearest_past.as_deref().filter(|u| is_stray(&Vector::from_row_slice(u), &self.points))
    }

    pub(crate) fn design_point(&self) -> Option<&DesignPoint> {
        self.points.first().filter(|_| self.stray_failure().is_none())
    }

    pub(crate) fn unexplored_doubt(&self) -> Option<String> {
        let (found, left) = (self.points.len(), self.unexplored);
        (left > 0).then(|| {
            format!("has more failure regions than were searched ({found} were found, and {left} left), so the probability may be too low; use subset")
        })
    }

    pub(super) fn beta(&self, point: &DesignPoint) -> f64 {
        if self.origin_fails { -point.distance } else { point.distance }
    }

    pub(super) fn fits(&self, dimension: usize) -> bool {
        let vectors = self.points.iter().flat_map(|point| [&point.u, &point.slopes]);
        vectors.chain(&self.nearest_past).all(|vector| vector.len() == dimension)
    }
}

fn is_stray(u: &Vector, points: &[DesignPoint]) -> bool {
    points.iter().all(|point| u.norm() < point.distance - 0.02)
}

pub(super) struct Explorer<'o, 'a> {
    pub limit: Limit<'o, 'a>,
    pub points: Vec<DesignPoint>,
    first_history: Vec<Iteration>,
    starts_left: usize,
    pub unexplored: usize,
}

pub(super) fn analyse(oracle: &mut Oracle<'_>, state: usize) -> Result<Analysis, Stop> {
    let response = &oracle.finder.response;
    let dimension = response.joint.random().len();
    let (origin, target) = ([Vector::zeros(dimension)], Target { state, branch: None });
    let mut first = oracle.linearise(target, &origin)?.pop().flatten();
    let margin = match &first {
        Some(at) => at.margin,
        None => oracle.margins(target, &origin)?.swap_remove(0).map_err(Stop::Fault)?,
    };
    let sign = if margin < 0.0 { -1.0 } else { 1.0 };
    if let Some(at) = &mut first {
        at.margin *= sign;
        at.gradient *= sign;
    }

    let starts_left = MOST_STARTS[usize::from(response.costly)];
    let limit = Limit { oracle, target, sign, nearest_past: None };
    let mut explorer = Explorer { limit, points: Vec::new(), first_history: Vec::new(), starts_left, unexplored: 0 };
    explorer.descend(first.filter(|at| at.gap().is_finite()))?;
    // If the origin fails, the search is for the safe set. That is an intersection of branches, not a union.
    let branches = if sign > 0.0 { explorer.search_branches()? } else { 0 };
    explorer.start_in_any_direction(0)?;
    let survey = explorer.survey(dimension)?;
    if explorer.limit.oracle.finder.depth == Depth::AllRegions {
        explorer.approach_corner()?;
    }

    let Explorer { mut limit, mut points, first_history, unexplored, .. } = explorer;
    points.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    union::assign_shares(&mut points);
    let mut analysis = Analysis {
        origin_fails: sign < 0.0,
        points,
        nearest_past: limit.nearest_past.take().map(|u| u.as_slice().to_vec()),
        first_history,
        unexplored,
        check: SearchCheck::default(),
    };
    if limit.oracle.finder.depth != Depth::AllRegions && analysis.design_point().is_some() {
        analysis.check = limit.check(&analysis.points)?;
    }
    (analysis.check.branches, analysis.check.survey) = (branches as u64, survey as u64);
    Ok(analysis)
}

impl Explorer<'_, '_> {
    /// Searches from arbitrary directions until there are more than `known` design points.
    pub(super) fn start_in_any_direction(&mut self, known: usize) -> Result<(), Stop> {
        let dimension = self.limit.oracle.finder.response.joint.random().len();
        for start in 1..=ARBITRARY_STARTS {
            if self.points.len() == known {
                self.start_at(direction(dimension, start) * start as f64)?;
            }
        }
        Ok(())
    }

    /// Searches on one branch, with a few further starts for saddles. With no `start`, it tries arbitrary directions.
    pub(super) fn search_branch(&mut self, branch: usize, start: Option<Vector>) -> Result<(), Stop> {
        let starts_left = std::mem::replace(&mut self.starts_left, STARTS_OF_A_BRANCH);
        self.limit.target.branch = Some(branch);
        match start {
            Some(u) => self.start_at(u)?,
            None => self.start_in_any_direction(self.points.len())?,
        }
        (self.limit.target.branch, self.starts_left) = (None, starts_left);
        Ok(())
    }

    /// Checks a branch's design point against the whole limit state. If it is not on that limit, gives the limit's own
    /// design point nearby. If it lies inside another branch's failure region it is kept, since part of its own region
    /// lies outside that.
    fn confirm(&mut self, at: Linearised, history: &mut Vec<Iteration>) -> Result<Option<Linearised>, Stop> {
        let branch = self.limit.target.branch.take();
        let margin = self.limit.oracle.margins(self.limit.target, std::slice::from_ref(&at.u))?.swap_remove(0);
        let slack = self.limit.oracle.finder.settings.tolerance() * at.gradient.norm();
        let confirmed = match margin {
            Ok(margin) if margin <= slack => Some(at),
            _ => match self.limit.linearise_at(at.u)? {
                Some(start) => self.limit.search(start, history)?,
                None => None,
            },
        };
        self.limit.target.branch = branch;
        Ok(confirmed)
    }

    fn is_known(&self, u: &Vector) -> bool {
        self.points.iter().any(|known| (Vector::from_row_slice(&known.u) - u).norm() < SAME_POINT)
    }

    fn start_at(&mut self, u: Vector) -> Result<(), Stop> {
        if self.starts_left == 0 {
            return Ok(());
        }
        self.starts_left -= 1;
        let start = self.limit.linearise_at(u)?;
        self.descend(start)
    }

    /// Searches from `start`, and keeps the point found if it is a new minimum. From a saddle it searches to both
    /// sides.
    fn descend(&mut self, start: Option<Linearised>) -> Result<(), Stop> {
        let Some(start) = start else { return Ok(()) };
        let mut history = Vec::new();
        let reached = self.limit.search(start, &mut history)?;
        if self.first_history.is_empty() {
            self.first_history.clone_from(&history);
        }
        let mut reached = reached.filter(|at| !self.is_known(&at.u));
        if let Some(at) = reached.take_if(|_| self.limit.target.branch.is_some()) {
            reached = self.confirm(at, &mut history)?.filter(|at| !self.is_known(&at.u));
        }
        let Some(at) = reached else { return Ok(()) };

        let finder = self.limit.oracle.finder;
        let curvatures = match (finder.depth, finder.response.costly) {
            (Depth::SecondOrder, _) => self.limit.all_curvatures(&at)?,
            (_, false) if at.u.len() <= 30 => self.limit.all_curvatures(&at)?,
            (_, costly) => self.limit.extreme_curvatures(&at, if costly { 3 } else { 30 })?,
        };
        let (curvatures, lowest) = curvatures.map(|found| (found.values, found.lowest)).unzip();
        let point = DesignPoint {
            u: (&at.u + at.downhill() * at.gap()).as_slice().to_vec(),
            distance: (at.downhill().dot(&at.u) + at.gap()).max(0.0),
            slopes: at.by_variable.iter().map(|slope| slope / at.gradient.norm()).collect(),
            steepness: at.gradient.norm(),
            share: 1.0,
            curvatures,
            history,
        };
        match lowest.flatten().filter(|_| point.least_curvature_factor() < SADDLE) {
            Some(away) => {
                [0.5, -0.5].into_iter().try_for_each(|side| self.start_at(&at.u + &away * side * point.distance))
            }
            None => {
                self.points.push(point);
                Ok(())
            }
        }
    }

    /// If the nearest failing point seen is no design point, as at a corner, moves it towards the origin without
    /// gradients. Importance samples can then be centred there.
    fn approach_corner(&mut self) -> Result<(), Stop> {
        let (rounds, tries) = if self.limit.oracle.finder.response.costly { (12, 8) } else { (60, 40) };
        let mut reach = 0.4;
        for round in 0..rounds {
            let Some(from) = self.limit.nearest_past.clone().filter(|u| is_stray(u, &self.points) && reach > 0.01)
            else {
                break;
            };
            let nearer = |index: usize| {
                let turn = direction(from.len(), 100_000 + round * tries + index)
                    * (2.0 * reach * index as f64 / tries as f64);
                (from.normalize() + turn).normalize() * from.norm() * (1.0 - reach / 4.0)
            };
            self.try_points(&(0..tries).map(nearer).collect::<Vec<_>>())?;
            if self.limit.nearest_past.as_ref() == Some(&from) {
                reach /= 2.0;
            }
        }
        Ok(())
    }

    /// Gives the points that lie past the limit, with their margins. A point with no solution is passed over.
    fn try_points(&mut self, points: &[Vector]) -> Result<Vec<(Vector, f64)>, Stop> {
        let mut past = Vec::new();
        for (u, margin) in points.iter().zip(self.limit.oracle.margins(self.limit.target, points)?) {
            let margin = margin.map_or(f64::NAN, |margin| margin * self.limit.sign);
            self.limit.note(u, margin);
            past.extend((margin < 0.0).then(|| (u.clone(), margin)));
        }
        Ok(past)
    }

    /// Tries points all around the origin, and searches from those past the limit that no design point explains.
    /// Gives how many it tried.
    fn survey(&mut self, dimension: usize) -> Result<usize, Stop> {
        let finder = self.limit.oracle.finder;
        let count = finder.settings.survey.map(|count| count as usize).unwrap_or(
            match (finder.response.costly, finder.depth) {
                (false, _) => 2 * dimension + 500,
                (true, Depth::AllRegions) => 2 * dimension + 1,
                (true, _) if finder.surveys_by_default => 2 * dimension + 1,
                (true, _) => 0,
            },
        );
        let nearest = self.points.iter().min_by(|a, b| a.distance.total_cmp(&b.distance));
        let radii = nearest.map_or(vec![8.0, 2.0, 4.0, 6.0, 12.0], |point| vec![point.distance + 1.5, point.distance]);
        // First opposite the design point, then both ways along each axis, then in scattered directions.
        let opposite = nearest.and_then(|point| (-Vector::from_row_slice(&point.u)).try_normalize(0.0));
        let axes = (0..2 * dimension).map(|index| unit(dimension, index / 2) * [1.0, -1.0][index % 2]);
        let fixed = opposite.into_iter().chain(axes).map(|way| way * radii[0]);
        let scattered = (0..).map(|index| direction(dimension, 100 + index) * radii[index % radii.len()]);
        let points: Vec<Vector> = fixed.chain(scattered).take(count).collect();

        let mut past = self.try_points(&points)?;
        past.sort_by(|a, b| (a.0.norm() as f32).total_cmp(&(b.0.norm() as f32)).then(a.1.total_cmp(&b.1)));
        let mut tried: Vec<Vector> = Vec::new();
        for (u, _) in past {
            let beyond = |point: &DesignPoint| {
                Vector::from_row_slice(&point.u).dot(&u) >= (point.distance - 0.01) * point.distance
            };
            if !self.points.iter().any(beyond) && tried.iter().all(|earlier| earlier.dot(&u.normalize()) < 0.9) {
                tried.push(u.normalize());
                self.unexplored += usize::from(self.starts_left == 0);
                self.start_at(u)?;
            }
        }
        Ok(points.len())
    }
}
