//! Finite-element assembly, for one unknown at each node or several, in real or complex numbers.
//!
//! A model states its weak form as a function of a trial and a test function. An [`Element`] integrates that over
//! a cell or a face, and a [`Pattern`] adds the result to a sparse matrix. A [`BoxCell`] is the alternative for a
//! scalar field on boxes: the finite integration technique.

mod box_cell;
mod branch;
mod element;
mod numeric;
mod pattern;
mod state;
#[cfg(test)]
mod tests;

pub use box_cell::BoxCell;
pub use branch::Branch;
pub use element::{Block, Element, Entries, ShapeFunction};
pub use numeric::{Numeric, dot};
pub use pattern::{Entry, Pattern, Term, add_term, apply};
pub use state::QuadratureState;
