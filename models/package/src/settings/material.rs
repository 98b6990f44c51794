//! The keys of a material, and the library that a study may start one from.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, OneOrMore, Quantity, TemperatureUnit};
use wearout_proto::suggestion;

/// Each property may be an expression of the variables and of `T`, the local temperature in the study's unit.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Material {
    /// A material of the library, which gives every mechanical property that is left out here.
    pub base: Option<String>,
    /// In W/(m K): one value, or three for x, y and z.
    pub conductivity: Option<OneOrMore<Quantity>>,
    /// In ohm m: one value, or three. Without it the material carries no current.
    pub resistivity: Option<OneOrMore<Quantity>>,
    /// In kg/m3, for a model in time.
    pub density: Option<Quantity>,
    /// In J/(kg K), for a model in time.
    pub specific_heat: Option<Quantity>,
    /// In Pa: one value, or three for x, y and z.
    pub youngs_modulus: Option<OneOrMore<Quantity>>,
    /// One value; or xy, yz and xz, each for a pull along its first axis.
    pub poisson_ratio: Option<OneOrMore<Quantity>>,
    /// In Pa, of an orthotropic material: xy, yz and xz.
    pub shear_modulus: Option<OneOrMore<Quantity>>,
    /// In 1/K, one value or three: the mean from the stress-free temperature to `T`, and not the slope at `T`.
    pub expansion: Option<OneOrMore<Quantity>>,
    /// A creep law, with its constants.
    pub creep: Option<Creep>,
    /// Yielding, in place of `creep`.
    pub plasticity: Option<Plasticity>,
}

/// The law's constants stand beside `law`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Creep {
    /// By default that of the material's `base`, whose constants then stay unless they are given.
    pub law: Option<CreepLaw>,
    /// The law's own keys.
    #[serde(flatten)]
    pub constants: IndexMap<String, Quantity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CreepLaw {
    Norton,
    Garofalo,
    Anand,
}

/// Von Mises plasticity with linear kinematic hardening.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plasticity {
    /// In Pa.
    pub yield_stress: Quantity,
    /// In Pa: the slope of the stress against the plastic strain.
    pub hardening_modulus: Quantity,
}

impl CreepLaw {
    /// The only one that may be left out.
    pub(crate) const ACTIVATION: &str = "activation_temperature";

    pub(crate) fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Norton | Self::Garofalo => &["a", Self::ACTIVATION, "reference_stress", "exponent"],
            Self::Anand => &["a", Self::ACTIVATION, "xi", "m", "s_hat", "n", "h0", "hardening_exponent", "s0"],
        }
    }
}

/// With `T` in this unit.
pub(crate) fn library(unit: TemperatureUnit) -> IndexMap<String, Material> {
    let text = include_str!("library.toml").replace("kelvin", &format!("(T + {})", unit.to_kelvin(0.0)));
    toml::from_str(&text).expect("a library of materials")
}

/// Empty if it is not given.
pub(crate) fn listed(property: &Option<OneOrMore<Quantity>>) -> &[Quantity] {
    property.as_ref().map_or(&[], OneOrMore::as_slice)
}

impl Material {
    /// Those of heat and of current.
    pub(crate) fn properties(&self) -> impl Iterator<Item = &Quantity> {
        listed(&self.resistivity)
            .iter()
            .chain(listed(&self.conductivity))
            .chain(&self.density)
            .chain(&self.specific_heat)
    }

    pub(crate) fn mechanical_properties(&self) -> impl Iterator<Item = &Quantity> {
        ([&self.youngs_modulus, &self.poisson_ratio, &self.shear_modulus, &self.expansion].into_iter().flat_map(listed))
            .chain(self.creep.iter().flat_map(|creep| creep.constants.values()))
            .chain(self.plasticity.iter().flat_map(|law| [&law.yield_stress, &law.hardening_modulus]))
    }

    /// With what it leaves out taken from `base`. One modulus in place of three makes it isotropic.
    pub(super) fn laid_over(self, mut base: Self) -> Self {
        if listed(&self.youngs_modulus).len() == 1 && base.shear_modulus.take().is_some() {
            base.poisson_ratio = None;
        }
        let creep = match (self.creep, base.creep) {
            (Some(Creep { law, constants }), Some(mut creep)) if law.is_none() || law == creep.law => {
                creep.constants.extend(constants);
                Some(creep)
            }
            (own, of_base) => own.or(of_base.filter(|_| self.plasticity.is_none())),
        };
        Self {
            youngs_modulus: self.youngs_modulus.or(base.youngs_modulus),
            poisson_ratio: self.poisson_ratio.or(base.poisson_ratio),
            shear_modulus: self.shear_modulus.or(base.shear_modulus),
            expansion: self.expansion.or(base.expansion),
            creep,
            ..self
        }
    }

    /// Whether it has all that it needs is checked with the geometry, since only cells need it.
    pub(super) fn check(&self, key: &str, checks: &mut Checks) {
        let axes = "x, y and z";
        for (name, property, order) in [
            ("conductivity", &self.conductivity, axes),
            ("resistivity", &self.resistivity, axes),
            ("youngs_modulus", &self.youngs_modulus, axes),
            ("expansion", &self.expansion, axes),
            ("poisson_ratio", &self.poisson_ratio, "xy, yz and xz"),
            ("shear_modulus", &self.shear_modulus, "xy, yz and xz"),
        ] {
            if let count @ (2 | 4..) = listed(property).len() {
                checks.fault(
                    &format!("{key}.{name}"),
                    format!("found {count} values; expected one, or three for {order}"),
                );
            }
        }
        let is_directed = listed(&self.youngs_modulus).len() > 1 || listed(&self.poisson_ratio).len() > 1;
        if is_directed && self.shear_modulus.is_none() {
            checks.fault(key, "missing key \"shear_modulus\", for xy, yz and xz, which an orthotropic material needs");
        } else if self.shear_modulus.is_some() && (self.creep.is_some() || self.plasticity.is_some()) {
            checks.fault(key, "a material that creeps or yields has one youngs_modulus and no shear_modulus");
        } else if self.creep.is_some() && self.plasticity.is_some() {
            checks.fault(key, "give either creep or plasticity; the law \"anand\" stands for both");
        }
        let (Some(Creep { law, constants }), key) = (&self.creep, format!("{key}.creep")) else { return };
        let Some(keys) = law.map(CreepLaw::keys) else {
            return checks.fault(&key, "missing key \"law\": \"norton\", \"garofalo\" or \"anand\"");
        };
        for given in constants.keys().filter(|given| !keys.contains(&given.as_str())) {
            let hint = suggestion(given, keys.iter().copied());
            checks.fault(&format!("{key}.{given}"), format!("unknown key {given:?} for this law; {hint}"));
        }
        for missing in keys.iter().filter(|&&name| name != CreepLaw::ACTIVATION && !constants.contains_key(name)) {
            checks.fault(&key, format!("missing key {missing:?}"));
        }
    }
}
