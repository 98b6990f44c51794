//! A package with every name resolved and every expression compiled, checked but not yet assembled.

use wearout_numerics::mesh::{Face, Mesh};
use wearout_numerics::probe::{Probe, Weights, Zone, weighted_sum};
use wearout_numerics::transient::{TimeSteps, USUAL_PASSES};
use wearout_proto::expression::Scalar;
use wearout_proto::result::TableReport;
use wearout_proto::study::{self, Scheme, Study, TemperatureUnit};
use wearout_proto::{Files, InputError};

use super::circuit::Circuit;
use super::drive::Drive;
use super::geometry::Geometry;
use super::material::{Material, Wire, any_uses_temperature};
use super::reader::{Reader, nodes_of};
use super::review::Part;
use super::scheme::Cell;
use crate::Summary;
use crate::coefficient::{Coefficient, Range};

pub(super) struct Convection {
    pub faces: Vec<Face>,
    pub h: Coefficient,
    pub ambient: Coefficient,
}

pub(crate) struct Problem {
    pub(super) mesh: Mesh,
    pub(super) metres: f64,
    pub(super) unit: TemperatureUnit,
    scheme: Scheme,
    pub(super) time: Option<TimeSteps>,
    /// The temperature at time zero.
    pub(super) initial: Option<Coefficient>,
    pub(super) cell_materials: Vec<u32>,
    pub(super) materials: Vec<Material>,
    pub(super) wires: Vec<Wire>,
    pub(super) circuit: Option<Circuit>,
    pub(super) convection: Vec<Convection>,
    /// Heat sources and fluxes: the watts at each node for a drive of 1.
    pub(super) sources: Vec<(Weights, Drive)>,
    /// Where two meet, the later one holds.
    pub(super) fixed: Vec<(Vec<u32>, Coefficient)>,
    /// One for each output: the study's probes, then the wires.
    pub(super) probes: Vec<Probe>,
    /// Of the probes that are a `max`, in their order.
    pub(super) zones: Vec<Zone>,
    pub(super) nominal_point: Vec<f64>,
    pub(super) parts: Vec<Part>,
    pub(super) warnings: Vec<String>,
    tables: Vec<TableReport>,
}

/// The steps, and the temperature at time zero.
pub(super) fn read_time(
    time: &study::Time,
    variables: &[&str],
    study: &Study,
) -> Result<(TimeSteps, Coefficient), InputError> {
    let (key, unit) = ("model.time.initial".to_owned(), study.units.temperature);
    let initial = Coefficient::new(key, &time.initial, variables, variables.len(), Range::Temperature(unit))?;
    let theta = time.theta.unwrap_or(1.0);
    Ok((TimeSteps { end: time.end, steps: time.steps, theta, is_periodic: study.is_periodic() }, initial))
}

impl Problem {
    pub(crate) fn read(spec: &study::Package, study: &Study, files: &Files) -> Result<Self, InputError> {
        let mut warnings = Vec::new();
        let geometry = Geometry::new(spec, study, files, &mut warnings)?;
        let symbols =
            study.sorted_variables().into_iter().map(|(name, _)| name).chain([study::Package::TEMPERATURE]).collect();
        let (metres, temperature) = (study.units.length.metres(), Range::Temperature(study.units.temperature));
        let mut reader =
            Reader { geometry, symbols, time: spec.time.as_ref(), files, metres, warnings, tables: Vec::new() };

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
        let variables = &reader.symbols[..reader.symbols.len() - 1];
        let (time, initial) = spec.time.as_ref().map(|time| read_time(time, variables, study)).transpose()?.unzip();
        let wires = reader.wires(spec, &materials)?;
        let circuit = reader.circuit(spec, &materials, &wires)?;
        let probes = spec.probes.iter().map(|(name, probe)| reader.probe(&format!("model.probes.{name}"), probe));
        let ends = wires.iter().map(|wire| Ok(Probe::Weighted(wire.nodes.map(|node| (node, 0.5)).to_vec())));
        let probes = probes.chain(ends).collect::<Result<_, _>>()?;

        let Reader { geometry: Geometry { mesh, cell_materials, .. }, warnings, tables, .. } = reader;
        let mut problem = Self {
            mesh,
            metres,
            unit: study.units.temperature,
            scheme: spec.scheme,
            time,
            initial,
            cell_materials,
            materials,
            wires,
            circuit,
            convection,
            sources,
            fixed,
            probes,
            zones: Vec::new(),
            nominal_point: study.nominal_point(),
            parts: Vec::new(),
            warnings,
            tables,
        };
        problem.review(spec)?;
        problem.zones = problem.find_zones(spec);
        Ok(problem)
    }

