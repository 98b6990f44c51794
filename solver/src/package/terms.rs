//! The matrices of each material and boundary, assembled once, so that a sample only recombines them.

use nalgebra_sparse::CscMatrix;
use wearout_proto::InputError;
use wearout_proto::expression::Complex;

use super::problem::{Material, Problem};
use crate::SolveError;
use crate::mesh::{MOST_NODES, Mesh, Sample};

/// Small enough that a complex step gives a derivative to the last bit.
pub(super) const TINY_STEP: f64 = 1e-40;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    /// Its index among the values of the whole matrix.
    position: u32,
    pub value: f64,
}

pub(super) struct Terms {
    /// Holds 1 on the diagonal of each fixed node, and 0 elsewhere.
    pub pattern: CscMatrix<f64>,
    pub is_fixed: Vec<bool>,
    /// For each material, a term for each of its conductivities; none if they depend on temperature.
    pub conduction: Vec<Vec<Vec<Entry>>>,
    /// For each entry of convection.
    pub convection: Vec<Vec<Entry>>,
}

/// An element's matrix, row after row of as many entries as it has nodes.
type Local = [f64];

/// Adds `scale * grad(a) . K grad(b)`, for a diagonal `K`.
fn add_conduction(local: &mut Local, sample: &Sample<'_>, conductivity: [f64; 3]) {
    for (row, a) in local.chunks_exact_mut(sample.gradients.len()).zip(sample.gradients) {
        let flux = [0, 1, 2].map(|axis| sample.weight * conductivity[axis] * a[axis]);
        row.iter_mut()
            .zip(sample.gradients)
            .for_each(|(entry, b)| *entry += flux[0] * b[0] + flux[1] * b[1] + flux[2] * b[2]);
    }
}

fn add_outer_product(local: &mut Local, rows: impl Iterator<Item = f64>, columns: &[f64]) {
    for (row, factor) in local.chunks_exact_mut(columns.len()).zip(rows) {
        row.iter_mut().zip(columns).for_each(|(entry, column)| *entry += factor * column);
    }
}

impl Terms {
    pub(super) fn assemble(problem: &Problem) -> Result<Self, SolveError> {
        let mesh = &problem.mesh;
        let mut is_fixed = vec![false; mesh.points.len()];
        problem.fixed.iter().flat_map(|(nodes, _)| nodes).for_each(|&node| is_fixed[node as usize] = true);
        let mut terms =
            Self { pattern: pattern(mesh, &is_fixed)?, is_fixed, conduction: Vec::new(), convection: Vec::new() };

        let mut values = vec![0.0; terms.pattern.nnz()];
        for material in &problem.materials {
            let count = if material.is_nonlinear() { 0 } else { material.conductivity.len() };
            let along = |index: usize| {
                let unit = [0, 1, 2].map(|axis| f64::from(count == 1 || axis == index));
                for &cell in &material.cells {
                    terms.scatter(mesh.nodes(cell), &mut values, |local| {
                        mesh.integrate_cell(cell, |sample| add_conduction(local, sample, unit))
                    });
                }
                terms.take_entries(&mut values)
            };
            let matrices = (0..count).map(along).collect();
            terms.conduction.push(matrices);
        }
        for entry in &problem.convection {
            for &face in &entry.faces {
                terms.scatter(mesh.nodes(face.cell), &mut values, |local| {
                    mesh.integrate_face(face, |at| {
                        add_outer_product(local, at.values.iter().map(|value| at.weight * value), at.values)
                    });
                });
            }
            let matrix = terms.take_entries(&mut values);
            terms.convection.push(matrix);
        }
        Ok(terms)
    }

    /// Adds the element matrix that `fill` makes to `values`.
    fn scatter(&self, nodes: &[u32], values: &mut [f64], fill: impl FnOnce(&mut Local)) {
        let mut local = vec![0.0; nodes.len() * nodes.len()];
        fill(&mut local);
        for (b, &column) in nodes.iter().enumerate() {
            let start = self.pattern.col_offsets()[column as usize];
            let rows = &self.pattern.row_indices()[start..self.pattern.col_offsets()[column as usize + 1]];
            for (a, &row) in nodes.iter().enumerate() {
                values[start + rows.partition_point(|&other| other < row as usize)] += local[a * nodes.len() + b];
            }
        }
    }

