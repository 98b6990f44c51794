//! Heat that crosses a surface by a law of its temperature: radiation, a contact, and any convection that is no fixed
//! matrix. Each is integrated anew, point by point, for each temperature.

use wearout_model::Coefficient;
use wearout_numerics::fem::SpectralCell;
use wearout_numerics::mesh::{Face, Mesh};
use wearout_numerics::probe::weighted_sum;
use wearout_proto::InputError;
use wearout_proto::expression::{Complex, Scalar};
use wearout_proto::study::TemperatureUnit;

use crate::equations;
use crate::sizes::{Gaps, Sizes, Stretch};

/// Small enough that a complex step gives a derivative to the last bit.
pub(crate) const TINY_STEP: f64 = 1e-40;

pub(crate) enum Law {
    Convection { h: Coefficient, ambient: Coefficient },
    Radiation { emissivity: Coefficient, ambient: Coefficient, unit: TemperatureUnit },
    Contact { resistance: Coefficient },
}

pub(crate) struct Film {
    pub law: Law,
    /// Empty for a contact.
    pub faces: Vec<Face>,
    points: Vec<Point>,
    /// The nodes of each point in turn, with their shape functions there. Those beyond a contact are negative.
    shapes: Vec<(u32, f64)>,
}

struct Point {
    area: f64,
    gaps: Gaps,
    /// Of its entries in `shapes`.
    end: u32,
}

/// Hands `visit` the area and the shape functions of each of a face's quadrature points.
pub(crate) fn integrate(mesh: &Mesh, face: Face, is_lumped: bool, mut visit: impl FnMut(f64, &[(u32, f64)])) {
    if let Some(cell) = SpectralCell::new(mesh, face.cell) {
        return cell.weights(Some(face.side), |node, area| visit(area, &[(node, 1.0)]));
    }
    mesh.integrate_face(face, |point| {
        let shapes = point.nodes.iter().copied().zip(point.values.iter().copied()).filter(|(_, value)| *value != 0.0);
        match is_lumped {
            true => shapes.for_each(|(node, value)| visit(point.weight * value, &[(node, 1.0)])),
            false => visit(point.weight, &shapes.collect::<Vec<_>>()),
        }
    });
}

impl Law {
    /// The coefficient that scales the flux, and the temperature of the surroundings unless it is a contact.
    pub(crate) fn coefficients(&self) -> (&Coefficient, Option<&Coefficient>) {
        match self {
            Self::Convection { h: strength, ambient } | Self::Radiation { emissivity: strength, ambient, .. } => {
                (strength, Some(ambient))
            }
            Self::Contact { resistance } => (resistance, None),
        }
    }

    /// Gives the W/m2 that leave at a temperature, or at a jump across a contact.
    fn flux<S: Scalar>(&self, point: &[S]) -> Result<impl FnMut(S) -> Result<S, InputError>, InputError> {
        let ((strength, ambient), mut symbols) = (self.coefficients(), [point, &[0.0.into()]].concat());
        let constant = (!strength.depends_on_temperature()).then(|| strength.at(point)).transpose()?;
        let (ambient, last) = (ambient.map_or(Ok(S::from(0.0)), |ambient| ambient.at(point))?, point.len());
        Ok(move |temperature: S| {
            symbols[last] = temperature;
            let value = constant.map_or_else(|| strength.at(&symbols), Ok)?;
            match self {
                Self::Convection { .. } => Ok(equations::convected(value, temperature, ambient)),
                Self::Contact { .. } => Ok(equations::across_contact(value, temperature)),
                Self::Radiation { unit, .. } if unit.to_kelvin(temperature.real()) < 0.0 => {
                    Err(InputError::at_key(strength.key(), "a radiating face is below absolute zero"))
                }
                Self::Radiation { unit, .. } => {
                    let zero = S::from(unit.to_kelvin(0.0));
                    Ok(equations::radiated(value, temperature + zero, ambient + zero))
                }
            }
        })
    }
}

