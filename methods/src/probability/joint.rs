//! All of a study's variables together: marginals joined by a Gaussian copula.

use wearout_proto::InputError;
use wearout_proto::study::{Study, Variable};

use super::Stream;
use super::marginal::Marginal;

/// Samples are drawn in blocks of this many, each block from its own stream.
pub(crate) const BLOCK: usize = 1024;

enum Column {
    Constant(f64),
    Random(Marginal),
}

/// Variables are in the order of [`Study::sorted_variables`].
pub(crate) struct Joint {
    columns: Vec<Column>,
    /// The variables that take part in a correlation, ascending.
    correlated: Vec<usize>,
    /// The rows of the Cholesky factor of their correlation matrix.
    factor: Vec<Vec<f64>>,
}

impl Joint {
    pub(crate) fn new(study: &Study) -> Result<Self, InputError> {
        let variables = study.sorted_variables();
        let columns = variables.iter().map(|(name, variable)| match variable {
            Variable::Constant(value) => Ok(Column::Constant(*value)),
            Variable::Random(spec) => Marginal::new(spec)
                .map(Column::Random)
                .map_err(|cause| InputError::at_key(format!("variables.{name}"), cause)),
        });

        let mut names: Vec<&str> =
            study.correlations.iter().flat_map(|pair| &pair.between).map(String::as_str).collect();
        names.sort_unstable();
        names.dedup();
        let mut lower: Vec<Vec<f64>> = (0..names.len()).map(|row| [vec![0.0; row], vec![1.0]].concat()).collect();
        for correlation in &study.correlations {
            let [a, b] =
                correlation.between.each_ref().map(|name| names.partition_point(|known| *known < name.as_str()));
            lower[a.max(b)][a.min(b)] = correlation.rho;
        }
        let factor = cholesky(lower).map_err(|row| {
            let cause = format!(
                "no variables can have these correlations together: those of {:?} contradict the others",
                names[row]
            );
            InputError::at_key("correlations", cause)
        })?;
        let correlated = names.iter().map(|name| variables.partition_point(|(known, _)| known < name)).collect();
        Ok(Self { columns: columns.collect::<Result<_, _>>()?, correlated, factor })
    }

    /// The number of variables, constants included.
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn means(&self) -> Vec<f64> {
        let mean = |column: &Column| match column {
            Column::Constant(value) => *value,
            Column::Random(marginal) => marginal.mean(),
        };
        self.columns.iter().map(mean).collect()
    }

    /// Fills the first [`Joint::len`] columns, of [`BLOCK`] rows each, with the samples of one block.
    pub(crate) fn sample(&self, seed: u64, block: u64, values: &mut [Vec<f64>]) {
        let mut stream = Stream::new(seed, block);
        for (column, values) in self.columns.iter().zip(&mut *values) {
            if let Column::Random(_) = column {
                stream.fill_normal(values);
            }
        }
        self.transform(values);
    }

    /// Turns independent standard normal numbers into the variables' values, in place.
    fn transform(&self, values: &mut [Vec<f64>]) {
        // From the last row up, so that the columns a row needs are still independent.
        for (row, &variable) in self.factor.iter().zip(&self.correlated).rev() {
            let (earlier, rest) = values.split_at_mut(variable);
            rest[0].iter_mut().for_each(|value| *value *= row[row.len() - 1]);
            for (&weight, &other) in
                row[..row.len() - 1].iter().zip(&self.correlated).filter(|(weight, _)| **weight != 0.0)
            {
                rest[0].iter_mut().zip(&earlier[other]).for_each(|(value, other)| *value += weight * other);
            }
        }
        for (column, values) in self.columns.iter().zip(values) {
            match column {
                Column::Constant(value) => values.fill(*value),
                Column::Random(marginal) => values.iter_mut().for_each(|value| *value = marginal.at(*value)),
            }
        }
    }
}

/// Factors a lower triangle in place, or gives the first row at which it is not positive definite.
/// It is written out to name that row, and to give the same bits on every CPU.
fn cholesky(mut rows: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, usize> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for index in 0..rows.len() {
        let (earlier, rest) = rows.split_at_mut(index);
        let row = &mut rest[0];
        for (column, above) in earlier.iter().enumerate() {
            row[column] = (row[column] - dot(&row[..column], above)) / above[column];
        }
        let variance = row[index] - dot(&row[..index], &row[..index]);
        if variance < 1e-12 {
            return Err(index);
        }
        row[index] = variance.sqrt();
    }
    Ok(rows)
}
