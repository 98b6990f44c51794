//! Draws and evaluates a span of samples: plain, or from an importance mixture.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use wearout_model::capability::SolvesColumns;
use wearout_numerics::vectorised;
use wearout_proto::InputError;
use wearout_proto::result::{Estimate, Findings, OutputDistribution, Progress};
use wearout_proto::study::Study;

use super::{Sums, Totals};
use crate::engine::{BatchContext, Interrupted, Span};
use crate::limit_states::{Columns, Response};
use crate::probability::{BLOCK, Component, draw};
use crate::statistics::Sketch;

/// The first samples are kept for export: this many, or fewer if they would hold too many values.
const KEPT_ROWS: u64 = 10_000;
const KEPT_VALUES: u64 = 500_000;
/// With `keep_samples`: in all, which take 8 GB of the store, and in one batch.
const MOST_VALUES: u64 = 1_000_000_000;
const MOST_VALUES_IN_BATCH: u64 = 50_000;
/// For a model that solves columns, such as a vectorised function. NumPy is fastest on arrays of about this size.
const MOST_BLOCKS_IN_CALL: usize = 8;
const MOST_VALUES_IN_CALL: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Sampled {
    pub totals: Totals,
    pub rows: Vec<f64>,
    /// For each output, if their distributions are wanted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sketches: Vec<Sketch>,
}

impl From<Totals> for Sampled {
    fn from(totals: Totals) -> Self {
        Self { totals, rows: Vec::new(), sketches: Vec::new() }
    }
}

impl Sampled {
    /// Adds its rows and its sketches to those so far, and gives its totals.
    pub(crate) fn merge_into(self, rows: &mut Vec<f64>, sketches: &mut Vec<Sketch>) -> Totals {
        rows.extend(self.rows);
        match sketches.is_empty() {
            true => *sketches = self.sketches,
            false => sketches.iter_mut().zip(self.sketches).for_each(|(all, sketch)| all.merge(sketch)),
        }
        self.totals
    }
}

pub(crate) struct Sampler {
    pub seed: u64,
    pub response: Response,
    /// Whether kept rows end with a weight.
    pub weighted: bool,
    pub keeps_all: bool,
    /// For each output, whether it is a damage; none if their distributions are not wanted.
    pub sketched: Vec<bool>,
}

impl Sampler {
    /// Of unweighted samples, with the distribution of each output unless all are constants.
    pub(crate) fn plain(study: &Study, keeps_all: bool) -> Result<Self, InputError> {
        let outputs = study.outputs().into_iter().chain(study.derived.keys().map(String::as_str));
        let varying = outputs.filter(|_| study.variables_enter_model() || !study.derived.is_empty());
        let sketched = varying.map(|output| study.is_logarithmic(output)).collect();
        Ok(Self { seed: study.seed, response: Response::new(study)?, weighted: false, keeps_all, sketched })
    }

    /// From the sketches of all samples so far.
    pub(crate) fn distributions(&self, sketches: &[Sketch], confidence: f64) -> IndexMap<String, OutputDistribution> {
        let outputs = self.response.reported().skip(self.response.joint.len()).zip(sketches);
        outputs.map(|(name, sketch)| (name.clone(), sketch.report(confidence))).collect()
    }

    /// With no failure to estimate, the first output's mean takes the place of the probability.
    pub(crate) fn progress(
        &self,
        of_failures: Progress,
        distributions: impl FnOnce() -> IndexMap<String, OutputDistribution>,
    ) -> Progress {
        if !self.response.names.is_empty() {
            return of_failures;
        }
        let mean = |(name, distribution): (String, OutputDistribution)| {
            Estimate::new(format!("mean of {name}"), distribution.mean, distribution.interval)
        };
        Progress { estimates: distributions().into_iter().take(1).map(mean).collect(), ..of_failures }
    }

    pub(crate) fn columns(&self) -> Vec<String> {
        let failures = self.response.names.iter().map(|name| format!("failure.{name}"));
        self.response.reported().cloned().chain(failures).chain(self.weighted.then(|| "weight".to_owned())).collect()
    }

    fn row_width(&self) -> usize {
        self.response.reported().count() + self.response.names.len() + usize::from(self.weighted)
    }

    fn most_kept(&self) -> u64 {
        let width = self.row_width().max(1) as u64;
        if self.keeps_all { MOST_VALUES / width } else { KEPT_ROWS.min(KEPT_VALUES / width) }
    }

    /// How many of a span's samples are kept.
    fn kept(&self, span: Span) -> usize {
        self.most_kept().saturating_sub(span.first).min(span.count) as usize
    }

    pub(crate) fn most_in_batch(&self) -> Option<u64> {
        self.keeps_all.then(|| MOST_VALUES_IN_BATCH / self.row_width().max(1) as u64)
    }

    /// If the study asked for more samples than could be kept.
    pub(crate) fn warning(&self, findings: &Findings) -> Option<String> {
        let is_cut = self.keeps_all && findings.samples.is_some_and(|samples| samples > self.most_kept());
        is_cut.then(|| {
            format!(
                "only the first {} samples were kept, since a study keeps at most {MOST_VALUES} numbers",
                self.most_kept()
            )
        })
    }

