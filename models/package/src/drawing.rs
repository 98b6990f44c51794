//! Draws a package and its mesh, with no solve.

use std::collections::BTreeSet;

use wearout_model::{Coefficient, ModelContext, Range};
use wearout_numerics::mesh::section::{Section, polygon};
use wearout_proto::InputError;
use wearout_proto::drawing::{self, Drawing, OutsideView, Region, Wire};
use wearout_proto::study::{Quantity, Study};

use crate::geometry::Geometry;
use crate::pictures::frame::{self, Bounds, centre};
use crate::pictures::outside;
use crate::{accuracy, settings, stress};

/// With a tolerance, the mesh is the one that refinement starts from. With a stress, it is that of the stress.
pub(crate) fn draw(context: ModelContext<'_>) -> Result<Drawing, InputError> {
    let spec: &settings::Package =
        context.study.model_as().ok_or_else(|| InputError::at_key("model", "it is no package"))?;
    let spec = &spec.resolved(context.study.units.temperature);
    let geometry = match &spec.stress {
        Some(keys) => stress::geometry(spec, keys, context)?,
        None => Geometry::new(
            spec,
            &accuracy::first(spec, context)?.0.meshing,
            context.study,
            context.files,
            &mut Vec::new(),
        )?,
    };
    let (Geometry { mesh, cell_materials, faces, .. }, metres) = (&geometry, context.study.units.length.metres());
    let frames: Vec<Bounds> = std::iter::once(mesh.bounds()).chain(frame::close_up(mesh, cell_materials)).collect();
    let (mut views, mut sections) = (Vec::new(), Vec::new());
    let (mut through, wires) = (focus(spec, &geometry), wires(spec, context.study)?);
    // The wires are drawn over the plan, which then cuts what the lowest of them is bonded to.
    if let Some(lowest) = wires.iter().flat_map(|wire| wire.ends).map(|end| end[2] * metres).reduce(f64::min) {
        let [bottom, top] = mesh.bounds().map(|corner| corner[2]);
        let offset = 1e-6 * (top - bottom);
        through[2] = (lowest.min(top) - offset).max(bottom + offset);
    }
    for (index, &bounds) in frames.iter().enumerate() {
        let is_shown = |cell: u32| frame::holds(bounds, centre(mesh, cell));
        if (0..mesh.cells.len() as u32).any(is_shown) {
            views.push(OutsideView { close_up: index > 0, rows: outside::view(mesh, faces, cell_materials, is_shown) });
        }
    }
    for normal in [1, 0, 2] {
        let Section { axes, cells } = Section::new(mesh, (normal, through[normal]), f64::INFINITY);
        for (index, bounds) in frames.iter().enumerate().filter(|_| !cells.is_empty()) {
            let extent = axes.map(|axis| bounds.map(|corner| corner[axis] / metres));
            let polygons = cells.iter().map(|(cell, edges)| {
                (
                    cell_materials[*cell as usize],
                    polygon(edges).into_iter().map(|corner| corner.map(|at| at / metres)).collect::<Vec<_>>(),
                )
            });
            let overlaps = |corners: &[[f64; 2]]| {
                (0..2).all(|at| {
                    corners.iter().any(|corner| corner[at] > extent[at][0])
                        && corners.iter().any(|corner| corner[at] < extent[at][1])
                })
            };
            let cells = polygons.filter(|(_, corners)| overlaps(corners)).collect();
            sections.push(drawing::Section {
                normal,
                position: through[normal] / metres,
                extent,
                close_up: index > 0,
                cells,
            });
        }
    }
    let (materials, regions) = (spec.materials.keys().cloned().collect(), regions(&geometry, metres));
    Ok(Drawing {
        materials,
        views,
        sections,
        regions,
        wires,
        is_refined_later: spec.stress.is_none() && spec.tolerance.is_some(),
    })
}

fn regions(Geometry { mesh, cell_materials, .. }: &Geometry, metres: f64) -> Vec<Region> {
    let region = |(name, cells): (&String, &Vec<u32>)| {
        let along = |axis: usize| {
            let spans = cells.iter().map(|&cell| mesh.span(cell, axis));
            spans.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).map(|span| span.map(|end| end / metres))
        };
        let materials = BTreeSet::from_iter(cells.iter().map(|&cell| cell_materials[cell as usize]));
        Some(Region {
            name: name.clone(),
            materials: Vec::from_iter(materials),
            extent: [along(0)?, along(1)?, along(2)?],
        })
    };
    mesh.regions.iter().filter_map(region).collect()
}

fn wires(spec: &settings::Package, study: &Study) -> Result<Vec<Wire>, InputError> {
    let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
    let means = study.nominal_point();
    let at_means = |key: String, quantity: &Quantity| {
        Coefficient::new(key, quantity, &variables, variables.len(), Range::Positive)?.at(&means)
    };
    let wire = |(index, wire): (usize, &settings::Wire)| {
        Ok(Wire {
            name: wire.name.clone(),
            material: wire.material.clone(),
            ends: [wire.from, wire.to],
            diameter: at_means(format!("model.wires.{index}.diameter"), &wire.diameter)?,
            length: at_means(format!("model.wires.{index}.length"), &wire.length)?,
        })
    };
    spec.wires.iter().enumerate().map(wire).collect()
}

/// The centre of a cell of the first heated region: that one through which planes cross the most materials.
fn focus(spec: &settings::Package, Geometry { mesh, cell_materials, .. }: &Geometry) -> [f64; 3] {
    const MOST_TRIED: usize = 40;
    let heated = spec
        .sources()
        .flat_map(|(_, source)| source.names)
        .find_map(|name| mesh.regions.get(name.split(':').next()?))
        .or(mesh.regions.get("joints"));
    let all: Vec<u32> = (0..mesh.cells.len() as u32).collect();
    let cells = heated.filter(|cells| !cells.is_empty()).unwrap_or(&all);
    let tried: Vec<[f64; 3]> =
        cells.iter().step_by(cells.len().div_ceil(MOST_TRIED)).map(|&cell| centre(mesh, cell)).collect();
    [0, 1, 2].map(|axis| {
        let spans: Vec<[f64; 2]> = all.iter().map(|&cell| mesh.span(cell, axis)).collect();
        let crossed = |at: &f64| {
            let mut is_crossed = vec![false; spec.materials.len()];
            spans
                .iter()
                .zip(cell_materials)
                .for_each(|([low, high], &material)| is_crossed[material as usize] |= low < at && at < high);
            is_crossed.into_iter().filter(|crossed| *crossed).count()
        };
        tried.iter().rev().map(|point| point[axis]).max_by_key(crossed).unwrap_or_default()
    })
}
