//! What the search and the fresh samples together say of the optimum.

use wearout_proto::result::{Findings, Lifetime, StopReason};
use wearout_proto::study::Variable;

use super::report::{CurvePoint, Optimum, TargetReport, Verdict};
use super::search::Found;
use super::state::{Conclusion, State};
use super::studies::Studies;
use super::targets::{Bound, Reading, Requirement};
use super::trials::{Trial, Trials};
use crate::requirements::Evidence;

/// A target with less margin than this binds.
const BINDING: f64 = 0.05;
/// An interval that reaches further than this beyond its target, as a margin, shows too little.
const WIDEST_MISS: f64 = 0.35;
const MOST_ON_CURVE: usize = 40;

fn verdict(requirement: &Requirement, reading: &Reading) -> Verdict {
    match requirement.margins(reading) {
        None => Verdict::Unknown,
        Some([low, _]) if low >= 0.0 => Verdict::Met,
        Some([_, high]) if high >= 0.0 => Verdict::Borderline,
        Some(_) => Verdict::Missed,
    }
}

impl Studies {
    pub(super) fn readings(&self, findings: &Findings) -> Vec<Reading> {
        self.requirements.iter().map(|requirement| requirement.read(findings)).collect()
    }

    fn named(&self, design: &[f64]) -> indexmap::IndexMap<String, f64> {
        self.optimise.design.keys().cloned().zip(design.iter().copied()).collect()
    }

