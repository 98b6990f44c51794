//! The first-order probability of several failure regions: that of the union of their design points' half-spaces.

use super::design_point::DesignPoint;
use super::vector::Vector;
use crate::probability::{Stream, normal};

/// The samples for each design point but the nearest. They fix its share to about 0.5 % of its own probability.
const SAMPLES: usize = 8192;
/// Bounds the work, which the coordinator does. With many design points each gets fewer samples.
const MOST_PRODUCTS: usize = 50_000_000;

/// Gives each of `points`, nearest first, the share of its half-space that lies in none of the earlier ones.
pub(super) fn assign_shares(points: &mut [DesignPoint]) {
    let Some(normals) = points.iter().map(DesignPoint::normal).collect::<Option<Vec<Vector>>>() else {
        // A limit through the origin has probability one half. What the others add is left to the check.
        return points.iter_mut().skip(1).for_each(|point| point.share = 0.0);
    };
    // The normals span few dimensions, so samples are drawn in those alone.
    let mut basis: Vec<Vector> = Vec::new();
    for normal in &normals {
        let rest = basis.iter().fold(normal.clone(), |rest, known| &rest - known * known.dot(&rest));
        basis.extend(rest.try_normalize(1e-7));
    }
    let normals: Vec<Vector> = normals
        .iter()
        .map(|normal| Vector::from_iterator(basis.len(), basis.iter().map(|axis| axis.dot(normal))))
        .collect();
    let samples = (MOST_PRODUCTS / (1 + points.len().pow(2) * basis.len())).clamp(256, SAMPLES);

    let mut u = Vector::zeros(basis.len());
    for (index, normal) in normals.iter().enumerate().skip(1) {
        let (mut stream, tail) = (Stream::new(u64::MAX - 1, index as u64), normal::cdf(-points[index].distance));
        let is_outside_earlier = |&sample: &usize| {
            // The distance into the tail is stratified: one sample from each of equally likely slices.
            let depth = -normal::quantile(tail * (sample as f64 + 0.5) / samples as f64);
            stream.fill_normal(u.as_mut_slice());
            u.axpy(depth - normal.dot(&u), normal, 1.0);
            normals[..index].iter().zip(&*points).all(|(earlier, point)| earlier.dot(&u) < point.distance)
        };
        points[index].share = (0..samples).filter(is_outside_earlier).count() as f64 / samples as f64;
    }
}
