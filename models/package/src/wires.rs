//! Finds the nodes that each wire joins, and refuses an end that would carry no current by mistake.

use std::collections::BTreeSet;

use wearout_model::Range;
use wearout_numerics::mesh::Mesh;
use wearout_proto::InputError;

use crate::material::{Carrier, Material, Wire};
use crate::reader::Reader;
use crate::settings;

/// A bond is a cube around the wire's end that reaches so many diameters to each side. Heat spreads from it as from a
/// disc as wide as the wire.
pub(crate) const BOND_REACH: f64 = 0.241;

/// The other nodes within `reach` of a wire's end, in the best conductor that touches it.
fn bond(
    mesh: &Mesh,
    materials: &[Material],
    end: u32,
    reach: f64,
    typical: &[f64],
) -> Result<impl Iterator<Item = u32> + use<>, InputError> {
    let mut touching = Vec::new();
    for material in
        materials.iter().filter(|material| material.cells.iter().any(|&cell| mesh.nodes(cell).contains(&end)))
    {
        touching.push((material, material.conductivities(Carrier::Heat, typical)?.into_iter().sum::<f64>()));
    }
    let best = touching.into_iter().max_by(|a, b| a.0.conducts().cmp(&b.0.conducts()).then(a.1.total_cmp(&b.1)));
    let nodes = best.iter().flat_map(|(material, _)| &material.cells).flat_map(|&cell| mesh.nodes(cell)).copied();
    let gap = |node: u32, axis: usize| (mesh.points[node as usize][axis] - mesh.points[end as usize][axis]).abs();
    let is_near = |&node: &u32| node != end && (0..3).all(|axis| gap(node, axis) <= 1.01 * reach);
    Ok(nodes.filter(is_near).collect::<BTreeSet<u32>>().into_iter())
}

/// Whether the point is in the bounding box of the cell.
fn is_within(mesh: &Mesh, cell: u32, point: [f64; 3], slack: f64) -> bool {
    (0..3).all(|axis| {
        let mut offsets = mesh.nodes(cell).iter().map(|&node| mesh.points[node as usize][axis] - point[axis]);
        offsets.clone().any(|offset| offset <= slack) && offsets.any(|offset| offset >= -slack)
    })
}

impl Reader<'_> {
    /// `typical` holds the means, and a typical temperature.
    pub(crate) fn wires(
        &mut self,
        spec: &settings::Package,
        materials: &[Material],
        typical: &[f64],
    ) -> Result<Vec<Wire>, InputError> {
        let mut wires = Vec::new();
        for (index, wire) in spec.wires.iter().enumerate() {
            let key = format!("model.wires.{index}");
            let material = materials.partition_point(|candidate| candidate.name < wire.material);
            let carries_current = materials[material].conducts() && !spec.terminals.is_empty();
            let mut end = |name: &str, point: [f64; 3]| {
                let others = spec.wires.iter().filter(|other| other.name != wire.name);
                let spliced = others.flat_map(|other| [other.from, other.to]).any(|other| other == point);
                self.wire_end(&wire.name, point, materials, carries_current, spliced)
                    .map_err(|cause| InputError::at_key(format!("{key}.{name}"), cause))
            };
            let nodes = [end("from", wire.from)?, end("to", wire.to)?];
            if nodes[0] == nodes[1] {
                let cause =
                    format!("both ends of {:?} are nearest one node; move an end, or refine the mesh", wire.name);
                return Err(InputError::at_key(key, cause));
            }
            let diameter = self.coefficient(format!("{key}.diameter"), &wire.diameter, Range::Positive)?;
            let mut bonds = Vec::new();
            for end in nodes.into_iter().filter(|_| self.geometry.is_refined) {
                let reach = BOND_REACH * diameter.at(typical)? * self.metres;
                bonds.extend(bond(&self.geometry.mesh, materials, end, reach, typical)?.map(|node| [end, node]));
            }
            wires.push(Wire {
                name: wire.name.clone(),
                nodes,
                bonds,
                material,
                diameter,
                length: self.coefficient(format!("{key}.length"), &wire.length, Range::Positive)?,
            });
        }
        Ok(wires)
    }

    /// `spliced` says that another wire ends at the same point, and so can take the current on.
    fn wire_end(
        &mut self,
        wire: &str,
        written: [f64; 3],
        materials: &[Material],
        carries_current: bool,
        spliced: bool,
    ) -> Result<u32, String> {
        let (mesh, point) = (&self.geometry.mesh, written.map(|coordinate| coordinate * self.metres));
        let cells = || {
            materials.iter().filter(|material| material.conducts()).flat_map(|material| material.cells.iter().copied())
        };
        let (node, distance) = mesh.nearest(0..mesh.points.len() as u32, point).unwrap_or_default();
        let conductor = mesh.nearest(cells().flat_map(|cell| mesh.nodes(cell)).copied(), point);
        let (inside, slack) = (distance <= mesh.reach(node), 1e-9 * self.geometry.size);
        match conductor {
            _ if inside && !carries_current => Ok(node),
            // Among tetrahedra, a point on a conductor may be nearest a node of the insulator above it.
            Some((node, gap))
                if inside && (gap <= distance + slack || cells().any(|cell| is_within(mesh, cell, point, slack))) =>
            {
                Ok(node)
            }
            _ if inside && spliced => {
                self.warnings.push(format!("the end of {wire:?} at {written:?} touches no conductor but another wire"));
                Ok(node)
            }
            Some((node, gap)) if carries_current => {
                let [gap, x, y, z] = {
                    let [x, y, z] = mesh.points[node as usize];
                    [gap, x, y, z].map(|length| (length / self.metres) as f32)
                };
                Err(format!(
                    "this end of the wire {wire:?} is {gap} from any conductor; the nearest node of one is at [{x}, {y}, {z}]"
                ))
            }
            None if carries_current => {
                Err(format!("this end of the wire {wire:?} has no conductor to reach; no cell has a resistivity"))
            }
            _ => Err(format!(
                "this end of the wire {wire:?} is outside the model, {} from the nearest node",
                (distance / self.metres) as f32
            )),
        }
    }
}
