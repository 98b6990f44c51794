//! A toy model: a spring of several coils, whose deflection is its load over its stiffness.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Deserialize;
use utoipa::ToSchema;
use wearout_model::{
    Coefficient, Derivatives, Model, ModelArtefacts, ModelContext, ModelEntry, Notes, PreparedModel, Range, Solution,
    SolveError, SolveOptions, Solver, Summary,
};
use wearout_proto::study::{Checks, ModelProperties, ModelSettings, Output, Quantity, SolveCost, Study, Units};
use wearout_proto::{Capabilities, InputError};

pub(crate) static MODEL: ModelEntry = ModelEntry::of::<Settings>();

/// What has been done for each study, by its name.
static EVENTS: Mutex<Vec<(String, &str)>> = Mutex::new(Vec::new());

pub(crate) fn count(study: &str, event: &str) -> usize {
    EVENTS.lock().expect("no panic").iter().filter(|entry| (entry.0.as_str(), entry.1) == (study, event)).count()
}

fn record(study: &Study, event: &'static str) {
    EVENTS.lock().expect("no panic").push((study.name.clone().unwrap_or_default(), event));
}

/// A capability that the engine has never heard of.
pub(crate) trait Stiffness: Send + Sync {
    fn newtons_per_millimetre(&self) -> f64;
}

/// Its promise, which a method can check before anything is prepared.
pub(crate) struct HasStiffness;

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Spring)]
struct Settings {
    /// The stiffness of each, in N/mm.
    coils: Vec<f64>,
    load: Quantity,
    /// Preparing goes on until it is halted.
    #[serde(default)]
    hangs: bool,
    /// Claims, perhaps falsely, that no variable enters it.
    #[serde(default)]
    constant: bool,
}

impl ModelSettings for Settings {
    fn outputs(&self, _: Units) -> Vec<Output<'_>> {
        vec![Output { name: "deflection", unit: "mm", zones: 0 }]
    }

    fn uses(&self, name: &str) -> bool {
        self.load.uses(name)
    }

    fn files(&self) -> Vec<(String, &str)> {
        Vec::new()
    }

    fn given_temperatures(&self) -> Vec<(String, &Quantity)> {
        Vec::new()
    }

    fn properties(&self) -> ModelProperties<'_> {
        let cost = if self.constant { SolveCost::Once } else { SolveCost::Quick };
        ModelProperties {
            cost,
            time: None,
            streams_histories: false,
            depends_on_ranges: false,
            has_artefacts: true,
            solver: None,
        }
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with(Arc::new(HasStiffness))
    }

    fn validate(&self, _: &Study, checks: &mut Checks) {
        (0..).zip(&self.coils).for_each(|(index, &coil)| checks.positive(&format!("model.coils.{index}"), coil));
    }

    fn assumptions(&self) -> Vec<String> {
        vec!["The spring is linear.".to_owned()]
    }

    fn plausibility_warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

impl Settings {
    fn load(&self, study: &Study) -> Result<Coefficient, InputError> {
        let variables: Vec<&str> = study.sorted_variables().into_iter().map(|(name, _)| name).collect();
        Coefficient::new("model.load".to_owned(), &self.load, &variables, variables.len(), Range::Any)
    }
}

impl Model for Settings {
    const KIND: &'static str = "spring";
    const NUMERICS: u32 = 1;

    fn check(&self, context: ModelContext<'_>) -> Result<Summary, InputError> {
        self.load(context.study)?;
        Ok(Summary::new(Some(format!("a spring of {} coils", self.coils.len())), 1.0, Notes::default()))
    }

    fn prepare(&self, context: ModelContext<'_>, artefacts: &mut ModelArtefacts) -> Result<PreparedModel, SolveError> {
        record(context.study, "prepared");
        while self.hangs && !context.halt.is_set() {
            std::thread::sleep(Duration::from_millis(5));
        }
        context.halt.check().inspect_err(|_| record(context.study, "halted"))?;
        let stiffness = artefacts.get_or_make("stiffness", || {
            record(context.study, "made");
            Ok(self.coils.iter().map(|coil| coil.recip()).sum::<f64>().recip())
        })?;
        let spring = Arc::new(Spring { stiffness, load: self.load(context.study)? });
        Ok(PreparedModel::new(spring.clone()).offer::<dyn Stiffness>(spring))
    }
}

struct Spring {
    stiffness: f64,
    load: Coefficient,
}

impl Solver for Spring {
    fn solve(&self, point: &[f64], _: SolveOptions<'_>) -> Result<Solution<'_>, SolveError> {
        Ok(Solution::steady(vec![self.load.at(point)? / self.stiffness], Derivatives::Unknown))
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

impl Stiffness for Spring {
    fn newtons_per_millimetre(&self) -> f64 {
        self.stiffness
    }
}
