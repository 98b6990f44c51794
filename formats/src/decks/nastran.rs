//! Nastran bulk data.
//!
//! The solids of one property are a region, and its shells a surface. Each goes by the property's number, and by the
//! name that a preprocessor's comment gives it. Sets are `set_ID`, and contact faces `surface_ID`.

use std::collections::BTreeMap;

use wearout_proto::InputError;

use super::cards::{self, Card};
use super::deck::{Convention, Deck, Element, Ids, Kind, id, in_range, real};

static CONVENTION: Convention = Convention {
    edges: [
        "01 12 02 03 13 23",
        "01 12 23 03 04 14 24 34",
        "01 12 02 03 14 25 34 45 35",
        "01 12 23 03 04 15 26 37 45 56 67 47",
    ],
    allows_mirrored: true,
};
/// Each card with its corners, and its most nodes.
const SOLIDS: [(&str, usize, usize); 5] =
    [("CTETRA", 4, 10), ("CPYRAM", 5, 13), ("CPYRA", 5, 13), ("CPENTA", 6, 15), ("CHEXA", 8, 20)];
const SHELLS: [(&str, usize); 6] =
    [("CTRIA3", 3), ("CTRIA6", 3), ("CTRIAR", 3), ("CQUAD4", 4), ("CQUAD8", 4), ("CQUADR", 4)];
const LINES: [&str; 7] = ["CBAR", "CBEAM", "CROD", "CONROD", "CTUBE", "CELAS1", "CELAS2"];
/// These conduct in the file's own program.
const CONDUCTING: [&str; 12] =
    ["PSHELL", "PCOMP", "PBAR", "PBEAM", "PROD", "CONROD", "CELAS1", "CELAS2", "MPC", "RBE2", "RBE3", "BGSET"];

pub(crate) fn read(file: &str, text: &str, warnings: &mut Vec<String>) -> Result<Deck, InputError> {
    let text = cards::with_tabs_expanded(text);
    let (cards, mut deck, mut properties) = (cards::split(file, &text)?, Deck::new(&CONVENTION), BTreeMap::new());
    for name in CONDUCTING {
        warnings.extend(cards.iter().find(|card| card.name == name).map(|Card { line, .. }| {
            format!(
                "{file}:{line}: {name} is not read; only solids conduct, and only through the nodes that they share"
            )
        }));
    }
    let located =
        |card: &Card<'_>, cause: String| InputError::at_line(file, card.line, format!("{}: {cause}", card.name));
    cards
        .iter()
        .try_for_each(|card| add_entity(card, &mut deck, &mut properties).map_err(|cause| located(card, cause)))?;
    cards.iter().try_for_each(|card| add_set(card, &mut deck, &properties).map_err(|cause| located(card, cause)))?;
    let numbered = properties.keys().map(|&number| (number, number.to_string()));
    for (number, name) in numbered.chain(property_names(&text, &cards)) {
        deck.element_sets.entry(name).or_default().extend(properties.get(&number).into_iter().flatten());
    }
    Ok(deck)
}

fn add_entity(card: &Card<'_>, deck: &mut Deck, properties: &mut BTreeMap<u64, Ids>) -> Result<(), String> {
    let name = card.name.as_str();
    if ["GRID", "GRDSET"].contains(&name) && !["", "0"].contains(&card.field(1)) {
        return Err(format!("it is in the coordinate system {}; export the mesh in the basic one", card.field(1)));
    }
    let ids = |count: usize| (2..2 + count).map(|at| id(card.field(at))).collect::<Result<Vec<_>, _>>();
    let (kind, nodes) = if name == "GRID" {
        let [x, y, z] = [2, 3, 4].map(|at| if card.field(at).is_empty() { Ok(0.0) } else { real(card.field(at)) });
        return deck.add_node(id(card.field(0))?, [x?, y?, z?]);
    } else if let Some(&(_, corners, most)) = SOLIDS.iter().find(|solid| solid.0 == name) {
        let on_edges = (2 + corners..2 + most).filter(|&at| !["", "0"].contains(&card.field(at))).count();
        if on_edges > 0 && corners + on_edges != most {
            return Err("it has nodes on some of its edges only; expected them on all, or on none".to_owned());
        }
        (Kind::Solid, ids(corners + on_edges)?)
    } else if let Some(&(_, corners)) = SHELLS.iter().find(|shell| shell.0 == name) {
        (Kind::Face(corners), ids(corners)?)
    } else if LINES.contains(&name) {
        (Kind::Other, Vec::new())
    } else if name.starts_with('=') || SOLIDS.iter().any(|solid| name.starts_with(solid.0)) {
        return Err("this card is not supported; write each GRID, CTETRA, CPYRAM, CPENTA and CHEXA in full".to_owned());
    } else {
        return Ok(());
    };
    let number = id(card.field(0))?;
    if kind != Kind::Other {
        properties
            .entry(if card.field(1).is_empty() { number } else { id(card.field(1))? })
            .or_default()
            .insert(number);
    }
    deck.add_element(number, Element { line: card.line, nodes, kind })
}

