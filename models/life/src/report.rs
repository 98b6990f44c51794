//! A life at one point, for the result: its cycle table, its crack, and the cycles that its law does not cover.

use std::collections::HashMap;

use wearout_model::SolveError;
use wearout_proto::result::{self, CrackHistory, LifeReport, RangeBins};
use wearout_proto::study::{self, Law};

use crate::crack;
use crate::damage::{Counting, Life, Source};
use crate::law::measures;

const MOST_ROWS: usize = 2_000;
/// A smaller range is the solver's rounding, not a cycle that a law could be blamed for.
const SMALLEST_RANGE: f64 = 1e-6;
/// A study that does not say whether its history repeats is warned if that changes a life by more than this share.
const MATTERS: f64 = 0.05;

impl Life {
    /// Whether [`Life::warn_if_repeating_matters`] needs the model's periodic state.
    pub(crate) fn needs_periodic_state(&self) -> bool {
        self.periodic.is_none() && matches!(self.source, Source::Probe(..))
    }

    /// `damage` is that of one pass from the start. `periodic` has the histories of the periodic state, if one was found.
    pub(crate) fn warn_if_repeating_matters(
        &self,
        point: &[f64],
        damage: f64,
        periodic: Option<&[Vec<f64>]>,
    ) -> Option<String> {
        if self.periodic.is_some() {
            return None;
        }
        let histories = periodic.or((!self.needs_periodic_state()).then_some(&[]));
        let repeating =
            histories.and_then(|histories| self.damage_by(point, histories, Counting::AsIfRepeating, None).ok());
        let effect = match repeating.map(|repeating| damage / repeating) {
            Some(ratio) if ratio.is_nan() || (ratio.max(ratio.recip()) - 1.0) <= MATTERS => return None,
            Some(ratio) if ratio > 1.0 && ratio.is_finite() => format!("the life is about {ratio:.2} times as long"),
            Some(ratio) if ratio > 0.0 && ratio < 1.0 => {
                format!("the life is about {:.2} times shorter", ratio.recip())
            }
            _ => "later passes differ from it".to_owned(),
        };
        Some(format!(
            "life.{}: this is the damage of one pass from the start, with its open cycles as halves. If the history \
             repeats, {effect}; set periodic = true if it does, or periodic = false if it does not",
            self.name
        ))
    }

    pub(crate) fn report(
        &self,
        point: &[f64],
        histories: &[Vec<f64>],
        warnings: &mut Vec<String>,
    ) -> Result<LifeReport, SolveError> {
        let mut crack = (self.constants.law == Law::Crack).then(CrackHistory::default);
        let damage = self.damage_by(point, histories, Counting::AsStudied, crack.as_mut())?;
        let passes = Some(damage.recip()).filter(|passes| passes.is_finite());
        if let Some(history) = &mut crack {
            history.time_to_failure = passes.zip(self.pass_seconds()).map(|(passes, seconds)| passes * seconds);
            crack::thin(history, self.pass_seconds().unwrap_or_default());
        }

        let (mut law, cycles) = (self.constants.at(point)?, self.cycles(point, histories, Counting::AsStudied)?);
        let mut by_range = RangeBins::up_to(cycles.iter().map(|cycle| cycle.range).fold(0.0, f64::max));
        // For each bound, the cycles outside it and their damage.
        let mut outside = vec![[0.0; 2]; self.valid.len()];
        // Rows are kept by the damage of one cycle, so that a kept row holds all its equals.
        let (mut rows, mut least) = (HashMap::<[u64; 4], f64>::new(), [0; 4]);
        for cycle in cycles.iter() {
            let each = if crack.is_some() { 0.0 } else { law.damage(cycle)? };
            by_range.iter_mut().for_each(|bins| bins.add(cycle.range, cycle.count, cycle.count * each));
            for (&(measure, [low, high]), [count, damage]) in self.valid.iter().zip(&mut outside) {
                if cycle.range > SMALLEST_RANGE && !(low..=high).contains(&measures(cycle)[measure]) {
                    (*count, *damage) = (*count + cycle.count, *damage + cycle.count * each);
                }
            }
            let key = [each, cycle.range, cycle.mean, cycle.duration].map(f64::to_bits);
            if key >= least {
                *rows.entry(key).or_default() += cycle.count;
            }
            if rows.len() > 16 * MOST_ROWS {
                least = *rows.keys().copied().collect::<Vec<_>>().select_nth_unstable(8 * MOST_ROWS).1;
                rows.retain(|key, _| *key >= least);
            }
        }
        let mut rows: Vec<_> =
            rows.into_iter().map(|(key, count)| ((f64::from_bits(key[0]) * count).to_bits(), key, count)).collect();
        rows.sort_by_key(|&(damage, key, _)| std::cmp::Reverse((damage, key)));
        let row = |(damage, key, count): (u64, [u64; 4], f64)| {
            let [_, range, mean, duration] = key.map(f64::from_bits);
            let damage = crack.is_none().then_some(f64::from_bits(damage));
            result::Cycle { range, mean, count, duration: Some(duration).filter(|duration| !duration.is_nan()), damage }
        };

        let cycle_count = cycles.iter().fold(0.0, |sum, cycle| sum + cycle.count);
        for (&(measure, [low, high]), [count, damage_outside]) in
            self.valid.iter().zip(outside).filter(|(_, [count, _])| *count > 0.0)
        {
            let share = if damage_outside > 0.0 {
                format!(", and do {:.1} % of the damage", 100.0 * damage_outside / damage)
            } else {
                String::new()
            };
            warnings.push(format!(
                "life.{}: {count} of {cycle_count} cycles have a {} outside {low} to {high}, where the law is valid{share}",
                self.name,
                study::Life::CYCLE[measure],
            ));
        }
        let cycles = rows.into_iter().take(MOST_ROWS).map(row).collect();
        let log = match &self.source {
            Source::Table(log, scale) => log.outline.report(scale.at(point)?),
            Source::Probe(..) => None,
        };
        Ok(LifeReport {
            damage,
            passes,
            discretisation_range: None,
            pass_seconds: self.pass_seconds(),
            cycle_count,
            cycles,
            by_range,
            log,
            crack,
            quantiles: Vec::new(),
        })
    }
}
