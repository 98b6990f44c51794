//! A spectral element on a box. It is integrated at its own nodes, so it conducts only along its lines of nodes.

use super::{Branch, Numeric};
use crate::mesh::{Lobatto, Mesh};

/// The nodes along one side of a cubic element.
const MOST_SIDE: usize = 4;

#[derive(Clone, Copy)]
pub struct SpectralCell<'m> {
    nodes: &'m [u32],
    line: &'static Lobatto,
    lattice: &'static [usize],
    sides: [f64; 3],
}

/// The nodes that lie in line along one axis.
pub struct Line<'l> {
    pub axis: usize,
    pub nodes: &'l [u32],
    /// The cross-section that it stands for, over its length.
    pub shape_factor: f64,
}

impl<'m> SpectralCell<'m> {
    /// None unless the cell is a spectral one.
    #[inline]
    pub fn new(mesh: &'m Mesh, cell: u32) -> Option<Self> {
        let ((line, lattice), nodes) = (mesh.cells[cell as usize].shape.lattice.as_ref()?, mesh.nodes(cell));
        let [low, high] = [0, 6].map(|corner| mesh.points[nodes[corner] as usize]);
        Some(Self { nodes, line, lattice, sides: [0, 1, 2].map(|axis| high[axis] - low[axis]) })
    }

    fn side(self) -> usize {
        self.line.points.len()
    }

    #[inline(always)]
    fn node(self, [x, y, z]: [usize; 3]) -> u32 {
        self.nodes[self.lattice[x + self.side() * (y + self.side() * z)]]
    }

    /// Visits each node of the cell with its share of the volume, or each of one face with its share of the area.
    pub fn weights(self, face: Option<u8>, mut visit: impl FnMut(u32, f64)) {
        let (side, face) = (self.side(), face.map(usize::from));
        for place in (0..side.pow(3)).map(|index| [index % side, index / side % side, index / (side * side)]) {
            if face.is_none_or(|face| place[face / 2] == face % 2 * (side - 1)) {
                let axes = (0..3).filter(|&axis| face.is_none_or(|face| axis != face / 2));
                visit(self.node(place), axes.map(|axis| self.sides[axis] * self.line.weights[place[axis]]).product());
            }
        }
    }

