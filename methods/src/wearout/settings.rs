//! The settings of the `wearout` method.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use wearout_model::capability::HasFailureTrials;
use wearout_proto::result::Lifetime;
use wearout_proto::study::{Checks, Duration, Goal, MethodProperties, MethodSettings, Optimise, Sampling, Study};

use crate::sampling::keys::check_goal;

/// The time until bump failures take the worst drop past each noise margin.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Wearout {
    /// Limits above the undamaged drop, in percent of Vdd. 0 means the first failure.
    pub extra_margins: Option<Vec<f64>>,
    /// In place of `extra_margins`: absolute limits on the drop, in percent of Vdd. One below the undamaged drop gives
    /// a life of 0, and a warning.
    pub margins: Option<Vec<f64>>,
    /// In place of any margins: a mean life, or the `baseline`'s time to its first failure, to find the least margin
    /// for.
    pub target: Option<Target>,
    /// Ages at which to give the chance of failure and FIT, such as "10 years". The law must state its unit of time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ages: Vec<Duration>,
    /// What the chip does once its drop has passed a margin.
    pub degradation: Option<Degradation>,
    /// Whether a failed bump's current ages the others. Default true.
    pub redistribution: Option<bool>,
    /// A fixed number of trials, in place of `relative_error`.
    samples: Option<u64>,
    /// It stops when the half-width of every mean life's interval is within this share of the mean. Default 0.005.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e6.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
}

impl Wearout {
    const MOST_MARGINS: usize = 200;
    const MOST_AGES: usize = 20;
    /// Every trial is kept for the quantiles, at 16 bytes a margin, or twice that with degradation.
    const MOST_LIFETIMES: u64 = 20_000_000;

    pub(crate) fn sampling(&self) -> Sampling {
        let relative_error = self.relative_error.unwrap_or(0.005);
        let max_samples = self.max_samples.unwrap_or(self.most_trials().min(1_000_000));
        Sampling::new(self.samples, Goal::Precision { relative_error, max_samples }, self.confidence)
    }

    /// Whichever of `extra_margins` and `margins` is given.
    pub(crate) fn listed_margins(&self) -> &[f64] {
        self.extra_margins.as_deref().or(self.margins.as_deref()).unwrap_or_default()
    }

    fn check_times(&self, study: &Study, grid: &HasFailureTrials, checks: &mut Checks) {
        const NO_UNIT: &str = "the law has no unit of time; set model.electromigration.time_unit";
        let optimised = study.optimise.as_ref().and_then(|optimise| optimise.targets.get(Optimise::CHIP));
        for (key, target) in
            [("optimise.targets.chip", optimised), ("requirements.chip", study.requirements.get(Optimise::CHIP))]
        {
            if let Some(wearout_proto::study::Target::Life(life)) = target
                && life.read().is_some_and(|life| life.is_in_years != grid.is_in_years)
            {
                let with_unit = "give the life with its unit, such as \"10 years\"";
                checks.fault(key, if grid.is_in_years { with_unit } else { NO_UNIT });
            }
        }
        match self.target {
            Some(Target::Time(time)) if grid.is_in_years => {
                checks.fault(
                    "method.target",
                    format!("found {time}; expected a time with its unit, such as \"10 years\""),
                );
            }
            Some(Target::Time(time)) => checks.positive("method.target", time),
            Some(Target::Age(_)) if !grid.is_in_years => checks.fault("method.target", NO_UNIT),
            Some(Target::Age(age)) => checks.positive("method.target", age.seconds),
            Some(Target::Named(_)) if !grid.has_baseline => {
                checks.fault("method.target", "the model has no baseline, such as { bumps.share = 0.7 }");
            }
            Some(Target::Named(_)) if grid.law_varies => {
                checks.fault(
                    "method.target",
                    "a baseline has one life only if the law's constants are numbers; give a time",
                );
            }
            _ => {}
        }
        if !self.ages.is_empty() && !grid.is_in_years {
            checks.fault("method.ages", NO_UNIT);
        } else if self.ages.len() > Self::MOST_AGES {
            checks.fault("method.ages", format!("found {}; expected at most {}", self.ages.len(), Self::MOST_AGES));
        }
        self.ages.iter().enumerate().for_each(|(index, age)| age.check_age(&format!("method.ages.{index}"), checks));
    }

