//! The sparsity of one system of equations.

use std::sync::Arc;

use nalgebra_sparse::CscMatrix;

use super::{Block, Term};
use crate::SolveError;
use crate::linalg::SymmetricMatrix;

/// Symmetric, and stored by columns.
#[derive(Clone)]
pub struct Pattern {
    offsets: Vec<usize>,
    rows: Arc<Vec<u32>>,
    pub is_fixed: Vec<bool>,
    diagonal: Vec<u32>,
    /// The positions in a fixed row or column.
    dropped: Vec<u32>,
}

/// The row and the column of each entry of the block between two nodes.
fn unknowns<const N: usize>([row, column]: [u32; 2]) -> impl Iterator<Item = [u32; 2]> {
    let size = N as u32;
    (0..size * size).map(move |entry| [size * row + entry / size, size * column + entry % size])
}

impl Pattern {
    /// `pairs` hands its argument every two unknowns that are joined.
    pub fn new(is_fixed: Vec<bool>, pairs: impl FnOnce(&mut dyn FnMut([u32; 2]))) -> Result<Self, SolveError> {
        let mut neighbours: Vec<Vec<u32>> = (0..is_fixed.len() as u32).map(|node| vec![node]).collect();
        pairs(&mut |[a, b]| {
            for (node, other) in [(a, b), (b, a)] {
                let list = &mut neighbours[node as usize];
                if let Err(at) = list.binary_search(&other) {
                    list.insert(at, other);
                }
            }
        });
        let entries: usize = neighbours.iter().map(Vec::len).sum();
        if u32::try_from(entries).is_err() {
            return Err(SolveError(format!("the matrix would have {entries} entries, which is too many")));
        }
        let (mut offsets, mut rows) = (vec![0], Vec::with_capacity(entries));
        let (mut diagonal, mut dropped) = (Vec::new(), Vec::new());
        for (column, list) in neighbours.into_iter().enumerate() {
            for row in list {
                diagonal.extend((row as usize == column).then_some(rows.len() as u32));
                dropped.extend((is_fixed[row as usize] || is_fixed[column]).then_some(rows.len() as u32));
                rows.push(row);
            }
            offsets.push(rows.len());
        }
        Ok(Self { offsets, rows: Arc::new(rows), is_fixed, diagonal, dropped })
    }

    /// As [`Pattern::new`], with `N` unknowns at each node: unknown `N * node + component`.
    pub fn of_nodes<const N: usize>(
        is_fixed: Vec<bool>,
        pairs: impl IntoIterator<Item = [u32; 2]>,
    ) -> Result<Self, SolveError> {
        Self::new(is_fixed, |join| pairs.into_iter().flat_map(unknowns::<N>).for_each(join))
    }

    /// Adds an element's blocks, each with its row's and its column's node. A zero need not lie on the pattern.
    pub fn add_blocks<const N: usize>(
        &self,
        values: &mut [f64],
        blocks: impl IntoIterator<Item = ([u32; 2], Block<f64, N>)>,
    ) {
        for (nodes, block) in blocks {
            for (at, &entry) in unknowns::<N>(nodes).zip(block.as_flattened()).filter(|(_, entry)| **entry != 0.0) {
                values[self.position(at)] += entry;
            }
        }
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.rows.len()]
    }

    #[inline]
    pub fn position(&self, [row, column]: [u32; 2]) -> usize {
        if row == column {
            return self.diagonal[row as usize] as usize;
        }
        let ends = &self.offsets[column as usize..];
        ends[0] + self.rows[ends[0]..ends[1]].partition_point(|&other| other < row)
    }

    /// Adds a conductance between two unknowns.
    #[inline]
    pub fn join(&self, values: &mut [f64], [a, b]: [u32; 2], conductance: f64) {
        if a != b {
            [[a, a], [b, b]].into_iter().for_each(|at| values[self.position(at)] += conductance);
            [[a, b], [b, a]].into_iter().for_each(|at| values[self.position(at)] -= conductance);
        }
    }

    /// The term whose values `fill` adds up.
    pub fn term<E>(&self, fill: impl FnOnce(&mut [f64]) -> Result<(), E>) -> Result<Term, E> {
        let mut values = self.zeros();
        fill(&mut values)?;
        Ok(Term::new(&self.offsets, &self.rows, &values))
    }

    /// The matrix of `values`, with an identity for the fixed unknowns.
    pub fn symmetric(&self, mut values: Vec<f64>) -> SymmetricMatrix<'_> {
        self.set_identity(&mut values);
        SymmetricMatrix { offsets: &self.offsets, rows: &self.rows, values }
    }

    /// The same, in the form that a factorisation takes.
    pub fn matrix(&self, values: Vec<f64>) -> CscMatrix<f64> {
        self.symmetric(values).into_csc()
    }

    /// As [`Pattern::matrix`], into one that it made before.
    pub fn refill(&self, matrix: &mut CscMatrix<f64>, values: &[f64]) {
        matrix.values_mut().copy_from_slice(values);
        self.set_identity(matrix.values_mut());
    }

    fn set_identity(&self, values: &mut [f64]) {
        self.dropped.iter().for_each(|&position| values[position as usize] = 0.0);
        let fixed = self.diagonal.iter().zip(&self.is_fixed).filter(|(_, is_fixed)| **is_fixed);
        fixed.for_each(|(&position, _)| values[position as usize] = 1.0);
    }

    /// Zeroes a residual or a load at the fixed unknowns.
    pub fn apply_dirichlet<S: From<f64>>(&self, inflow: &mut [S]) {
        inflow.iter_mut().zip(&self.is_fixed).filter(|(_, fixed)| **fixed).for_each(|(flow, _)| *flow = 0.0.into());
    }

    pub fn bytes(&self) -> usize {
        4 * self.rows.len() + 4 * self.dropped.len() + 13 * self.is_fixed.len()
    }
}
