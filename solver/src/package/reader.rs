//! Resolves one entry of the study at a time against the geometry.

use wearout_proto::InputError;
use wearout_proto::study::{self, Quantity};

use super::coefficient::{Coefficient, Range};
use super::geometry::{Geometry, Purpose};
use super::problem::{Material, Probe, Weights};
use crate::mesh::{Face, Sample};

pub(super) struct Reader<'a> {
    pub geometry: Geometry,
    /// The variables, then `T`.
    pub symbols: Vec<&'a str>,
    pub warnings: Vec<String>,
}

pub(super) fn nodes_of(weights: Weights) -> Vec<u32> {
    weights.into_iter().map(|(node, _)| node).collect()
}

fn normalised(mut weights: Weights) -> Weights {
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    weights.iter_mut().for_each(|(_, weight)| *weight /= total);
    weights
}

impl Reader<'_> {
    pub(super) fn coefficient(
        &self,
        key: String,
        quantity: &Quantity,
        range: Range,
    ) -> Result<Coefficient, InputError> {
        let variables = self.symbols.len() - 1;
        Coefficient::new(key, quantity, &self.symbols[..variables], variables, range)
    }

    pub(super) fn materials(&self, spec: &study::Package) -> Result<Vec<Material>, InputError> {
        let mut materials = Vec::new();
        for (name, material) in &spec.materials {
            let key = format!("model.materials.{name}.conductivity");
            let compile = |quantity| {
                Coefficient::new(key.clone(), quantity, &self.symbols, self.symbols.len() - 1, Range::Positive)
            };
            let conductivity = material.conductivity.as_slice().iter().map(compile).collect::<Result<_, _>>()?;
            materials.push((name, Material { cells: Vec::new(), conductivity }));
        }
        (0..)
            .zip(&self.geometry.cell_materials)
            .for_each(|(cell, &material)| materials[material as usize].1.cells.push(cell));
        // By name, so that the order of keys changes no bit of a sum.
        materials.sort_by_key(|(name, _)| *name);
        Ok(materials.into_iter().map(|(_, material)| material).filter(|material| !material.cells.is_empty()).collect())
    }

    pub(super) fn sources(&mut self, spec: &study::Package) -> Result<Vec<(Weights, Coefficient)>, InputError> {
        let mut entries = Vec::new();
        for (index, heat) in spec.heat.iter().enumerate() {
            let key = format!("model.heat.{index}");
            let cells = self.geometry.cells(&format!("{key}.in"), heat.regions.as_slice())?;
            entries.push((key, self.cell_weights(&cells), &heat.power, ("power_density", &heat.power_density)));
        }
        for (index, heat) in spec.heat_flux.iter().enumerate() {
            let key = format!("model.heat_flux.{index}");
            let faces = self.exposed_faces(&key, heat.on.as_slice())?;
            entries.push((key, self.face_weights(&faces), &heat.power, ("flux", &heat.flux)));
        }
        let source = |(key, weights, power, (name, density)): (
            String,
            Weights,
            &Option<Quantity>,
            (&str, &Option<Quantity>),
        )| match (power, density) {
            (Some(watts), _) => Ok((normalised(weights), self.coefficient(format!("{key}.power"), watts, Range::Any)?)),
            (_, Some(density)) => Ok((weights, self.coefficient(format!("{key}.{name}"), density, Range::Any)?)),
            _ => Err(InputError::at_key(key, format!("give either power or {name}"))),
        };
        entries.into_iter().map(source).collect()
    }

    pub(super) fn exposed_faces(&mut self, entry: &str, names: &[String]) -> Result<Vec<Face>, InputError> {
        self.geometry.faces(&format!("{entry}.on"), names, Purpose::Condition, &mut self.warnings)
    }

    pub(super) fn probe(&mut self, key: &str, probe: &study::Probe, metres: f64) -> Result<Probe, InputError> {
        let Some(names) = probe.mean.as_ref().or(probe.max.as_ref()).map(|names| names.as_slice()) else {
            let target = probe.at.unwrap_or_default().map(|coordinate| coordinate * metres);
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
        Ok(if probe.mean.is_some() { Probe::Weighted(normalised(weights)) } else { Probe::Hottest(nodes_of(weights)) })
    }

    fn nearest_node(&mut self, key: &str, target: [f64; 3]) -> Result<u32, InputError> {
        let mesh = &self.geometry.mesh;
        let between = |a: [f64; 3], b: [f64; 3]| (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
        let distances = (0..).zip(&mesh.points).map(|(node, &point)| (node, between(point, target)));
        let (node, distance) = distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let neighbours =
            (0..mesh.cells.len() as u32).map(|cell| mesh.nodes(cell)).filter(|nodes| nodes.contains(&node)).flatten();
        let reach = neighbours
            .map(|&other| between(mesh.points[other as usize], mesh.points[node as usize]))
            .fold(0.0, f64::max);
        let cause = format!("the point is outside the model, {distance:.3e} m from the nearest node");
        if distance > self.geometry.size {
            return Err(InputError::at_key(key, format!("{cause}; check units.length")));
        } else if distance > reach {
            self.warnings.push(format!("{key}: {cause}"));
        }
        Ok(node)
    }

    /// The integral of each node's shape function over the cells.
    fn cell_weights(&self, cells: &[u32]) -> Weights {
        self.weights(cells.iter().map(|&cell| (cell, None)))
    }

    pub(super) fn face_weights(&self, faces: &[Face]) -> Weights {
        self.weights(faces.iter().map(|&face| (face.cell, Some(face))))
    }

    fn weights(&self, pieces: impl Iterator<Item = (u32, Option<Face>)>) -> Weights {
        let mesh = &self.geometry.mesh;
        let (mut sums, mut touched) = (vec![0.0; mesh.points.len()], vec![false; mesh.points.len()]);
        for (cell, face) in pieces {
            let add = |sample: &Sample<'_>| {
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
