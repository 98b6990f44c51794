//! Materials and wires, with their properties for heat and for charge.

use wearout_model::Coefficient;
use wearout_proto::InputError;
use wearout_proto::expression::Scalar;

/// What is conducted. Both obey one equation, with a temperature or a potential as its unknown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Carrier {
    Heat,
    Charge,
}

pub(crate) struct Material {
    pub name: String,
    /// Empty if only wires are made of it.
    pub cells: Vec<u32>,
    /// One coefficient, or one along each axis.
    pub conductivity: Vec<Coefficient>,
    /// Likewise, or none for an insulator.
    pub resistivity: Vec<Coefficient>,
    /// The density and the specific heat, for cells of a model in time.
    pub capacity: Vec<Coefficient>,
}

pub(crate) struct Wire {
    pub name: String,
    pub nodes: [u32; 2],
    /// On a refined mesh, each end with each other node of its bond. A point would have no limit to converge to.
    pub bonds: Vec<[u32; 2]>,
    pub material: usize,
    /// In the study's unit of length, as is `length`.
    pub diameter: Coefficient,
    pub length: Coefficient,
}

pub(crate) fn any_uses_temperature(coefficients: &[Coefficient]) -> bool {
    coefficients.iter().any(Coefficient::depends_on_temperature)
}

impl Carrier {
    /// The conductivity that one of [`Material::property`] stands for.
    pub(crate) fn conductivity<S: Scalar>(self, property: &Coefficient, symbols: &[S]) -> Result<S, InputError> {
        property.at(symbols).map(|value| if self == Self::Heat { value } else { S::from(1.0) / value })
    }
}

impl Material {
    pub(crate) fn property(&self, carrier: Carrier) -> &[Coefficient] {
        match carrier {
            Carrier::Heat => &self.conductivity,
            Carrier::Charge => &self.resistivity,
        }
    }

    pub(crate) fn conducts(&self) -> bool {
        !self.resistivity.is_empty()
    }

    /// Along each axis. `symbols` holds the variables and then the temperature.
    pub(crate) fn conductivities<S: Scalar>(&self, carrier: Carrier, symbols: &[S]) -> Result<[S; 3], InputError> {
        let at = |property| carrier.conductivity(property, symbols);
        match self.property(carrier) {
            [x, y, z] => Ok([at(x)?, at(y)?, at(z)?]),
            one => Ok([at(&one[0])?; 3]),
        }
    }

    /// Gives [`Material::conductivities`] at a temperature. Constant ones are evaluated once.
    pub(crate) fn conductivities_by_temperature<S: Scalar>(
        &self,
        carrier: Carrier,
        point: &[S],
    ) -> Result<impl FnMut(S) -> Result<[S; 3], InputError>, InputError> {
        let constant =
            (!any_uses_temperature(self.property(carrier))).then(|| self.conductivities(carrier, point)).transpose()?;
        let (mut symbols, last) = (with_temperature(point), point.len());
        Ok(move |temperature| {
            symbols[last] = temperature;
            constant.map_or_else(|| self.conductivities(carrier, &symbols), Ok)
        })
    }

    /// J/(m3 K).
    pub(crate) fn heat_capacity(&self, symbols: &[f64]) -> Result<f64, InputError> {
        self.capacity.iter().map(|factor| factor.at(symbols)).product()
    }
}

impl Wire {
    /// The nodes of a bond are tied by so many times the wire's conductance.
    const BOND_CONDUCTANCE: f64 = 1e4;

    /// Each two nodes that it joins, with their conductance over the wire's.
    pub(crate) fn links(&self) -> impl Iterator<Item = ([u32; 2], f64)> {
        std::iter::once((self.nodes, 1.0)).chain(self.bonds.iter().map(|&ends| (ends, Self::BOND_CONDUCTANCE)))
    }

    pub(crate) fn temperature<S: Scalar>(&self, temperatures: &[S]) -> S {
        (temperatures[self.nodes[0] as usize] + temperatures[self.nodes[1] as usize]) * 0.5
    }

    /// Its cross-section over its length, in metres.
    pub(crate) fn shape_factor<S: Scalar>(&self, point: &[S], metres: f64) -> Result<S, InputError> {
        let diameter = self.diameter.at(point)?;
        Ok(diameter * diameter * (std::f64::consts::FRAC_PI_4 * metres) / self.length.at(point)?)
    }
}

/// The variables with room for the temperature after them.
pub(crate) fn with_temperature<S: Scalar>(point: &[S]) -> Vec<S> {
    [point, &[0.0.into()]].concat()
}
