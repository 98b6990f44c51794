//! One variable's distribution, as a map from a standard normal number to its value.

use std::f64::consts::PI;

use wearout_proto::study::{Distribution, Family};

use super::{exponential, normal};
use crate::statistics::bisect;

const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// The probabilities below and above a point. Each is computed by itself, so the smaller is accurate.
#[derive(Clone, Copy, Debug)]
struct Tails {
    below: f64,
    above: f64,
}

impl Tails {
    fn of_normal(u: f64) -> Self {
        let small = normal::cdf(-u.abs());
        if u < 0.0 { Self { below: small, above: 1.0 - small } } else { Self { below: 1.0 - small, above: small } }
    }

    /// The tails for which `above` is `exp(-hazard)`.
    fn of_hazard(hazard: f64) -> Self {
        Self { below: -libm::expm1(-hazard), above: libm::exp(-hazard) }
    }

    fn mirrored(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    fn normal(self) -> f64 {
        if self.below < self.above { normal::quantile(self.below) } else { -normal::quantile(self.above) }
    }

    fn hazard(self) -> f64 {
        if self.below < self.above { -libm::log1p(-self.below) } else { -libm::log(self.above) }
    }
}

#[derive(Clone, Copy, Debug)]
enum Law {
    Normal { mean: f64, std: f64 },
    Lognormal { mu: f64, sigma: f64 },
    Gumbel { mode: f64, scale: f64 },
    Weibull { scale: f64, inverse_shape: f64 },
    Exponential { mean: f64 },
    Uniform { min: f64, max: f64 },
}

impl Law {
    fn new(family: Family, mean: f64, std: f64, [min, max]: [f64; 2]) -> Self {
        let ln_second_moment = libm::log1p((std / mean) * (std / mean));
        match family {
            Family::Normal => Self::Normal { mean, std },
            Family::Lognormal => {
                Self::Lognormal { mu: libm::log(mean) - ln_second_moment / 2.0, sigma: ln_second_moment.sqrt() }
            }
            Family::Gumbel => {
                let scale = std * 6f64.sqrt() / PI;
                Self::Gumbel { mode: mean - EULER_GAMMA * scale, scale }
            }
            Family::Weibull => {
                let inverse_shape = bisect(0.0, 1e3, |t| weibull_ln_second_moment(t) < ln_second_moment);
                Self::Weibull { scale: mean / libm::tgamma(1.0 + inverse_shape), inverse_shape }
            }
            Family::Exponential => Self::Exponential { mean },
            Family::Uniform => Self::Uniform { min, max },
        }
    }

    fn tails(self, x: f64) -> Tails {
        match self {
            Self::Normal { mean, std } => Tails::of_normal((x - mean) / std),
            Self::Lognormal { mu, sigma } => Tails::of_normal((libm::log(x.max(0.0)) - mu) / sigma),
            Self::Gumbel { mode, scale } => Tails::of_hazard(libm::exp((mode - x) / scale)).mirrored(),
            Self::Weibull { scale, inverse_shape } => {
                Tails::of_hazard(libm::pow(x.max(0.0) / scale, inverse_shape.recip()))
            }
            Self::Exponential { mean } => Tails::of_hazard(x.max(0.0) / mean),
            Self::Uniform { min, max } => Tails { below: (x - min) / (max - min), above: (max - x) / (max - min) },
        }
    }

    fn quantile(self, tails: Tails) -> f64 {
        match self {
            Self::Normal { .. } | Self::Lognormal { .. } => self.at(tails.normal()),
            Self::Gumbel { mode, scale } => mode - scale * libm::log(tails.mirrored().hazard()),
            Self::Weibull { scale, inverse_shape } => scale * libm::pow(tails.hazard(), inverse_shape),
            Self::Exponential { mean } => mean * tails.hazard(),
            Self::Uniform { min, max } if tails.below < tails.above => min + (max - min) * tails.below,
            Self::Uniform { min, max } => max - (max - min) * tails.above,
        }
    }