    fn most_trials(&self) -> u64 {
        Self::MOST_LIFETIMES / (self.listed_margins().len().max(1) << usize::from(self.degradation.is_some())) as u64
    }
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum Target {
    /// In the unit of an electromigration law that states none.
    Time(f64),
    /// Such as "10 years", for a law that states its unit.
    Age(Duration),
    Named(NamedTarget),
}

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NamedTarget {
    /// The mean time to the first bump failure of the model's `baseline`.
    Baseline,
}

impl<'de> Deserialize<'de> for Target {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            name if name == "baseline" => Ok(Self::Named(NamedTarget::Baseline)),
            other => (other.as_f64().map(Self::Time).or_else(|| Duration::parse(other.as_str()?).map(Self::Age)))
                .ok_or_else(|| {
                    D::Error::custom(format!("found {other}; expected a time, such as \"10 years\", or \"baseline\""))
                }),
        }
    }
}

/// What a chip does once its drop has passed a margin.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Degradation {
    /// The clock slows until the drop passes this. It is absolute or extra, as the study's margins are.
    pub hard_margin: Option<f64>,
    /// How many of the model's `cores` may be given up, each when its drop passes the last limit.
    #[serde(default)]
    pub deserted_cores: u32,
}

impl Degradation {
    fn check(self, margins: &[f64], grid: &HasFailureTrials, checks: &mut Checks) {
        const KEY: &str = "method.degradation";
        let largest = margins.iter().copied().fold(0.0, f64::max);
        let expected = format!("a percentage of Vdd, from the largest margin, {largest}, to below 100");
        checks.number(&format!("{KEY}.hard_margin"), self.hard_margin, &expected, |percent| {
            (largest..100.0).contains(&percent)
        });
        if self.deserted_cores as usize >= grid.cores.max(1) {
            let (found, cores) = (self.deserted_cores, grid.cores);
            let cause = format!("found {found}, but model.cores lists {cores}, and one must be left");
            checks.fault(&format!("{KEY}.deserted_cores"), cause);
        }
        let cause = match margins {
            [] => "needs margins or extra_margins",
            _ if margins.contains(&0.0) => "needs margins above 0",
            _ if grid.has_transient_noise => "follows the steady drop; it cannot be used with transient noise",
            _ => return,
        };
        checks.fault(KEY, cause);
    }
}

const ASSUMPTION: &str = "A chip has failed when its worst drop passes the limit, or when a load has no bump \
    left.";

impl MethodSettings for Wearout {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        check_goal(self.samples, self.relative_error, self.max_samples, self.most_trials(), checks);
        checks.fraction("method.confidence", self.confidence);
        let key = if self.extra_margins.is_some() { "method.extra_margins" } else { "method.margins" };
        match (&self.extra_margins, &self.margins) {
            (None, None) if self.target.is_some() => {}
            (None, None) => checks.fault("method", "missing key \"extra_margins\" or \"margins\", or a \"target\""),
            _ if self.target.is_some() => checks.fault("method.target", "give either a target or margins, not both"),
            (Some(_), Some(_)) => checks.fault("method.margins", "give either margins or extra_margins, not both"),
            (Some(list), _) | (_, Some(list)) if list.is_empty() || list.len() > Self::MOST_MARGINS => {
                checks.fault(key, format!("found {} margins; expected 1 to {}", list.len(), Self::MOST_MARGINS));
            }
            _ => {}
        }
        for (index, &margin) in self.listed_margins().iter().enumerate() {
            let expected = "a percentage of Vdd, from 0 to below 100";
            checks.number(&format!("{key}.{index}"), margin, expected, |margin| (0.0..100.0).contains(&margin));
        }
        if !study.life.is_empty() {
            checks.fault("life", "not used; wearout ages bumps by the model's electromigration");
        }
        match study.declared::<HasFailureTrials>() {
            Some(grid) if grid.has_law => {
                self.check_times(study, &grid, checks);
                self.degradation
                    .into_iter()
                    .for_each(|degradation| degradation.check(self.listed_margins(), &grid, checks));
            }
            Some(_) => {
                checks
                    .fault("model", "wearout needs \"electromigration\", with a temperature and either a or measured");
            }
            _ => checks.fault("method", "wearout needs a model of kind \"power_grid\""),
        }
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let is_in_years = study.declared::<HasFailureTrials>().is_some_and(|grid| grid.is_in_years);
        MethodProperties {
            sample_noun: "trial",
            estimate_unit: if is_in_years { "years" } else { Lifetime::UNIT },
            maps_the_chip: true,
            assumption: ASSUMPTION,
            ..MethodProperties::plain(Some(self.sampling()))
        }
    }
}
