//! Readers for the files of VoltSpot and HotSpot, one module a format.

pub mod config;
pub mod floorplan;
pub mod metal;
pub mod padloc;
pub mod temperatures;
pub mod trace;
mod values;

pub use values::{BumpCoordinates, Direction, MetalLayer, VDD_EXPECTED, is_vdd};
