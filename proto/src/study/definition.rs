//! A study, and what its model and its method must say of themselves.

use std::any::Any;
use std::fmt::Debug;

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer};
use std::sync::Arc;
use utoipa::ToSchema;

use super::chosen::{self, Chosen};
use super::{
    Checks, Correlation, Distribution, Life, LifeOutput, Optimise, Quantity, Sampling, StressProbes, Target, Time,
    Units, Variable,
};
use crate::{Capabilities, Limits};

/// A study: what is uncertain, the model, what counts as failure, and the method.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Study {
    /// A title, shown in lists, results and reports.
    pub name: Option<String>,
    /// The seed of the random numbers. Default 0.
    #[serde(default)]
    pub seed: u64,
    /// Another study file, which this one is laid over. Tables merge key by key, and this file wins.
    #[expect(dead_code, reason = "applied before decoding; listed for the schema and for suggestions")]
    extends: Option<String>,
    /// The units of length and temperature. Everything else is SI.
    #[serde(default)]
    pub units: Units,
    /// Whether the history repeats. If so, a model in time gives its periodic state, and rainflow counting leaves no
    /// cycle open. Set it for any life from a history.
    pub periodic: Option<bool>,
    /// What is uncertain: each is a distribution, or a number for a constant.
    #[serde(default)]
    pub variables: IndexMap<String, Variable>,
    /// Pairs of variables that are not independent.
    #[serde(default)]
    pub correlations: Vec<Correlation>,
    /// What computes the outputs. Leave it out if the failures are formulas of the variables.
    #[schema(value_type = Option<chosen::Model>)]
    #[serde(default, deserialize_with = "unread_model")]
    pub model: Option<Chosen<dyn ModelSettings>>,
    /// Lifetime laws. Each is an output: the damage of one pass through its history.
    #[serde(default)]
    pub life: IndexMap<String, Life>,
    /// Further outputs, each an expression of the variables, the model's outputs and earlier entries.
    #[serde(default, rename = "outputs")]
    pub derived: IndexMap<String, String>,
    /// Inequalities over the variables and the outputs, true on failure. The system fails when any holds.
    #[serde(default)]
    pub failure: IndexMap<String, String>,
    /// How the answer is computed.
    #[schema(value_type = chosen::Method)]
    #[serde(deserialize_with = "unread_method")]
    pub method: Chosen<dyn MethodSettings>,
    /// A failure or `system` with its largest probability, or a life with its least B life. The result then gives a
    /// verdict.
    #[serde(default)]
    pub requirements: IndexMap<String, Target>,
    /// Finds the cheapest design that meets targets. Each design is judged by `method`.
    pub optimise: Option<Optimise>,
    /// Dotted keys, each with a list of values. The study runs for every combination.
    #[expect(dead_code, reason = "applied before decoding; listed for the schema and for suggestions")]
    #[schema(value_type = Option<Object>)]
    sweep: Option<IndexMap<String, Vec<serde_json::Value>>>,
    #[serde(skip)]
    pub life_outputs: Vec<LifeOutput>,
    /// Those that it is read under.
    #[serde(skip, default = "Limits::widest")]
    pub limits: Limits,
}

/// The keys of one kind of model. Nothing has a default, so that no model can leave a question unanswered.
pub trait ModelSettings: Any + Debug + Send + Sync {
    /// In the order that it computes them.
    fn outputs(&self, units: Units) -> Vec<Output<'_>>;

    /// Whether a variable or a function of this name appears in any of its quantities.
    fn uses(&self, name: &str) -> bool;

    /// The dotted key and the name of each file.
    fn files(&self) -> Vec<(String, &str)>;

    /// The temperatures of its surroundings and its start, each with its key under `model`.
    fn given_temperatures(&self) -> Vec<(String, &Quantity)>;

    fn properties(&self) -> ModelProperties<'_>;

    /// What it will offer once it is prepared, so that a method can refuse a study before then.
    fn capabilities(&self) -> Capabilities;

    /// Finds what is wrong without opening a file.
    fn validate(&self, study: &Study, checks: &mut Checks);

    /// A warning for each value that is valid but unlikely, beyond its temperatures.
    fn plausibility_warnings(&self) -> Vec<String>;

    /// What it leaves out or idealises with these keys, in sentences for the report.
    fn assumptions(&self) -> Vec<String>;
}

#[derive(Clone, Copy, Debug)]
pub struct Output<'m> {
    pub name: &'m str,
    pub unit: &'static str,
    /// The places of which it is the maximum; 0 if it is no maximum.
    pub zones: usize,
}

