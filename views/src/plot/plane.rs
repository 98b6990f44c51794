//! The frame of a picture of one plane through a package.

use wearout_proto::study::{LengthUnit, Study};

use super::map::{Colours, Map};
use crate::numbers::{labelled, with_unit};

pub(crate) fn length_unit(study: &Study) -> &'static str {
    match study.units.length {
        LengthUnit::M => "m",
        LengthUnit::Mm => "mm",
        LengthUnit::Um => "µm",
    }
}

/// `noun` begins its title. It has no quantity and no note yet.
pub(crate) fn plane(
    study: &Study,
    noun: &str,
    (normal, position): (usize, f64),
    extent: [[f64; 2]; 2],
    close_up: bool,
) -> Map {
    let length = length_unit(study);
    let mut names = vec!["x", "y", "z"];
    let normal = names.remove(normal.min(2));
    Map {
        title: format!(
            "{noun} at {normal} = {}{}",
            with_unit(position, length),
            if close_up { ", close up" } else { "" }
        ),
        axes: [0, 1].map(|at| labelled(names[at], length)),
        extent,
        quantity: String::new(),
        colours: Colours::Heat,
        outlines: Vec::new(),
        note: String::new(),
    }
}
