//! The settings of `hybrid`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_model::capability::has_reduced_bases;
use wearout_proto::result::Surrogate;
use wearout_proto::study::{Checks, Goal, MethodProperties, MethodSettings, Sampling, Study, Variable};

use crate::sampling::keys::{MOST_SAMPLES, check_goal, check_probability_study};

/// A bound on `max_evaluations`, since every run stays in the study's state.
const MOST_EVALUATIONS: u64 = 100_000;
/// With fewer variables a polynomial needs as few runs, and screens faster.
const FEWEST_FOR_REDUCED_BASIS: usize = 4;
/// Before a study that is left to choose turns to importance sampling.
const MOST_PLAIN_SAMPLES: u64 = 1 << 20;
/// Its first fit takes two runs for each variable, and each round searches every failure.
const MOST_FOR_KRIGING: usize = 200;
const MOST_FAILURES_FOR_KRIGING: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Refinement {
    /// Run the samples within the surrogate's measured error of a limit.
    #[default]
    ErrorBand,
    /// Run `step` samples at a time, until they change the probability by at most `tolerance`.
    FixedStep,
}

/// Where samples are drawn from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Density {
    Plain,
    /// A density fitted to the surrogate's failure regions.
    Importance,
}

/// Screens samples with a surrogate, and runs the full model on those nearest a limit.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hybrid {
    /// A fixed number of samples, in place of `relative_error` and `max_samples`.
    samples: Option<u64>,
    /// It stops when the half-width of the probability's interval is within this share of the estimate. Default 0.05.
    relative_error: Option<f64>,
    /// It stops here at the latest, and has then not converged. Default 1e8, or 1e7 with importance sampling.
    max_samples: Option<u64>,
    /// The confidence of every interval. Default 0.95.
    confidence: Option<f64>,
    /// By default `tensor` if a `degree` is given, or else whichever suits the model.
    surrogate: Option<Surrogate>,
    /// Fixes a polynomial's degree, up to 20: in each variable for `tensor`, and in all together for `sparse`. By
    /// default it grows.
    pub degree: Option<u32>,
    /// How the samples to run are chosen, for a polynomial or a reduced basis. Default `error_band`.
    #[serde(default)]
    pub refinement: Refinement,
    /// For `fixed_step`: the samples that are run at a time. Default 10.
    step: Option<u32>,
    /// For `fixed_step`: it stops when a step changes the probability by no more. Default 1e-10.
    tolerance: Option<f64>,
    /// By default `plain`, unless the study runs to a precision and finds the failure rare.
    #[serde(rename = "sampling")]
    pub density: Option<Density>,
    /// For `kriging`: the runs that are chosen at a time. Raise it to keep more workers busy. By default 4, or an
    /// eighth of the runs so far.
    pub runs_per_round: Option<u32>,
    /// The most runs of the full model. A study that reaches it has not converged. Default 1e4, or 1e5 with no model to
    /// solve.
    max_evaluations: Option<u64>,
}

impl Hybrid {
    pub(crate) const HIGHEST_DEGREE: u32 = 20;
    /// The work of a fit grows as the square of its terms.
    pub(crate) const MOST_TERMS: usize = 10_000;

    pub(crate) fn sampling(&self) -> Sampling {
        let usual = if self.is_weighted() { 10_000_000 } else { 100_000_000 };
        let (relative_error, max_samples) = (self.relative_error.unwrap_or(0.05), self.max_samples.unwrap_or(usual));
        Sampling::new(self.samples, Goal::Precision { relative_error, max_samples }, self.confidence)
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.density == Some(Density::Importance)
    }

    /// If the study is to choose its sampling: its keys while that is plain, and once it is by importance.
    pub(super) fn stages(&self) -> Option<[Self; 2]> {
        let is_open = self.density.is_none() && self.samples.is_none() && self.refinement == Refinement::ErrorBand;
        (is_open && self.sampling().most_samples() > MOST_PLAIN_SAMPLES).then(|| {
            [
                Self { density: Some(Density::Plain), max_samples: Some(MOST_PLAIN_SAMPLES), ..self.clone() },
                Self { density: Some(Density::Importance), ..self.clone() },
            ]
        })
    }

    pub(crate) fn step(&self) -> usize {
        self.step.unwrap_or(10) as usize
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(1e-10)
    }

    pub(crate) fn max_evaluations(&self, study: &Study) -> usize {
        self.max_evaluations.unwrap_or(if study.variables_enter_model() { 10_000 } else { MOST_EVALUATIONS }) as usize
    }

    pub(crate) fn surrogate(&self, study: &Study) -> Surrogate {
        let (variables, is_fixed_step) = (Self::variables(study).len(), self.refinement == Refinement::FixedStep);
        let usual = match variables {
            FEWEST_FOR_REDUCED_BASIS.. if has_reduced_bases(study) && self.runs_per_round.is_none() => {
                Surrogate::ReducedBasis
            }
            // A polynomial also gives the spread of each history.
            _ if (study.time().is_some() || is_fixed_step) && self.runs_per_round.is_none() => Surrogate::Sparse,
            1..=MOST_FOR_KRIGING if study.failure.len() <= MOST_FAILURES_FOR_KRIGING => Surrogate::Kriging,
            _ => Surrogate::Sparse,
        };
        self.surrogate.or(self.degree.map(|_| Surrogate::Tensor)).unwrap_or(usual)
    }