    pub(crate) fn fits(&self, span: Span, sampled: &Sampled) -> bool {
        sampled.totals.fits(self.response.names.len(), span) && sampled.rows.len() == self.kept(span) * self.row_width()
            // A batch computed by an earlier release has none.
            && [0, self.sketched.len()].contains(&sampled.sketches.len())
            && sampled.sketches.iter().all(|sketch| sketch.fits(span.count))
    }

    /// An empty `mixture` samples the variables as they are.
    pub(crate) fn sample(
        &self,
        context: &BatchContext<'_>,
        span: Span,
        mixture: &[Component],
    ) -> Result<Sampled, Interrupted> {
        let evaluate = |normals: &[&[f64]], run: Span, columns: &mut Columns| {
            self.response.evaluate(context, normals, run.count as usize, columns, |row| run.name(row))
        };
        if context.model.capability::<dyn SolvesColumns>().is_none() {
            return self.sample_by(span, mixture, evaluate);
        }
        // A call of such a model has a fixed cost, which several blocks then share.
        let blocks = (MOST_VALUES_IN_CALL / BLOCK / self.response.symbols.len().max(1)).clamp(1, MOST_BLOCKS_IN_CALL);
        let mut drawn = vec![vec![0.0; BLOCK]; self.response.joint.random().len()];
        let draw = |run: Span, normals: &mut [Vec<f64>]| {
            let mut weights = (!mixture.is_empty()).then(|| vec![0.0; blocks * BLOCK]);
            for (block, _) in run.blocks() {
                let (of_block, start) =
                    (draw(self.seed, block, mixture, &mut drawn), (block % blocks as u64) as usize * BLOCK);
                let pairs = normals.iter_mut().zip(&drawn).chain(weights.iter_mut().zip(&of_block));
                pairs.for_each(|(all, part)| all[start..][..BLOCK].copy_from_slice(part));
            }
            weights
        };
        self.sample_from(span, blocks * BLOCK, draw, evaluate, |_, _| ())
    }

    /// `evaluate` fills the values and the margins of a run of samples, from their standard normal coordinates.
    pub(crate) fn sample_by(
        &self,
        span: Span,
        mixture: &[Component],
        evaluate: impl FnMut(&[&[f64]], Span, &mut Columns) -> Result<(), Interrupted>,
    ) -> Result<Sampled, Interrupted> {
        let draw = |run: Span, normals: &mut [Vec<f64>]| draw(self.seed, run.first / BLOCK as u64, mixture, normals);
        self.sample_from(span, BLOCK, draw, evaluate, |_, _| ())
    }

    /// `draw` fills a run's rows of its block of `size`, and gives the block's weights if it has any. `observe` sees
    /// every column.
    pub(crate) fn sample_from(
        &self,
        span: Span,
        size: usize,
        mut draw: impl FnMut(Span, &mut [Vec<f64>]) -> Option<Vec<f64>>,
        mut evaluate: impl FnMut(&[&[f64]], Span, &mut Columns) -> Result<(), Interrupted>,
        mut observe: impl FnMut(Span, &Columns),
    ) -> Result<Sampled, Interrupted> {
        let response = &self.response;
        let mut sampled = Sampled::from(Totals { evaluations: span.count, ..Totals::new(response.names.len()) });
        let mut normals = vec![vec![0.0; size]; response.joint.random().len()];
        let (mut columns, mut outputs) = (Columns::default(), vec![Vec::new(); self.sketched.len()]);
        // As wide as a margin, so that they vectorise with it.
        let [mut failed, mut any] = [vec![0_u64; size], vec![0; size]];
        for (block, rows) in span.blocks_of(size) {
            let run = Span { first: block * size as u64 + rows.start as u64, count: rows.len() as u64 };
            let weights = draw(run, &mut normals);
            let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[rows.start + row]);

            let wanted: Vec<&[f64]> = normals.iter().map(|column| &column[rows.clone()]).collect();
            evaluate(&wanted, run, &mut columns)?;
            response.add_derived(rows.len(), &mut columns, |row| run.name(row))?;
            observe(run, &columns);
            outputs
                .iter_mut()
                .zip(&columns.values[response.joint.len()..])
                .for_each(|(all, column)| all.extend(column));
            let add = |sums: &mut Sums, failed: &[u64], count: u64| match weights {
                None => sums.merge(Sums::of_ones(count as usize)),
                Some(_) => (0..failed.len()).filter(|&row| failed[row] > 0).for_each(|row| sums.add(weight(row))),
            };
            let (failed, any, mut count_of_any) = (&mut failed[..rows.len()], &mut any[..rows.len()], 0);
            any.fill(0);
            for ((inequality, margins), sums) in
                response.inequalities.iter().zip(&columns.margins).zip(&mut sampled.totals.each)
            {
                let counts = vectorised!({
                    let mut counts = [0; 2];
                    for ((failed, any), &margin) in failed.iter_mut().zip(&mut *any).zip(margins) {
                        *failed = u64::from(inequality.fails(margin));
                        *any |= *failed;
                        counts = [counts[0] + *failed, counts[1] + *any];
                    }
                    counts
                });
                add(sums, failed, counts[0]);
                count_of_any = counts[1];
            }
            add(&mut sampled.totals.any, any, count_of_any);

            for row in 0..self.kept(run) {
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
        sampled.sketches =
            outputs.iter().zip(&self.sketched).map(|(values, &is_damage)| Sketch::of(values, is_damage)).collect();
        Ok(sampled)
    }
}
