//! What can be seen to be wrong with a whole package before any solve.

use std::collections::{BTreeMap, BTreeSet};

use wearout_numerics::mesh::Face;
use wearout_numerics::mesh::vector::distance;
use wearout_proto::InputError;

use crate::film::Law;
use crate::problem::{Part, Problem};
use crate::settings;

/// Beyond this ratio of resistivities, rounding swamps the current through the poorer conductor.
const WIDEST_CONTRAST: f64 = 1e13;

impl Problem {
    /// Checks the model at the nominal point, and adds its warnings.
    pub(crate) fn validate(&mut self, spec: &settings::Package) -> Result<(), InputError> {
        self.parts = self.find_parts();
        let point = self.nominal_point.clone();
        self.check_heat_paths(&point)?;
        let given =
            self.given_temperatures().map(|temperature| temperature.at(&point)).collect::<Result<Vec<_>, _>>()?;
        let values = [point.clone(), vec![self.first_guess()?.into_iter().fold(f64::MIN, f64::max)]].concat();
        let properties =
            self.materials.iter().flat_map(|material| material.conductivity.iter().chain(&material.capacity));
        (properties.chain(self.convection.iter().map(|entry| &entry.h)))
            .chain(self.films.iter().map(|film| film.law.coefficients().0))
            .chain(self.sources.iter().map(|source| &source.drive.scale))
            .try_for_each(|coefficient| coefficient.at(&values).map(drop))?;
        if let Some(circuit) = &self.circuit {
            circuit.scales(&point)?;
            self.check_resistivities(&values)?;
        }

        for (wire, written) in self.wires.iter().zip(&spec.wires) {
            let (diameter, length, span) =
                (wire.diameter.at(&point)?, wire.length.at(&point)?, distance(written.from, written.to));
            if length < 0.95 * span || diameter > length {
                self.warnings.push(format!(
                    "the wire {:?} is {length} long and {diameter} thick, with its ends {span:.4} apart; \
                     all three are in units.length",
                    wire.name
                ));
            }
        }
        // With constant properties, surroundings at 0 K are a way to get the rise of temperature, so they get no
        // warning.
        if self.is_nonlinear() && given.iter().any(|&temperature| self.unit.to_kelvin(temperature) == 0.0) {
            self.warnings.push(
                "a boundary or the start is at absolute zero, and properties depend on T; check units.temperature"
                    .to_owned(),
            );
        }
        if let [first, second, ..] = &self.parts[..] {
            let (count, first, second) = (self.parts.len(), &first.region, &second.region);
            self.warnings.push(format!(
                "the model is {count} parts that share no node, so no heat passes between {first:?} and {second:?}"
            ));
        }
        let varying =
            self.films.iter().filter(|film| matches!(film.law, Law::Convection { .. })).flat_map(|film| &film.faces);
        let mut cooled: Vec<Face> =
            self.convection.iter().flat_map(|entry| &entry.faces).chain(varying).copied().collect();
        cooled.sort_unstable();
        if cooled.windows(2).any(|pair| pair[0] == pair[1]) {
            self.warnings.push(
                "some faces are in two entries of model.convection; both act there, and their h adds up".to_owned(),
            );
        }
        Ok(())
    }

    fn check_resistivities(&self, values: &[f64]) -> Result<(), InputError> {
        let mut found = Vec::new();
        for material in &self.materials {
            for resistivity in &material.resistivity {
                found.push((resistivity.at(values)?, &material.name));
            }
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        match found[..] {
            [(least, best), .., (most, worst)] if most > WIDEST_CONTRAST * least => Err(InputError::at_key(
                format!("model.materials.{worst}.resistivity"),
                format!("{most:e} is over {WIDEST_CONTRAST:e} times that of {best:?}; leave it out for an insulator"),
            )),
            _ => Ok(()),
        }
    }

    /// In one pass from the initial state, a part with no path for its heat just warms up.
    pub(crate) fn check_heat_paths(&self, point: &[f64]) -> Result<(), InputError> {
        if self.time.as_ref().is_some_and(|time| !time.is_periodic) { Ok(()) } else { self.require_heat_paths(point) }
    }

    pub(crate) fn require_heat_paths(&self, point: &[f64]) -> Result<(), InputError> {
        // An `h` that is out of range is reported as such, elsewhere.
        let cools = |&entry: &usize| {
            self.cooling().nth(entry).is_some_and(|(_, h, _)| h.depends_on_temperature() || h.at(point) != Ok(0.0))
        };
        match self.parts.iter().find(|part| !part.fixed && !part.cooled_by.iter().any(cools)) {
            None => Ok(()),
            Some(Part { region, .. }) => Err(InputError::at_key(
                "model",
                format!(
                    "the part that holds {region:?} has no path for its heat: it has no convection, radiation or fixed \
                     temperature, and shares no node with a part that has{}",
                    if self.time.is_some() { ", so it has no periodic state" } else { "" }
                ),
            )),
        }
    }

    fn find_parts(&self) -> Vec<Part> {
        let components = self.mesh.components(
            0..self.mesh.cells.len() as u32,
            self.wires.iter().map(|wire| wire.nodes).chain(self.copies.iter().copied()),
        );
        let of_cell = |cell: u32| components[self.mesh.nodes(cell)[0] as usize];
        let mut parts = BTreeMap::new();
        for (region, cells) in &self.mesh.regions {
            for &cell in cells {
                let new = || Part { region: region.clone(), fixed: false, cooled_by: BTreeSet::new() };
                parts.entry(of_cell(cell)).or_insert_with(new);
            }
        }
        for (index, (faces, ..)) in self.cooling().enumerate() {
            for face in faces {
                parts.entry(of_cell(face.cell)).and_modify(|part| _ = part.cooled_by.insert(index));
            }
        }
        for &node in self.fixed.iter().flat_map(|(nodes, _)| nodes) {
            parts.entry(components[node as usize]).and_modify(|part| part.fixed = true);
        }
        parts.into_values().collect()
    }
}