    /// Leaves `values` zero.
    fn take_entries(&self, values: &mut [f64]) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (column, ends) in (0..).zip(self.pattern.col_offsets().windows(2)) {
            for (position, value) in (ends[0]..).zip(&mut values[ends[0]..ends[1]]) {
                let value = std::mem::take(value);
                if value != 0.0 {
                    entries.push(Entry {
                        row: self.pattern.row_indices()[position] as u32,
                        column,
                        position: position as u32,
                        value,
                    });
                }
            }
        }
        entries.shrink_to_fit();
        entries
    }

    /// The symmetric matrix with the conductivities at `temperatures`, and an identity for the fixed nodes.
    pub(super) fn matrix(
        &self,
        problem: &Problem,
        point: &[f64],
        temperatures: &[f64],
    ) -> Result<CscMatrix<f64>, InputError> {
        let mut values = vec![0.0; self.pattern.nnz()];
        let linear = problem
            .materials
            .iter()
            .zip(&self.conduction)
            .flat_map(|(material, terms)| material.conductivity.iter().zip(terms));
        for (coefficient, entries) in
            linear.chain(problem.convection.iter().map(|entry| &entry.h).zip(&self.convection))
        {
            let factor = coefficient.at(point)?;
            entries.iter().for_each(|entry| values[entry.position as usize] += factor * entry.value);
        }
        self.add_nonlinear(problem, point, temperatures, &mut values, |local, sample, conductivity, _| {
            add_conduction(local, sample, conductivity.map(|k| k.re));
        })?;
        let mut matrix = self.pattern.clone();
        matrix.values_mut().iter_mut().zip(self.without_fixed(values)).for_each(|(entry, value)| *entry += value);
        Ok(matrix)
    }

    /// What the Jacobian has beyond [`Terms::matrix`], through the conductivities' change with temperature.
    pub(super) fn coupling(
        &self,
        problem: &Problem,
        point: &[f64],
        temperatures: &[f64],
    ) -> Result<Vec<f64>, InputError> {
        let mut values = vec![0.0; self.pattern.nnz()];
        self.add_nonlinear(problem, point, temperatures, &mut values, |local, sample, conductivity, slope| {
            let flux = [0, 1, 2].map(|axis| sample.weight * conductivity[axis].im / TINY_STEP * slope[axis]);
            add_outer_product(
                local,
                sample.gradients.iter().map(|a| flux[0] * a[0] + flux[1] * a[1] + flux[2] * a[2]),
                sample.values,
            );
        })?;
        Ok(self.without_fixed(values))
    }

    /// `add` gets the conductivities a complex step from the local temperature, and the temperature's gradient.
    fn add_nonlinear(
        &self,
        problem: &Problem,
        point: &[f64],
        temperatures: &[f64],
        values: &mut [f64],
        add: impl Fn(&mut Local, &Sample<'_>, [Complex; 3], [f64; 3]),
    ) -> Result<(), InputError> {
        let mut symbols: Vec<Complex> = point.iter().chain([&0.0]).map(Complex::from).collect();
        let mut outcome = Ok(());
        for material in problem.materials.iter().filter(|material| material.is_nonlinear()) {
            for &cell in &material.cells {
                let nodes = problem.mesh.nodes(cell);
                self.scatter(nodes, values, |local| {
                    problem.mesh.integrate_cell(cell, |sample| {
                        let (temperature, slope) = super::residual::interpolate(sample, nodes, temperatures);
                        symbols[point.len()] = Complex::new(temperature, TINY_STEP);
                        match Material::conductivities(material, &symbols) {
                            Ok(conductivity) => add(local, sample, conductivity, slope),
                            Err(error) => outcome = Err(error),
                        }
                    });
                });
                outcome.clone()?;
            }
        }
        Ok(())
    }

    fn without_fixed(&self, mut values: Vec<f64>) -> Vec<f64> {
        if self.is_fixed.contains(&true) {
            for ((row, column, _), value) in self.pattern.triplet_iter().zip(&mut values) {
                if self.is_fixed[row] || self.is_fixed[column] {
                    *value = 0.0;
                }
            }
        }
        values
    }

    pub(super) fn bytes(&self) -> usize {
        let entries: usize = self.conduction.iter().flatten().chain(&self.convection).map(Vec::len).sum();
        16 * self.pattern.nnz() + size_of::<Entry>() * entries
    }
}

/// An entry for every two nodes that share a cell.
fn pattern(mesh: &Mesh, is_fixed: &[bool]) -> Result<CscMatrix<f64>, SolveError> {
    let mut cells_at = vec![Vec::new(); is_fixed.len()];
    for cell in 0..mesh.cells.len() as u32 {
        mesh.nodes(cell).iter().for_each(|&node| cells_at[node as usize].push(cell));
    }
    let (mut offsets, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    let mut neighbours = Vec::with_capacity(8 * MOST_NODES);
    for (column, cells) in cells_at.iter().enumerate() {
        neighbours.extend(cells.iter().flat_map(|&cell| mesh.nodes(cell)).map(|&node| node as usize));
        neighbours.sort_unstable();
        neighbours.dedup();
        values.extend(neighbours.iter().map(|&row| f64::from(row == column && is_fixed[row])));
        rows.append(&mut neighbours);
        offsets.push(rows.len());
    }
    CscMatrix::try_from_csc_data(is_fixed.len(), is_fixed.len(), offsets, rows, values)
        .map_err(|error| SolveError(error.to_string()))
}