    /// Those that no other beats in both cost and margin, the cheapest first.
    fn curve(&self, mut trials: Vec<&Trial>) -> Vec<CurvePoint> {
        let offsets = vec![0.0; self.requirements.len()];
        let (plain, mut highest) = (Trials::new(&[], &offsets), f64::MIN);
        trials.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(plain.slack(b).total_cmp(&plain.slack(a))));
        trials.retain(|trial| {
            plain.slack(trial) > highest && trial.readings.iter().all(|reading| reading.margin.is_some()) && {
                highest = plain.slack(trial);
                true
            }
        });
        let first = trials.partition_point(|trial| plain.slack(trial) < 0.0).saturating_sub(MOST_ON_CURVE / 2);
        let point = |trial: &&Trial| {
            let names = self.requirements.iter().map(|requirement| requirement.name.clone());
            CurvePoint {
                cost: trial.cost,
                design: self.named(&trial.design),
                values: names.zip(trial.readings.iter().map(|reading| reading.value)).collect(),
            }
        };
        trials[first..].iter().take(MOST_ON_CURVE).map(point).collect()
    }

    /// `readings` are those to report, and `others` the designs to set beside it.
    fn optimum(&self, state: &State, best: &Trial, readings: &[Reading], others: &[&Trial]) -> Optimum {
        let trials = Trials::new(&[], &state.offsets);
        // Where values are listed, a target binds if it is what the next cheaper design misses.
        let cheaper = others
            .iter()
            .filter(|other| other.cost < best.cost && self.space.ranges.is_empty())
            .max_by(|a, b| a.cost.total_cmp(&b.cost));
        let report = |(index, (requirement, reading)): (usize, (&Requirement, &Reading))| {
            let is_below =
                |trial: &Trial, least: f64| trials.margins(trial)[index].is_some_and(|margin| margin < least);
            let report = TargetReport {
                target: requirement.limit(),
                unit: match &requirement.bound {
                    Bound::Probability(_) => None,
                    Bound::Life(_, life) => Some(if life.is_in_years { "years" } else { "passes" }.to_owned()),
                    Bound::Chip(life) => Some(if life.is_in_years { "years" } else { Lifetime::UNIT }.to_owned()),
                },
                value: reading.value,
                interval: reading.interval,
                verdict: verdict(requirement, reading),
                binds: is_below(best, if cheaper.is_some() { 0.0 } else { BINDING })
                    || cheaper.is_some_and(|cheaper| is_below(cheaper, 0.0)),
            };
            (requirement.name.clone(), report)
        };
        let at_bound =
            self.optimise.design.iter().zip(&best.design).filter(|((_, value), at)| value.bounds().contains(at));
        Optimum {
            design: self.named(&best.design),
            cost: best.cost,
            feasible: trials.slack(best) >= 0.0,
            confirmed: false,
            exhaustive: false,
            targets: self.requirements.iter().zip(readings).enumerate().map(report).collect(),
            at_bounds: at_bound.map(|((name, _), _)| name.clone()).collect(),
            curve: self.curve(others.to_vec()),
            designs: state.designs,
            on_surrogate: self.has_surrogate,
        }
    }

    /// The least margin within the error of the mesh. None for a model that has no mesh.
    fn margin_with_mesh(&self, requirement: &Requirement, findings: &Findings) -> Option<f64> {
        let evidence = match &requirement.bound {
            _ if findings.discretisation.is_empty() => return None,
            Bound::Probability(_) => Evidence::of_failure(findings, &requirement.name),
            Bound::Life(name, least) => Evidence::of_life(&self.study, findings, name, *least),
            Bound::Chip(_) => return None,
        };
        let (bounds, reading) = (evidence.bounds.ok()?, requirement.read(findings));
        let least = |range: [f64; 2]| requirement.margin(range[0]).min(requirement.margin(range[1]));
        Some(requirement.margins(&reading)?[0] + least(bounds.all) - least(bounds.without_mesh))
    }

    /// Of a study that was cancelled.
    pub(super) fn best_so_far(&self, state: &State) -> Option<Optimum> {
        let best = Trials::new(&[], &state.offsets).best(&state.trials, |trial| trial)?;
        Some(self.optimum(state, best, &best.readings, &Vec::from_iter(&state.trials)))
    }

    /// `findings` are those of the optimum's own study.
    pub(super) fn conclude(
        &self,
        state: &State,
        found: &Found<'_>,
        findings: &Findings,
        mut is_confirmed: bool,
    ) -> Conclusion {
        let (readings, mut warnings) = (self.readings(findings), Vec::new());
        let mut optimum = self.optimum(state, found.best, &readings, &found.others);
        optimum.feasible &= optimum.targets.values().all(|target| target.verdict != Verdict::Missed);
        for ((requirement, reading), (name, target)) in self.requirements.iter().zip(&readings).zip(&optimum.targets) {
            let is_vague = requirement.margins(reading).is_some_and(|[low, _]| low < -WIDEST_MISS);
            let check = findings.failure.get(name).and_then(|failure| failure.search.as_ref()?.check);
            let checked = check
                .and_then(|check| check.probability.zip(check.interval))
                .filter(|(_, [low, _])| *low > target.target);
            warnings.extend(match (target.verdict, checked) {
                (Verdict::Unknown, _) => Some(format!("the method gives no value for the target {name:?}, so no design can be shown to meet it")),
                (Verdict::Borderline, _) if is_vague => {
                    is_confirmed &= reading.value == Some(0.0) && optimum.targets.values().any(|target| target.binds);
                    Some(format!("the samples are too few to show that the target {name:?} is met; take more, or use importance or subset"))
                }
                (Verdict::Borderline, _) if self.space.ranges.is_empty() => {
                    Some(format!("the target {name:?} lies within its interval, so more samples could show it missed"))
                }
                (Verdict::Met, Some((probability, _))) => Some(format!(
                    "the target {name:?} is met only by the method's approximation: fresh samples give {probability:.2e}, above {:.2e}; \
                     use importance",
                    target.target
                )),
                _ => None,
            });
        }
        for (requirement, (name, target)) in self.requirements.iter().zip(&mut optimum.targets) {
            let margin = self.margin_with_mesh(requirement, findings).filter(|&margin| margin < 0.0);
            if let Some(margin) = margin.filter(|_| target.verdict == Verdict::Met) {
                target.verdict = Verdict::Borderline;
                warnings.extend((margin < -BINDING).then(|| {
                    format!("the target {name:?} is met on this mesh, but within the mesh's error it may be missed; refine the mesh, or tighten the target")
                }));
            }
        }
        if self.study.method_properties().reports_at_means
            && self.study.variables.values().any(|variable| matches!(variable, Variable::Random(_)))
        {
            warnings.push(
                "the B lives are with every variable at its mean, and leave out the scatter that those add; use \
                 monte_carlo or form to count it"
                    .to_owned(),
            );
        }
        for name in optimum.at_bounds.iter().filter(|_| optimum.feasible) {
            warnings.push(format!(
                "the optimum has {name:?} at its bound, {}; a wider choice may hold a cheaper design",
                optimum.design[name]
            ));
        }
        let reason = match (Trials::new(&[], &state.offsets).slack(found.best) >= 0.0, is_confirmed) {
            (false, _) => {
                warnings.push(
                    "no design that was tried meets every target; the result is of the one that comes nearest"
                        .to_owned(),
                );
                StopReason::NoFeasibleDesign
            }
            (true, false) => {
                warnings.push("the search did not settle, or fresh samples did not bear it out; the design may miss a target, or not be the cheapest".to_owned());
                StopReason::OptimumNotConfirmed
            }
            (true, true) => StopReason::Completed,
        };
        (optimum.confirmed, optimum.exhaustive) = (reason == StopReason::Completed, found.is_exhaustive);
        Conclusion { optimum, reason, warnings }
    }
}
