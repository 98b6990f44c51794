//! Black's equation, with current crowding and Joule heating, for the median life of one bump.

use std::f64::consts::{LN_10, PI, SQRT_2};
use std::ops::RangeInclusive;

use wearout_formats::table::Source;
use wearout_formats::voltspot::floorplan::Floorplan;
use wearout_formats::voltspot::temperatures;
use wearout_proto::study::TemperatureUnit;
use wearout_proto::{Files, InputError};

use crate::settings::{self, BumpTemperature, CoolingStack};

const BOLTZMANN_EV_PER_K: f64 = 8.617_333_262e-5;
/// Chips run between these. Outside them, the number was probably meant in the other unit.
pub(crate) const PLAUSIBLE_K: RangeInclusive<f64> = 210.0..=520.0;
pub(crate) const KEY: &str = "model.electromigration";

pub(crate) enum Temperatures {
    /// Kelvin.
    Uniform(f64),
    /// Kelvin, for each block.
    OfBlocks(Vec<f64>),
    Computed(CoolingStack),
}

pub(crate) struct Electromigration {
    /// The logarithm of the median life at one ampere, without the Arrhenius factor.
    ln_prefactor: f64,
    activation_ev: f64,
    joule_heating: f64,
    pub temperatures: Temperatures,
    pub unit: TemperatureUnit,
    pub exponent: f64,
    pub sigma: f64,
}

impl Electromigration {
    pub(crate) fn new(
        spec: &settings::Electromigration,
        unit: TemperatureUnit,
        bump_diameter: f64,
        (floorplan, files): (&Floorplan, &Files),
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let mut kelvin = |key: &str, temperature: f64| {
            if !PLAUSIBLE_K.contains(&unit.to_kelvin(temperature)) {
                warnings.push(format!(
                    "{KEY}.{key} is {temperature} {unit:?}, which is unlikely for a chip; check units.temperature"
                ));
            }
            unit.to_kelvin(temperature)
        };
        let tested = spec.measured.map(|test| (test, kelvin("measured.temperature", test.temperature)));
        let (typical, temperatures) = match &spec.temperature {
            BumpTemperature::Uniform(temperature) => {
                let kelvin = kelvin("temperature", *temperature);
                (kelvin, Temperatures::Uniform(kelvin))
            }
            BumpTemperature::File(name) => {
                let kelvins = temperatures::read(&Source::open(name, files, warnings)?, floorplan)?;
                (kelvins[0], Temperatures::OfBlocks(kelvins))
            }
            BumpTemperature::Computed(stack) => {
                (kelvin("temperature.ambient", stack.ambient), Temperatures::Computed(stack.clone()))
            }
        };
        let mut law = Self {
            ln_prefactor: 0.0,
            activation_ev: spec.activation_ev.unwrap_or(0.8),
            joule_heating: spec.joule_heating.unwrap_or(40.0),
            temperatures,
            unit,
            exponent: spec.exponent.unwrap_or(1.8),
            sigma: spec.sigma.unwrap_or(0.5),
        };
        law.ln_prefactor = match (tested, spec.a) {
            (Some((test, kelvin)), _) => {
                libm::log(test.median_life) + law.exponent * libm::log(test.current) - law.ln_median_life(kelvin)
            }
            (None, Some(a)) => {
                let area = PI * bump_diameter * bump_diameter / 4.0;
                libm::log(a) - law.exponent * libm::log(spec.crowding.unwrap_or(10.0) / area)
            }
            (None, None) => return Err(InputError::at_key(KEY, "missing key \"a\" or \"measured\"")),
        };
        // Lives are squared for their spread.
        if !(-200.0..200.0).contains(&law.ln_median_life(typical)) {
            let power = (law.ln_median_life(typical) / LN_10).round();
            return Err(InputError::at_key(
                KEY,
                format!("a bump would live 1e{power} at 1 A; check the constants' units"),
            ));
        }
        Ok(law)
    }

    /// At one ampere.
    pub(crate) fn ln_median_life(&self, kelvin: f64) -> f64 {
        self.ln_prefactor + self.activation_ev / (BOLTZMANN_EV_PER_K * (kelvin + self.joule_heating))
    }

    pub(crate) fn median_life(&self, amperes: f64, kelvin: f64) -> f64 {
        libm::exp(self.ln_median_life(kelvin) - self.exponent * libm::log(amperes))
    }

    /// The mean of the shortest of lognormal lives with these medians, by the trapezoidal rule in log time.
    pub(crate) fn mean_of_first(&self, medians: impl Iterator<Item = f64>) -> f64 {
        let (logarithms, sigma): (Vec<f64>, _) = (medians.map(libm::log).collect(), self.sigma);
        let start = logarithms.iter().copied().fold(f64::INFINITY, f64::min) - 9.0 * sigma;
        let step = sigma.min(2.0) / 16.0;
        let integrand = |index: usize| {
            let at = start + index as f64 * step;
            let survivals = logarithms.iter().map(|median| 0.5 * libm::erfc((at - median) / (sigma * SQRT_2)));
            libm::exp(at) * survivals.product::<f64>()
        };
        // Before the start every bump survives, and the terms are a geometric series.
        let before = libm::exp(start) / libm::expm1(step);
        step * (before + (0..((18.0 + sigma) * sigma / step) as usize).map(integrand).sum::<f64>())
    }
}