    /// The indices, among the sorted variables, of the random ones that a failure can depend on.
    pub(crate) fn variables(study: &Study) -> Vec<usize> {
        let inequalities: Vec<_> = study.limit_states().flatten().map(|(_, inequality)| inequality).collect();
        let matters = |&(index, (name, variable)): &(usize, (&str, &Variable))| {
            matches!(variable, Variable::Random(_))
                && (study.model_uses(name) || inequalities.iter().any(|inequality| inequality.uses(index)))
        };
        study.sorted_variables().into_iter().enumerate().filter(matters).map(|(index, _)| index).collect()
    }

    fn check_grid(&self, surrogate: Surrogate, degree: u32, study: &Study, checks: &mut Checks) {
        let (variables, degree) = (Self::variables(study).len() as f64, f64::from(degree));
        let most = self.max_evaluations(study).min(Self::MOST_TERMS);
        let sparse = (1..=degree as u32).map(f64::from).fold(1.0, |runs, k| runs * (variables + k) / k).round();
        let (grid, runs) = match surrogate {
            Surrogate::Tensor => ("tensor", libm::pow(degree + 1.0, variables)),
            _ => ("sparse", sparse),
        };
        if runs < most as f64 {
            return;
        }
        let count = |runs: f64| if runs < 1e15 { format!("{runs}") } else { "more than 1e15".to_owned() };
        let advice = match self.degree {
            None => "raise max_evaluations, or use subset".to_owned(),
            Some(_) if sparse < most as f64 => {
                format!("use surrogate = \"sparse\", which needs {sparse}, or leave out degree to let the study choose")
            }
            Some(_) => "leave out degree, and a sparse grid grows only as far as it saves runs".to_owned(),
        };
        let cause = format!(
            "a {grid} grid of degree {degree} in {variables} variables needs {} runs of the full model, \
             but must stay below {most}; {advice}",
            count(runs)
        );
        checks.fault(if self.degree.is_some() { "method.degree" } else { "method" }, cause);
    }
}

const ASSUMPTION: &str = "The surrogate’s error is within the band that its full runs measured. There is no \
    failure region far from every run.";

impl MethodSettings for Hybrid {
    fn validate(&self, study: &Study, checks: &mut Checks) {
        check_probability_study(study, true, checks);
        check_goal(self.samples, self.relative_error, self.max_samples, MOST_SAMPLES, checks);
        checks.fraction("method.confidence", self.confidence);
        for (key, count, most) in [
            ("method.degree", self.degree.map(u64::from), Self::HIGHEST_DEGREE.into()),
            ("method.step", self.step.map(u64::from), MOST_EVALUATIONS),
            ("method.runs_per_round", self.runs_per_round.map(u64::from), 200),
            ("method.max_evaluations", self.max_evaluations, MOST_EVALUATIONS),
        ] {
            let count = count.map(|count| count as f64);
            checks.number(key, count, &format!("1 to {most}"), |count| (1.0..=most as f64).contains(&count));
        }
        checks.not_negative("method.tolerance", self.tolerance);
        for (key, given) in [("method.step", self.step.is_some()), ("method.tolerance", self.tolerance.is_some())] {
            if given && self.refinement != Refinement::FixedStep {
                checks.fault(key, "not used; it belongs to refinement = \"fixed_step\"");
            }
        }
        if self.runs_per_round.is_some() && self.surrogate(study) != Surrogate::Kriging {
            checks.fault("method.runs_per_round", "not used; it belongs to surrogate = \"kriging\"");
        }
        match (self.surrogate(study), self.degree) {
            (Surrogate::Kriging, Some(_)) => checks.fault("method.degree", "not used; kriging has none"),
            (Surrogate::Kriging, None) if self.refinement == Refinement::FixedStep => {
                checks.fault("method.refinement", "kriging chooses its own runs; use \"sparse\" for a fixed step");
            }
            (Surrogate::Kriging, None) => {
                let (count, expected) = (Self::variables(study).len() as f64, format!("at most {MOST_FOR_KRIGING} variables for kriging"));
                checks.number("variables", count, &expected, |count| count <= MOST_FOR_KRIGING as f64);
            }
            (Surrogate::Tensor, None) => checks.fault("method", "missing key \"degree\", which a tensor grid needs"),
            (Surrogate::ReducedBasis, Some(_)) => checks.fault("method.degree", "not used; a reduced basis has none"),
            (Surrogate::ReducedBasis, None) if !has_reduced_bases(study) => checks.fault(
                "method.surrogate",
                "a reduced basis needs a steady package with a geometry, no terminals, wires or life, and no T in a conductivity; \
                 use \"sparse\"",
            ),
            (Surrogate::ReducedBasis, None) => {}
            (_, Some(degree)) if degree > Self::HIGHEST_DEGREE => {}
            (surrogate, degree) => self.check_grid(surrogate, degree.unwrap_or(1), study, checks),
        }
    }

    fn properties(&self, study: &Study) -> MethodProperties {
        let most = self.max_evaluations(study) as f64;
        MethodProperties {
            solves: Some([most.min(10.0), most]),
            assumption: ASSUMPTION,
            ..MethodProperties::plain(Some(self.sampling()))
        }
    }
}
