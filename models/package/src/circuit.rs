//! Which conductors carry current: the terminals, what they connect to, and the unknown of each node.

use std::collections::BTreeMap;

use wearout_formats::table::Measure;
use wearout_proto::InputError;

use crate::drive::Drive;
use crate::material::{Material, Wire};
use crate::reader::Reader;
use crate::settings;

/// The unknown of a node that takes no part.
pub(crate) const ABSENT: u32 = u32::MAX;

pub(crate) struct Terminal {
    /// Amperes if `is_current`, or else volts.
    pub drive: Drive,
    pub is_current: bool,
}

/// The first unknowns are the terminals'. Conductors that reach no terminal have none.
pub(crate) struct Circuit {
    pub terminals: Vec<Terminal>,
    /// For each node.
    pub unknowns: Vec<u32>,
    /// For each unknown.
    pub is_fixed: Vec<bool>,
    /// Each set of connected terminals with no voltage terminal among them. The first of a set is held at zero.
    floating: Vec<Vec<usize>>,
}

fn key(terminal: usize) -> String {
    format!("model.terminals.{terminal}")
}

impl Reader<'_> {
    pub(crate) fn circuit(
        &mut self,
        spec: &settings::Package,
        materials: &[Material],
        wires: &[Wire],
    ) -> Result<Option<Circuit>, InputError> {
        if spec.terminals.is_empty() {
            return Ok(None);
        }
        let cells = || {
            materials.iter().filter(|material| material.conducts()).flat_map(|material| material.cells.iter().copied())
        };
        let mut conducts = vec![false; self.geometry.mesh.cells.len()];
        cells().for_each(|cell| conducts[cell as usize] = true);

        // A contact resists heat alone, so a node and its copies share their potential.
        let originals = self.geometry.originals();
        let mut unknowns = vec![ABSENT; originals.len() - self.geometry.copies.len()];
        let (mut terminals, mut surfaces) = (Vec::new(), Vec::new());
        for (index, terminal) in spec.terminals.iter().enumerate() {
            let nodes: Vec<u32> =
                self.terminal_nodes(index, terminal, &conducts)?.iter().map(|&node| originals[node as usize]).collect();
            for &node in &nodes {
                match spec.terminals.get(unknowns[node as usize] as usize) {
                    None => unknowns[node as usize] = index as u32,
                    Some(other) if other.voltage.is_some() && other.voltage == terminal.voltage => {}
                    Some(_) => return Err(self.short([unknowns[node as usize] as usize, index], node)),
                }
            }
            let (name, drive, measure) = match (&terminal.voltage, &terminal.current) {
                (Some(volts), _) => ("voltage", volts, Measure::Voltage),
                (_, Some(amperes)) => ("current", amperes, Measure::Current),
                _ => return Err(InputError::at_key(key(index), "give either voltage or current")),
            };
            let drive = self.drive(format!("{}.{name}", key(index)), drive, measure)?;
            terminals.push(Terminal { drive, is_current: terminal.voltage.is_none() });
            surfaces.push(nodes);
        }

        let live_wires = || wires.iter().filter(|wire| materials[wire.material].conducts());
        let across = surfaces.iter().flat_map(|nodes| nodes.iter().map(|&node| [nodes[0], node]));
        let components = self.geometry.mesh.components(
            cells(),
            live_wires().map(|wire| wire.nodes).chain(across).chain(self.geometry.copies.iter().copied()),
        );
        let mut groups = BTreeMap::<u32, Vec<usize>>::new();
        for (index, nodes) in surfaces.iter().enumerate() {
            groups.entry(components[nodes[0] as usize]).or_default().push(index);
        }
        let mut is_fixed: Vec<bool> = terminals.iter().map(|terminal| !terminal.is_current).collect();
        for (unknown, component) in unknowns.iter_mut().zip(&components) {
            if *unknown == ABSENT && groups.contains_key(component) {
                *unknown = is_fixed.len() as u32;
                is_fixed.push(false);
            }
        }

        let unknowns: Vec<u32> = originals.iter().map(|&node| unknowns[node as usize]).collect();

        let mut floating = Vec::new();
        for group in groups.into_values() {
            match (&group[..], group.iter().all(|&index| terminals[index].is_current)) {
                (_, true) => {
                    is_fixed[group[0]] = true;
                    floating.push(group);
                }
                (&[alone], _) => {
                    self.warnings.push(format!("{} reaches no other terminal, so it drives no current", key(alone)))
                }
                _ => {}
            }
        }
        for wire in wires {
            let cause = match materials[wire.material].conducts() {
                false => "its material has no resistivity",
                true if unknowns[wire.nodes[0] as usize] == ABSENT => "it reaches no terminal",
                true => continue,
            };
            self.warnings.push(format!("the wire {:?} carries no current, since {cause}", wire.name));
        }
        Ok(Some(Circuit { terminals, unknowns, is_fixed, floating }))
    }

    fn terminal_nodes(
        &mut self,
        index: usize,
        terminal: &settings::Terminal,
        conducts: &[bool],
    ) -> Result<Vec<u32>, InputError> {
        let mut faces = self.exposed_faces(&key(index), terminal.on.as_slice())?;
        faces.retain(|face| conducts[face.cell as usize]);
        if faces.is_empty() {
            let cause = "the terminal lies on no conductor; a material needs a resistivity to carry current";
            return Err(InputError::at_key(format!("{}.on", key(index)), cause));
        }
        Ok(self.nodes_on(&faces))
    }

    fn short(&self, [first, second]: [usize; 2], node: u32) -> InputError {
        let at = self.geometry.mesh.points[node as usize].map(|coordinate| (coordinate / self.metres) as f32);
        let cause = format!("this terminal and {} short each other: their surfaces touch at {at:?}", key(first));
        InputError::at_key(key(second), cause)
    }
}

impl Circuit {
    /// Each terminal's volts or amperes, before its table. The currents into a part with no voltage
    /// terminal must cancel at every step.
    pub(crate) fn scales(&self, point: &[f64]) -> Result<Vec<f64>, InputError> {
        let scales =
            self.terminals.iter().map(|terminal| terminal.drive.scale.at(point)).collect::<Result<Vec<_>, _>>()?;
        for group in &self.floating {
            let steps =
                group.iter().filter_map(|&index| Some(self.terminals[index].drive.profile.as_ref()?.len())).max();
            for step in 0..steps.unwrap_or(1) {
                let currents = group.iter().map(|&index| scales[index] * self.terminals[index].drive.shape(step));
                let net: f64 = currents.clone().sum();
                if net.abs() > 1e-9 * currents.map(f64::abs).sum::<f64>() {
                    let cause = format!(
                        "a current of {net} A has no return path: no conductor or wire leads from this terminal to one \
                         with a voltage, or to others that take the same current out"
                    );
                    return Err(InputError::at_key(key(group[0]), cause));
                }
            }
        }
        Ok(scales)
    }
}
