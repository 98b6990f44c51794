//! Draws and evaluates a span of samples: plainly, or from a mixture that leans towards failure.

use serde::{Deserialize, Serialize};
use wearout_solver::Model;

use crate::method::{Halt, Interrupted, Span};
use crate::probability::{BLOCK, Stream, normal};
use crate::response::{Columns, Response};
use crate::sampling::{Sums, Totals};

/// The first samples are kept for export: this many, or fewer if they would hold too many values.
const KEPT_ROWS: u64 = 10_000;
const KEPT_VALUES: u64 = 500_000;

/// A standard normal density moved to `centre`, with its share of the samples.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
    pub share: f64,
    pub centre: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sampled {
    pub totals: Totals,
    pub rows: Vec<f64>,
}

pub(crate) struct Sampler {
    pub seed: u64,
    pub response: Response,
    /// Whether kept rows end with a weight.
    pub weighted: bool,
}

impl Sampler {
    pub(crate) fn columns(&self) -> Vec<String> {
        let failures = self.response.names.iter().map(|name| format!("failure.{name}"));
        self.response
            .symbols
            .iter()
            .cloned()
            .chain(failures)
            .chain(self.weighted.then(|| "weight".to_owned()))
            .collect()
    }

    fn row_width(&self) -> usize {
        self.response.symbols.len() + self.response.names.len() + usize::from(self.weighted)
    }

    /// How many of a span's samples are kept.
    fn kept(&self, span: Span) -> usize {
        KEPT_ROWS.min(KEPT_VALUES / self.row_width() as u64).saturating_sub(span.first).min(span.count) as usize
    }

    pub(crate) fn fits(&self, span: Span, sampled: &Sampled) -> bool {
        sampled.totals.fits(self.response.names.len(), span) && sampled.rows.len() == self.kept(span) * self.row_width()
    }

    /// An empty `mixture` samples the variables as they are.
    pub(crate) fn sample(
        &self,
        model: &Model,
        span: Span,
        mixture: &[Component],
        halt: Halt<'_>,
    ) -> Result<Sampled, Interrupted> {
        let response = &self.response;
        let mut sampled = Sampled {
            totals: Totals { evaluations: span.count, ..Totals::new(response.names.len()) },
            rows: Vec::new(),
        };
        let mut normals = vec![vec![0.0; BLOCK]; response.joint.random().len()];
        let mut columns = Columns::default();
        for block in span.first / BLOCK as u64..span.end().div_ceil(BLOCK as u64) {
            let start = block * BLOCK as u64;
            let (first, end) = (span.first.max(start), span.end().min(start + BLOCK as u64));
            let rows = (first - start) as usize..(end - start) as usize;
            let mut stream = Stream::new(self.seed, block);
            normals.iter_mut().for_each(|column| stream.fill_normal(column));
            let weights = (!mixture.is_empty()).then(|| shift(mixture, &mut stream, &mut normals));
            let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[rows.start + row]);

            let wanted: Vec<&[f64]> = normals.iter().map(|column| &column[rows.clone()]).collect();
            response.evaluate(model, &wanted, rows.len(), &mut columns, halt, |row| {
                format!("sample {}", first + row as u64)
            })?;
            let add = |sums: &mut Sums, failed: &[bool]| match weights {
                None => sums.merge(Sums::of_ones(failed.iter().filter(|failed| **failed).count())),
                Some(_) => (0..failed.len()).filter(|&row| failed[row]).for_each(|row| sums.add(weight(row))),
            };
            let mut any = vec![false; rows.len()];
            for ((inequality, margins), sums) in
                response.inequalities.iter().zip(&columns.margins).zip(&mut sampled.totals.each)
            {
                let failed: Vec<bool> = margins.iter().map(|&margin| inequality.fails(margin)).collect();
                any.iter_mut().zip(&failed).for_each(|(any, failed)| *any |= failed);
                add(sums, &failed);
            }
            add(&mut sampled.totals.any, &any);

            for row in 0..self.kept(Span { first, count: end - first }) {
                let failed = response
                    .inequalities
                    .iter()
                    .zip(&columns.margins)
                    .map(|(state, margins)| f64::from(state.fails(margins[row])));
                sampled.rows.extend(
                    columns
                        .values
                        .iter()
                        .map(|column| column[row])
                        .chain(failed)
                        .chain(self.weighted.then(|| weight(row))),
                );
            }
        }
        Ok(sampled)
    }
}

/// Moves each sample to a component drawn by share, and gives its likelihood ratio.
fn shift(mixture: &[Component], stream: &mut Stream, normals: &mut [Vec<f64>]) -> Vec<f64> {
    let mut draws = vec![0.0; BLOCK];
    stream.fill_normal(&mut draws);
    let weigh = |(row, draw): (usize, f64)| {
        let mut left = normal::cdf(draw);
        let chosen = mixture.iter().find(|component| {
            left -= component.share;
            left < 0.0
        });
        normals
            .iter_mut()
            .zip(&chosen.unwrap_or(&mixture[0]).centre)
            .for_each(|(column, offset)| column[row] += offset);
        let density = |Component { share, centre }: &Component| {
            share
                * libm::exp(
                    normals.iter().zip(centre).map(|(column, offset)| offset * (column[row] - offset / 2.0)).sum(),
                )
        };
        mixture.iter().map(density).sum::<f64>().recip()
    };
    draws.into_iter().enumerate().map(weigh).collect()
}
