//! The progress bar, shown only when stderr is a terminal.

use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use wearout_proto::api::StudyStatus;
use wearout_proto::printable;

use crate::output;

const STEPS: u64 = 1000;

pub(crate) struct Bar {
    bar: ProgressBar,
    /// Elapsed seconds and samples when work was first seen. Time in the queue says nothing of speed.
    first_seen: Option<(f64, u64)>,
}

impl Bar {
    pub(crate) fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} [{bar:30}] {percent:>3}%  {prefix}\n  {wide_msg}")
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
        let bar = ProgressBar::new(STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
        bar.set_message("waiting for the first batch");
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Self { bar, first_seen: None }
    }

    pub(crate) fn update(&mut self, StudyStatus { progress, elapsed_seconds, .. }: &StudyStatus) {
        if progress.samples == 0 {
            return;
        }
        let (since, done_then) = *self.first_seen.get_or_insert((*elapsed_seconds, progress.samples));
        let rate = progress.samples.saturating_sub(done_then) as f64 / (elapsed_seconds - since);
        let remaining = progress.samples as f64 * (progress.fraction.recip() - 1.0);
        let left =
            Duration::try_from_secs_f64(remaining / rate).map(|left| format!(", about {:#} left", HumanDuration(left)));
        self.bar.set_position((progress.fraction * STEPS as f64) as u64);
        self.bar.set_prefix(format!("{} samples{}", output::count(progress.samples), left.unwrap_or_default()));
        let estimate = progress.estimates.first().map_or("no estimate yet".to_owned(), output::estimate);
        self.bar.set_message(printable(&estimate).into_owned());
    }

    /// Prints a line to stderr without tearing the bar.
    pub(crate) fn note(&self, line: &str) {
        self.bar.suspend(|| eprintln!("{}", printable(line)));
    }
}
