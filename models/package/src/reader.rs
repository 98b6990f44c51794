//! Resolves one entry of the study at a time against the geometry.

use wearout_formats::table::Measure;
use wearout_model::{Coefficient, Range};
use wearout_numerics::mesh::{Face, QuadraturePoint};
use wearout_numerics::probe::{Probe, Weights};
use wearout_proto::result::TableReport;
use wearout_proto::study::{self, OneOrMore, Quantity, Time};
use wearout_proto::{Files, InputError};

use crate::drive::{self, Drive};
use crate::geometry::{Geometry, Purpose};
use crate::material::Material;
use crate::settings;

pub(crate) struct Reader<'a> {
    pub geometry: Geometry,
    /// The variables, then `T`.
    pub symbols: Vec<&'a str>,
    pub time: Option<&'a Time>,
    pub files: &'a Files,
    /// The size of the study's unit of length.
    pub metres: f64,
    pub warnings: Vec<String>,
    pub tables: Vec<TableReport>,
}

pub(crate) fn nodes_of(weights: Weights) -> Vec<u32> {
    weights.into_iter().map(|(node, _)| node).collect()
}

fn normalised(mut weights: Weights) -> Weights {
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    weights.iter_mut().for_each(|(_, weight)| *weight /= total);
    weights
}

