//! Blocks whose faces depend on the variables. The mesh stays as it is at the means, and a sample stretches each gap
//! between two faces evenly. A box that is stretched conducts and stores as one of another material would.

use wearout_model::{Coefficient, Range};
use wearout_numerics::mesh::blocks::ROUNDING;
use wearout_numerics::mesh::{Face, Mesh};
use wearout_proto::InputError;
use wearout_proto::expression::{Complex, Scalar};

use crate::settings;

const AXES: [&str; 3] = ["x", "y", "z"];

/// The `min` and the `max` of a block, along each axis.
pub(crate) type Corners = [[Coefficient; 2]; 3];

/// The faces that coincide at the means, each with the offset of its copy.
struct Plane {
    at: f64,
    faces: Vec<(Coefficient, f64)>,
    moves: bool,
}

/// Empty if no face moves.
#[derive(Default)]
pub(crate) struct Sizes {
    corners: Vec<Corners>,
    planes: [Vec<Plane>; 3],
    of_cells: Vec<Gaps>,
}

/// The gap that a cell or a face lies in along each axis, where that can stretch.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gaps([Option<u32>; 3]);

/// The length of each gap, over its length at the means.
pub(crate) struct Stretch<S>([Vec<S>; 3]);

pub(crate) fn corners(spec: &settings::Package, variables: &[&str]) -> Result<Vec<Corners>, InputError> {
    let of_block = |(index, block): (usize, &settings::Block)| {
        let along = |axis: usize| {
            let [min, max] = [("min", &block.min), ("max", &block.max)].map(|(name, corner)| {
                let key = format!("model.blocks.{index}.{name}.{axis}");
                Coefficient::new(key, &corner[axis], variables, variables.len(), Range::Any)
            });
            Ok::<_, InputError>([min?, max?])
        };
        Ok([along(0)?, along(1)?, along(2)?])
    };
    spec.blocks.iter().enumerate().map(of_block).collect()
}

/// A block's extent along each axis. One that is inside out is an error.
pub(crate) fn extents<S: Scalar>(index: usize, corners: &Corners, point: &[S]) -> Result<[[f64; 2]; 3], InputError> {
    let along = |axis: usize| {
        let [min, max] = [corners[axis][0].at(point)?.real(), corners[axis][1].at(point)?.real()];
        if max > min {
            return Ok([min, max]);
        }
        let cause = format!("along {}, max is {max} and min is {min}, so the block is inside out", AXES[axis]);
        Err(InputError::at_key(format!("model.blocks.{index}"), cause))
    };
    Ok([along(0)?, along(1)?, along(2)?])
}

impl Sizes {
    /// `mesh` is that of the blocks at `means`, in metres.
    pub(crate) fn new(
        spec: &settings::Package,
        corners: Vec<Corners>,
        means: &[f64],
        mesh: &Mesh,
        metres: f64,
    ) -> Result<Self, InputError> {
        let moves = |face: &Coefficient| (0..means.len()).any(|variable| face.uses(variable));
        if !corners.iter().flatten().flatten().any(moves) {
            return Ok(Self::default());
        }
        let mut planes: [Vec<Plane>; 3] = Default::default();
        for (axis, planes) in planes.iter_mut().enumerate() {
            let mut faces = Vec::new();
            for (block, corners) in spec.blocks.iter().zip(&corners) {
                let (count, pitch) = block.repeat.map_or((1, 0.0), |repeat| (repeat.count[axis], repeat.pitch[axis]));
                for (face, offset) in
                    corners[axis].iter().flat_map(|face| (0..count).map(move |copy| (face, f64::from(copy) * pitch)))
                {
                    faces.push((face.at(means)? + offset, face, offset));
                }
            }
            faces.sort_by(|a, b| a.0.total_cmp(&b.0));
            let tolerance = ROUNDING * (faces[faces.len() - 1].0 - faces[0].0);
            for (at, face, offset) in faces {
                if planes.last().is_none_or(|plane| at - plane.at > tolerance) {
                    planes.push(Plane { at, faces: Vec::new(), moves: false });
                }
                if let Some(plane) =
                    planes.last_mut().filter(|plane| plane.faces.iter().all(|(other, _)| !other.is_same_as(face)))
                {
                    plane.moves |= moves(face);
                    plane.faces.push((face.clone(), offset));
                }
            }
        }
        let gap = |cell: u32, axis: usize| {
            let ([low, high], planes) = (mesh.span(cell, axis), &planes[axis]);
            let gap =
                planes.partition_point(|plane| plane.at < low.midpoint(high) / metres).clamp(1, planes.len() - 1) - 1;
            (planes[gap].moves || planes[gap + 1].moves).then_some(gap as u32)
        };
        let of_cells = (0..mesh.cells.len() as u32).map(|cell| Gaps([0, 1, 2].map(|axis| gap(cell, axis)))).collect();
        let sizes = Self { corners, planes, of_cells };
        sizes.check_faces_move_together(means).map(|()| sizes)
    }

