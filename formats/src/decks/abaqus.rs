//! Abaqus and CalculiX input files, flat or of parts and instances.
//!
//! Element sets and the materials of solid sections become regions. Surfaces, node sets and sets of shells become
//! surfaces. A set of an instance is `INSTANCE.SET`, and plain `SET` is that of all instances.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use wearout_numerics::mesh::vector::{combine, cross, dot};
use wearout_proto::{InputError, Limits};

use super::deck::{Convention, Deck, Element, Ids, Kind, Surface, corners_of_solid, id, in_range, real, written};
use super::keywords::{self, Keyword, fields, unquoted};

static CONVENTION: Convention = Convention {
    edges: [
        "01 12 02 03 13 23",
        "01 12 23 03 04 14 24 34",
        "01 12 02 34 45 35 03 14 25",
        "01 12 23 03 45 56 67 47 04 15 26 37",
    ],
    allows_mirrored: false,
};
/// These would move nodes or make more, so a mesh read without them would be wrong.
const REFUSED: [&str; 10] =
    ["INCLUDE", "SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "PARAMETER", "IMPORT"];
/// These conduct in the file's own program.
const CONDUCTING: [&str; 8] =
    ["TIE", "CONTACTPAIR", "CONTACT", "EQUATION", "MPC", "SHELLSECTION", "BEAMSECTION", "EMBEDDEDELEMENT"];

/// A cause, at a line.
type Fault = (usize, String);

/// A part in its place, or else the file's top level.
#[derive(Default)]
struct Instance {
    /// Its name and a dot.
    prefix: String,
    offset: u64,
    shift: [f64; 3],
    /// A point of the axis, its direction, and the angle in radians.
    turn: Option<([f64; 3], [f64; 3], f64)>,
}

/// By their names in capitals, each with the spelling that came first.
type Sets = IndexMap<String, (String, Ids)>;

struct Reader<'k> {
    deck: Deck,
    instances: &'k [Instance],
    /// Of nodes, and of elements.
    sets: [Sets; 2],
    /// Sets that the program made for its own use.
    internal: Vec<String>,
    materials: IndexMap<String, Ids>,
}

pub(crate) fn read(file: &str, text: &str, limits: Limits, warnings: &mut Vec<String>) -> Result<Deck, InputError> {
    let (keywords, located) =
        (keywords::split(file, text)?, |(line, cause): Fault| InputError::at_line(file, line, cause));
    for name in CONDUCTING {
        warnings.extend(keywords.iter().find(|keyword| keyword.name == name).map(|Keyword { line, .. }| {
            format!(
                "{file}:{line}: *{name} is not read; only solids conduct, and only through the nodes that they share"
            )
        }));
    }
    let (instances, placed) = place(&keywords, limits).map_err(located)?;
    let mut reader = Reader {
        deck: Deck::new(&CONVENTION),
        instances: &instances,
        sets: Default::default(),
        internal: Vec::new(),
        materials: IndexMap::new(),
    };
    // A set may come before its members, and a surface before its sets.
    for names in [["NODE", "ELEMENT"], ["NSET", "ELSET"], ["SURFACE", "SOLIDSECTION"]] {
        for &(keyword, instance) in placed.iter().filter(|(keyword, _)| names.contains(&keyword.name.as_str())) {
            reader.take(keyword, &instances[instance]).map_err(located)?;
        }
    }
    Ok(reader.finish())
}

/// Each keyword with the index of its instance. Those of a part stand once for each instance of it.
type Placed<'k> = Vec<(&'k Keyword<'k>, usize)>;

