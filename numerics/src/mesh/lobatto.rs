//! Lagrange polynomials on the Gauss-Lobatto points of the unit interval, which are also their quadrature points.

pub struct Lobatto {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
    /// `slopes[q][i]` is the derivative of polynomial `i` at point `q`.
    pub slopes: Vec<Vec<f64>>,
}

impl Lobatto {
    /// Of the second order, or else of the third.
    pub(super) fn new(order: usize) -> Self {
        let inner = 0.5 / 5f64.sqrt();
        let (points, weights) = match order {
            2 => (vec![0.0, 0.5, 1.0], [1.0, 4.0, 1.0].map(|weight| weight / 6.0).to_vec()),
            _ => (vec![0.0, 0.5 - inner, 0.5 + inner, 1.0], [1.0, 5.0, 5.0, 1.0].map(|weight| weight / 12.0).to_vec()),
        };
        let mut line = Self { points, weights, slopes: Vec::new() };
        let all = || 0..line.points.len();
        let slopes: Vec<Vec<f64>> =
            all().map(|q| all().map(|i| line.polynomial(i, line.points[q])[1]).collect()).collect();
        line.slopes = slopes;
        line
    }

    /// The value and the derivative at `x` of the polynomial that is 1 at point `index`, and 0 at the others.
    pub fn polynomial(&self, index: usize, x: f64) -> [f64; 2] {
        let others = self.points.iter().enumerate().filter(|(other, _)| *other != index);
        others.fold([1.0, 0.0], |[value, slope], (_, point)| {
            let span = self.points[index] - point;
            [value * (x - point) / span, (slope * (x - point) + value) / span]
        })
    }
}
