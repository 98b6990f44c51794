//! The sections of MSH 2.2 and 4.1. A count only bounds a loop that reads; none sizes an allocation.

use std::collections::{BTreeSet, HashMap};

use wearout_numerics::mesh::Shape;
use wearout_proto::InputError;

use super::cursor::{Binary, Cursor};

/// A file's contents, by its own tags.
#[derive(Default)]
pub(super) struct Contents {
    /// By dimension and physical tag.
    pub names: HashMap<(i64, i64), String>,
    pub points: HashMap<u64, [f64; 3]>,
    /// Of surfaces and volumes.
    pub elements: Vec<Element>,
    /// Lists of physical tags.
    pub groups: Vec<Vec<i64>>,
    /// The index in `groups` of each entity's list, by dimension and tag.
    entities: HashMap<(i64, i64), usize>,
    /// The partition of each volume entity, if the mesh is cut into several.
    partition_of: HashMap<i64, i64>,
    /// Those that have volume elements in the file.
    pub partitions: BTreeSet<i64>,
}

pub(super) struct Element {
    pub tag: u64,
    pub mark: usize,
    /// None for a surface element, whose `nodes` are then only its corners.
    pub shape: Option<&'static Shape>,
    pub nodes: Vec<u64>,
    pub groups: Option<usize>,
}

pub(super) fn read(cursor: &mut Cursor<'_>) -> Result<Contents, InputError> {
    let mut contents = Contents::default();
    let mut modern = None;
    loop {
        let name = match cursor.word() {
            [] if modern.is_some() => return Ok(contents),
            [b'$', name @ ..] => name,
            other => {
                return Err(cursor
                    .unexpected(other, if modern.is_some() { "a section" } else { "$MeshFormat, as in a Gmsh file" }));
            }
        };
        let end = [b"$End", name].concat();
        cursor.rest_of_line();
        match (name, modern) {
            (b"MeshFormat", None) => modern = Some(format(cursor)?),
            (b"PhysicalNames", Some(_)) => contents.physical_names(cursor)?,
            (b"Entities", Some(true)) => contents.entities(cursor, false)?,
            (b"PartitionedEntities", Some(true)) => contents.partitioned_entities(cursor)?,
            (b"Nodes", Some(true)) => contents.node_blocks(cursor)?,
            (b"Elements", Some(true)) => contents.element_blocks(cursor)?,
            (b"Nodes", Some(false)) => contents.node_list(cursor, false)?,
            (b"ParametricNodes", Some(false)) => contents.node_list(cursor, true)?,
            (b"Elements", Some(false)) => contents.element_list(cursor)?,
            _ => {
                cursor.skip_past(&end)?;
                continue;
            }
        }
        let word = cursor.word();
        if word != end {
            return Err(cursor
                .unexpected(word, &format!("{}; the section's count may be wrong", String::from_utf8_lossy(&end))));
        }
    }
}

/// Whether the version is 4.1.
fn format(cursor: &mut Cursor<'_>) -> Result<bool, InputError> {
    let version: f64 = cursor.parse("the format's version")?;
    if !(2.0..3.0).contains(&version) && version != 4.1 {
        return Err(cursor.error(format!("the format is version {version}; save the mesh as version 4.1 or 2.2")));
    }
    let (kind, size_bytes): (u8, usize) = (cursor.parse("0 for text or 1 for binary")?, cursor.parse("the data size")?);
    if kind == 1 {
        if size_bytes != 8 && (size_bytes, version) != (4, 4.1) {
            return Err(cursor.error(format!("the data size is {size_bytes}; expected 8")));
        }
        cursor.rest_of_line();
        let size_bytes = if version == 4.1 { size_bytes } else { 4 };
        cursor.binary = Some(Binary { big_endian: false, size_bytes });
        match cursor.int("the byte-order mark")? {
            1 => {}
            0x0100_0000 => cursor.binary = Some(Binary { big_endian: true, size_bytes }),
            _ => return Err(cursor.error("the byte-order mark is damaged; was the file sent as text?")),
        }
    }
    Ok(version == 4.1)
}

