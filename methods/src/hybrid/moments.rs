//! Each output's mean and spread over time, from the polynomial through the collocation runs' histories.

use wearout_proto::result::{Histories, OutputHistory};

use super::polynomial::Polynomial;
use super::setup::Hybrid;
use crate::probability::Stream;

/// Moments need far fewer terms than a probability does.
const MOST_TERMS: usize = 300;
/// Only correlated variables need sampling. This many antithetic pairs give a spread to about 0.5 %.
const SAMPLED_PAIRS: usize = 16_384;

impl Hybrid {
    /// `rows` holds every run, as [`Hybrid::row`] lays it out.
    pub(super) fn spread_over_time(&self, polynomial: &Polynomial, terms: usize, rows: &[f64]) -> Option<Histories> {
        polynomial.coefficients.first()?;
        let start = self.response.symbols.len() + self.response.names.len() + 1;
        let collocated = rows.chunks(start + self.instants.len()).filter(|row| row[start - 1].is_nan());
        let mut coefficients: Vec<Vec<f64>> = Vec::new();
        for row in collocated.take(terms.min(MOST_TERMS)).filter(|_| self.instants.len() > 0) {
            coefficients.push(polynomial.surplus(&coefficients, &row[start..]));
        }
        if coefficients.len() < terms.clamp(1, MOST_TERMS) {
            return None;
        }
        let products = self.mean_products(polynomial, coefficients.len());
        let moments = |value: usize| {
            let series: Vec<f64> = coefficients.iter().map(|term| term[value]).collect();
            // The constant is left out, so that a high base temperature costs no digits.
            let weighted = |row: &[f64]| {
                row.iter().zip(&series).skip(1).map(|(product, coefficient)| product * coefficient).sum::<f64>()
            };
            let (shift, square) =
                (weighted(&products[0]), weighted(&products.iter().map(|row| weighted(row)).collect::<Vec<_>>()));
            (series[0] + shift, (square - shift * shift).max(0.0).sqrt())
        };
        self.instants.report(|values| {
            let (mean, std) = values.map(moments).unzip();
            OutputHistory::Spread { mean, std }
        })
    }

    /// The Gram matrix of the first `count` basis functions.
    fn mean_products(&self, polynomial: &Polynomial, count: usize) -> Vec<Vec<f64>> {
        let joint = &self.response.joint;
        if !joint.is_correlated() {
            let by_axis: Vec<_> = polynomial.axes.iter().map(|axis| axis.products(joint)).collect();
            let degrees: Vec<_> = (0..count).map(|term| polynomial.degrees(term)).collect();
            let mean = |a: &[usize], b: &[usize]| {
                by_axis.iter().zip(a.iter().zip(b)).map(|(axis, (&a, &b))| axis[a][b]).product()
            };
            return degrees.iter().map(|a| degrees.iter().map(|b| mean(a, b)).collect()).collect();
        }
        let (mut means, mut u) = (vec![vec![0.0; count]; count], vec![0.0; joint.random().len()]);
        let mut stream = Stream::new(self.seed, u64::MAX);
        for draw in 0..2 * SAMPLED_PAIRS {
            if draw % 2 == 0 {
                stream.fill_normal(&mut u)
            } else {
                u.iter_mut().for_each(|u| *u = -*u)
            }
            let basis = polynomial.basis(&self.coordinates(&joint.point(&u)), count);
            for (row, share) in
                means.iter_mut().zip(basis.iter().map(|basis_value| basis_value / (2 * SAMPLED_PAIRS) as f64))
            {
                row.iter_mut().zip(&basis).for_each(|(mean, other)| *mean += share * other);
            }
        }
        means
    }
}
