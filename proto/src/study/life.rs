//! The settings of a life: a law on a history, its scatter, and the tests that it is fitted to.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::table::with_layout_keys;
use super::{
    ChipKind, Constant, CycleTable, Duration, Law, NumberOrText, OneOrMore, Quantity, Solder, TableLayout,
    TemperatureHistory,
};

/// A lifetime law on a history. Its output is the damage of one pass. The law's constants stand beside `law`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Life {
    /// The history of temperature: an output of the model, or a table.
    pub temperature: Option<TemperatureHistory>,
    /// Cycles that are counted already, in place of `temperature`.
    pub cycles: Option<CycleTable>,
    /// Several histories whose damage adds up, in place of one.
    #[serde(default)]
    pub phases: IndexMap<String, Phase>,
    /// In place of a history and a law: other lives, of which the first to end ends this one.
    #[serde(default)]
    pub series: Vec<String>,
    /// The formula for the cycles to failure.
    pub law: Option<Law>,
    /// Chooses the published constants of `engelmaier` and `norris_landzberg`.
    pub solder: Option<Solder>,
    /// Chooses the published constants of `skim63`.
    pub chip: Option<ChipKind>,
    /// The lowest and the highest `range`, `mean`, `minimum`, `maximum` or `duration` that the law holds for. A warning
    /// counts the cycles outside.
    #[serde(default)]
    pub valid: IndexMap<String, [f64; 2]>,
    /// The scatter of life from part to part. With `tests` it is Weibull by default.
    pub scatter: Option<Scatter>,
    /// The number of independent parts, of which the first failure ends the life. Default 1.
    pub count: Option<u64>,
    /// Test results. The constants and the scatter that are not given are fitted to them.
    pub tests: Option<Tests>,
    /// Ages at which to give the chance of failure, such as "10 years".
    #[serde(default)]
    pub ages: Vec<Duration>,
    /// Asks for the test that would demonstrate a reliability.
    pub demonstration: Option<Demonstration>,
    /// The law's own keys.
    #[serde(flatten)]
    pub constants: IndexMap<String, Quantity>,
}

/// One part of a mission.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Phase {
    /// Its history of temperature.
    pub temperature: Option<TemperatureHistory>,
    /// Its counted cycles, in place of `temperature`.
    pub cycles: Option<CycleTable>,
    /// How often its history occurs in a pass. Default 1.
    pub repeats: Option<f64>,
    /// In place of `repeats`: the time in a pass that its history fills.
    pub duration: Option<Duration>,
}

/// The distribution of life among parts that are built and used alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Scatter {
    /// The law gives the scale of a Weibull distribution, and the median of a lognormal one.
    pub distribution: LifeDistribution,
    /// Of a Weibull distribution.
    pub shape: Option<f64>,
    /// Of a lognormal distribution: the standard deviation of the logarithm.
    pub sigma: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum LifeDistribution {
    #[default]
    Weibull,
    Lognormal,
}

with_layout_keys! {
    /// A table with a row for each tested unit, or for each group of equal ones.
    Tests {
        /// A CSV or xlsx file.
        pub file: String,
        /// That of its temperatures, in place of what the header states.
        pub unit: Option<String>,
        /// Headings that are not the usual ones, such as `{ cycles = "Nf" }`.
        pub columns: Option<IndexMap<String, NumberOrText>>,
        /// Conditions that all tests share and the table lacks, such as `{ maximum = 150 }`.
        #[serde(default)]
        pub conditions: IndexMap<String, f64>,
        /// Columns to leave out with no warning.
        #[serde(default)]
        pub ignore: Vec<NumberOrText>,
        /// The failure mode that this life is of. A unit that failed by another counts as suspended then.
        pub mode: Option<OneOrMore<String>>,
        /// The keys of the law, and the variables, to fit. Their values in the study are then only a start.
        pub free: Option<Vec<String>>,
    }
}

impl Tests {
    /// What a test's cycle, or its temperature, is given by.
    pub const CONDITIONS: [&str; 8] =
        ["range", "mean", "minimum", "maximum", "duration", "dwell", "period", "temperature"];
    pub const COLUMNS: [&str; 9] =
        ["cycles", "hours", "rate", "after", "count", "failed", "suspended", "status", "mode"];
}

