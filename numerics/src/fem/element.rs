//! Integrates a weak form over one cell, or over one of its faces.

use super::Numeric;
use crate::mesh::{Face, Mesh, QuadraturePoint};

/// What couples two nodes with `N` unknowns each: a row for each component of the test function.
pub type Block<S, const N: usize> = [[S; N]; N];

/// One node's shape function at a quadrature point.
#[derive(Clone, Copy)]
pub struct ShapeFunction {
    pub value: f64,
    pub gradient: [f64; 3],
}

/// Which blocks of an element matrix are wanted. They come row by row.
#[derive(Clone, Copy)]
pub enum Entries {
    All,
    /// Enough for a symmetric matrix whose rows sum to zero.
    BelowDiagonal,
}

#[derive(Clone, Copy)]
pub struct Element<'m> {
    mesh: &'m Mesh,
    cell: u32,
    face: Option<Face>,
}

impl Entries {
    #[inline(always)]
    fn in_row(self, row: usize, nodes: usize) -> usize {
        match self {
            Self::All => nodes,
            Self::BelowDiagonal => row,
        }
    }
}

impl QuadraturePoint<'_> {
    /// `field` gives the value at a node.
    #[inline(always)]
    pub fn value<S: Numeric>(&self, field: impl Fn(u32) -> S) -> S {
        self.nodes.iter().zip(self.values).fold(S::from(0.0), |sum, (&node, &shape)| sum + field(node) * shape)
    }

    /// It is formed from differences, so a high base level costs no digits.
    #[inline(always)]
    pub fn gradient<S: Numeric>(&self, field: impl Fn(u32) -> S) -> [S; 3] {
        let mut sum = [S::from(0.0); 3];
        for (&node, gradient) in self.nodes.iter().zip(self.gradients) {
            let rise = field(node) - field(self.nodes[0]);
            (0..3).for_each(|axis| sum[axis] += rise * gradient[axis]);
        }
        sum
    }

    #[inline(always)]
    fn shape_functions(&self) -> impl Iterator<Item = ShapeFunction> {
        self.values.iter().zip(self.gradients).map(|(&value, &gradient)| ShapeFunction { value, gradient })
    }
}

impl<'m> Element<'m> {
    pub fn of_cell(mesh: &'m Mesh, cell: u32) -> Self {
        Self { mesh, cell, face: None }
    }

    /// It has all the nodes of the face's cell. The shape functions of those off the face are zero.
    pub fn of_face(mesh: &'m Mesh, face: Face) -> Self {
        Self { mesh, cell: face.cell, face: Some(face) }
    }

    /// The row's and the column's node of each block that [`Element::matrix`] gives.
    pub fn pairs(self, entries: Entries) -> impl Iterator<Item = [u32; 2]> + 'm {
        let nodes = self.mesh.nodes(self.cell);
        (0..nodes.len()).flat_map(move |row| {
            nodes[..entries.in_row(row, nodes.len())].iter().map(move |&column| [nodes[row], column])
        })
    }

    /// Visits each quadrature point, up to the first error.
    pub fn integrate<E>(self, mut visit: impl FnMut(&QuadraturePoint<'_>) -> Result<(), E>) -> Result<(), E> {
        let mut outcome = Ok(());
        let until_error = |point: &QuadraturePoint<'_>| {
            if outcome.is_ok() {
                outcome = visit(point);
            }
        };
        match self.face {
            Some(face) => self.mesh.integrate_face(face, until_error),
            None => self.mesh.integrate_cell(self.cell, until_error),
        }
        outcome
    }

    /// The matrix of a bilinear form. At each quadrature point, `form` evaluates its coefficients and gives its
    /// integrand, `dx` included, as a function of the trial and of the test function.
    pub fn matrix<S: Numeric, const N: usize, F, E>(
        self,
        entries: Entries,
        mut form: impl FnMut(&QuadraturePoint<'_>) -> Result<F, E>,
    ) -> Result<Vec<Block<S, N>>, E>
    where
        F: Fn(ShapeFunction, ShapeFunction) -> Block<S, N>,
    {
        let nodes = self.mesh.nodes(self.cell).len();
        let mut blocks = vec![[[S::from(0.0); N]; N]; (0..nodes).map(|row| entries.in_row(row, nodes)).sum()];
        self.integrate(|point| {
            let (integrand, mut rest) = (form(point)?, &mut blocks[..]);
            for (index, test) in point.shape_functions().enumerate() {
                let row;
                (row, rest) = rest.split_at_mut(entries.in_row(index, nodes));
                for (block, trial) in row.iter_mut().zip(point.shape_functions()) {
                    add(block.as_flattened_mut(), integrand(trial, test).as_flattened());
                }
            }
            Ok(())
        })?;
        Ok(blocks)
    }

    /// Adds a linear form to `vector`, which has `N` entries for each node of the mesh. `form` is as for
    /// [`Element::matrix`], with an integrand of the test function alone.
    pub fn add_vector<S: Numeric, const N: usize, F, E>(
        self,
        vector: &mut [S],
        mut form: impl FnMut(&QuadraturePoint<'_>) -> Result<F, E>,
    ) -> Result<(), E>
    where
        F: Fn(ShapeFunction) -> [S; N],
    {
        self.integrate(|point| {
            let integrand = form(point)?;
            for (&node, test) in point.nodes.iter().zip(point.shape_functions()) {
                add(&mut vector[N * node as usize..][..N], &integrand(test));
            }
            Ok(())
        })
    }
}

#[inline(always)]
fn add<S: Numeric>(sums: &mut [S], terms: &[S]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
}
