//! Readers for the files of VoltSpot and HotSpot, one module a format.

pub(crate) mod config;
pub(crate) mod floorplan;
pub(crate) mod metal;
pub(crate) mod padloc;
pub(crate) mod temperatures;
pub(crate) mod trace;