impl Reader<'_> {
    pub(crate) fn coefficient(
        &self,
        key: String,
        quantity: &Quantity,
        range: Range,
    ) -> Result<Coefficient, InputError> {
        let variables = self.symbols.len() - 1;
        Coefficient::new(key, quantity, &self.symbols[..variables], variables, range)
    }

    pub(crate) fn drive(&mut self, key: String, drive: &study::Drive, measure: Measure) -> Result<Drive, InputError> {
        let profile = |(table, time)| {
            drive::profile(&key, table, measure, time, self.files, (&mut self.warnings, &mut self.tables))
        };
        let profile = drive.table().zip(self.time).map(profile).transpose()?;
        let key = if profile.is_some() { format!("{key}.scale") } else { key };
        let scale = self.coefficient(key, drive.quantity().unwrap_or(&Quantity::Number(1.0)), Range::Any)?;
        Ok(Drive { scale, profile })
    }

    /// The materials that cells or wires are made of, sorted by name so that the order of keys changes no sum.
    pub(crate) fn materials(&self, spec: &settings::Package) -> Result<Vec<Material>, InputError> {
        let mut cells = vec![Vec::new(); spec.materials.len()];
        (0..).zip(&self.geometry.cell_materials).for_each(|(cell, &material)| cells[material as usize].push(cell));
        let mut materials = Vec::new();
        for ((name, material), cells) in spec.materials.iter().zip(cells) {
            let compile = |property: &str, quantities: &[Quantity]| {
                let (key, variables) = (format!("model.materials.{name}.{property}"), self.symbols.len() - 1);
                let one = |quantity| Coefficient::new(key.clone(), quantity, &self.symbols, variables, Range::Positive);
                quantities.iter().map(one).collect::<Result<Vec<_>, _>>()
            };
            let mut capacity = Vec::new();
            for (property, quantity) in [("density", &material.density), ("specific_heat", &material.specific_heat)] {
                let (compiled, needed) =
                    (compile(property, quantity.as_slice())?, self.time.is_some() && !cells.is_empty());
                if needed && compiled.is_empty() {
                    let cause = format!("missing key {property:?}, which a model in time needs");
                    return Err(InputError::at_key(format!("model.materials.{name}"), cause));
                }
                capacity.extend(compiled.into_iter().filter(|_| needed));
            }
            materials.push(Material {
                name: name.clone(),
                conductivity: compile("conductivity", material.conductivity.as_slice())?,
                resistivity: compile("resistivity", material.resistivity.as_ref().map_or(&[], OneOrMore::as_slice))?,
                capacity,
                cells,
            });
        }
        materials.retain(|material| {
            !material.cells.is_empty() || spec.wires.iter().any(|wire| wire.material == material.name)
        });
        materials.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(materials)
    }

    pub(crate) fn sources(&mut self, spec: &settings::Package) -> Result<Vec<(Weights, Drive)>, InputError> {
        let mut entries = Vec::new();
        for (index, heat) in spec.heat.iter().enumerate() {
            let key = format!("model.heat.{index}");
            let weights = self.cell_weights(&self.geometry.cells(&format!("{key}.in"), heat.regions.as_slice())?);
            entries.push((key, weights, &heat.power, "power_density", &heat.power_density, Measure::PowerPerVolume));
        }
        for (index, heat) in spec.heat_flux.iter().enumerate() {
            let key = format!("model.heat_flux.{index}");
            let faces = self.exposed_faces(&key, heat.on.as_slice())?;
            entries.push((key, self.face_weights(&faces), &heat.power, "flux", &heat.flux, Measure::PowerPerArea));
        }
        let mut sources = Vec::new();
        for (key, weights, power, name, density, measure) in entries {
            sources.push(match (power, density) {
                (Some(watts), _) => (normalised(weights), self.drive(format!("{key}.power"), watts, Measure::Power)?),
                (_, Some(density)) => (weights, self.drive(format!("{key}.{name}"), density, measure)?),
                _ => return Err(InputError::at_key(key, format!("give either power or {name}"))),
            });
        }
        Ok(sources)
    }

    pub(crate) fn exposed_faces(&mut self, entry: &str, names: &[String]) -> Result<Vec<Face>, InputError> {
        self.geometry.faces(&format!("{entry}.on"), names, Purpose::Condition, &mut self.warnings)
    }

    pub(crate) fn probe(&mut self, key: &str, probe: &settings::Probe) -> Result<Probe, InputError> {
        let Some(names) = probe.mean.as_ref().or(probe.max.as_ref()).map(|names| names.as_slice()) else {
            let target = probe.at.unwrap_or_default().map(|coordinate| coordinate * self.metres);
            return Ok(Probe::Weighted(vec![(self.nearest_node(key, target)?, 1.0)]));
        };
        let weights = match (self.geometry.is_region(&names[0]), self.geometry.mesh.surfaces.contains_key(&names[0])) {
            (true, true) => {
                return Err(InputError::at_key(
                    key,
                    format!("{:?} is both a region and a surface; rename one", names[0]),
                ));
            }
            (true, false) => self.cell_weights(&self.geometry.cells(key, names)?),
            (false, _) => {
                let faces = self.geometry.faces(key, names, Purpose::Probe, &mut self.warnings)?;
                self.face_weights(&faces)
            }
        };
        Ok(if probe.mean.is_some() { Probe::Weighted(normalised(weights)) } else { Probe::Maximum(nodes_of(weights)) })
    }

    fn nearest_node(&mut self, key: &str, target: [f64; 3]) -> Result<u32, InputError> {
        let mesh = &self.geometry.mesh;
        let (node, distance) = mesh.nearest(0..mesh.points.len() as u32, target).unwrap_or_default();
        let cause = format!("the point is outside the model, {distance:.3e} m from the nearest node");
        if distance > self.geometry.size {
            return Err(InputError::at_key(key, format!("{cause}; check units.length")));
        } else if distance > mesh.reach(node) {
            self.warnings.push(format!("{key}: {cause}"));
        }
        Ok(node)
    }

    /// The integral of each node's shape function over the cells.
    fn cell_weights(&self, cells: &[u32]) -> Weights {
        self.weights(cells.iter().map(|&cell| (cell, None)))
    }

    pub(crate) fn face_weights(&self, faces: &[Face]) -> Weights {
        self.weights(faces.iter().map(|&face| (face.cell, Some(face))))
    }

    fn weights(&self, pieces: impl Iterator<Item = (u32, Option<Face>)>) -> Weights {
        let mesh = &self.geometry.mesh;
        let (mut sums, mut touched) = (vec![0.0; mesh.points.len()], vec![false; mesh.points.len()]);
        for (cell, face) in pieces {
            let add = |sample: &QuadraturePoint<'_>| {
                for (&node, value) in mesh.nodes(cell).iter().zip(sample.values).filter(|(_, value)| **value != 0.0) {
                    sums[node as usize] += sample.weight * value;
                    touched[node as usize] = true;
                }
            };
            match face {
                Some(face) => mesh.integrate_face(face, add),
                None => mesh.integrate_cell(cell, add),
            }
        }
        (0..).zip(sums).filter(|&(node, _)| touched[node as usize]).collect()
    }
}
