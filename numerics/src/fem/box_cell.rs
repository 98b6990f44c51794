//! The finite integration technique: a box is its twelve edges, each with a quarter of the cross-section.

use super::{Branch, Numeric};
use crate::mesh::Mesh;

/// The edges along each axis, by their local nodes.
const EDGES: [[[usize; 2]; 4]; 3] =
    [[[0, 1], [3, 2], [4, 5], [7, 6]], [[0, 3], [1, 2], [4, 7], [5, 6]], [[0, 4], [1, 5], [2, 6], [3, 7]]];

/// A cell of a mesh from [`crate::mesh::blocks`].
#[derive(Clone, Copy)]
pub struct BoxCell<'m> {
    /// The bottom four, then the top four.
    pub nodes: &'m [u32],
    pub sides: [f64; 3],
}

impl<'m> BoxCell<'m> {
    #[inline]
    pub fn new(mesh: &'m Mesh, cell: u32) -> Self {
        let nodes = mesh.nodes(cell);
        let [low, high] = [0, 6].map(|corner| mesh.points[nodes[corner] as usize]);
        Self { nodes, sides: [0, 1, 2].map(|axis| high[axis] - low[axis]) }
    }

    pub fn edges(self) -> impl Iterator<Item = [u32; 2]> + 'm {
        EDGES.as_flattened().iter().map(move |edge| edge.map(|local| self.nodes[local]))
    }

    /// Over the corners. `field` has a value for each node of the mesh.
    pub fn mean<S: Numeric>(self, field: &[S]) -> S {
        self.nodes.iter().fold(S::from(0.0), |sum, &node| sum + field[node as usize]) * 0.125
    }

    #[inline]
    pub fn volume(self) -> f64 {
        self.sides.iter().product()
    }

    /// One for each of [`BoxCell::edges`], from the conductivity along each axis.
    pub fn branches<S: Numeric>(self, conductivity: [S; 3]) -> impl Iterator<Item = Branch<S>> {
        let sides = self.sides;
        let along = [0, 1, 2].map(|axis| {
            let quarter = sides[(axis + 1) % 3] * sides[(axis + 2) % 3] / 4.0;
            conductivity[axis] * (quarter / sides[axis])
        });
        self.edges().enumerate().map(move |(edge, ends)| Branch { ends, conductance: along[edge / 4] })
    }
}
