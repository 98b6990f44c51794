//! Black's equation, with current crowding and Joule heating, for the median life of one bump.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use wearout_proto::InputError;
use wearout_proto::study::{self, TemperatureUnit};

const BOLTZMANN_EV_PER_K: f64 = 8.617_333_262e-5;
/// Chips run between these. Outside them, the number was probably meant in the other unit.
const PLAUSIBLE_K: RangeInclusive<f64> = 210.0..=520.0;
const KEY: &str = "model.electromigration";

#[derive(Clone, Copy)]
pub(super) struct Electromigration {
    /// The logarithm of the median life at one ampere.
    ln_median_life: f64,
    pub exponent: f64,
    pub sigma: f64,
}

impl Electromigration {
    pub(super) fn new(
        spec: &study::Electromigration,
        unit: TemperatureUnit,
        bump_diameter: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let exponent = spec.exponent.unwrap_or(1.8);
        let mut ln_arrhenius = |key: &str, temperature: f64| {
            let kelvin = unit.to_kelvin(temperature);
            if !PLAUSIBLE_K.contains(&kelvin) {
                warnings.push(format!(
                    "{KEY}.{key} is {temperature} {unit:?}, which is unlikely for a chip; check units.temperature"
                ));
            }
            spec.activation_ev.unwrap_or(0.8) / (BOLTZMANN_EV_PER_K * (kelvin + spec.joule_heating.unwrap_or(40.0)))
        };
        let ln_prefactor = match (spec.measured, spec.a) {
            (Some(test), _) => {
                libm::log(test.median_life) + exponent * libm::log(test.current)
                    - ln_arrhenius("measured.temperature", test.temperature)
            }
            (None, Some(a)) => {
                let area = PI * bump_diameter * bump_diameter / 4.0;
                libm::log(a) - exponent * libm::log(spec.crowding.unwrap_or(10.0) / area)
            }
            (None, None) => return Err(InputError::at_key(KEY, "missing key \"a\" or \"measured\"")),
        };
        let ln_median_life = ln_prefactor + ln_arrhenius("temperature", spec.temperature);
        // Lives are squared for their spread.
        if !(-200.0..200.0).contains(&ln_median_life) {
            let power = (ln_median_life / std::f64::consts::LN_10).round();
            return Err(InputError::at_key(
                KEY,
                format!("a bump would live 1e{power} at 1 A; check the constants' units"),
            ));
        }
        Ok(Self { ln_median_life, exponent, sigma: spec.sigma.unwrap_or(0.5) })
    }

    pub(super) fn median_life(&self, amperes: f64) -> f64 {
        libm::exp(self.ln_median_life - self.exponent * libm::log(amperes))
    }
}
