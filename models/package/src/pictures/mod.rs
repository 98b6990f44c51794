//! Pictures of a mesh and of a field on it.

pub(crate) mod frame;
pub(crate) mod outside;
pub(crate) mod slices;