    /// By their derivatives, so that this is found before any sample.
    fn check_faces_move_together(&self, means: &[f64]) -> Result<(), InputError> {
        for variable in (0..means.len()).filter(|&variable| self.matters(Some(variable))) {
            let mut point: Vec<Complex> = means.iter().map(Complex::from).collect();
            point[variable].im = 1e-30;
            for plane in self.planes.iter().flatten() {
                let first = plane.faces[0].0.at(&point)?.im;
                for (face, _) in &plane.faces[1..] {
                    if (face.at(&point)?.im - first).abs() > 1e-9 * first.abs() {
                        return Err(plane.parted(face));
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether any face depends on the variable `only`, or on any if that is None.
    pub(crate) fn matters(&self, only: Option<usize>) -> bool {
        self.corners.iter().flatten().flatten().any(|face| face.matters(only))
    }

    #[inline]
    pub(crate) fn of_cell(&self, cell: u32) -> Gaps {
        self.of_cells.get(cell as usize).copied().unwrap_or_default()
    }

    /// Of a cell, or of one of its faces.
    pub(crate) fn of(&self, cell: u32, face: Option<Face>) -> Gaps {
        let Gaps(gaps) = self.of_cell(cell);
        Gaps([0, 1, 2].map(|axis| gaps[axis].filter(|_| face.is_none_or(|face| usize::from(face.side / 2) != axis))))
    }

    pub(crate) fn at<S: Scalar>(&self, point: &[S]) -> Result<Stretch<S>, InputError> {
        for (index, corners) in self.corners.iter().enumerate() {
            extents(index, corners, point)?;
        }
        let along = |planes: &[Plane]| {
            let tolerance = 4.0 * ROUNDING * planes.last().map_or(0.0, |last| last.at - planes[0].at);
            let places = planes.iter().map(|plane| plane.place(point, tolerance)).collect::<Result<Vec<S>, _>>()?;
            let stretch = |(planes, places): (&[Plane], &[S])| {
                if places[1].real() > places[0].real() {
                    return Ok((places[1] - places[0]) * (planes[1].at - planes[0].at).recip());
                }
                let cause = format!(
                    "this face is at {} and {} is at {}, which reorders them: at the means they are at {} and {}",
                    places[0].real(),
                    planes[1].faces[0].0.key(),
                    places[1].real(),
                    planes[0].at,
                    planes[1].at
                );
                Err(InputError::at_key(planes[0].faces[0].0.key(), cause))
            };
            planes.windows(2).zip(places.windows(2)).map(stretch).collect::<Result<Vec<S>, _>>()
        };
        Ok(Stretch([along(&self.planes[0])?, along(&self.planes[1])?, along(&self.planes[2])?]))
    }

    /// The mesh as a sample has it. None if that is the one at the means.
    pub(crate) fn moved(&self, mesh: &Mesh, metres: f64, point: &[f64]) -> Result<Option<Mesh>, InputError> {
        if !self.matters(None) {
            return Ok(None);
        }
        let (mut mesh, Stretch(stretches)) = (mesh.clone(), self.at(point)?);
        for (axis, (planes, stretches)) in self.planes.iter().zip(stretches).enumerate() {
            let places = planes.iter().map(|plane| plane.place(point, f64::INFINITY)).collect::<Result<Vec<_>, _>>()?;
            for node in &mut mesh.points {
                let at = node[axis] / metres;
                let gap = planes.partition_point(|plane| plane.at < at).clamp(1, planes.len() - 1) - 1;
                node[axis] = (places[gap] + (at - planes[gap].at) * stretches[gap]) * metres;
            }
        }
        Ok(Some(mesh))
    }
}

impl Plane {
    fn place<S: Scalar>(&self, point: &[S], tolerance: f64) -> Result<S, InputError> {
        let place = |(face, offset): &(Coefficient, f64)| face.at(point).map(|at| at + S::from(*offset));
        let first = place(&self.faces[0])?;
        for face in &self.faces[1..] {
            if (place(face)? - first).real().abs() > tolerance {
                return Err(self.parted(&face.0));
            }
        }
        Ok(first)
    }

    fn parted(&self, face: &Coefficient) -> InputError {
        let cause = format!(
            "this face and {} are both at {} at the means, but a variable parts them, which reorders them; give both \
             one expression, or set them apart",
            self.faces[0].0.key(),
            self.at
        );
        InputError::at_key(face.key(), cause)
    }
}

impl Gaps {
    pub(crate) fn is_rigid(self) -> bool {
        self == Self::default()
    }
}

impl<S: Scalar> Stretch<S> {
    fn along(&self, Gaps(gaps): Gaps) -> [S; 3] {
        [0, 1, 2].map(|axis| gaps[axis].map_or(S::from(1.0), |gap| self.0[axis][gap as usize]))
    }

    /// The factor of a cell's volume, or of a face's area.
    pub(crate) fn measure(&self, gaps: Gaps) -> S {
        let [x, y, z] = self.along(gaps);
        x * y * z
    }

    /// Gives the conductivities that stand for a material's in a stretched cell.
    #[inline]
    pub(crate) fn conductivities(&self, gaps: Gaps) -> impl Fn([S; 3]) -> [S; 3] + use<S> {
        let [x, y, z] = self.along(gaps);
        let factors = [y * z / x, x * z / y, x * y / z];
        move |k| [0, 1, 2].map(|axis| k[axis] * factors[axis])
    }
}
