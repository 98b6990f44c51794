//! The lifetime laws, and the keys that each takes.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Law {
    /// Coffin-Manson in the range of temperature.
    CoffinManson,
    /// Coffin-Manson in the range of plastic strain.
    CoffinMansonStrain,
    Basquin,
    Paris,
    Held,
    CurrentDensity,
    PlasticEnergy,
    EnergyRelease,
    DamageRemoval,
    /// Any expression of the cycle.
    Expression,
    /// Crack growth in time, with hardening and annealing.
    Crack,
}

/// The values that a constant may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Any,
    Negative,
    NotNegative,
    Positive,
    /// Above 0, and at most 1.
    Share,
    /// In the study's unit.
    Temperature,
}

/// One key of a law.
#[derive(Clone, Copy, Debug)]
pub struct Constant {
    pub key: &'static str,
    pub domain: Domain,
    /// None if the study must give it.
    pub default: Option<f64>,
    /// Whether `fit` frees it unless told otherwise.
    pub is_fitted: bool,
}

const fn given(key: &'static str, domain: Domain) -> Constant {
    Constant { key, domain, default: None, is_fitted: false }
}

const fn fitted(key: &'static str, domain: Domain) -> Constant {
    Constant { is_fitted: true, ..given(key, domain) }
}

const fn usual(key: &'static str, domain: Domain, default: f64) -> Constant {
    Constant { default: Some(default), ..given(key, domain) }
}

impl Law {
    /// In the order in which the solver's formulas take them.
    pub fn constants(self) -> Vec<Constant> {
        use Domain::{Any, Negative, NotNegative, Positive, Share, Temperature};
        let (a, c, exponent) = (fitted("a", Positive), fitted("c", Positive), fitted("exponent", Positive));
        let force_loss = usual("force_loss", Share, 0.5);
        match self {
            Self::CoffinManson => vec![a, exponent],
            Self::CoffinMansonStrain => vec![a, exponent, given("strain", Any)],
            Self::Basquin => vec![a, exponent, given("stress", Any)],
            Self::Paris => {
                vec![
                    c,
                    exponent,
                    given("initial_crack", Positive),
                    given("critical_crack", Positive),
                    given("intensity", Any),
                ]
            }
            Self::Held => vec![a, fitted("alpha", Negative), fitted("activation_energy", Any)],
            Self::CurrentDensity => vec![
                a,
                usual("exponent", Positive, 7.2),
                given("current_density", NotNegative),
                usual("current_exponent", Positive, 2.2),
                usual("activation_ev", Any, 0.58),
            ],
            Self::PlasticEnergy => vec![fitted("critical_energy", Positive), given("energy", Any)],
            Self::EnergyRelease => vec![
                c,
                exponent,
                given("critical_crack", Positive),
                given("modulus", Positive),
                given("diameter", Positive),
                given("half_span", Positive),
                given("deflection", Any),
            ],
            Self::DamageRemoval => vec![a, exponent, given("remaining", NotNegative), force_loss],
            Self::Expression => vec![given("cycles_to_failure", Positive)],
            Self::Crack => vec![
                given("length", Positive),
                given("width", Positive),
                given("cte_mismatch", Positive),
                given("equilibrium_temperature", Temperature),
                usual("damage_coefficient", Positive, 1.0),
                usual("hardening", NotNegative, 0.0),
                usual("hardening_exponent", Positive, 0.5),
                usual("temperature_exponent", Any, 0.0),
                fitted("annealing_rate", NotNegative),
                fitted("activation_energy", NotNegative),
                fitted("growth_rate", NotNegative),
                usual("growth_exponent", Positive, 1.0),
                usual("growth_per_damage", NotNegative, 0.0),
                force_loss,
                usual("initial_force", Positive, 1.0),
            ],
        }
    }
}