    #[inline]
    fn at(self, u: f64) -> f64 {
        match self {
            Self::Normal { mean, std } => mean + std * u,
            Self::Lognormal { mu, sigma } => libm::exp(mu + sigma * u),
            _ => self.quantile(Tails::of_normal(u)),
        }
    }
}

/// `ln(E[x^2] / E[x]^2)` of a Weibull variable of shape `1 / t`. It rises with `t`.
fn weibull_ln_second_moment(t: f64) -> f64 {
    const ZETA_3: f64 = 1.202_056_903_159_594;
    if t < 1e-5 {
        t * t * (PI * PI / 6.0 - 2.0 * ZETA_3 * t)
    } else {
        libm::lgamma(1.0 + 2.0 * t) - 2.0 * libm::lgamma(1.0 + t)
    }
}

#[derive(Clone, Copy, Debug)]
struct Truncation {
    bounds: [f64; 2],
    /// The law's probability below the lower bound and above the upper one.
    cut: Tails,
    kept: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Marginal {
    law: Law,
    truncation: Option<Truncation>,
    untruncated_mean: f64,
}

impl Marginal {
    /// `spec` has passed the study's checks, so each parameter that its family needs is there.
    pub(super) fn new(spec: &Distribution) -> Result<Self, String> {
        let bounds = [spec.min.unwrap_or(f64::NEG_INFINITY), spec.max.unwrap_or(f64::INFINITY)];
        let mean = spec.mean.unwrap_or(bounds[0].midpoint(bounds[1]));
        let law = Law::new(spec.distribution, mean, spec.std.unwrap_or(0.0), bounds);
        let mut marginal = Self { law, truncation: None, untruncated_mean: mean };
        if spec.distribution != Family::Uniform && (spec.min.is_some() || spec.max.is_some()) {
            let [low, high] = bounds.map(|bound| law.tails(bound));
            let kept = if high.below < low.above { high.below - low.below } else { low.above - high.above };
            if kept.is_nan() || kept < 1e-200 {
                return Err("min and max leave none of the distribution".to_owned());
            }
            marginal.truncation = Some(Truncation { bounds, cut: Tails { below: low.below, above: high.above }, kept });
        }
        let [least, greatest] = [-12.0, 12.0].map(|u| marginal.at(u));
        if least.is_finite() && greatest.is_finite() && least < greatest {
            Ok(marginal)
        } else {
            Err("the spread is too large or too small for floating-point numbers".to_owned())
        }
    }

    /// The value with the same probability below it as the standard normal number `u`.
    #[inline]
    pub(super) fn at(&self, u: f64) -> f64 {
        let Some(Truncation { bounds, cut, kept }) = self.truncation else { return self.law.at(u) };
        let inner = Tails::of_normal(u);
        let outer = Tails { below: cut.below + kept * inner.below, above: cut.above + kept * inner.above };
        self.law.quantile(outer).clamp(bounds[0], bounds[1])
    }

    /// [`Marginal::at`] for each value of a column.
    pub(super) fn apply(&self, column: &mut [f64]) {
        match (self.law, self.truncation) {
            (Law::Normal { mean, std }, None) => column.iter_mut().for_each(|u| *u = mean + std * *u),
            (Law::Lognormal { mu, sigma }, None) => exponential::of_linear(mu, sigma, column),
            _ => column.iter_mut().for_each(|u| *u = self.at(*u)),
        }
    }

    /// Half the distance between the values at -1 and 1, which for a normal variable is its `std`.
    pub(super) fn spread(&self) -> f64 {
        (self.at(1.0) - self.at(-1.0)) / 2.0
    }

    /// The derivative of [`Marginal::at`].
    pub(super) fn slope(&self, u: f64) -> f64 {
        const STEP: f64 = 1e-4;
        match (self.law, self.truncation) {
            (Law::Normal { std, .. }, None) => std,
            (Law::Lognormal { sigma, .. }, None) => sigma * self.at(u),
            _ => (self.at(u + STEP) - self.at(u - STEP)) / (2.0 * STEP),
        }
    }

    /// How the value at `u` moves with the stated `mean` and `std`. A uniform variable shifts and
    /// widens as a whole; an exponential one has no `std` of its own.
    pub(super) fn parameter_slopes(spec: &Distribution, u: f64) -> [Option<f64>; 2] {
        if spec.distribution == Family::Uniform {
            return [Some(1.0), Some(3f64.sqrt() * (2.0 * normal::cdf(u) - 1.0))];
        }
        let step = 1e-4 * spec.std.or(spec.mean).unwrap_or_default();
        let slope = |moved: &dyn Fn(f64) -> Distribution| {
            Some((Self::new(&moved(step)).ok()?.at(u) - Self::new(&moved(-step)).ok()?.at(u)) / (2.0 * step))
        };
        [
            slope(&|by| Distribution { mean: spec.mean.map(|mean| mean + by), ..*spec }),
            spec.std.and_then(|std| slope(&|by| Distribution { std: Some(std + by), ..*spec })),
        ]
    }