impl Contents {
    fn physical_names(&mut self, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        for _ in 0..cursor.parse::<u64>("the number of names")? {
            let key = (cursor.parse("a group's dimension")?, cursor.parse("a group's tag")?);
            self.names.insert(key, cursor.rest_of_line().trim_matches('"').to_owned());
        }
        Ok(())
    }

    fn partitioned_entities(&mut self, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        let partitions = cursor.size("the number of partitions")?;
        for _ in 0..cursor.size("the number of ghost entities")? {
            cursor.int("an entity's tag")?;
            cursor.int("a partition")?;
        }
        self.entities(cursor, true)?;
        if partitions == 1 {
            self.partition_of.clear();
        }
        Ok(())
    }

    /// An entity of a partition is a piece of its parent, which is an entity of the geometry.
    fn entities(&mut self, cursor: &mut Cursor<'_>, are_partitioned: bool) -> Result<(), InputError> {
        fn tags(cursor: &mut Cursor<'_>) -> Result<Vec<i64>, InputError> {
            // A sign gives only an orientation.
            (0..cursor.size("a number of tags")?).map(|_| cursor.int("a tag").map(i64::saturating_abs)).collect()
        }
        let counts: Vec<u64> = (0..4).map(|_| cursor.size("a number of entities")).collect::<Result<_, _>>()?;
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                let tag = cursor.int("an entity's tag")?;
                let mut parent_dimension = dimension;
                if are_partitioned {
                    parent_dimension = cursor.int("a dimension")?;
                    cursor.int("an entity's tag")?;
                    let partition = tags(cursor)?.first().copied().filter(|_| dimension == 3);
                    self.partition_of.extend(partition.map(|partition| (tag, partition)));
                }
                (0..if dimension == 0 { 3 } else { 6 }).try_for_each(|_| cursor.float("a coordinate").map(drop))?;
                self.entities.insert((dimension, tag), self.groups.len());
                // A cut through a volume lists that volume's groups, whose tags may also be those of surfaces.
                self.groups.push(tags(cursor)?.into_iter().filter(|_| parent_dimension == dimension).collect());
                if dimension > 0 {
                    tags(cursor)?;
                }
            }
        }
        Ok(())
    }

    fn point(&mut self, tag: u64, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        let point = [cursor.float("a coordinate")?, cursor.float("a coordinate")?, cursor.float("a coordinate")?];
        if !point.iter().all(|coordinate| coordinate.is_finite()) {
            return Err(cursor.error(format!("node {tag} is at {point:?}; expected finite coordinates")));
        }
        match self.points.insert(tag, point) {
            Some(earlier) if earlier != point => Err(cursor.error(format!("node {tag} is defined twice"))),
            _ => Ok(()),
        }
    }

    /// Reads the header of a section of blocks, then each block, which `read` counts the entries of.
    fn blocks(
        cursor: &mut Cursor<'_>,
        mut read: impl FnMut(&mut Cursor<'_>) -> Result<u64, InputError>,
    ) -> Result<(), InputError> {
        let (blocks, total) = (cursor.size("the number of blocks")?, cursor.size("the number of entries")?);
        let mark = cursor.mark();
        cursor.size("the lowest tag")?;
        cursor.size("the highest tag")?;
        match (0..blocks).map(|_| read(cursor)).sum::<Result<u64, _>>()? {
            found if found == total => Ok(()),
            found => {
                Err(cursor.error_at(mark, format!("the header counts {total} entries, but the section holds {found}")))
            }
        }
    }

    fn node_blocks(&mut self, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        Self::blocks(cursor, |cursor| {
            let (dimension, _, parametric) =
                (cursor.int("a dimension")?, cursor.int("an entity's tag")?, cursor.int("0 or 1")?);
            let count = cursor.size("the number of nodes")?;
            for tag in (0..count).map(|_| cursor.size("a node's tag")).collect::<Result<Vec<_>, _>>()? {
                self.point(tag, cursor)?;
                (0..if parametric == 0 { 0 } else { dimension })
                    .try_for_each(|_| cursor.float("a parameter").map(drop))?;
            }
            Ok(count)
        })
    }

    fn element_blocks(&mut self, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        Self::blocks(cursor, |cursor| {
            let entity = (cursor.int("a dimension")?, cursor.int("an entity's tag")?);
            let (kind, count) = (cursor.int("an element type")?, cursor.size("the number of elements")?);
            self.partitions.extend(self.partition_of.get(&entity.1).filter(|_| entity.0 == 3 && count > 0));
            for _ in 0..count {
                let tag = cursor.size("an element's tag")?;
                self.element(tag, kind, self.entities.get(&entity).copied(), cursor)?;
            }
            Ok(count)
        })
    }

    fn node_list(&mut self, cursor: &mut Cursor<'_>, are_parametric: bool) -> Result<(), InputError> {
        let count: u64 = cursor.parse("the number of nodes")?;
        cursor.rest_of_line();
        for _ in 0..count {
            self.point(cursor.size("a node's tag")?, cursor)?;
            if are_parametric {
                let (dimension, _) = (cursor.int("a dimension")?, cursor.int("an entity's tag")?);
                // Only curves and surfaces have parameters.
                (0..dimension % 3).try_for_each(|_| cursor.float("a parameter").map(drop))?;
            }
        }
        Ok(())
    }

    fn element_list(&mut self, cursor: &mut Cursor<'_>) -> Result<(), InputError> {
        let count: u64 = cursor.parse("the number of elements")?;
        cursor.rest_of_line();
        // In binary, one header gives the type and the number of tags for a run of elements.
        let (mut kind, mut left_in_run, mut tag_count) = (0, 0, 0);
        for _ in 0..count {
            while cursor.binary.is_some() && left_in_run <= 0 {
                (kind, left_in_run, tag_count) =
                    (cursor.int("an element type")?, cursor.int("a count")?, cursor.int("a number of tags")?);
            }
            left_in_run -= 1;
            let tag = cursor.size("an element's tag")?;
            if cursor.binary.is_none() {
                (kind, tag_count) = (cursor.int("an element type")?, cursor.int("a number of tags")?);
            }
            let tags = (0..tag_count).map(|_| cursor.int("a tag")).collect::<Result<Vec<_>, _>>()?;
            // The group, the entity, the number of partitions, and the element's own partition.
            if let ([_, _, (1..), partition, ..], Some(_)) = (&tags[..], Shape::of_gmsh(kind)) {
                self.partitions.insert(*partition);
            }
            let groups = tags.first().filter(|&&physical| physical != 0).map(|&physical| {
                *self.entities.entry((-1, physical)).or_insert_with(|| {
                    self.groups.push(vec![physical]);
                    self.groups.len() - 1
                })
            });
            self.element(tag, kind, groups, cursor)?;
        }
        Ok(())
    }

    fn element(
        &mut self,
        tag: u64,
        kind: i64,
        groups: Option<usize>,
        cursor: &mut Cursor<'_>,
    ) -> Result<(), InputError> {
        let (mark, shape) = (cursor.mark(), Shape::of_gmsh(kind));
        let (count, kept) = match (shape, kind) {
            (Some(shape), _) => (shape.nodes.len(), shape.nodes.len()),
            (_, 15) => (1, 0),
            (_, 1) => (2, 0),
            (_, 8) => (3, 0),
            (_, 2) => (3, 3),
            (_, 9) => (6, 3),
            (_, 3) => (4, 4),
            (_, 16) => (8, 4),
            (_, 10) => (9, 4),
            _ => {
                let expected = "expected linear or quadratic tetrahedra, hexahedra, prisms and pyramids";
                return Err(cursor.error(format!("element {tag} has Gmsh type {kind}; {expected}")));
            }
        };
        let mut nodes = (0..count).map(|_| cursor.size("a node's tag")).collect::<Result<Vec<_>, _>>()?;
        nodes.truncate(kept);
        if kept > 0 {
            self.elements.push(Element { tag, mark, shape, nodes, groups });
        }
        Ok(())
    }
}
