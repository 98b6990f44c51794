//! Units of work: a batch, a round of them, and a span of samples.

use crate::probability::BLOCK;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::VecDeque;
use std::ops::Range;

/// The target cost of a batch: long against a round trip, and short enough to share workers fairly and to redo.
pub(crate) const BATCH_MICROS: f64 = 150_000.0;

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

/// What may be planned now. No result may depend on it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Room {
    pub batches: usize,
    /// Those that the study may spread over.
    pub threads: f64,
    /// How long a batch should take on so many, if that is longer than usual.
    pub micros: f64,
    /// What a sample has taken so far; 0 if that is not known.
    pub sample_micros: f64,
}

impl From<usize> for Room {
    fn from(batches: usize) -> Self {
        Self { batches, ..Self::default() }
    }
}

/// Bounds the memory of the tasks that one fold plans.
#[derive(Default)]
pub(crate) struct PlannedValues(usize);

impl PlannedValues {
    pub(crate) fn add(&mut self, task: &Json) {
        self.0 += values(task);
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0 > 200_000
    }
}

fn values(json: &Json) -> usize {
    1 + match json {
        Json::Array(items) => items.iter().map(values).sum(),
        Json::Object(entries) => entries.values().map(values).sum(),
        _ => 0,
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

    /// Each block of samples that the span overlaps, with the rows of that block that it covers.
    pub(crate) fn blocks(self) -> impl Iterator<Item = (u64, Range<usize>)> {
        self.blocks_of(BLOCK)
    }

    /// The same, for blocks of another size.
    pub(crate) fn blocks_of(self, size: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        let size = size as u64;
        (self.first / size..self.end().div_ceil(size)).map(move |block| {
            let start = block * size;
            (block, self.first.saturating_sub(start) as usize..(self.end() - start).min(size) as usize)
        })
    }

    /// Names the sample in one of its rows.
    pub(crate) fn name(self, row: usize) -> String {
        format!("sample {}", self.first + row as u64)
    }

    pub(crate) fn describe(self, noun: &str) -> String {
        match self.count {
            1 => format!("{noun} {}", self.first),
            _ => format!("{noun}s {} to {}", self.first, self.end() - 1),
        }
    }
}
