//! Where a life may mislead: outside what its law is known for, between its phases, and if its history repeats.

use wearout_proto::study::{self, Law};
use wearout_proto::three_digits;

use crate::damage::Life;
use crate::fit::Use;
use crate::tally::{Bounds, CycleTally, Origin};

/// A study that does not say whether its history repeats is warned if that changes a life by more than this share.
const MATTERS: f64 = 0.05;

fn counted(count: f64) -> String {
    if count < 1e6 { (count as f32).to_string() } else { three_digits(count) }
}

fn span([low, high]: [f64; 2]) -> String {
    if low == high { three_digits(low) } else { format!("{} to {}", three_digits(low), three_digits(high)) }
}

impl Life {
    /// `damage` is that of one pass from the start, and `repeating` that in the periodic state, if one was found.
    pub(crate) fn warn_if_repeating_matters(&self, damage: f64, repeating: Option<f64>) -> Option<String> {
        let effect = match repeating.map(|repeating| damage / repeating) {
            Some(ratio) if ratio.is_nan() || (ratio.max(ratio.recip()) - 1.0) <= MATTERS => return None,
            Some(ratio) if ratio > 1.0 && ratio.is_finite() => format!("the life is about {ratio:.2} times as long"),
            Some(ratio) if ratio > 0.0 && ratio < 1.0 => {
                format!("the life is about {:.2} times shorter", ratio.recip())
            }
            _ => "later passes differ from it".to_owned(),
        };
        Some(format!(
            "this is the damage of one pass from the start, with its open cycles as halves. If the history \
             repeats, {effect}; set periodic = true if it does, or periodic = false if it does not"
        ))
    }

    pub(crate) fn warn_of_cycles(&self, tally: &CycleTally, in_use: &Use<'_>, widest_range: f64) -> Vec<String> {
        let (is_ageing, mut warnings, mut beyond) = (self.constants.law == Law::Arrhenius, Vec::new(), Vec::new());
        for &Bounds { measure, ends: ends @ [low, high], origin, count, damage, .. } in
            tally.bounds.iter().filter(|bounds| tally.matters(bounds))
        {
            let name = if is_ageing { "temperature" } else { study::Life::CYCLE[measure] };
            let share = (damage > 0.0).then(|| format!("{:.1} % of the damage", 100.0 * damage / tally.damage));
            if origin == Origin::Tests {
                let typical = tally
                    .typical(measure)
                    .map(|mean| format!(" is about {}, and", three_digits(mean)))
                    .unwrap_or_default();
                let share = share.unwrap_or_else(|| "most cycles".to_owned());
                beyond.push(format!("its {name}{typical} lies outside the tests' {} for {share}", span(ends)));
            } else {
                let known = if origin == Origin::Study {
                    "where the law is valid"
                } else {
                    "which the published constants were fitted to"
                };
                let (count, all, noun) =
                    (counted(count), counted(tally.count), if is_ageing { "seconds" } else { "cycles" });
                let share = share.map(|share| format!(", and do {share}")).unwrap_or_default();
                warnings.push(format!(
                    "{count} of {all} {noun} have a {name} outside {} to {}, {known}{share}",
                    low as f32, high as f32
                ));
            }
        }
        if let Some((fit, _)) = &self.fit {
            let table = &fit.regression.table;
            for (name, ..) in &table.conditions[0].settings {
                let outside = table
                    .span(name)
                    .zip(in_use.measures.get(name))
                    .filter(|([low, high], value)| !(*low..=*high).contains(*value));
                beyond.extend(outside.map(|(ends, &value)| {
                    format!("its {name} is {}, and the tests' {}", three_digits(value), span(ends))
                }));
            }
            let life =
                if is_ageing { in_use.seconds.map(|seconds| seconds / 3600.0) } else { self.typical_life(in_use) };
            if !beyond.is_empty() {
                let longer = life.map(|life| life / table.longest()).filter(|&ratio| ratio > 1.0);
                let longer = longer
                    .map(|ratio| format!(". The life there is {} times the longest test", three_digits(ratio)))
                    .unwrap_or_default();
                warnings.push(format!(
                    "the use lies outside the tests: {}{longer}. The intervals assume that the law still holds there",
                    beyond.join("; ")
                ));
            }
        }
        let swing = tally.extremes[1] - tally.extremes[0];
        if self.phases.len() > 1 && !is_ageing && swing > 1.1 * widest_range {
            warnings.push(format!(
                "the phases span {} K, and the widest cycle within one is {} K; the swing from one phase to another is \
                 not counted, so add a phase of cycles for it",
                three_digits(swing),
                three_digits(widest_range)
            ));
        }
        warnings
    }

    /// In cycles like those that do the damage. The many small ones would make a plain count look far longer.
    fn typical_life(&self, in_use: &Use<'_>) -> Option<f64> {
        let (fit, _) = self.fit.as_ref()?;
        let mut condition = fit.regression.table.conditions[0].clone();
        in_use.measures.iter().for_each(|(measure, &value)| condition.set(measure, value));
        fit.regression.ln_life(&condition, &fit.parameters).map(libm::exp)
    }
}
