//! Once the first grid has been run, gives a polynomial of its own to each branch that can govern a limit state.
//!
//! One polynomial through a maximum sees only the branch that governs at its nodes, and cannot follow the kink.

use super::polynomial::Polynomial;
use super::runs::Run;
use super::setup::Hybrid;
use crate::limit_states::BranchScaling;
use crate::probability::Stream;

const SCATTERED: u64 = 64;
const MOST_FOLLOWED: usize = 48;
/// The first grid's terms times all branches. Past this, the work and the state would grow too large.
const MOST_COEFFICIENTS: usize = 300_000;
/// A branch counts where it is below the others by this share of the limit state's size.
const NOTICEABLE: f64 = 0.01;

fn least(margins: impl IntoIterator<Item = f64>) -> f64 {
    margins.into_iter().fold(f64::INFINITY, f64::min)
}

impl Hybrid {
    /// Whether a first grid of this many terms is fitted branch by branch.
    pub(super) fn follows_branches(&self, terms: usize) -> bool {
        let branches: usize = self.response.branches.iter().map(Vec::len).sum();
        branches > 0 && terms * branches.max(self.response.peaks) <= MOST_COEFFICIENTS && terms <= 2_000
    }

    /// The values that the polynomials interpolate at a run: for each limit state its chosen branches, or its margin if
    /// it has none.
    pub(super) fn pieces(&self, scalings: &[BranchScaling], run: &Run) -> Vec<f64> {
        let values = run.with_peaks();
        let states = scalings.iter().zip(&self.response.branches).zip(self.margins(&run.values));
        states.flat_map(|((scaling, branches), whole)| scaling.pieces(branches, &values, whole)).collect()
    }

    /// Each limit state at a run, on the scale of its polynomials.
    pub(super) fn scaled_margins(&self, scalings: &[BranchScaling], run: &Run) -> Vec<f64> {
        let values = run.with_peaks();
        let states = scalings.iter().zip(&self.response.branches).zip(self.margins(&run.values));
        states.map(|((scaling, branches), whole)| scaling.margin(branches, &values, whole)).collect()
    }

    /// `runs` are those at the nodes of `grid`, which has no coefficients yet.
    pub(super) fn choose_branches(&self, state: usize, grid: &Polynomial, runs: &[Run]) -> BranchScaling {
        let branches = &self.response.branches[state];
        let at_run = |run: &Run| {
            let values = run.with_peaks();
            branches.iter().map(|branch| branch.at(&values)).collect::<Vec<f64>>()
        };
        let at_nodes: Vec<Vec<f64>> = runs.iter().map(at_run).collect();
        let wholes: Vec<f64> = runs.iter().map(|run| self.response.inequalities[state].margin(&run.values)).collect();
        let size = wholes.iter().fold(0.0, |size: f64, whole| size.max(whole.abs()));
        let is_exact = |(margins, whole): (&Vec<f64>, &f64)| {
            margins.iter().all(|margin| margin.is_finite())
                && (least(margins.iter().copied()) - whole).abs() <= NOTICEABLE * size
        };
        if !at_nodes.iter().zip(&wholes).all(is_exact) {
            return BranchScaling::default();
        }

        let mut coefficients = Vec::new();
        at_nodes.iter().for_each(|margins| coefficients.push(grid.surplus(&coefficients, margins)));
        let (joint, dimension) = (&self.response.joint, self.response.joint.random().len());
        let predict =
            |u: &[f64]| Polynomial::sums(&coefficients, &grid.basis(&self.coordinates(&joint.point(u)), grid.len()));
        let at_origin = predict(&vec![0.0; dimension]);
        let along = |axis: usize, step: f64| {
            predict(&(0..dimension).map(|other| step * f64::from(other == axis)).collect::<Vec<_>>())
        };
        let sides: Vec<[Vec<f64>; 2]> = (0..dimension).map(|axis| [along(axis, -1.0), along(axis, 1.0)]).collect();
        // On one scale, so that a steep branch does not hide a gentle one that fails sooner.
        let nearest = least(at_origin.iter().copied());
        let towards = |way: &[f64], radius: f64| -> Vec<f64> {
            let length = way.iter().map(|part| part * part).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
            let margins = predict(&way.iter().map(|part| radius * part / length).collect::<Vec<_>>());
            let scale = |at_origin: f64| if nearest > 0.0 { nearest / at_origin } else { 1.0 };
            margins.iter().zip(&at_origin).map(|(margin, &at_origin)| margin * scale(at_origin)).collect()
        };
        // Each branch is tried along its own gradient, out to where samples may go. One with no gradient, as in `abs(x
        // * y)`, is found in scattered directions.
        let downhill = |branch: usize| sides.iter().map(|[below, above]| below[branch] - above[branch]).collect();
        let scattered = |index: u64| {
            let mut way = vec![0.0; dimension];
            Stream::new(u64::MAX - 3, index).fill_normal(&mut way);
            way
        };
        let ways: Vec<Vec<f64>> = (0..branches.len()).map(downhill).chain((0..SCATTERED).map(scattered)).collect();
        let radii = [0.5, 1.0, if self.is_weighted() { 1.6 } else { 1.2 }].map(|share| share * self.reach());
        let further = radii.into_iter().flat_map(|radius| ways.iter().map(move |way| (way, radius)));

        let mut chosen: Vec<usize> = Vec::new();
        let places =
            [at_origin.clone()].into_iter().chain(at_nodes).chain(further.map(|(way, radius)| towards(way, radius)));
        for margins in places {
            let leading = (0..branches.len()).min_by(|&a, &b| margins[a].total_cmp(&margins[b]));
            let so_far = least(chosen.iter().map(|&branch| margins[branch]));
            chosen.extend(
                leading.filter(|&branch| margins[branch] < so_far - NOTICEABLE * size && chosen.len() < MOST_FOLLOWED),
            );
        }
        BranchScaling::new(chosen.into_iter().map(|branch| (branch, at_origin[branch])))
    }
}
