//! A value at each quadrature point, for a material with a memory, such as its plastic strain.

use std::ops::{Index, IndexMut};

use crate::mesh::{Mesh, QuadraturePoint};

/// Indexed by a quadrature point of a cell. Only the cells that it was made for take room; any other panics.
#[derive(Clone)]
pub struct QuadratureState<T> {
    /// Where each cell's values start, and where the last cell's end.
    starts: Vec<usize>,
    values: Vec<T>,
}

impl<T: Clone> QuadratureState<T> {
    pub fn new(mesh: &Mesh, has_state: impl Fn(u32) -> bool, initial: T) -> Self {
        let mut starts = vec![0];
        for (index, cell) in mesh.cells.iter().enumerate() {
            starts.push(starts[index] + if has_state(index as u32) { cell.shape.volume.len() } else { 0 });
        }
        Self { values: vec![initial; starts[mesh.cells.len()]], starts }
    }
}

impl<T> Index<&QuadraturePoint<'_>> for QuadratureState<T> {
    type Output = T;

    fn index(&self, point: &QuadraturePoint<'_>) -> &T {
        let cell = point.cell as usize;
        &self.values[self.starts[cell]..self.starts[cell + 1]][point.index]
    }
}

impl<T> IndexMut<&QuadraturePoint<'_>> for QuadratureState<T> {
    fn index_mut(&mut self, point: &QuadraturePoint<'_>) -> &mut T {
        let cell = point.cell as usize;
        &mut self.values[self.starts[cell]..self.starts[cell + 1]][point.index]
    }
}
