//! The families of distribution, and the sets of keys that each may be given by.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::table::{check_position, with_layout_keys};
use super::{Checks, NumberOrText, TableLayout};

/// Above this a gamma or a beta distribution is as good as normal, and slow to sample.
const LARGEST_SHAPE: f64 = 1e6;

with_layout_keys! {
    /// A random variable. Under `optimise`, each number may be an expression of the design values.
    Distribution {
        /// Its family. With `file` or `values` it may be left out, and samples then stay within the measured values.
        #[serde(default)]
        pub distribution: Family,
        /// The mean of the variable itself, before any truncation.
        #[schema(value_type = Option<NumberOrText>)]
        pub mean: Option<f64>,
        /// Its standard deviation, before any truncation.
        #[schema(value_type = Option<NumberOrText>)]
        pub std: Option<f64>,
        /// The lower end of a uniform, triangular or beta variable. Any other is truncated there.
        #[schema(value_type = Option<NumberOrText>)]
        pub min: Option<f64>,
        /// The upper end, likewise.
        #[schema(value_type = Option<NumberOrText>)]
        pub max: Option<f64>,
        /// With `scale`, in place of `mean` and `std`: of a Weibull or a gamma variable.
        #[schema(value_type = Option<NumberOrText>)]
        pub shape: Option<f64>,
        /// Goes with `shape`.
        #[schema(value_type = Option<NumberOrText>)]
        pub scale: Option<f64>,
        /// With `sigma`, in place of `mean` and `std`: of a lognormal variable.
        #[schema(value_type = Option<NumberOrText>)]
        pub median: Option<f64>,
        /// The standard deviation of a lognormal variable's logarithm.
        #[schema(value_type = Option<NumberOrText>)]
        pub sigma: Option<f64>,
        /// The likeliest value of a triangular variable.
        #[schema(value_type = Option<NumberOrText>)]
        pub mode: Option<f64>,
        /// With `beta`, in place of `mean` and `std`: the first shape parameter of a beta variable.
        #[schema(value_type = Option<NumberOrText>)]
        pub alpha: Option<f64>,
        /// Its second shape parameter.
        #[schema(value_type = Option<NumberOrText>)]
        pub beta: Option<f64>,
        /// Measured values. A named `distribution` takes their mean and standard deviation.
        pub values: Option<Vec<f64>>,
        /// A table of measured values, in place of `values`.
        pub file: Option<String>,
        /// The column of that table, by name or by number from 1. Needed only when more than one could be meant.
        pub column: Option<NumberOrText>,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Family {
    Normal,
    Lognormal,
    Gumbel,
    Weibull,
    Uniform,
    Exponential,
    Triangular,
    Beta,
    Gamma,
    #[default]
    Empirical,
}

impl Family {
    /// Each set of keys that gives it, the usual one first.
    fn key_sets(self) -> &'static [&'static [&'static str]] {
        const MOMENTS: &[&str] = &["mean", "std"];
        const MEASURED: &[&str] = &["values"];
        match self {
            Self::Normal | Self::Gumbel => &[MOMENTS, MEASURED],
            Self::Lognormal => &[MOMENTS, &["median", "sigma"], MEASURED],
            Self::Weibull | Self::Gamma => &[MOMENTS, &["shape", "scale"], MEASURED],
            Self::Uniform => &[&["min", "max"]],
            Self::Exponential => &[&["mean"], MEASURED],
            Self::Triangular => &[&["min", "mode", "max"]],
            Self::Beta => &[MOMENTS, &["alpha", "beta"], MEASURED],
            Self::Empirical => &[MEASURED],
        }
    }
}

fn mean_and_std(values: impl ExactSizeIterator<Item = f64> + Clone) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    [mean, (values.map(|value| (value - mean) * (value - mean)).sum::<f64>() / (count - 1.0)).sqrt()]
}

impl Distribution {
    /// The most measured values. They are part of the study's text.
    pub const MOST_VALUES: usize = 20_000;

    /// A standard normal variable.
    pub fn standard() -> Self {
        Self::by_moments(Family::Normal, [0.0, 1.0], [None; 2])
    }

    pub fn by_moments(distribution: Family, [mean, std]: [f64; 2], [min, max]: [Option<f64>; 2]) -> Self {
        Self { distribution, mean: Some(mean), std: Some(std), min, max, ..Self::default() }
    }

    pub fn bounds(&self) -> [f64; 2] {
        let [low, high] =
            if self.distribution == Family::Beta { [0.0, 1.0] } else { [f64::NEG_INFINITY, f64::INFINITY] };
        [self.min.unwrap_or(low), self.max.unwrap_or(high)]
    }

    pub fn extreme_values(&self) -> [f64; 2] {
        self.values.iter().flatten().fold([f64::NAN; 2], |[low, high], &value| [low.min(value), high.max(value)])
    }

    /// Of a lognormal variable that is not given by its mean: the mean and the standard deviation of its logarithm.
    pub fn log_moments(&self) -> Option<[f64; 2]> {
        let measured = || self.values.as_ref().map(|values| mean_and_std(values.iter().map(|&value| libm::log(value))));
        let given = self.median.zip(self.sigma).map(|(median, sigma)| [libm::log(median), sigma]);
        (self.distribution == Family::Lognormal).then(|| given.or_else(measured)).flatten()
    }

    /// Of a beta variable.
    pub fn shapes(&self) -> [f64; 2] {
        self.alpha.zip(self.beta).map(Into::into).unwrap_or_else(|| {
            let ([mean, std], [low, high]) = (self.mean_and_std(), self.bounds());
            let total = (mean - low) * (high - mean) / (std * std) - 1.0;
            [mean - low, high - mean].map(|distance| total * distance / (high - low))
        })
    }

    /// Before truncation, whichever keys it is given by. NaN if keys are missing.
    pub fn mean_and_std(&self) -> [f64; 2] {
        let [low, high] = self.bounds();
        if let Some([mu, sigma]) = self.log_moments() {
            let mean = libm::exp(mu + sigma * sigma / 2.0);
            return [mean, mean * libm::expm1(sigma * sigma).sqrt()];
        }
        match (self.distribution, self.shape.zip(self.scale), self.alpha.zip(self.beta), &self.values) {
            (.., Some(values)) => mean_and_std(values.iter().copied()),
            (Family::Gamma, Some((shape, scale)), ..) => [shape * scale, shape.sqrt() * scale],
            (_, Some((shape, scale)), ..) => {
                let [first, second] = [1.0, 2.0].map(|order| libm::lgamma(1.0 + order / shape));
                let mean = scale * libm::exp(first);
                [mean, mean * libm::expm1(second - 2.0 * first).sqrt()]
            }
            (_, _, Some((alpha, beta)), _) => {
                let (total, width) = (alpha + beta, high - low);
                [low + width * alpha / total, width * (alpha * beta / (total + 1.0)).sqrt() / total]
            }
            (Family::Uniform, ..) => [low.midpoint(high), (high - low) / 12f64.sqrt()],
            (Family::Triangular, ..) => {
                let (rise, width) = (self.mode.unwrap_or(f64::NAN) - low, high - low);
                [low + (rise + width) / 3.0, ((width * width + rise * rise - rise * width) / 18.0).sqrt()]
            }
            (Family::Exponential, ..) => [self.mean.unwrap_or(f64::NAN); 2],
            _ => [self.mean, self.std].map(|moment| moment.unwrap_or(f64::NAN)),
        }
    }

    pub(crate) fn check(&self, key: &str, checks: &mut Checks) {
        let (before, at) = (checks.faults.len(), |name: &str| format!("{key}.{name}"));
        self.check_keys(key, checks);
        checks.number(&at("std"), self.std, "a number above 0 (write a constant as a number)", |std| std > 0.0);
        let is_positive =
            matches!(self.distribution, Family::Lognormal | Family::Weibull | Family::Exponential | Family::Gamma);
        checks.positive(&at("mean"), self.mean.filter(|_| is_positive));
        for (name, value) in [("scale", self.scale), ("median", self.median), ("sigma", self.sigma)] {
            checks.positive(&at(name), value);
        }
        for (name, value) in [("shape", self.shape), ("alpha", self.alpha), ("beta", self.beta)] {
            checks.number(&at(name), value, "0.01 to 1e6", |shape| (0.01..=LARGEST_SHAPE).contains(&shape));
        }
        let [low, high] = self.bounds();
        checks.number(&at("max"), high, &format!("a number above min, {low}"), |max| max > low);
        checks.number(&at("mode"), self.mode, "a number from min to max", |mode| (low..=high).contains(&mode));
        if let Some(values) = &self.values {
            let (key, [least, most]) = (at(if self.file.is_some() { "file" } else { "values" }), self.extreme_values());
            if !(2..=Self::MOST_VALUES).contains(&values.len()) || least == most {
                let expected = format!("2 to {} that are not all equal", Self::MOST_VALUES);
                checks.fault(&key, format!("found {} values; expected {expected}", values.len()));
            }
            checks.number(&key, Some(least).filter(|_| is_positive), "values above 0", |least| least > 0.0);
        }
        let [mean, std] = self.mean_and_std();
        let shapes = match self.distribution {
            _ if checks.faults.len() > before || mean.is_nan() => return,
            Family::Beta => self.shapes(),
            Family::Gamma => [(mean / std) * (mean / std); 2],
            _ => return,
        };
        if shapes.iter().any(|&shape| shape > LARGEST_SHAPE) {
            checks.fault(key, "it is too narrow to differ from a normal distribution; use that");
        } else if !shapes.iter().all(|&shape| shape >= 0.01) {
            let ends = if self.distribution == Family::Beta { format!(" from {low} to {high}") } else { String::new() };
            checks.fault(key, format!("no such distribution{ends} has a mean of {mean} and a std of {std}"));
        }
    }

    fn check_keys(&self, key: &str, checks: &mut Checks) {
        let measured = if self.file.is_some() { "file" } else { "values" };
        let Self { mean, std, min, max, shape, scale, median, sigma, mode, alpha, beta, .. } = *self;
        let names = ["mean", "std", "min", "max", "shape", "scale", "median", "sigma", "mode", "alpha", "beta"];
        let numbers = [mean, std, min, max, shape, scale, median, sigma, mode, alpha, beta];
        let mut given: Vec<&str> =
            names.into_iter().zip(numbers).filter_map(|(name, value)| value.and(Some(name))).collect();
        given.extend((self.values.is_some() || self.file.is_some()).then_some("values"));
        if self.distribution == Family::Empirical && !given.contains(&"values") {
            return checks.fault(key, "missing key \"distribution\"");
        }
        let sets = self.distribution.key_sets();
        let matches = |set: &&&[&str]| set.iter().filter(|name| given.contains(name)).count();
        let needed = sets.iter().rev().max_by_key(matches).copied().unwrap_or_default();
        let ways: Vec<String> =
            sets.iter().map(|set| set.join(" and ").replace("values", "a file of values")).collect();
        let takes = format!("this distribution is given by {}", ways.join(", or by "));
        for missing in needed.iter().filter(|name| !given.contains(name)) {
            checks.fault(key, format!("missing key {missing:?}; {takes}"));
        }
        let may_truncate = |name: &str| ["min", "max"].contains(&name) && self.distribution != Family::Empirical;
        for unused in given.into_iter().filter(|name| !needed.contains(name) && !may_truncate(name)) {
            let unused = if unused == "values" { measured } else { unused };
            checks.fault(&format!("{key}.{unused}"), format!("not used; {takes}"));
        }
        self.layout().check(key, checks);
        self.column.iter().for_each(|column| check_position(&format!("{key}.column"), column, checks));
        if self.file.is_none() && (self.column.is_some() || self.layout() != TableLayout::default()) {
            checks.fault(key, "column, sheet and the like belong to a file");
        }
    }
}
