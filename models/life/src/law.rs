//! A law's constants as expressions, and the damage that it gives one cycle.

use wearout_model::{Coefficient, Range};
use wearout_proto::InputError;
use wearout_proto::study::{self, Domain, Law, Quantity, TemperatureUnit};

use crate::rainflow::Cycle;

/// J/(mol K).
pub(crate) const GAS_CONSTANT: f64 = 8.314_462_618;
/// eV/K.
const BOLTZMANN: f64 = 8.617_333_262e-5;
/// Paris' law is integrated by Simpson's rule, in the logarithm of the crack's length, on this many panels.
const PANELS: u32 = 64;

/// In the order of [`study::Life::CYCLE`].
pub(crate) fn measures(&Cycle { range, mean, duration, .. }: &Cycle) -> [f64; 5] {
    [range, mean, mean - range / 2.0, mean + range / 2.0, duration]
}

pub(crate) struct Constants {
    pub law: Law,
    pub unit: TemperatureUnit,
    /// Their symbols are the variables, the measures of a cycle, and the length of the crack.
    coefficients: Vec<Coefficient>,
    variables: usize,
}

/// A law at one point of the variables.
pub(crate) struct Evaluator<'c> {
    constants: &'c Constants,
    symbols: Vec<f64>,
    pub values: Vec<f64>,
    /// The constants that change from cycle to cycle.
    varying: Vec<usize>,
}

/// `load^exponent`, and 0 for no load whatever the exponent.
fn power(load: f64, exponent: f64) -> f64 {
    if load > 0.0 { libm::pow(load, exponent) } else { 0.0 }
}

impl Constants {
    pub(crate) fn new(
        key: &str,
        spec: &study::Life,
        variables: &[&str],
        unit: TemperatureUnit,
    ) -> Result<Self, InputError> {
        let symbols = [variables, &study::Life::CYCLE, &[study::Life::CRACK]].concat();
        let compile = |constant: study::Constant| {
            let range = match constant.domain {
                Domain::Any => Range::Any,
                Domain::Negative => Range::Negative,
                Domain::NotNegative => Range::NotNegative,
                Domain::Positive => Range::Positive,
                Domain::Share => Range::Share,
                Domain::Temperature => Range::Temperature(unit),
            };
            let known = match (spec.law, constant.key) {
                (Law::Crack, _) => variables.len(),
                (Law::Paris, "intensity") => symbols.len(),
                _ => symbols.len() - 1,
            };
            let usual = Quantity::Number(constant.default.unwrap_or(f64::NAN));
            let quantity = spec.constants.get(constant.key).unwrap_or(&usual);
            Coefficient::new(format!("{key}.{}", constant.key), quantity, &symbols[..known], known, range)
        };
        let coefficients = spec.law.constants().into_iter().map(compile).collect::<Result<_, _>>()?;
        Ok(Self { law: spec.law, unit, coefficients, variables: variables.len() })
    }

    /// The key of a constant that uses a cycle's duration, if any does.
    pub(crate) fn user_of_duration(&self) -> Option<&str> {
        self.coefficients.iter().find(|coefficient| coefficient.uses(self.variables + 4)).map(Coefficient::key)
    }

    pub(crate) fn at(&self, point: &[f64]) -> Result<Evaluator<'_>, InputError> {
        let symbols = [point, &[f64::NAN; 6]].concat();
        let (mut values, mut varying) = (Vec::new(), Vec::new());
        for (index, coefficient) in self.coefficients.iter().enumerate() {
            let uses = |symbol: usize| coefficient.uses(self.variables + symbol);
            varying.extend(((0..5).any(uses) && !uses(5)).then_some(index));
            values.push(if (0..6).any(uses) { f64::NAN } else { coefficient.at(&symbols)? });
        }
        Ok(Evaluator { constants: self, symbols, values, varying })
    }
}

impl Evaluator<'_> {
    /// The damage of one cycle: the reciprocal of the cycles to failure, and 0 for a cycle of no range.
    pub(crate) fn damage(&mut self, cycle: &Cycle) -> Result<f64, InputError> {
        if cycle.range == 0.0 {
            return Ok(0.0);
        }
        self.formula(cycle).map_err(|mut error| {
            error.cause += &format!(", for the cycle of range {} and mean {}", cycle.range, cycle.mean);
            error
        })
    }

    fn formula(&mut self, cycle: &Cycle) -> Result<f64, InputError> {
        let Constants { law, unit, coefficients, variables } = self.constants;
        self.symbols[*variables..][..5].copy_from_slice(&measures(cycle));
        for &index in &self.varying {
            self.values[index] = coefficients[index].at(&self.symbols)?;
        }
        let (range, kelvin) = (cycle.range, unit.to_kelvin(cycle.mean));
        Ok(match (law, &self.values[..]) {
            (Law::CoffinManson, &[a, exponent]) => power(range, exponent) / a,
            (Law::CoffinMansonStrain | Law::Basquin, &[a, exponent, load]) => power(load, exponent) / a,
            (Law::Paris, &[c, exponent, initial, critical, _]) => {
                c / self.integral_to_failure(exponent, initial, critical)?
            }
            (Law::Held, &[a, alpha, energy]) => {
                libm::exp(-alpha * libm::log(range) - energy / (GAS_CONSTANT * kelvin)) / a
            }
            (Law::CurrentDensity, &[a, exponent, density, current_exponent, electronvolts]) => {
                power(density, current_exponent)
                    * power(range, exponent)
                    * libm::exp(-electronvolts / (BOLTZMANN * kelvin))
                    / a
            }
            (Law::PlasticEnergy, &[critical, energy]) => energy.max(0.0) / critical,
            (Law::EnergyRelease, &[c, exponent, critical, modulus, diameter, half_span, deflection]) => {
                let bending = deflection / (half_span * half_span);
                c * power(0.375 * modulus * diameter * diameter * diameter * bending * bending, exponent) / critical
            }
            (Law::DamageRemoval, &[a, exponent, remaining, force_loss]) => {
                remaining * power(range, exponent) / (a * force_loss)
            }
            (Law::Expression, &[cycles]) => cycles.recip(),
            _ => return Err(InputError::at_key("life", "this law gives no damage for a single cycle")),
        })
    }

    /// The integral of `intensity^-exponent` over the crack's length. It is infinite where the crack stops.
    fn integral_to_failure(&mut self, exponent: f64, initial: f64, critical: f64) -> Result<f64, InputError> {
        let [.., limit, intensity] = &self.constants.coefficients[..] else { return Ok(f64::NAN) };
        if critical <= initial {
            return Err(InputError::at_key(
                limit.key(),
                format!("found {critical}; expected more than initial_crack, {initial}"),
            ));
        }
        let (step, mut sum) = (libm::log(critical / initial) / f64::from(PANELS), 0.0);
        for at in 0..=PANELS {
            let length = initial * libm::exp(step * f64::from(at));
            self.symbols[self.constants.variables + 5] = length;
            let weight = if at == 0 || at == PANELS { 1.0 } else { f64::from(2 + 2 * (at % 2)) };
            sum += weight * length / power(intensity.at(&self.symbols)?, exponent);
        }
        Ok(sum * step / 3.0)
    }

    /// Miner's sum.
    pub(crate) fn total(&mut self, cycles: &[Cycle]) -> Result<f64, InputError> {
        cycles.iter().try_fold(0.0, |sum, cycle| Ok(sum + cycle.count * self.damage(cycle)?))
    }
}
