//! A package with every name resolved and every expression compiled, checked but not yet assembled.

use std::collections::{BTreeMap, BTreeSet};

use wearout_proto::expression::Scalar;
use wearout_proto::study::{self, Study, TemperatureUnit};
use wearout_proto::{Files, InputError};

use super::coefficient::{Coefficient, Range};
use super::geometry::Geometry;
use super::reader::{Reader, nodes_of};
use crate::Summary;
use crate::mesh::{Face, Mesh};

/// Nodes with weights, ascending.
pub(super) type Weights = Vec<(u32, f64)>;

pub(super) struct Material {
    pub cells: Vec<u32>,
    /// One coefficient, or one along each axis.
    pub conductivity: Vec<Coefficient>,
}

pub(super) struct Convection {
    pub faces: Vec<Face>,
    pub h: Coefficient,
    pub ambient: Coefficient,
}

pub(super) enum Probe {
    Weighted(Weights),
    Hottest(Vec<u32>),
}

/// A set of cells that touches no other.
struct Part {
    region: String,
    fixed: bool,
    /// The convection entries that cool it.
    cooled_by: BTreeSet<usize>,
}

pub(crate) struct Problem {
    pub(super) mesh: Mesh,
    pub(super) metres: f64,
    pub(super) cell_materials: Vec<u32>,
    pub(super) materials: Vec<Material>,
    pub(super) convection: Vec<Convection>,
    /// Heat sources and fluxes: the watts at each node for a coefficient of 1.
    pub(super) sources: Vec<(Weights, Coefficient)>,
    /// Where two meet, the later one holds.
    pub(super) fixed: Vec<(Vec<u32>, Coefficient)>,
    pub(super) probes: Vec<Probe>,
    pub(super) nominal_point: Vec<f64>,
    parts: Vec<Part>,
    warnings: Vec<String>,
}

impl Problem {
    pub(crate) fn read(spec: &study::Package, study: &Study, files: &Files) -> Result<Self, InputError> {
        let mut warnings = Vec::new();
        let geometry = Geometry::new(spec, study.units, files, &mut warnings)?;
        let symbols =
            study.sorted_variables().into_iter().map(|(name, _)| name).chain([study::Package::TEMPERATURE]).collect();
        let mut reader = Reader { geometry, symbols, warnings };
        let (metres, temperature) = (study.units.length.metres(), Range::Temperature(study.units.temperature));

        let materials = reader.materials(spec)?;
        let sources = reader.sources(spec)?;
        let mut convection = Vec::new();
        for (index, entry) in spec.convection.iter().enumerate() {
            let key = format!("model.convection.{index}");
            convection.push(Convection {
                faces: reader.exposed_faces(&key, entry.on.as_slice())?,
                h: reader.coefficient(format!("{key}.h"), &entry.h, Range::NotNegative)?,
                ambient: reader.coefficient(format!("{key}.ambient"), &entry.ambient, temperature)?,
            });
        }
        let mut fixed = Vec::new();
        for (index, entry) in spec.fixed_temperature.iter().enumerate() {
            let key = format!("model.fixed_temperature.{index}");
            let faces = reader.exposed_faces(&key, entry.on.as_slice())?;
            let nodes = nodes_of(reader.face_weights(&faces));
            fixed.push((nodes, reader.coefficient(format!("{key}.temperature"), &entry.temperature, temperature)?));
        }
        let probes =
            spec.probes.iter().map(|(name, probe)| reader.probe(&format!("model.probes.{name}"), probe, metres));
        let probes = probes.collect::<Result<_, _>>()?;

        let Reader { geometry: Geometry { mesh, cell_materials, .. }, warnings, .. } = reader;
        let nominal_point = study.nominal_point();
        let mut problem = Self {
            mesh,
            metres,
            cell_materials,
            materials,
            convection,
            sources,
            fixed,
            probes,
            nominal_point,
            parts: Vec::new(),
            warnings,
        };
        problem.parts = problem.find_parts();
        problem.check_nominal_point(study.units.temperature)?;
        Ok(problem)
    }

    pub(super) fn is_nonlinear(&self) -> bool {
        self.materials.iter().any(Material::is_nonlinear)
    }

    /// Sets the fixed temperatures.
    pub(super) fn fix<S: Scalar>(&self, point: &[S], temperatures: &mut [S]) -> Result<(), InputError> {
        for (nodes, coefficient) in &self.fixed {
            let temperature = coefficient.at(point)?;
            nodes.iter().for_each(|&node| temperatures[node as usize] = temperature);
        }
        Ok(())
    }

