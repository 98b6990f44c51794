//! Solid meshes: their cells' shapes, their faces, and a mesher for boxes.

pub mod blocks;
mod faces;
mod shape;
mod solid;
pub mod vector;

pub use faces::Faces;
pub use shape::Shape;
pub use solid::{Face, FaceKey, Mesh, QuadraturePoint};
