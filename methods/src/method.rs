//! What a method is: a state machine that plans batches, computes one, and folds outcomes in order.

use std::collections::VecDeque;
use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use wearout_model::capability::{NominalReport, ReportsAtMeans};
use wearout_model::{
    ExternalSolvers, FINEST_TOLERANCE, Halt, Halted, PreparedModel, Solution, SolveError, SolveOptions, Summary,
};
use wearout_proto::result::{Findings, Progress, StopReason};

use crate::probability::BLOCK;

/// Batches aim at this cost: long beside a round trip, short enough to share workers and to lose.
pub(crate) const BATCH_MICROS: f64 = 150_000.0;

/// The coordinator may plan any number of batches ahead, and fold at any time after. So a result
/// must not depend on how calls to `plan` and `fold` interleave.
///
/// States, tasks and outputs are stored as JSON, which holds only finite numbers, and every later
/// release must go on reading them.
pub trait Method: Send + Sync + 'static {
    type State: Serialize + DeserializeOwned;
    type Task: Serialize + DeserializeOwned;
    type Output: Serialize + DeserializeOwned;

    fn start(&self, model: &Summary) -> Self::State;

    /// The next batch, if one is worth starting. One always is when all planned batches are folded.
    fn plan(&self, state: &mut Self::State) -> Option<Batch<Self::Task>>;

    /// Names a task's samples, for an error message.
    fn describe(&self, task: &Self::Task) -> String;

    fn compute(&self, context: &BatchContext<'_>, task: &Self::Task) -> Result<Self::Output, Interrupted>;

    /// Whether `compute` could have given this output, as far as its shape shows.
    fn fits(&self, task: &Self::Task, output: &Self::Output) -> bool;

    /// Takes in the next output, and appends the samples to keep to `rows`. An error fails the study.
    fn fold(
        &self,
        state: &mut Self::State,
        task: Self::Task,
        output: Self::Output,
        rows: &mut Vec<f64>,
    ) -> Result<Option<StopReason>, String>;

    fn progress(&self, state: &Self::State) -> Progress;

    /// The names of the values in each kept row.
    fn columns(&self) -> Vec<String>;

    /// `rows` holds every kept row. A cancelled study may have folded nothing.
    fn findings(&self, state: &Self::State, reason: StopReason, rows: &[f64]) -> Findings;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch<Task> {
    pub task: Task,
    /// A rough cost, by which studies share the workers.
    pub micros: f64,
}

impl<Task> Batch<Task> {
    pub(crate) fn map<Other>(self, wrap: impl FnOnce(Task) -> Other) -> Batch<Other> {
        Batch { task: wrap(self.task), micros: self.micros }
    }
}

/// Batches that run side by side, and must all be folded before a method can go on.
#[derive(Serialize, Deserialize)]
pub(crate) struct Round<Task> {
    unplanned: VecDeque<Batch<Task>>,
    unfolded: usize,
}

impl<Task> Default for Round<Task> {
    fn default() -> Self {
        Self { unplanned: VecDeque::new(), unfolded: 0 }
    }
}

impl<Task> Round<Task> {
    pub(crate) fn add(&mut self, batch: Batch<Task>) {
        self.unplanned.push_back(batch);
        self.unfolded += 1;
    }

    pub(crate) fn next(&mut self) -> Option<Batch<Task>> {
        self.unplanned.pop_front()
    }

    /// The batches not yet folded.
    pub(crate) fn len(&self) -> usize {
        self.unfolded
    }

    /// Counts one batch as folded, and gives whether it was the last.
    pub(crate) fn fold(&mut self) -> bool {
        self.unfolded -= 1;
        self.unfolded == 0
    }
}

/// Why a batch gave no output.
#[derive(Debug)]
pub enum Interrupted {
    /// Any attempt would end the same way.
    Fault(String),
    Halted,
}

impl From<SolveError> for Interrupted {
    fn from(error: SolveError) -> Self {
        Self::Fault(error.0)
    }
}

impl From<Halted> for Interrupted {
    fn from(_: Halted) -> Self {
        Self::Halted
    }
}

/// What a batch is computed with.
pub struct BatchContext<'a> {
    pub model: &'a PreparedModel,
    /// Set when nobody wants the batch any more.
    pub halt: &'a Halt,
    pub external_solvers: Option<&'a dyn ExternalSolvers>,
}

impl<'a> BatchContext<'a> {
    pub fn options(&self, tolerance: f64) -> SolveOptions<'a> {
        SolveOptions { external_solvers: self.external_solvers, ..SolveOptions::finest(self.halt).within(tolerance) }
    }

    /// `point` holds the sorted variables.
    pub fn solve(&self, point: &[f64], tolerance: f64) -> Result<Solution<'a>, SolveError> {
        self.model.solver.solve(point, self.options(tolerance))
    }

    /// The outputs' peaks follow the outputs.
    pub fn solve_with_peaks(&self, point: &[f64], tolerance: f64) -> Result<Solution<'a>, SolveError> {
        self.model.solve_with_peaks(point, self.options(tolerance))
    }

    /// A method's settings have asked the study for it already, so one that is missing is the model's fault.
    pub fn capability<C: ?Sized + 'static>(&self) -> Result<&'a C, SolveError> {
        let missing = || SolveError(format!("the model does not offer {}", std::any::type_name::<C>()));
        self.model.capability().ok_or_else(missing)
    }

    /// `solution` is that at `means`.
    pub(crate) fn report_at_means(&self, means: &[f64], solution: &Solution<'_>) -> Result<NominalReport, SolveError> {
        let report = |model: &dyn ReportsAtMeans| model.report(means, solution, self.options(FINEST_TOLERANCE));
        self.model.capability::<dyn ReportsAtMeans>().map_or(Ok(NominalReport::default()), report)
    }
}

/// A run of consecutive samples.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Span {
    pub first: u64,
    pub count: u64,
}

impl Span {
    /// Takes up to `count` samples after the `planned` ones, and none past `most`.
    pub(crate) fn next(planned: &mut u64, count: u64, most: u64) -> Option<Self> {
        let span = Self { first: *planned, count: count.min(most - *planned) };
        *planned = span.end();
        (span.count > 0).then_some(span)
    }

    pub(crate) fn end(self) -> u64 {
        self.first + self.count
    }

    /// Each block of samples that it reaches into, with its rows there.
    pub(crate) fn blocks(self) -> impl Iterator<Item = (u64, Range<usize>)> {
        const SIZE: u64 = BLOCK as u64;
        (self.first / SIZE..self.end().div_ceil(SIZE)).map(move |block| {
            let start = block * SIZE;
            (block, self.first.saturating_sub(start) as usize..(self.end() - start).min(SIZE) as usize)
        })
    }

    pub(crate) fn describe(self, noun: &str) -> String {
        match self.count {
            1 => format!("{noun} {}", self.first),
            _ => format!("{noun}s {} to {}", self.first, self.end() - 1),
        }
    }
}