    #[inline(always)]
    pub fn lines<E>(self, mut visit: impl FnMut(&Line<'_>) -> Result<(), E>) -> Result<(), E> {
        let (side, weights) = (self.side(), &self.line.weights);
        for (axis, [first, second]) in [[1, 2], [0, 2], [0, 1]].into_iter().enumerate() {
            let whole = self.sides[first] * self.sides[second] / self.sides[axis];
            for (a, b) in (0..side).flat_map(|b| (0..side).map(move |a| (a, b))) {
                let (mut nodes, mut place) = ([0; MOST_SIDE], [0; 3]);
                (place[first], place[second]) = (a, b);
                for (index, node) in nodes[..side].iter_mut().enumerate() {
                    place[axis] = index;
                    *node = self.node(place);
                }
                visit(&Line { axis, nodes: &nodes[..side], shape_factor: whole * weights[a] * weights[b] })?;
            }
        }
        Ok(())
    }

    /// A branch between each two nodes of a line, from the conductivity along it at each node.
    #[inline(always)]
    pub fn branches<S: Numeric>(self, line: &Line<'_>, conductivity: &[S], mut visit: impl FnMut(Branch<S>)) {
        let Lobatto { weights, slopes, .. } = self.line;
        for (i, j) in (1..self.side()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let at_nodes = (0..self.side()).map(|q| conductivity[q] * (weights[q] * slopes[q][i] * slopes[q][j]));
            let conductance = at_nodes.fold(S::from(0.0), |sum, term| sum + term) * -line.shape_factor;
            visit(Branch { ends: [line.nodes[i], line.nodes[j]], conductance });
        }
    }

    /// `w * (du/ds)^2` at each node of a line, times its shape factor: the dissipation for a conductivity of 1.
    pub fn dissipation(self, line: &Line<'_>, field: impl Fn(u32) -> f64) -> impl Iterator<Item = (u32, f64)> {
        let slopes = self.slopes(line, field);
        let at = move |q: usize| line.shape_factor * self.line.weights[q] * slopes[q] * slopes[q];
        line.nodes.iter().enumerate().map(move |(q, &node)| (node, at(q)))
    }

    /// What a conductivity's change with the field adds to the Jacobian, as rows, columns and entries. `changes` has
    /// the derivative of the conductivity at each node of the line.
    pub fn tangent(
        self,
        line: &Line<'_>,
        changes: &[f64],
        field: impl Fn(u32) -> f64,
        mut add: impl FnMut([u32; 2], f64),
    ) {
        let slopes = self.slopes(line, field);
        for (q, &column) in line.nodes.iter().enumerate() {
            let flux = line.shape_factor * self.line.weights[q] * changes[q] * slopes[q];
            line.nodes.iter().zip(&self.line.slopes[q]).for_each(|(&row, slope)| add([row, column], flux * slope));
        }
    }

    /// On the unit interval. They are formed from differences, so a high base level costs no digits.
    fn slopes(self, line: &Line<'_>, field: impl Fn(u32) -> f64) -> [f64; MOST_SIDE] {
        let (mut slopes, base) = ([0.0; MOST_SIDE], field(line.nodes[0]));
        for (slope, row) in slopes.iter_mut().zip(&self.line.slopes) {
            *slope = line.nodes.iter().zip(row).map(|(&node, weight)| weight * (field(node) - base)).sum();
        }
        slopes
    }

    /// For a cubic cell: how much of an output's error a quadratic cell in its place would owe to each axis.
    ///
    /// That error is the energy product of what the quadratic cell misses of the field and of the output's adjoint.
    /// Both are expanded in Legendre polynomials. Along an axis it lacks the cubic term, and its quadrature counts the
    /// square of the quadratic term 2.5 times.
    pub fn error_indicators(self, conductivity: [f64; 3], field: &[f64], adjoint: &[f64]) -> [f64; 3] {
        let legendre = |x: f64| [1.0, x, 1.5 * x * x - 0.5, (2.5 * x * x - 1.5) * x];
        let Lobatto { points, weights, slopes, .. } = self.line;
        // The norms are those of the quadrature, under which the polynomials are orthogonal too.
        let norms = [1.0, 1.0 / 3.0, 0.2, 1.0 / 3.0];
        let of_values: [[f64; 4]; 4] = std::array::from_fn(|mode| {
            std::array::from_fn(|q| weights[q] * legendre(2.0 * points[q] - 1.0)[mode] / norms[mode])
        });
        let of_slopes: [[f64; 4]; 4] =
            of_values.map(|row| std::array::from_fn(|i| (0..4).map(|q| row[q] * slopes[q][i]).sum()));
        let modes = |field: &[f64], along: usize| {
            let base = field[self.nodes[0] as usize];
            let mut values: [f64; 64] = std::array::from_fn(|at| field[self.nodes[self.lattice[at]] as usize] - base);
            // Each pass transforms the fastest index, and makes it the slowest.
            for axis in 0..3 {
                let matrix = if axis == along { &of_slopes } else { &of_values };
                values = std::array::from_fn(|at| (0..4).map(|i| matrix[at / 16][i] * values[at % 16 * 4 + i]).sum());
            }
            values
        };
        let (volume, mut sums) = (self.sides.iter().product::<f64>(), [0.0; 3]);
        for (along, conductivity) in conductivity.into_iter().enumerate() {
            let factor = conductivity * volume / (self.sides[along] * self.sides[along]);
            let (field, adjoint, mut parts) = (modes(field, along), modes(adjoint, along), [0.0; 3]);
            for at in 0..64 {
                let degrees = [at % 4, at / 4 % 4, at / 16];
                let energy =
                    field[at] * adjoint[at] / degrees.iter().map(|degree| 2 * degree + 1).product::<usize>() as f64;
                for axis in 0..3 {
                    parts[axis] += energy * [0.0, 0.0, if axis == along { 1.0 } else { 1.5 }, 1.0][degrees[axis]];
                }
            }
            (0..3).for_each(|axis| sums[axis] += factor * parts[axis]);
        }
        sums.map(f64::abs)
    }
}