impl Film {
    /// With no point yet.
    pub(crate) fn new(law: Law) -> Self {
        Self { law, faces: Vec::new(), points: Vec::new(), shapes: Vec::new() }
    }

    pub(crate) fn on(law: Law, faces: Vec<Face>, mesh: &Mesh, sizes: &Sizes, is_lumped: bool) -> Self {
        let mut film = Self::new(law);
        for &face in &faces {
            integrate(mesh, face, is_lumped, |area, shapes| film.push(area, sizes.of(face.cell, Some(face)), shapes));
        }
        Self { faces, ..film }
    }

    pub(crate) fn push(&mut self, area: f64, gaps: Gaps, shapes: &[(u32, f64)]) {
        self.shapes.extend(shapes);
        self.points.push(Point { area, gaps, end: self.shapes.len() as u32 });
    }

    fn points(&self) -> impl Iterator<Item = (&Point, &[(u32, f64)])> {
        self.points.iter().scan(0, |start, point| {
            Some((point, &self.shapes[std::mem::replace(start, point.end as usize)..point.end as usize]))
        })
    }

    pub(crate) fn is_contact(&self) -> bool {
        matches!(self.law, Law::Contact { .. })
    }

    pub(crate) fn is_nonlinear(&self) -> bool {
        matches!(self.law, Law::Radiation { .. }) || self.law.coefficients().0.depends_on_temperature()
    }

    pub(crate) fn matters(&self, only: Option<usize>) -> bool {
        let (strength, ambient) = self.law.coefficients();
        strength.matters(only) || ambient.is_some_and(|ambient| ambient.matters(only))
    }

    /// Hands `add` the matrix at the means, for a conductance of 1 W/(m2 K).
    pub(crate) fn unit_matrix(&self, mut add: impl FnMut([u32; 2], f64)) {
        self.points().for_each(|(point, shapes)| outer_product(shapes, point.area, &mut add));
    }

    pub(crate) fn add_inflow<S: Scalar>(
        &self,
        (point, stretch): (&[S], &Stretch<S>),
        temperatures: &[S],
        inflow: &mut [S],
    ) -> Result<(), InputError> {
        let mut flux = self.law.flux(point)?;
        for (Point { area, gaps, .. }, shapes) in self.points() {
            let watts = flux(weighted_sum(shapes, temperatures))? * stretch.measure(*gaps) * -area;
            shapes.iter().for_each(|&(node, value)| inflow[node as usize] += watts * value);
        }
        Ok(())
    }

    /// Hands `add` the derivatives of what leaves. Where the flux falls as the face warms, they are negative:
    /// `is_falling` asks for those alone, or else for the rest, which a positive definite matrix can hold.
    pub(crate) fn add_tangent(
        &self,
        (point, stretch): (&[f64], &Stretch<f64>),
        temperatures: &[f64],
        is_falling: bool,
        mut add: impl FnMut([u32; 2], f64),
    ) -> Result<(), InputError> {
        /// W/(m2 K). The matrix has at least this, so that it is regular where a coefficient is zero at first.
        const LEAST: f64 = 1e-3;
        let point: Vec<Complex> = point.iter().map(Complex::from).collect();
        let (mut flux, least) = (self.law.flux(&point)?, if self.is_nonlinear() { LEAST } else { 0.0 });
        for (Point { area, gaps, .. }, shapes) in self.points() {
            let slope = flux(Complex::new(weighted_sum(shapes, temperatures), TINY_STEP))?.im / TINY_STEP;
            let slope = if is_falling { (slope - least).min(0.0) } else { slope.max(least) };
            outer_product(shapes, slope * area * stretch.measure(*gaps), &mut add);
        }
        Ok(())
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Point>() * self.points.len() + 16 * self.shapes.len()
    }
}

fn outer_product(shapes: &[(u32, f64)], factor: f64, mut add: impl FnMut([u32; 2], f64)) {
    for &(row, test) in shapes {
        shapes.iter().for_each(|&(column, trial)| add([row, column], factor * test * trial));
    }
}