fn place<'k>(keywords: &'k [Keyword<'k>], limits: Limits) -> Result<(Vec<Instance>, Placed<'k>), Fault> {
    let (mut instances, mut placed, mut parts) =
        (vec![Instance::default()], Vec::new(), IndexMap::<String, Vec<&Keyword<'_>>>::new());
    let (mut part, mut instance, mut lines) = (None, 0, 0);
    for keyword in keywords {
        let here = |cause: String| (keyword.line, cause);
        match keyword.name.as_str() {
            name if REFUSED.contains(&name) || keyword.get("INPUT").is_some() => {
                let what = if REFUSED.contains(&name) { format!("*{name}") } else { "INPUT".to_owned() };
                return Err(here(format!("{what} is not supported; write the whole mesh in one file, node by node")));
            }
            "PART" => {
                part =
                    Some(parts.insert_full(keyword.require("NAME").map_err(here)?.to_ascii_uppercase(), Vec::new()).0)
            }
            "ENDPART" => part = None,
            "INSTANCE" => {
                let name = keyword.require("PART").map_err(here)?;
                let of_part = parts
                    .get(&name.to_ascii_uppercase())
                    .ok_or_else(|| here(format!("the part {name:?} is not defined")))?;
                lines += of_part.iter().map(|keyword| 1 + keyword.data.len()).sum::<usize>();
                if let Some(excess) = limits.excess_of_nodes(lines as f64 / 10.0) {
                    return Err(here(format!("the instances are too many: {excess}")));
                }
                instance = instances.len();
                instances.push(Instance::new(keyword, instance)?);
                placed.extend(of_part.iter().map(|&keyword| (keyword, instance)));
            }
            "ENDINSTANCE" => instance = 0,
            _ => match part {
                Some(part) => parts[part].push(keyword),
                None => placed.push((keyword, instance)),
            },
        }
    }
    // Parts with no assembly stand where they are.
    if instances.len() == 1 {
        for (index, (name, of_part)) in (1..).zip(parts) {
            instances.push(Instance { prefix: name + ".", offset: (index as u64) << 32, ..Instance::default() });
            placed.extend(of_part.into_iter().map(|keyword| (keyword, index)));
        }
    }
    Ok((instances, placed))
}

impl Instance {
    fn new(keyword: &Keyword<'_>, index: usize) -> Result<Self, Fault> {
        let prefix = format!("{}.", keyword.require("NAME").map_err(|cause| (keyword.line, cause))?);
        let mut instance = Self { prefix, offset: (index as u64) << 32, ..Self::default() };
        for &(line, content) in &keyword.data {
            match fields(content).map(real).collect::<Result<Vec<_>, _>>().map_err(|cause| (line, cause))?[..] {
                [x, y, z] => instance.shift = [x, y, z],
                [ax, ay, az, bx, by, bz, degrees] if [ax, ay, az] != [bx, by, bz] => {
                    let axis = [bx - ax, by - ay, bz - az];
                    instance.turn =
                        Some(([ax, ay, az], axis.map(|part| part / dot(axis, axis).sqrt()), degrees.to_radians()));
                }
                _ => {
                    return Err((
                        line,
                        "expected a shift of three numbers, or two points of an axis and an angle".to_owned(),
                    ));
                }
            }
        }
        Ok(instance)
    }

    /// The shift comes first, then the turn.
    fn moved(&self, point: [f64; 3]) -> [f64; 3] {
        let point = [0, 1, 2].map(|axis| point[axis] + self.shift[axis]);
        let Some((origin, axis, angle)) = self.turn else { return point };
        let (arm, (sine, cosine)) = ([0, 1, 2].map(|at| point[at] - origin[at]), libm::sincos(angle));
        let turned = combine([cosine, sine, (1.0 - cosine) * dot(axis, arm)], &[arm, cross(axis, arm), axis]);
        [0, 1, 2].map(|at| origin[at] + turned[at])
    }
}

/// What a type of element is, and its nodes. Those of any other kind have one line each.
fn element_type(name: &str) -> Result<(Kind, usize), String> {
    let name = name.to_ascii_uppercase();
    let count = |prefixes: &[&str]| {
        let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
        rest[..rest.find(|character: char| !character.is_ascii_digit()).unwrap_or(rest.len())].parse::<usize>().ok()
    };
    match (
        count(&["C3D", "DC3D", "DCC3D", "Q3D", "F3D", "AC3D"]),
        count(&["CPS", "CPE", "DC2D", "DS", "M3D", "R3D", "SFM3D", "S"]),
    ) {
        (Some(nodes), _) if corners_of_solid(nodes) > 0 => Ok((Kind::Solid, nodes)),
        (None, Some(nodes @ (3 | 6))) => Ok((Kind::Face(3), nodes)),
        (None, Some(nodes @ (4 | 8 | 9))) => Ok((Kind::Face(4), nodes)),
        (solid, _)
            if solid.is_some() || ["SC", "COH", "GK", "CSS", "CCL"].iter().any(|prefix| name.starts_with(prefix)) =>
        {
            Err(format!(
                "the element type {name} is not supported; expected a solid of 4, 5, 6, 8, 10, 13, 15 or 20 nodes, such as DC3D8"
            ))
        }
        _ => Ok((Kind::Other, 0)),
    }
}

impl Reader<'_> {
    fn take(&mut self, keyword: &Keyword<'_>, instance: &Instance) -> Result<(), Fault> {
        let here = |cause: String| (keyword.line, cause);
        match keyword.name.as_str() {
            "NODE" if keyword.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) => {
                Err(here("only rectangular coordinates are supported".to_owned()))
            }
            "NODE" => keyword
                .data
                .iter()
                .try_for_each(|&(line, content)| self.node(keyword, instance, content).map_err(|cause| (line, cause))),
            "ELEMENT" => self.elements(keyword, instance),
            "NSET" | "ELSET" => self.set(keyword, instance),
            "SURFACE" => self.surface(keyword, instance),
            _ => {
                let Some(material) = keyword.get("MATERIAL") else { return Ok(()) };
                let members = self.members(true, instance, keyword.require("ELSET").map_err(here)?).map_err(here)?;
                self.materials.entry(material.to_owned()).or_default().extend(members);
                Ok(())
            }
        }
    }

    fn add(
        &mut self,
        of_elements: bool,
        name: Option<&str>,
        instance: &Instance,
        members: impl IntoIterator<Item = u64>,
    ) {
        if let Some(name) = name.map(|name| format!("{}{name}", instance.prefix)) {
            self.sets[usize::from(of_elements)]
                .entry(name.to_ascii_uppercase())
                .or_insert((name, Ids::new()))
                .1
                .extend(members);
        }
    }

    fn node(&mut self, keyword: &Keyword<'_>, instance: &Instance, content: &str) -> Result<(), String> {
        let (mut fields, mut point) = (fields(content), [0.0; 3]);
        let number = instance.offset + id(fields.next().unwrap_or_default())?;
        for (coordinate, field) in point.iter_mut().zip(fields).filter(|(_, field)| !field.is_empty()) {
            *coordinate = real(field)?;
        }
        self.add(false, keyword.get("NSET"), instance, [number]);
        self.deck.add_node(number, instance.moved(point))
    }

    fn elements(&mut self, keyword: &Keyword<'_>, instance: &Instance) -> Result<(), Fault> {
        let (kind, count) = keyword.require("TYPE").and_then(element_type).map_err(|cause| (keyword.line, cause))?;
        let mut lines = keyword.data.iter();
        while let Some(&(line, content)) = lines.next() {
            let mut all: Vec<&str> = fields(content).take(if kind == Kind::Other { 1 } else { usize::MAX }).collect();
            while all.len() <= count
                && let Some((_, more)) = lines.next()
            {
                all.extend(fields(more));
            }
            let numbers = all.into_iter().map(|field| Ok(instance.offset + id(field)?));
            let mut nodes = numbers.collect::<Result<Vec<u64>, String>>().map_err(|cause| (line, cause))?;
            let number = nodes.remove(0);
            if nodes.len() != count {
                return Err((line, format!("element {} does not have the {count} nodes of its type", written(number))));
            }
            self.add(true, keyword.get("ELSET"), instance, [number]);
            self.deck.add_element(number, Element { line, nodes, kind }).map_err(|cause| (line, cause))?;
        }
        Ok(())
    }

    fn instance(&self, name: &str) -> Option<&Instance> {
        self.instances
            .iter()
            .find(|instance| instance.prefix.strip_suffix('.').is_some_and(|known| known.eq_ignore_ascii_case(name)))
    }

    /// What a field names: a number or a set, either perhaps after an instance and a dot.
    fn members(&self, of_elements: bool, instance: &Instance, field: &str) -> Result<Ids, String> {
        let (field, noun) = (field.replace('"', ""), if of_elements { "element" } else { "node" });
        let within =
            field.rsplit_once('.').and_then(|(name, number)| Some(self.instance(name)?.offset + id(number).ok()?));
        if let Some(number) = id(&field).ok().map(|number| instance.offset + number).or(within) {
            let is_known = if of_elements {
                self.deck.elements.contains_key(&number)
            } else {
                self.deck.points.contains_key(&number)
            };
            return is_known.then(|| Ids::from([number])).ok_or_else(|| format!("{noun} {field} is not defined"));
        }
        let sets = &self.sets[usize::from(of_elements)];
        let found = [&instance.prefix[..], ""]
            .into_iter()
            .find_map(|prefix| sets.get(&format!("{prefix}{field}").to_ascii_uppercase()));
        found.map(|(_, members)| members.clone()).ok_or_else(|| format!("the {noun} set {field:?} is not defined"))
    }

    fn set(&mut self, keyword: &Keyword<'_>, owner: &Instance) -> Result<(), Fault> {
        let (of_elements, here) = (keyword.name == "ELSET", |cause: String| (keyword.line, cause));
        let (name, mut members) = (keyword.require(&keyword.name).map_err(here)?, Ids::new());
        let named = keyword
            .get("INSTANCE")
            .map(|name| self.instance(name).ok_or_else(|| here(format!("the instance {name:?} is not defined"))));
        let instance = named.transpose()?.unwrap_or(owner);
        if let Some(elements) = keyword.get("ELSET").filter(|_| !of_elements) {
            members.extend(
                self.members(true, instance, elements)
                    .map_err(here)?
                    .iter()
                    .flat_map(|id| &self.deck.elements[id].nodes),
            );
        }
        for &(line, content) in &keyword.data {
            if keyword.get("GENERATE").is_none() {
                for field in fields(content).filter(|field| !field.is_empty()) {
                    members.extend(self.members(of_elements, instance, field).map_err(|cause| (line, cause))?);
                }
                continue;
            }
            let range = match fields(content).map(id).collect::<Result<Vec<_>, _>>().map_err(|cause| (line, cause))?[..]
            {
                [first, last] if first <= last => [instance.offset + first, instance.offset + last, 1],
                [first, last, step] if first <= last => [instance.offset + first, instance.offset + last, step],
                _ => return Err((line, "expected a first number, a last one, and perhaps a step".to_owned())),
            };
            match of_elements {
                true => members.extend(in_range(&self.deck.elements, range)),
                false => members.extend(in_range(&self.deck.points, range)),
            }
        }
        self.internal.extend(keyword.get("INTERNAL").map(|_| format!("{}{name}", owner.prefix)));
        self.add(of_elements, Some(name), owner, members);
        Ok(())
    }

    fn surface(&mut self, keyword: &Keyword<'_>, instance: &Instance) -> Result<(), Fault> {
        let name = format!("{}{}", instance.prefix, keyword.require("NAME").map_err(|cause| (keyword.line, cause))?);
        let kind = keyword.get("TYPE").unwrap_or("ELEMENT").to_ascii_uppercase();
        let mut surface = self.deck.surfaces.swap_remove(&name).unwrap_or_default();
        for &(line, content) in
            keyword.data.iter().filter(|_| keyword.get("COMBINE").is_none() && ["ELEMENT", "NODE"].contains(&&*kind))
        {
            let [owner, side] = [0, 1].map(|at| fields(content).nth(at).map_or("", unquoted));
            let members = self.members(kind == "ELEMENT", instance, owner).map_err(|cause| (line, cause))?;
            match side.strip_prefix(['S', 's']).and_then(|number| number.parse::<usize>().ok()) {
                _ if kind == "NODE" => surface.nodes.extend(members),
                None => surface.elements.extend(members),
                Some(side) => {
                    for id in members {
                        let corners = side.checked_sub(1).and_then(|side| self.deck.elements[&id].faces().nth(side));
                        surface.faces.push(
                            corners.ok_or_else(|| (line, format!("element {} has no face S{side}", written(id))))?,
                        );
                    }
                }
            }
        }
        self.deck.surfaces.insert(name, surface);
        Ok(())
    }

    fn finish(self) -> Deck {
        let Self { mut deck, instances, sets, internal, materials } = self;
        let [nodes, elements] = sets.map(|sets| sets.into_values().filter(|(name, _)| !internal.contains(name)));
        deck.element_sets.extend(elements);
        for (name, nodes) in nodes {
            deck.surfaces.entry(name).or_insert(Surface { nodes, ..Surface::default() });
        }
        let plain = |name: &str| {
            instances[1..].iter().find_map(|instance| name.strip_prefix(&instance.prefix)).map(str::to_owned)
        };
        let (mut regions, mut surfaces) = (BTreeMap::<String, Ids>::new(), BTreeMap::<String, Surface>::new());
        for (name, members) in deck.element_sets.iter().filter_map(|(name, members)| Some((plain(name)?, members))) {
            regions.entry(name).or_default().extend(members);
        }
        for (name, surface) in deck.surfaces.iter().filter_map(|(name, surface)| Some((plain(name)?, surface))) {
            let all = surfaces.entry(name).or_default();
            all.faces.extend_from_slice(&surface.faces);
            all.elements.extend(&surface.elements);
            all.nodes.extend(&surface.nodes);
        }
        regions
            .into_iter()
            .chain(materials)
            .for_each(|(name, members)| _ = deck.element_sets.entry(name).or_insert(members));
        surfaces.into_iter().for_each(|(name, surface)| _ = deck.surfaces.entry(name).or_insert(surface));
        deck
    }
}