    pub(super) fn cell(&self, index: u32) -> Cell<'_> {
        Cell { scheme: self.scheme, mesh: &self.mesh, index }
    }

    /// Whether any property that the model needs depends on temperature.
    pub(super) fn is_nonlinear(&self) -> bool {
        self.materials.iter().any(|own| {
            any_uses_temperature(&own.conductivity)
                || any_uses_temperature(&own.capacity)
                || (self.circuit.is_some() && any_uses_temperature(&own.resistivity))
        })
    }

    /// What a step's matrix takes of conductance, and of capacity. A steady state is an endless step.
    pub(super) fn step_weights(&self) -> (f64, f64) {
        self.time.as_ref().map_or((1.0, 0.0), |time| (time.theta, time.rate()))
    }

    /// Sets the fixed temperatures.
    pub(super) fn fix<S: Scalar>(&self, point: &[S], temperatures: &mut [S]) -> Result<(), InputError> {
        for (nodes, coefficient) in &self.fixed {
            let temperature = coefficient.at(point)?;
            nodes.iter().for_each(|&node| temperatures[node as usize] = temperature);
        }
        Ok(())
    }

    /// 1 at the nodes where an entry of the fixed temperatures holds, and 0 elsewhere.
    pub(super) fn marks(&self, entry: usize) -> Vec<f64> {
        let mut marks = vec![0.0; self.mesh.points.len()];
        for (index, (nodes, _)) in self.fixed.iter().enumerate().skip(entry) {
            nodes.iter().for_each(|&node| marks[node as usize] = f64::from(index == entry));
        }
        marks
    }

    /// The initial temperature, then those of the boundaries.
    pub(super) fn given_temperatures(&self) -> impl Iterator<Item = &Coefficient> {
        let boundaries =
            self.fixed.iter().map(|(_, own)| own).chain(self.convection.iter().map(|entry| &entry.ambient));
        self.initial.iter().chain(boundaries)
    }

    /// The field at time zero, or the one that a steady solve sets out from.
    pub(super) fn starting_field(&self, point: &[f64]) -> Result<Vec<f64>, InputError> {
        let level = self.given_temperatures().next().map_or(Ok(0.0), |temperature| temperature.at(point))?;
        let mut temperatures = vec![level; self.mesh.points.len()];
        self.fix(point, &mut temperatures)?;
        Ok(temperatures)
    }

    /// The probes, then the zones if they are wanted.
    pub(super) fn readings(&self, with_zones: bool) -> impl Iterator<Item = &Probe> {
        self.probes.iter().chain(self.zones.iter().filter(move |_| with_zones).map(|zone| &zone.probe))
    }

    pub(super) fn read_field(&self, temperatures: &[f64], with_zones: bool) -> impl Iterator<Item = f64> {
        self.readings(with_zones).map(|probe| weighted_sum(&probe.weights(temperatures), temperatures))
    }

    pub(crate) fn summary(self) -> Summary {
        let (nodes, cells) = (self.mesh.points.len(), self.mesh.cells.len());
        let [low, high] = self.mesh.bounds();
        let [x, y, z] = [0, 1, 2].map(|axis| (high[axis] - low[axis]) * 1e3);
        let description =
            format!("{x:.3} x {y:.3} x {z:.3} mm; {nodes} nodes, {cells} elements, {} materials", self.materials.len());
        let steps = |time: &TimeSteps| f64::from(time.steps) * if time.is_periodic { USUAL_PASSES } else { 1.0 };
        let solves = match (&self.time, self.is_nonlinear()) {
            (None, false) => 1.0,
            (None, true) => 8.0,
            (Some(time), false) => 1.0 + 0.03 * steps(time),
            (Some(time), true) => 0.1 * steps(time),
        };
        let solve_micros = Summary::solve_micros(nodes, solves);
        Summary {
            description: Some(description),
            warnings: self.warnings,
            tables: self.tables,
            solve_micros,
            ..Summary::default()
        }
    }
}
