//! A fixed matrix that a sample only scales: the part of a pattern's values that one material or boundary gives.

use std::sync::Arc;

#[derive(Clone)]
pub struct Term {
    /// The row of each position of the pattern.
    rows: Arc<Vec<u32>>,
    /// Each column that has entries, and where they end.
    columns: Vec<[u32; 2]>,
    positions: Vec<u32>,
    values: Vec<f64>,
}

impl Term {
    /// Keeps those of a pattern's values that are not zero.
    pub(super) fn new(offsets: &[usize], rows: &Arc<Vec<u32>>, all: &[f64]) -> Self {
        let count = all.iter().filter(|value| **value != 0.0).count();
        let (mut columns, mut positions, mut values) =
            (Vec::new(), Vec::with_capacity(count), Vec::with_capacity(count));
        for (column, ends) in (0..).zip(offsets.windows(2)) {
            let before = values.len();
            for position in (ends[0]..ends[1]).filter(|&position| all[position] != 0.0) {
                positions.push(position as u32);
                values.push(all[position]);
            }
            columns.extend((values.len() > before).then_some([column, values.len() as u32]));
        }
        Self { rows: rows.clone(), columns, positions, values }
    }

    /// Visits the row, the column and the value of each entry, column by column.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (mut start, rows) = (0, &self.rows[..]);
        for &[column, end] in &self.columns {
            for (&position, &value) in self.positions[start..end as usize].iter().zip(&self.values[start..]) {
                visit(rows[position as usize] as usize, column as usize, value);
            }
            start = end as usize;
        }
    }

    pub fn bytes(&self) -> usize {
        8 * self.columns.len() + 12 * self.values.len()
    }
}

/// Adds `factor` times a term to the values of its pattern.
pub fn add_term(values: &mut [f64], term: &Term, factor: f64) {
    term.positions.iter().zip(&term.values).for_each(|(&position, value)| values[position as usize] += factor * value);
}

/// The term times a vector.
pub fn apply(term: &Term, vector: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; vector.len()];
    term.for_each(|row, column, value| image[row] += value * vector[column]);
    image
}
