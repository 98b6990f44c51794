//! Fits an importance density to one limit state's failure regions, as the surrogate predicts them.
//!
//! Multilevel splitting leads particles into failure, in several regions at once. They are then clustered.

use super::setup::Hybrid;
use super::surrogate::Fetched;
use super::surrogate::{Predictions, Surrogate};
use crate::engine::{BatchContext, Interrupted};
use crate::limit_states::BranchScaling;
use crate::probability::{Component, Stream};

const PARTICLES: usize = 4096;
/// One particle in this many survives a level.
const SPLIT: usize = 4;
/// Failures rarer than about 1e-18 get no density.
const MOST_LEVELS: usize = 30;
const MOVES: usize = 5;
/// A group is split in two while it is wider than this along some direction.
const WIDEST_VARIANCE: f64 = 1.6;
const FEWEST_TO_SPLIT: usize = 200;
/// The least and the most standard deviation. A density with under half the target's variance can give weights of
/// infinite variance.
const SPREADS: [f64; 2] = [0.8, 1.5];

impl Hybrid {
    /// Each component's `share` is its rough probability. There are none if failure is out of reach.
    pub(super) fn fit_density(
        &self,
        on: (&BatchContext<'_>, &Fetched),
        state: usize,
    ) -> Result<Vec<Component>, Interrupted> {
        // A polynomial's branches are on one scale already. Those on a reduced basis are put on one here.
        let (branches, is_reduced) = (&self.response.branches[state], matches!(on.1, Surrogate::Reduced(_)));
        let mut predictions = Predictions::default();
        predictions.columns.with_peaks = is_reduced;
        let mut scaling = BranchScaling::default();
        if is_reduced {
            let origin = vec![&[0.0][..]; self.response.joint.random().len()];
            self.predict(on, &origin, &mut predictions, |_| "the variables' medians".to_owned())?;
            scaling = BranchScaling::of_all(branches, &predictions.columns);
        }
        let mut margins_at = |columns: &[Vec<f64>]| {
            on.0.halt.check()?;
            let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
            self.predict(on, &columns, &mut predictions, |_| "a point on the way to failure".to_owned())?;
            scaling.apply(branches, state, &mut predictions.columns);
            Ok::<_, Interrupted>(predictions.columns.margins[state].clone())
        };
        let mut stream = Stream::new(self.seed, u64::MAX - 1 - state as u64);
        let mut particles = vec![vec![0.0; PARTICLES]; self.response.joint.random().len()];
        particles.iter_mut().for_each(|column| stream.fill_normal(column));
        let (mut margins, mut proposals) = (margins_at(&particles)?, particles.clone());
        let (mut probability, mut stride) = (1.0, 0.6f64);

        for _ in 0..MOST_LEVELS {
            let mut order: Vec<usize> = (0..PARTICLES).collect();
            order.sort_by(|&a, &b| margins[a].total_cmp(&margins[b]));
            let failed = order.partition_point(|&row| self.response.inequalities[state].fails(margins[row]));
            if 2 * failed >= PARTICLES {
                let points = order[..failed].iter().map(|&row| particles.iter().map(|column| column[row]).collect());
                return Ok(group(points.collect(), probability / PARTICLES as f64));
            }
            let survivors = &order[..failed.max(PARTICLES / SPLIT)];
            let level = margins[survivors[survivors.len() - 1]].max(0.0);
            probability *= survivors.len() as f64 / PARTICLES as f64;
            // Survivors go in the order of their rows, so that the spare copies favour no margin.
            let mut survivors = survivors.to_vec();
            survivors.sort_unstable();
            for column in particles.iter_mut().chain([&mut margins]) {
                *column = survivors.iter().cycle().take(PARTICLES).map(|&row| column[row]).collect();
            }
            for _ in 0..MOVES {
                let kept = (1.0 - stride * stride).sqrt();
                for (proposed, column) in proposals.iter_mut().zip(&particles) {
                    stream.fill_normal(proposed);
                    proposed.iter_mut().zip(column).for_each(|(new, old)| *new = kept * old + stride * *new);
                }
                let mut accepted = 0;
                for (row, margin) in
                    margins_at(&proposals)?.into_iter().enumerate().filter(|(_, margin)| *margin <= level)
                {
                    particles.iter_mut().zip(&proposals).for_each(|(column, proposed)| column[row] = proposed[row]);
                    (margins[row], accepted) = (margin, accepted + 1);
                }
                stride = (stride * libm::exp(f64::from(accepted) / PARTICLES as f64 - 0.4)).min(1.0);
            }
        }
        Ok(Vec::new())
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The mean over the points of `value` at each coordinate.
fn mean(points: &[Vec<f64>], value: impl Fn(&[f64], usize) -> f64) -> Vec<f64> {
    (0..points[0].len())
        .map(|at| points.iter().map(|point| value(point, at)).sum::<f64>() / points.len() as f64)
        .collect()
}

/// One component for each group of points that a density of about unit spread covers.
fn group(points: Vec<Vec<f64>>, probability_of_each: f64) -> Vec<Component> {
    let centre = mean(&points, |point, at| point[at]);
    let offsets: Vec<Vec<f64>> = points
        .iter()
        .map(|point| point.iter().zip(&centre).map(|(coordinate, centre)| coordinate - centre).collect())
        .collect();
    // Power iteration for the widest direction, from the point furthest out.
    let mut widest = offsets.iter().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b))).cloned().unwrap_or_default();
    let mut variance = 0.0;
    for _ in 0..20 {
        let length = dot(&widest, &widest).sqrt().max(f64::MIN_POSITIVE);
        let mut image = vec![0.0; centre.len()];
        for offset in &offsets {
            let along = dot(offset, &widest) / (length * offsets.len() as f64);
            image.iter_mut().zip(offset).for_each(|(sum, component)| *sum += along * component);
        }
        (variance, widest) = (dot(&image, &image).sqrt(), image);
    }
    // Few points in many dimensions look wide by chance. About ten particles share an ancestor, and count as one.
    let by_chance = (1.0 + (10.0 * centre.len() as f64 / points.len() as f64).sqrt()).powi(2);
    if points.len() >= FEWEST_TO_SPLIT && variance > WIDEST_VARIANCE.max(by_chance) {
        let middle = dot(&centre, &widest);
        let (low, high): (Vec<_>, Vec<_>) = points.into_iter().partition(|point| dot(point, &widest) < middle);
        return [low, high].into_iter().flat_map(|half| group(half, probability_of_each)).collect();
    }
    let variances = mean(&offsets, |offset, at| offset[at] * offset[at]);
    let spread = variances.into_iter().map(|variance| variance.sqrt().clamp(SPREADS[0], SPREADS[1])).collect();
    vec![Component { share: probability_of_each * points.len() as f64, centre, spread }]
}