/// A test that would show a reliability at an age, if no more than `failures` of its units failed.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Demonstration {
    /// The age that is to be survived, such as "10 years".
    pub age: Duration,
    /// The share of products, with all their `count` parts, that is to survive to that age. Default 0.9.
    pub reliability: Option<f64>,
    /// The one-sided confidence of the demonstration. Default 0.9.
    pub confidence: Option<f64>,
    /// Those of the planned test, named as the columns of a table of tests.
    pub conditions: IndexMap<String, f64>,
    /// The numbers of units to plan for. By default several from 3 to 77.
    pub units: Option<Vec<u64>>,
    /// In place of `units`: the lengths of test to plan for, in cycles, or in hours under `arrhenius`.
    pub lengths: Option<Vec<f64>>,
    /// The units that may fail. Default 0.
    #[serde(default)]
    pub failures: u64,
}

/// An output that follows the lives' damages.
#[derive(Clone, Debug)]
pub struct LifeOutput {
    pub name: String,
    /// Its index among the study's lives.
    pub life: usize,
    /// None for the life in years. Otherwise the output is the chance of failure by this age, given the variables.
    pub age: Option<Duration>,
}

impl Life {
    /// What an expression can use of a cycle: temperatures in the study's unit, and seconds.
    pub const CYCLE: [&str; 5] = ["range", "mean", "minimum", "maximum", "duration"];
    /// The length of the crack, in the `intensity` of Paris' law.
    pub const CRACK: &str = "crack";

    /// Empty for a series.
    pub fn law_constants(&self) -> Vec<Constant> {
        self.law.map_or(Vec::new(), |law| law.constants(self.solder, self.chip))
    }

    pub fn scatter(&self) -> Option<Scatter> {
        self.scatter.or(self.tests.as_ref().map(|_| Scatter::default()))
    }

    /// The names that its tests are to fit.
    pub fn free(&self) -> Vec<&str> {
        match self.tests.as_ref().map(|tests| &tests.free) {
            None => Vec::new(),
            Some(Some(names)) => names.iter().map(String::as_str).collect(),
            Some(None) => (self.law_constants().into_iter())
                .filter(|constant| constant.is_fitted && !self.constants.contains_key(constant.key))
                .map(|constant| constant.key)
                .collect(),
        }
    }

    /// Its one history or each of its phases, with the dotted key below the life's, which is empty or ends in a dot.
    pub fn histories(&self) -> Vec<(String, Phase)> {
        let only = Phase { temperature: self.temperature.clone(), cycles: self.cycles.clone(), ..Phase::default() };
        let phases = self.phases.iter().map(|(name, phase)| (format!("phases.{name}."), phase.clone()));
        (self.phases.is_empty() && self.series.is_empty())
            .then_some((String::new(), only))
            .into_iter()
            .chain(phases)
            .collect()
    }

    /// Whether its pass is the thermal cycle of the model's stress, since it has no history of its own.
    pub fn is_on_stress(&self) -> bool {
        self.temperature.is_none() && self.cycles.is_none() && self.phases.is_empty() && self.series.is_empty()
    }

    fn temperatures(&self) -> impl Iterator<Item = &TemperatureHistory> {
        self.temperature.iter().chain(self.phases.values().filter_map(|phase| phase.temperature.as_ref()))
    }

    pub fn probes(&self) -> impl Iterator<Item = &str> {
        self.temperatures().filter_map(|history| history.probe.as_deref())
    }

    /// Each of its files, with the rest of the dotted key.
    pub(crate) fn files(&self) -> Vec<(String, &str)> {
        let phases =
            self.phases.iter().map(|(name, phase)| (format!("phases.{name}."), &phase.temperature, &phase.cycles));
        let mut files = Vec::from_iter(self.tests.as_ref().map(|tests| ("tests.file".to_owned(), tests.file.as_str())));
        for (key, log, table) in [(String::new(), &self.temperature, &self.cycles)].into_iter().chain(phases) {
            files.extend(log.as_ref().and_then(|log| Some((format!("{key}temperature.file"), log.file.as_deref()?))));
            files.extend(table.as_ref().map(|table| (format!("{key}cycles.file"), table.file.as_str())));
        }
        files
    }

    /// Apart from the model's use of it.
    pub fn uses(&self, variable: &str) -> bool {
        self.constants.values().any(|quantity| quantity.uses(variable)) || self.history_uses(variable)
    }

    pub fn history_uses(&self, variable: &str) -> bool {
        self.temperatures()
            .flat_map(|history| history.scale.iter().chain(&history.constant))
            .any(|quantity| quantity.uses(variable))
    }

    /// Whether it is known how long a pass takes. Not for a series.
    pub(crate) fn has_period(&self) -> bool {
        let is_timed = |phase: &Phase| phase.cycles.as_ref().is_none_or(|table| table.period.is_some());
        self.histories().iter().all(|(_, phase)| is_timed(phase))
    }
}