#[derive(Clone, Copy)]
pub struct ModelProperties<'m> {
    pub cost: SolveCost,
    /// The steps at which every output has a value. None for a steady model.
    pub time: Option<&'m Time>,
    /// Whether its outputs have histories whose times come from a file, and which are too long to keep.
    pub streams_histories: bool,
    /// Whether it is prepared for the variables' ranges, and may be wrong outside them.
    pub depends_on_ranges: bool,
    /// Whether preparing it has slow parts, which one batch is then to make for all workers.
    pub has_artefacts: bool,
    /// The name of the external solver that a worker must offer.
    pub solver: Option<&'m str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolveCost {
    /// No variable enters the model, so one solve serves every sample. A model that uses one is refused.
    Once,
    /// Well under a millisecond for each sample, whatever the model's size.
    Quick,
    Full,
}

/// The keys of one kind of method.
pub trait MethodSettings: Any + Debug + Send + Sync {
    fn validate(&self, study: &Study, checks: &mut Checks);

    fn properties(&self, study: &Study) -> MethodProperties;
}

#[derive(Clone, Copy, Debug)]
pub struct MethodProperties {
    /// None unless it samples.
    pub sampling: Option<Sampling>,
    /// What one of its samples is called.
    pub sample_noun: &'static str,
    /// Of an estimate that names none.
    pub estimate_unit: &'static str,
    pub finds_design_points: bool,
    /// Whether its result has the probability of each failure.
    pub gives_probabilities: bool,
    /// Whether it reports the run at the variables' means. Otherwise the engine adds one where it is needed.
    pub reports_at_means: bool,
    /// Whether its result has the distribution of each output.
    pub gives_distributions: bool,
    /// Whether its result has the maps of a model that offers them.
    pub maps_the_chip: bool,
    /// The version of the numerics that these keys need, if that is above their kind's.
    pub numerics: u32,
    /// Roughly the fewest and the most solves of the model. None if each sample is one.
    pub solves: Option<[f64; 2]>,
    /// What its answer rests on, in a sentence or two for the report.
    pub assumption: &'static str,
}

impl MethodProperties {
    /// Of a method that gives only its estimates.
    pub fn plain(sampling: Option<Sampling>) -> Self {
        Self {
            sampling,
            sample_noun: "sample",
            estimate_unit: "",
            finds_design_points: false,
            gives_probabilities: true,
            reports_at_means: false,
            gives_distributions: false,
            maps_the_chip: false,
            numerics: 0,
            solves: None,
            assumption: "",
        }
    }
}

/// Stands for the method until its kind has been looked up.
#[derive(Debug)]
struct UnreadMethod;

impl MethodSettings for UnreadMethod {
    fn validate(&self, _: &Study, _: &mut Checks) {}

    fn properties(&self, _: &Study) -> MethodProperties {
        MethodProperties::plain(None)
    }
}

fn unread_method<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Chosen<dyn MethodSettings>, D::Error> {
    IgnoredAny::deserialize(deserializer).map(|_| Chosen::<dyn MethodSettings>::new("", 0, Arc::new(UnreadMethod)))
}

fn unread_model<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Chosen<dyn ModelSettings>>, D::Error> {
    IgnoredAny::deserialize(deserializer).map(|_| None)
}

impl Study {
    /// The variables in the order that numerics use: by name, so that reordering keys changes no result.
    pub fn sorted_variables(&self) -> Vec<(&str, &Variable)> {
        let mut sorted: Vec<_> = self.variables.iter().map(|(name, variable)| (name.as_str(), variable)).collect();
        sorted.sort_by_key(|(name, _)| *name);
        sorted
    }

