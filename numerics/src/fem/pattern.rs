//! The sparsity of one system of equations, and the terms that lie on it.

use nalgebra_sparse::CscMatrix;

use super::Block;
use crate::SolveError;

#[derive(Clone, Copy)]
pub struct Entry {
    pub row: u32,
    pub column: u32,
    /// Its index among the values of the whole matrix.
    position: u32,
    pub value: f64,
}

/// A fixed matrix that a sample only scales.
pub type Term = Vec<Entry>;

#[derive(Clone)]
pub struct Pattern {
    /// Holds 1 on the diagonal of each fixed unknown, and 0 elsewhere.
    identity: CscMatrix<f64>,
    pub is_fixed: Vec<bool>,
    diagonal: Vec<u32>,
    /// The positions in a fixed row or column.
    dropped: Vec<u32>,
}

pub fn add_term(values: &mut [f64], term: &Term, factor: f64) {
    term.iter().for_each(|entry| values[entry.position as usize] += factor * entry.value);
}

/// The term times a vector.
pub fn apply(term: &Term, vector: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; vector.len()];
    term.iter().for_each(|entry| image[entry.row as usize] += entry.value * vector[entry.column as usize]);
    image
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
        let (mut offsets, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        let (mut diagonal, mut dropped) = (Vec::new(), Vec::new());
        for (column, list) in neighbours.into_iter().enumerate() {
            for row in list.into_iter().map(|row| row as usize) {
                diagonal.extend((row == column).then_some(rows.len() as u32));
                dropped.extend((is_fixed[row] || is_fixed[column]).then_some(rows.len() as u32));
                values.push(f64::from(row == column && is_fixed[row]));
                rows.push(row);
            }
            offsets.push(rows.len());
        }
        let identity = CscMatrix::try_from_csc_data(is_fixed.len(), is_fixed.len(), offsets, rows, values)
            .map_err(|error| SolveError(error.to_string()))?;
        Ok(Self { identity, is_fixed, diagonal, dropped })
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
        vec![0.0; self.identity.nnz()]
    }

    #[inline]
    pub fn position(&self, [row, column]: [u32; 2]) -> usize {
        if row == column {
            return self.diagonal[row as usize] as usize;
        }
        let ends = &self.identity.col_offsets()[column as usize..];
        ends[0] + self.identity.row_indices()[ends[0]..ends[1]].partition_point(|&other| other < row as usize)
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
        let mut term = Term::with_capacity(values.iter().filter(|value| **value != 0.0).count());
        let (offsets, rows, _) = self.identity.csc_data();
        for (column, ends) in (0..).zip(offsets.windows(2)) {
            for at in (ends[0]..ends[1]).filter(|&at| values[at] != 0.0) {
                term.push(Entry { row: rows[at] as u32, column, position: at as u32, value: values[at] });
            }
        }
        Ok(term)
    }

    /// The matrix of `values`, with an identity for the fixed unknowns.
    pub fn matrix(&self, mut values: Vec<f64>) -> CscMatrix<f64> {
        self.set_identity(&mut values);
        CscMatrix::try_from_pattern_and_values(self.identity.pattern().clone(), values)
            .expect("they lie on the pattern")
    }

    /// As [`Pattern::matrix`], into one that it made before.
    pub fn refill(&self, matrix: &mut CscMatrix<f64>, values: &[f64]) {
        matrix.values_mut().copy_from_slice(values);
        self.set_identity(matrix.values_mut());
    }

    fn set_identity(&self, values: &mut [f64]) {
        self.dropped.iter().for_each(|&position| values[position as usize] = self.identity.values()[position as usize]);
    }

    /// Zeroes a residual or a load at the fixed unknowns.
    pub fn apply_dirichlet<S: From<f64>>(&self, inflow: &mut [S]) {
        inflow.iter_mut().zip(&self.is_fixed).filter(|(_, fixed)| **fixed).for_each(|(flow, _)| *flow = 0.0.into());
    }

    pub fn bytes(&self) -> usize {
        16 * self.identity.nnz() + 4 * self.dropped.len() + 13 * self.is_fixed.len()
    }
}