/// Those of `known` that the fields list, and whether each number that stands alone is among them.
fn listed<T>(fields: &[&str], known: &BTreeMap<u64, T>) -> Result<(Ids, bool), String> {
    let (fields, mut ids, mut are_known): (Vec<&str>, _, _) = (
        fields.iter().copied().filter(|field| !field.is_empty() && !field.eq_ignore_ascii_case("SKIN")).collect(),
        Ids::new(),
        true,
    );
    let mut rest = &fields[..];
    while let [first, more @ ..] = rest {
        let (first, last) = match more {
            [word, last, more @ ..] if word.eq_ignore_ascii_case("THRU") => {
                rest = more;
                (id(first)?, id(last)?)
            }
            _ => {
                rest = more;
                are_known &= known.contains_key(&id(first)?);
                (id(first)?, id(first)?)
            }
        };
        ids.extend(in_range(known, [first, last, 1]));
    }
    Ok((ids, are_known))
}

fn add_set(card: &Card<'_>, deck: &mut Deck, properties: &BTreeMap<u64, Ids>) -> Result<(), String> {
    let name = |prefix: &str| id(card.field(0)).map(|number| format!("{prefix}_{number}"));
    let complete = |(ids, are_known): (Ids, bool)| {
        are_known.then_some(ids).ok_or("it lists a number that is not defined".to_owned())
    };
    match (card.name.as_str(), card.field(1).to_ascii_uppercase().as_str()) {
        ("SET3", "ELEM") => {
            drop(deck.element_sets.insert(name("set")?, complete(listed(&card.fields[2..], &deck.elements)?)?))
        }
        ("SET3", "PROP") => {
            let numbers = listed(&card.fields[2..], properties)?.0;
            deck.element_sets
                .insert(name("set")?, numbers.iter().flat_map(|number| &properties[number]).copied().collect());
        }
        ("SET3", "GRID") => {
            deck.surfaces.entry(name("set")?).or_default().nodes = complete(listed(&card.fields[2..], &deck.points)?)?
        }
        // Nothing says what a SET1 lists, so it is offered as each that it can be.
        ("SET1", _) => {
            deck.element_sets.extend(
                complete(listed(&card.fields[1..], &deck.elements)?)
                    .ok()
                    .zip(name("set").ok())
                    .map(|(ids, name)| (name, ids)),
            );
            deck.surfaces.entry(name("set")? + "_nodes").or_default().nodes =
                complete(listed(&card.fields[1..], &deck.points)?).unwrap_or_default();
        }
        ("BSURFS", _) => {
            for entry in card.fields[4..].chunks(4).filter(|entry| !entry[0].is_empty()) {
                let numbers = entry.iter().map(|field| id(field)).collect::<Result<Vec<_>, _>>()?;
                let corners = face_with(deck, &numbers)
                    .ok_or_else(|| format!("element {} has no face with those three corners", entry[0]))?;
                deck.surfaces.entry(name("surface")?).or_default().faces.push(corners);
            }
        }
        _ => {}
    }
    Ok(())
}

/// `numbers` holds a solid, then three corners of one of its faces.
fn face_with(deck: &Deck, numbers: &[u64]) -> Option<Vec<u64>> {
    let element = deck.elements.get(&numbers[0]).filter(|_| numbers.len() == 4)?;
    element.faces().find(|corners| numbers[1..].iter().all(|node| corners.contains(node)))
}

/// From the comments of HyperMesh, ANSA, Femap and Patran.
fn property_names(text: &str, cards: &[Card<'_>]) -> Vec<(u64, String)> {
    let named = |(line, comment): (usize, &str)| {
        let (number, name) = if let Some(rest) = comment.strip_prefix("$HMNAME PROP") {
            let mut pieces = rest.split('"');
            (pieces.next()?, pieces.next()?)
        } else if let Some(rest) = comment.strip_prefix("$ANSA_NAME_COMMENT;") {
            match rest.split(';').collect::<Vec<_>>()[..] {
                [number, "PSOLID" | "PSHELL", name, ..] => (number, name),
                _ => return None,
            }
        } else if let Some(name) = comment.strip_prefix("$ Elements and Element Properties for region :") {
            (
                cards
                    .get(cards.partition_point(|card| card.line < line))
                    .filter(|card| card.name.starts_with('P'))?
                    .field(0),
                name,
            )
        } else {
            comment.strip_prefix("$ Femap")?.split_once("Property")?.1.split_once(':')?
        };
        Some((id(number.trim()).ok()?, name.trim().to_owned())).filter(|(_, name)| !name.is_empty())
    };
    (1..).zip(text.lines()).filter(|(_, line)| line.starts_with('$')).filter_map(named).collect()
}
