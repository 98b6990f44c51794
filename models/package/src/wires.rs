//! Finds the nodes that each wire joins, and refuses an end that would carry no current by mistake.

use wearout_model::Range;
use wearout_numerics::mesh::Mesh;
use wearout_proto::InputError;

use crate::material::{Material, Wire};
use crate::reader::Reader;
use crate::settings;

/// Whether the point is in the bounding box of the cell.
fn is_within(mesh: &Mesh, cell: u32, point: [f64; 3], slack: f64) -> bool {
    (0..3).all(|axis| {
        let mut offsets = mesh.nodes(cell).iter().map(|&node| mesh.points[node as usize][axis] - point[axis]);
        offsets.clone().any(|offset| offset <= slack) && offsets.any(|offset| offset >= -slack)
    })
}

impl Reader<'_> {
    pub(crate) fn wires(&mut self, spec: &settings::Package, materials: &[Material]) -> Result<Vec<Wire>, InputError> {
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
            wires.push(Wire {
                name: wire.name.clone(),
                nodes,
                material,
                diameter: self.coefficient(format!("{key}.diameter"), &wire.diameter, Range::Positive)?,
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
