//! The input decks of finite-element programs, as meshes: their elements and sets, and nothing of their physics.

pub(crate) mod abaqus;
mod cards;
mod deck;
mod keywords;
pub(crate) mod nastran;
