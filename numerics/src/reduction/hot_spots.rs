//! A reduced model reads a `max` probe at a few nodes. This finds the ones that it needs.

use nalgebra_sparse::na::DMatrix;

use super::Reduced;
use super::check_points::point_across;
use super::reduced::{Readings, time_steps};
use crate::SolveError;
use crate::probe::Probe;
use crate::transient::{Parameterised, PassOptions};

/// The most instants of a history that are examined, besides its peak.
const MOST_INSTANTS: usize = 300;
/// The search ends when this many points across the ranges in a row need no new node.
const CLEAN_POINTS: usize = 12;
const MOST_POINTS: usize = 150;

impl Reduced {
    /// Adds each node that is hotter than those read so far, by more than a quarter of the tolerance, at
    /// any instant. Gives the largest such excess at the last points, as a share of the temperatures' span.
    pub(super) fn follow_hot_spots(
        &mut self,
        source: Parameterised<'_>,
        ranges: &[[f64; 2]],
        tolerance: f64,
    ) -> Result<f64, SolveError> {
        let (system, allowed) = (source.system, tolerance / 4.0);
        let mut hot_nodes = self.hot_nodes.clone();
        let mut excesses: Vec<f64> = Vec::new();
        let latest = |excesses: &[f64]| excesses.iter().rev().take(CLEAN_POINTS).copied().fold(0.0, f64::max);
        while hot_nodes.iter().any(|nodes| !nodes.is_empty())
            && excesses.len() < MOST_POINTS
            && (excesses.len() < CLEAN_POINTS || latest(&excesses) > allowed)
        {
            let point = excesses
                .len()
                .checked_sub(1)
                .map_or(source.nominal_point.to_vec(), |index| point_across(source, ranges, index));
            let (states, at_rest, mut worst) =
                (self.states(source, &point, tolerance)?, self.field(system, &point, &[])?, 0.0f64);
            for (probe, hot) in system.probes.iter().zip(&mut hot_nodes) {
                let Probe::Maximum(nodes) = probe else { continue };
                let vectors = &self.projection.basis.right;
                let mut fields =
                    DMatrix::from_fn(nodes.len(), vectors.len(), |row, column| vectors[column][nodes[row] as usize])
                        * &states;
                fields
                    .row_iter_mut()
                    .zip(nodes)
                    .for_each(|(mut row, &node)| row.add_scalar_mut(at_rest[node as usize]));
                let span = (fields.max() - fields.min()).max(1e-9);
                for field in fields.column_iter() {
                    let (row, highest) = field.argmax();
                    let read = hot.iter().filter_map(|node| nodes.binary_search(node).ok()).map(|row| field[row]);
                    let excess = (highest - read.fold(f64::NEG_INFINITY, f64::max)) / span;
                    hot.extend((excess > allowed).then_some(nodes[row]));
                    worst = worst.max(excess);
                }
            }
            excesses.push(worst);
            self.readings = Readings::new(system, &self.projection, &hot_nodes);
        }
        self.hot_nodes = hot_nodes;
        Ok(latest(&excesses))
    }

    /// A column for each instant.
    fn states(&self, source: Parameterised<'_>, point: &[f64], tolerance: f64) -> Result<DMatrix<f64>, SolveError> {
        let stride = (time_steps(source.system)?.steps as usize).div_ceil(MOST_INSTANTS);
        let options = PassOptions { tolerance, forces_periodic: false, with_zones: false };
        let ((_, mut states), mut step) = (self.histories(source, point, options)?, 0);
        let size = states.len();
        self.run(source, point, options, |state, _| {
            states.extend(state.iter().filter(|_| step % stride == 0));
            step += 1;
        })?;
        Ok(DMatrix::from_vec(size, states.len() / size.max(1), states))
    }
}