    /// The mean after truncation. The trapezoidal rule converges geometrically under a Gaussian weight.
    pub(super) fn mean(&self) -> f64 {
        if self.truncation.is_none() {
            return self.untruncated_mean;
        }
        let nodes = (-384..=384).map(|step| f64::from(step) / 32.0).map(|u| (u, libm::exp(-u * u / 2.0)));
        let median = self.at(0.0);
        let (sum, weights) =
            nodes.fold((0.0, 0.0), |(sum, weights), (u, w)| (sum + w * (self.at(u) - median), weights + w));
        median + sum / weights
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const BY_MEAN_AND_STD: [Family; 4] = [Family::Normal, Family::Lognormal, Family::Gumbel, Family::Weibull];

    fn marginal(
        distribution: Family,
        mean: f64,
        std: f64,
        min: Option<f64>,
        max: Option<f64>,
    ) -> Result<Marginal, String> {
        Marginal::new(&Distribution { distribution, mean: Some(mean), std: Some(std), min, max })
    }

    fn expectation(function: impl Fn(f64) -> f64) -> f64 {
        let nodes = (-1200..=1200).map(|step| f64::from(step) / 100.0);
        nodes.map(|u| function(u) * (-u * u / 2.0).exp()).sum::<f64>() / 100.0 / (2.0 * PI).sqrt()
    }

    #[test]
    fn far_tails_match_closed_forms() {
        let tail = 1.128_588_405_953_84e-19_f64;
        let exponential = marginal(Family::Exponential, 2.0, 0.0, None, None).unwrap();
        assert!((exponential.at(9.0) / (-2.0 * tail.ln()) - 1.0).abs() < 1e-13);
        assert!((exponential.at(-9.0) / (2.0 * tail) - 1.0).abs() < 1e-13);
        let uniform = marginal(Family::Uniform, 0.0, 0.0, Some(-3.0), Some(0.0)).unwrap();
        assert!((uniform.at(9.0) / (-3.0 * tail) - 1.0).abs() < 1e-13);
        // Mode 0 and scale 1: the upper tail is exp(-x), which tells maxima from minima.
        let gumbel = marginal(Family::Gumbel, EULER_GAMMA, PI / 6f64.sqrt(), None, None).unwrap();
        assert!((gumbel.at(9.0) + tail.ln()).abs() < 1e-12);
    }

    #[test]
    fn truncated_means_match_closed_forms() {
        let half_normal = marginal(Family::Normal, 0.0, 1.0, Some(0.0), None).unwrap();
        assert!((half_normal.mean() - (2.0 / PI).sqrt()).abs() < 1e-12);
        let far_tail = marginal(Family::Normal, 0.0, 1.0, Some(10.0), None).unwrap();
        assert!((far_tail.mean() - (-50f64).exp() / (2.0 * PI).sqrt() / normal::cdf(-10.0)).abs() < 1e-11);
        let memoryless = marginal(Family::Exponential, 2.0, 0.0, Some(100.0), None).unwrap();
        assert!((memoryless.mean() - 102.0).abs() < 1e-11);
    }

    #[test]
    fn impossible_distributions_are_refused() {
        assert!(marginal(Family::Lognormal, 1.0, 1.0, None, Some(-1.0)).unwrap_err().contains("leave none"));
        assert!(marginal(Family::Normal, 0.0, 1.0, Some(50.0), None).unwrap_err().contains("leave none"));
        assert!(marginal(Family::Normal, 0.0, 1e308, None, None).unwrap_err().contains("too large"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_family_has_the_stated_mean_and_std(family in 0..4usize, decade in -9.0..9.0f64, spread in -6.0..0.5f64) {
            let (mean, std) = (10f64.powf(decade), 10f64.powf(decade + spread));
            let marginal = marginal(BY_MEAN_AND_STD[family], mean, std, None, None).unwrap();
            prop_assert!((expectation(|u| marginal.at(u) - mean) / std).abs() < 1e-7);
            prop_assert!((expectation(|u| (marginal.at(u) - mean).powi(2)).sqrt() / std - 1.0).abs() < 1e-6);
        }

        #[test]
        fn truncation_rescales_the_distribution_function(
            family in 0..4usize, min in 5.0..12.0f64, width in 0.1..9.0f64, u in -5.0..5.0f64,
        ) {
            let truncated = marginal(BY_MEAN_AND_STD[family], 10.0, 2.0, Some(min), Some(min + width)).unwrap();
            let whole = marginal(BY_MEAN_AND_STD[family], 10.0, 2.0, None, None).unwrap();
            let below = |x: f64| normal::cdf(bisect(-30.0, 30.0, |u| whole.at(u) < x));
            let share = (below(truncated.at(u)) - below(min)) / (below(min + width) - below(min));
            prop_assert!((share - normal::cdf(u)).abs() < 1e-9);
        }
    }
}
