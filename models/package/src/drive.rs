//! A source, a voltage or a current: a coefficient, times a table's value at each step if it has one.

use wearout_formats::table::{Measure, Series};
use wearout_model::Coefficient;
use wearout_proto::result::TableReport;
use wearout_proto::study::{self, Time};
use wearout_proto::{Files, InputError};

/// Ends each warning of a peak that the steps do not see.
pub(crate) const MORE_STEPS: &str = "raise model.time.steps";

pub(crate) struct Drive {
    pub scale: Coefficient,
    /// From time zero, at the end of each step.
    pub profile: Option<Vec<f64>>,
}

impl Drive {
    pub(crate) fn shape(&self, step: usize) -> f64 {
        self.profile.as_ref().map_or(1.0, |profile| profile[step])
    }
}

/// The table's value at each step, with warnings where the steps do not see all of it.
pub(crate) fn profile(
    key: &str,
    table: &study::Table,
    measure: Measure,
    time: &Time,
    files: &Files,
    (warnings, tables): (&mut Vec<String>, &mut Vec<TableReport>),
) -> Result<Vec<f64>, InputError> {
    /// A table gets a warning if it differs from its values at the steps by more than this share of its range.
    const UNSEEN: f64 = 0.05;

    let (series, report) = Series::read(key, table, measure, files, warnings)?;
    tables.push(report);
    let seen: Vec<f64> = (0..=time.steps as usize).map(|step| series.at(time.at(step))).collect();

    let (file, end, first, last) = (&table.file, time.end, series.times[0], series.times[series.times.len() - 1]);
    if first > end || (last <= 0.0 && series.times.len() > 1) {
        let cause = format!("{file} runs from {first} s to {last} s, but the model from 0 to {end} s");
        return Err(InputError::at_key(key, cause));
    }
    if first > 1e-9 * end || last < (1.0 - 1e-9) * end {
        warnings.push(format!(
            "{key}: {file} runs from {first} s to {last} s, but the model from 0 to {end} s; its end values are held"
        ));
    }
    let range = |values: &[f64]| [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
    let [low, high] = range(&series.values);
    // A row that lies beyond the values at both ends of its step is a peak that no step sees.
    let hidden = series.times.iter().zip(&series.values).find(|&(&at, &value)| {
        let step = ((at / time.at(1)) as usize).min(time.steps as usize - 1);
        let [least, most] = range(&seen[step..step + 2]);
        (0.0..=end).contains(&at) && (value - most).max(least - value) > UNSEEN * (high - low)
    });
    if let Some((at, _)) = hidden {
        warnings.push(format!("{key}: the peak of {file} at {at} s falls between two steps; {MORE_STEPS}"));
    }
    Ok(seen)
}
