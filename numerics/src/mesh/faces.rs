//! The faces of a mesh's cells, and which cells share each.

use super::{Face, FaceKey, Mesh};

pub struct Faces(Vec<(FaceKey, Face)>);

impl Faces {
    /// Fails with a cell whose face is shared by more than two.
    pub fn new(mesh: &Mesh) -> Result<Self, u32> {
        let mut faces = Vec::with_capacity(mesh.cells.iter().map(|cell| cell.shape.faces.len()).sum());
        for (cell, shape) in (0..).zip(mesh.cells.iter().map(|cell| cell.shape)) {
            let nodes = mesh.nodes(cell);
            for (side, face) in (0..).zip(&shape.faces) {
                faces.push((FaceKey::new(face.corners.iter().map(|&corner| nodes[corner])), Face { cell, side }));
            }
        }
        faces.sort_unstable();
        match faces.windows(3).find(|three| three[0].0 == three[2].0) {
            Some(three) => Err(three[2].1.cell),
            None => Ok(Self(faces)),
        }
    }

    /// Each face once, with its other side unless it borders empty space.
    pub fn pairs(&self) -> impl Iterator<Item = (Face, Option<Face>)> {
        self.0.chunk_by(|a, b| a.0 == b.0).map(|sides| (sides[0].1, sides.get(1).map(|other| other.1)))
    }

    /// As [`Faces::pairs`] gives it.
    pub fn find(&self, key: FaceKey) -> Option<(Face, Option<Face>)> {
        let mut sides =
            self.0[self.0.partition_point(|entry| entry.0 < key)..].iter().take_while(|entry| entry.0 == key);
        Some((sides.next()?.1, sides.next().map(|other| other.1)))
    }
}
