//! The planes that a mesh of blocks starts from, and those that are added where the error arises.

use wearout_model::{Coefficient, ModelContext, Range};
use wearout_numerics::mesh::Mesh;
use wearout_numerics::mesh::blocks::Planes;
use wearout_proto::InputError;
use wearout_proto::study::Study;

use crate::meshing::{Blocks, Discretisation, Meshing};
use crate::problem::Problem;
use crate::settings;
use crate::wires::BOND_REACH;

/// No first cell is longer than this share of the model.
const LONGEST_SHARE: f64 = 1.0 / 3.0;
/// A plane nearer to another than this share of the model's extent is that plane.
const SAME_PLANE: f64 = 1e-6;
/// The field is roughest at the blocks' faces. A gap is cut at this share of its width from them: if it has one, and two.
const GRADING: [f64; 2] = [0.2, 0.15];

/// The planes of `max_step` times `coarsening`, and one through each place that a probe, a wire or a floorplan names.
pub(super) fn first_planes(
    spec: &settings::Package,
    blocks: &Blocks<'_>,
    coarsening: f64,
    context: ModelContext<'_>,
) -> Result<Planes, InputError> {
    let faces = blocks.planes([f64::INFINITY; 3])?;
    let size = faces.iter().map(|faces| faces[faces.len() - 1] - faces[0]).fold(0.0, f64::max);
    let mut planes = blocks.planes(blocks.max_step.map(|step| (coarsening * step).min(LONGEST_SHARE * size)))?;
    let ends = spec.wires.iter().flat_map(|wire| [wire.from, wire.to]);
    for point in spec.probes.values().filter_map(|probe| probe.at).chain(ends) {
        (0..3).for_each(|axis| insert(&mut planes[axis], point[axis]));
    }
    if spec.sources().any(|(_, source)| source.power_map().is_some()) {
        let linear = Discretisation { meshing: Meshing::Boxes { planes: planes.clone(), order: 1 }, substeps: 1 };
        let Problem { landmarks, metres, .. } = Problem::read(spec, &linear, context)?;
        for (axis, edges) in landmarks.into_iter().flat_map(|extent| extent.into_iter().enumerate()) {
            edges.into_iter().for_each(|edge| insert(&mut planes[axis], edge / metres));
        }
    }
    Ok(planes)
}

/// Adds the faces of each wire's bonds, so that those have one size on every finer mesh.
pub(super) fn with_bonds(mut planes: Planes, spec: &settings::Package, study: &Study) -> Result<Planes, InputError> {
    let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
    for (index, wire) in spec.wires.iter().enumerate() {
        let key = format!("model.wires.{index}.diameter");
        let diameter = Coefficient::new(key, &wire.diameter, &variables, variables.len(), Range::Positive)?;
        let reach = BOND_REACH * diameter.at(&study.nominal_point())?;
        for (axis, at) in [wire.from, wire.to].into_iter().flat_map(|end| end.into_iter().enumerate()) {
            [at - reach, at + reach].into_iter().for_each(|face| insert(&mut planes[axis], face));
        }
    }
    Ok(planes)
}

/// Unless it lies outside them, or is one of them.
pub(super) fn insert(planes: &mut Vec<f64>, plane: f64) {
    let (at, slack) =
        (planes.partition_point(|&other| other < plane), SAME_PLANE * (planes[planes.len() - 1] - planes[0]));
    if (1..planes.len()).contains(&at) && (plane - planes[at - 1]).min(planes[at] - plane) > slack {
        planes.insert(at, plane);
    }
}

/// The cells between two neighbouring planes.
struct Slab {
    axis: usize,
    ends: [f64; 2],
    error: f64,
    cells: f64,
}

/// Cuts the slabs that hold `share` of the error, taking those with the most for each cell first. `indicators` are of
/// the cells of `mesh`, which lies on `planes`; `faces` are the blocks' own.
pub(super) fn cut_worst(
    planes: &Planes,
    faces: &Planes,
    (mesh, metres): (&Mesh, f64),
    indicators: &[[f64; 3]],
    share: f64,
) -> Planes {
    let mut slabs = Vec::new();
    for (axis, planes) in planes.iter().enumerate() {
        let first = slabs.len();
        slabs.extend(planes.windows(2).map(|ends| Slab { axis, ends: [ends[0], ends[1]], error: 0.0, cells: 0.0 }));
        for (cell, indicators) in (0..).zip(indicators) {
            let [low, high] = [0, 6].map(|corner| mesh.points[mesh.nodes(cell)[corner] as usize][axis] / metres);
            let slab = &mut slabs[first + planes.partition_point(|&plane| plane < low.midpoint(high)) - 1];
            (slab.error, slab.cells) = (slab.error + indicators[axis], slab.cells + 1.0);
        }
    }
    slabs.retain(|slab| slab.error > 0.0);
    slabs.sort_by(|a, b| (b.error / b.cells).total_cmp(&(a.error / a.cells)));
    let (mut left, mut finer) = (share * slabs.iter().map(|slab| slab.error).sum::<f64>(), planes.clone());
    for Slab { axis, ends: [low, high], error, .. } in slabs {
        let inner = &faces[axis][1..faces[axis].len() - 1];
        let cuts: &[f64] = match [low, high].map(|end| inner.contains(&end)) {
            [true, false] => &[GRADING[0]],
            [false, true] => &[1.0 - GRADING[0]],
            [true, true] => &[GRADING[1], 1.0 - GRADING[1]],
            [false, false] => &[0.5],
        };
        cuts.iter().for_each(|at| insert(&mut finer[axis], low + at * (high - low)));
        left -= error;
        if left <= 0.0 {
            break;
        }
    }
    finer
}

/// Halves the wider gaps along each axis, for an error that the indicators do not see.
pub(super) fn cut_widest(planes: &mut Planes) {
    for planes in planes {
        let gaps: Vec<[f64; 2]> = planes.windows(2).map(|ends| [ends[0], ends[1]]).collect();
        let widest = gaps.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        for [low, high] in gaps.into_iter().filter(|[low, high]| high - low > 0.6 * widest) {
            insert(planes, low.midpoint(high));
        }
    }
}