    pub fn model_outputs(&self) -> Vec<Output<'_>> {
        self.model.as_ref().map_or(Vec::new(), |model| model.outputs(self.units))
    }

    pub fn model_properties(&self) -> ModelProperties<'_> {
        let absent = ModelProperties {
            cost: SolveCost::Once,
            time: None,
            streams_histories: false,
            depends_on_ranges: false,
            has_artefacts: false,
            solver: None,
        };
        self.model.as_ref().map_or(absent, |model| model.properties())
    }

    pub fn method_properties(&self) -> MethodProperties {
        self.method.properties(self)
    }

    /// What the model says of the capability `C`, if it will offer that.
    pub fn declared<C: 'static>(&self) -> Option<Arc<C>> {
        self.model.as_ref()?.capabilities().get().cloned()
    }

    /// The names of the model's outputs, in the order that it computes them, then those of the lives and what follows from them.
    pub fn outputs(&self) -> Vec<&str> {
        let of_model = self.model_outputs().into_iter().map(|output| output.name);
        let implied = self.life_outputs.iter().map(|output| output.name.as_str());
        of_model.chain(self.life.keys().map(String::as_str)).chain(implied).collect()
    }

    /// Empty for a life's damage, and for a name that is no output's.
    pub fn unit_of(&self, name: &str) -> &'static str {
        let is_in_years = self.life_outputs.iter().any(|output| output.name == name && output.age.is_none());
        self.model_outputs()
            .iter()
            .find(|output| output.name == name)
            .map_or(if is_in_years { "years" } else { "" }, |output| output.unit)
    }

    /// Of the model with its lives.
    pub fn solve_cost(&self) -> SolveCost {
        match self.model_properties().cost {
            SolveCost::Once if !self.life.is_empty() => SolveCost::Quick,
            cost => cost,
        }
    }

    /// Whether each sample needs a solve.
    pub fn variables_enter_model(&self) -> bool {
        self.solve_cost() != SolveCost::Once
    }

    /// For each sorted variable, bounds that hold all but about one sample in ten thousand. None unless the model
    /// depends on them.
    pub fn ranges(&self) -> Option<Vec<[f64; 2]>> {
        let ranges = || self.sorted_variables().into_iter().map(|(_, variable)| variable.range()).collect();
        self.model_properties().depends_on_ranges.then(ranges)
    }

    /// The name of the solver that a worker must offer to compute it.
    pub fn solver(&self) -> Option<&str> {
        self.model_properties().solver
    }

    /// Whether a variable or a function appears in the model or in a life.
    pub fn model_uses(&self, name: &str) -> bool {
        self.model.as_ref().is_some_and(|model| model.uses(name))
            || self.life.values().any(|life| life.uses(name))
            || self.is_scatter_variable(name)
    }

    fn is_scatter_variable(&self, variable: &str) -> bool {
        variable
            .strip_suffix("_scatter")
            .and_then(|name| self.life.get(name))
            .is_some_and(|life| life.scatter().is_some())
    }

    pub fn is_periodic(&self) -> bool {
        self.periodic == Some(true)
    }

    /// The steps of a model in time.
    pub fn time(&self) -> Option<&Time> {
        self.model_properties().time
    }

    pub fn has_histories(&self) -> bool {
        self.time().is_some() || self.model_properties().streams_histories
    }

    /// The outputs that have a value at each of the steps. They come first among [`Study::outputs`].
    pub fn stepped_outputs(&self) -> Vec<&str> {
        let of_stress = self.declared::<StressProbes>().map_or(0, |probes| probes.names.len());
        let outputs = self.model_outputs();
        outputs[..outputs.len() - of_stress]
            .iter()
            .filter(|_| self.time().is_some())
            .map(|output| output.name)
            .collect()
    }

    /// A typical value of each sorted variable, at which a model is checked and prepared. It does not
    /// depend on any spread, so studies that differ only in those share a prepared model.
    pub fn nominal_point(&self) -> Vec<f64> {
        self.sorted_variables().into_iter().map(|(_, variable)| variable.nominal()).collect()
    }

    /// What a failure can refer to: the sorted variables, then the outputs.
    pub fn symbols(&self) -> Vec<&str> {
        self.sorted_variables().into_iter().map(|(name, _)| name).chain(self.outputs()).collect()
    }

    /// The dotted key and the name of each file that the study refers to.
    pub(crate) fn files(&self) -> Vec<(String, &str)> {
        let mut files = self.model.as_ref().map_or(Vec::new(), |model| model.files());
        for (name, life) in &self.life {
            files.extend(life.files().into_iter().map(|(key, file)| (format!("life.{name}.{key}"), file)));
        }
        files.extend(self.measured_variables().map(|(name, _, file)| (format!("variables.{name}.file"), file)));
        files
    }

    /// The name, the keys and the file of each variable that has one.
    pub fn measured_variables(&self) -> impl Iterator<Item = (&str, &Distribution, &str)> {
        self.variables.iter().filter_map(|(name, variable)| match variable {
            Variable::Random(spec) => Some((name.as_str(), &**spec, spec.file.as_deref()?)),
            Variable::Constant(_) => None,
        })
    }
}