    fn outside_temperatures(&self) -> impl Iterator<Item = &Coefficient> {
        self.fixed.iter().map(|(_, temperature)| temperature).chain(self.convection.iter().map(|entry| &entry.ambient))
    }

    pub(super) fn starting_temperature(&self) -> f64 {
        self.outside_temperatures().find_map(|temperature| temperature.at(&self.nominal_point).ok()).unwrap_or_default()
    }

    pub(super) fn check_heat_paths(&self, point: &[f64]) -> Result<(), InputError> {
        // An `h` that is out of range is reported as such, elsewhere.
        let cools = |&entry: &usize| self.convection[entry].h.at(point) != Ok(0.0);
        match self.parts.iter().find(|part| !part.fixed && !part.cooled_by.iter().any(cools)) {
            None => Ok(()),
            Some(Part { region, .. }) => Err(InputError::at_key(
                "model",
                format!(
                    "the part that holds {region:?} has no path for its heat: it has no convection and no fixed \
                     temperature, and shares no node with a part that has"
                ),
            )),
        }
    }

    fn find_parts(&self) -> Vec<Part> {
        let components = self.mesh.components();
        let of_cell = |cell: u32| components[self.mesh.nodes(cell)[0] as usize];
        let mut parts = BTreeMap::new();
        for (region, cells) in &self.mesh.regions {
            for &cell in cells {
                parts.entry(of_cell(cell)).or_insert_with(|| Part {
                    region: region.clone(),
                    fixed: false,
                    cooled_by: BTreeSet::new(),
                });
            }
        }
        for (index, face) in self
            .convection
            .iter()
            .enumerate()
            .flat_map(|(index, entry)| entry.faces.iter().map(move |face| (index, face)))
        {
            parts.entry(of_cell(face.cell)).and_modify(|part| _ = part.cooled_by.insert(index));
        }
        for &node in self.fixed.iter().flat_map(|(nodes, _)| nodes) {
            parts.entry(components[node as usize]).and_modify(|part| part.fixed = true);
        }
        parts.into_values().collect()
    }

    fn check_nominal_point(&mut self, unit: TemperatureUnit) -> Result<(), InputError> {
        self.check_heat_paths(&self.nominal_point)?;
        let values = [&self.nominal_point[..], &[self.starting_temperature()]].concat();
        let outside =
            self.outside_temperatures().map(|temperature| temperature.at(&values)).collect::<Result<Vec<_>, _>>()?;
        let others = self.materials.iter().flat_map(|material| &material.conductivity);
        let mut others = others
            .chain(self.convection.iter().map(|entry| &entry.h))
            .chain(self.sources.iter().map(|source| &source.1));
        others.try_for_each(|coefficient| coefficient.at(&values).map(drop))?;

        // With constant properties the unit cancels out, so a mix-up does no harm.
        let unlikely = outside.iter().find(|&&temperature| !(150.0..=550.0).contains(&unit.to_kelvin(temperature)));
        if let (Some(temperature), true) = (unlikely, self.is_nonlinear()) {
            self.warnings
                .push(format!("a boundary is at {temperature} {unit:?}, which is unlikely; check units.temperature"));
        }
        if let [first, second, ..] = &self.parts[..] {
            let (count, first, second) = (self.parts.len(), &first.region, &second.region);
            self.warnings.push(format!(
                "the model is {count} parts that share no node, so no heat passes between {first:?} and {second:?}"
            ));
        }
        let mut cooled: Vec<Face> = self.convection.iter().flat_map(|entry| entry.faces.iter().copied()).collect();
        cooled.sort_unstable();
        if cooled.windows(2).any(|pair| pair[0] == pair[1]) {
            self.warnings.push(
                "some faces are in two entries of model.convection; both act there, and their h adds up".to_owned(),
            );
        }
        Ok(())
    }

    pub(crate) fn summary(self) -> Summary {
        let (nodes, cells) = (self.mesh.points.len(), self.mesh.cells.len());
        let [low, high] = self.mesh.bounds();
        let [x, y, z] = [0, 1, 2].map(|axis| (high[axis] - low[axis]) * 1e3);
        let description =
            format!("{x:.3} x {y:.3} x {z:.3} mm; {nodes} nodes, {cells} elements, {} materials", self.materials.len());
        let solve_micros = 20.0 + 0.8 * libm::pow(nodes as f64, 1.25) * if self.is_nonlinear() { 8.0 } else { 1.0 };
        Summary { description: Some(description), warnings: self.warnings, solve_micros, ..Summary::default() }
    }
}

impl Material {
    pub(super) fn is_nonlinear(&self) -> bool {
        self.conductivity.iter().any(Coefficient::depends_on_temperature)
    }
}
