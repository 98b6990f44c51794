//! Gmsh's MSH 2.2 and 4.1, text or binary. Physical volumes become regions, and physical surfaces surfaces.

mod cursor;
mod sections;

use std::collections::HashMap;

use wearout_numerics::mesh::{FaceKey, Mesh};
use wearout_proto::{InputError, Limits, text};

use cursor::Cursor;
use sections::{Contents, Element};

/// `metres` is the size of the file's unit of length.
pub(crate) fn read(file: &str, bytes: &[u8], metres: f64, limits: Limits) -> Result<Mesh, InputError> {
    // A binary file holds zero bytes, and so is not taken for text.
    let decoded = text::decode(file, bytes);
    let mut cursor = Cursor::new(file, decoded.as_deref().map_or(bytes, str::as_bytes));
    let contents = sections::read(&mut cursor)?;
    let solids = || contents.elements.iter().filter_map(|element| Some((element, element.shape?)));

    // Nodes are numbered by tag, and those that no solid uses are left out.
    let mut tags: Vec<u64> = solids().flat_map(|(element, _)| &element.nodes).copied().collect();
    tags.sort_unstable();
    tags.dedup();
    if tags.is_empty() {
        let cause = "the mesh has no volume elements; mesh it in 3D, and put each volume in a physical group, \
                     since Gmsh saves only those once there are any";
        return Err(InputError::in_file(file, cause));
    }
    if let (Some(partition), 1) = (contents.partitions.first(), contents.partitions.len()) {
        let cause = format!(
            "the file holds only partition {partition} of the mesh; save all partitions in one file, with \
             Mesh.PartitionSplitMeshFiles = 0, or save the mesh unpartitioned"
        );
        return Err(InputError::in_file(file, cause));
    }
    if let Some(excess) = limits.excess_of_nodes(tags.len() as f64) {
        return Err(InputError::in_file(file, format!("the mesh has {} nodes; {excess}", tags.len())));
    }
    let number = |tag: &u64| tags.binary_search(tag).map(|index| index as u32);
    let position = |tag| contents.points.get(tag).map_or([0.0; 3], |point| point.map(|coordinate| coordinate * metres));
    let mut mesh = Mesh::new(tags.iter().map(position).collect());

    // Version 2.2 lists an element once for each group that it is in.
    let mut cells: HashMap<Vec<u64>, u32> = HashMap::new();
    for (element, shape) in solids() {
        let fault = |cause: &str| cursor.error_at(element.mark, format!("element {} {cause}", element.tag));
        if let Some(tag) = element.nodes.iter().find(|tag| !contents.points.contains_key(tag)) {
            return Err(fault(&format!("uses node {tag}, which is not defined")));
        }
        let mut key = element.nodes.clone();
        key.sort_unstable();
        let cell = *cells
            .entry(key)
            .or_insert_with(|| mesh.push_cell(shape, element.tag, element.nodes.iter().flat_map(number)));
        if !mesh.is_proper(cell) {
            return Err(fault("is inverted or flat: its volume is not positive everywhere"));
        }
        if shape.quadratic != mesh.cells[0].shape.quadratic {
            return Err(fault("is of another order than the first, so their faces cannot match"));
        }
        for name in contents.group_names(3, element) {
            mesh.regions.entry(name).or_default().push(cell);
        }
    }
    for element in contents.elements.iter().filter(|element| element.shape.is_none()) {
        // A corner that is on no solid gives a key that matches no face.
        let key = FaceKey::new(element.nodes.iter().map(|tag| number(tag).unwrap_or(u32::MAX - 1)));
        contents.group_names(2, element).for_each(|name| mesh.surfaces.entry(name).or_default().push(key));
    }
    mesh.regions.sort_keys();
    mesh.surfaces.sort_keys();
    Ok(mesh)
}

impl Contents {
    /// A group with no name goes by its tag.
    fn group_names(&self, dimension: i64, element: &Element) -> impl Iterator<Item = String> {
        let tags = element.groups.into_iter().flat_map(|index| &self.groups[index]);
        let tags = tags.filter_map(move |&tag| self.whole_group(dimension, tag));
        tags.map(move |tag| self.names.get(&(dimension, tag)).cloned().unwrap_or_else(|| tag.to_string()))
    }

    /// Version 2.2 may give each partition's piece of a group a name of its own, `_part{2}_physical{7}_dim{3}`.
    /// None for a piece of no group, and for a cut between partitions.
    fn whole_group(&self, dimension: i64, tag: i64) -> Option<i64> {
        let piece = self.names.get(&(dimension, tag)).and_then(|name| name.strip_prefix("_part{"));
        let Some((partitions, rest)) = piece.and_then(|piece| piece.split_once("}_physical{")) else {
            return Some(tag);
        };
        rest.split('}').next()?.parse().ok().filter(|&whole| whole != 0 && !partitions.contains(','))
    }
}
