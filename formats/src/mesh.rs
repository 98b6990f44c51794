//! Reads a mesh in whichever format its contents show.

use wearout_numerics::mesh::Mesh;
use wearout_proto::{InputError, Limits, text};

use crate::decks::{abaqus, nastran};
use crate::gmsh;

/// `metres` is the size of the file's unit of length.
pub fn read(
    file: &str,
    bytes: &[u8],
    metres: f64,
    limits: Limits,
    warnings: &mut Vec<String>,
) -> Result<Mesh, InputError> {
    // What is no text can only be a binary Gmsh file.
    let text = text::decode(file, bytes).unwrap_or_default();
    let begins = |word: &str| {
        text.lines()
            .any(|line| line.trim_start().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word)))
    };
    let deck = if begins("$MeshFormat") || begins("$NOD") {
        None
    } else if begins("*NODE") || begins("*INCLUDE") || begins("*HEADING") {
        Some(abaqus::read(file, &text, limits, warnings)?)
    } else if begins("GRID") || begins("BEGIN BULK") {
        Some(nastran::read(file, &text, warnings)?)
    } else {
        None
    };
    match deck {
        Some(deck) => deck.into_mesh(file, metres, limits),
        None => gmsh::read(file, bytes, metres, limits),
    }
}
