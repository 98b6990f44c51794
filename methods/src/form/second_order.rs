//! The probability beyond a paraboloid, by the formulas of Breitung, Hohenbichler and Tvedt.

use wearout_proto::expression::Complex;

use crate::probability::normal;

/// As a factor 1 + beta * curvature nears 0 the formulas grow without bound, and the truth does not.
const LEAST_FACTOR: f64 = 0.05;

/// Breitung's, if `scale` is the limit's distance from the origin.
pub(super) fn factor(scale: f64, curvatures: &[f64]) -> Option<f64> {
    let factors = curvatures.iter().map(|curvature| 1.0 + scale * curvature);
    factors.map(|factor| (factor > LEAST_FACTOR).then(|| factor.sqrt().recip())).product()
}

/// The three formulas' probabilities, for a limit at `distance` from the origin. None where one does not hold.
pub(super) fn probabilities(distance: f64, curvatures: &[f64]) -> [Option<f64>; 3] {
    let product = |scale: f64| factor(scale, curvatures);
    let (tail, density) = (normal::cdf(-distance), normal::density(distance));
    let tvedt = product(distance).zip(product(distance + 1.0)).map(|(at, further)| {
        let aside: Complex =
            curvatures.iter().map(|curvature| (1.0 + Complex::new(distance, 1.0) * curvature).sqrt().inv()).product();
        tail * at + (distance * tail - density) * (at - further + (distance + 1.0) * (at - aside.re))
    });
    [product(distance).map(|factor| tail * factor), product(density / tail).map(|factor| tail * factor), tvedt]
        .map(|probability| probability.filter(|probability| (0.0..=1.0).contains(probability)))
}
