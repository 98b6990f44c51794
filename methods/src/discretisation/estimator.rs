//! The batch that asks a model for the error of its mesh and time step, and carries that to each limit.

use serde::{Deserialize, Serialize};
use wearout_model::capability::{Converged, EstimatesErrors, Readings};
use wearout_model::{FINEST_TOLERANCE, SolveError};
use wearout_proto::InputError;
use wearout_proto::result::{DiscretisationError, Findings, Probability};
use wearout_proto::study::Study;

use super::ray::{Ray, Space, steepest_descent, unit};
use super::report::{RANGE_FACTOR, Wording};
use crate::engine::BatchContext;
use crate::limit_states::Response;
use crate::probability::normal;

/// The likeliest failures have the error estimated at their own limits. The others take that at the means.
const MOST_LIMITS: usize = 3;
/// No limit is looked for further from the origin.
const FURTHEST: f64 = 8.0;

/// A line that meets a limit further than this from where the probability puts it has missed the failure region.
const MOST_MISS: f64 = 2.0;

/// A failure's probability on the study's own mesh.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimated {
    state: usize,
    /// If no sample failed, its upper bound; and if all did, its lower bound.
    probability: f64,
    is_bound: bool,
    /// Beta, and the sorted variables.
    design_point: Option<(f64, Vec<f64>)>,
}

pub(crate) struct Estimator {
    response: Response,
    is_damage: Vec<bool>,
    enters_model: Vec<bool>,
    pub wording: Wording,
}

impl Estimator {
    /// None unless the study's model has a mesh or a time step.
    pub(crate) fn new(study: &Study) -> Result<Option<Self>, InputError> {
        let Some(wording) = Wording::of(study) else { return Ok(None) };
        let response = Response::new(study)?;
        let is_damage = study.outputs().into_iter().map(|output| study.is_logarithmic(output)).collect();
        let enters_model = response.joint.random().iter().map(|&at| study.model_uses(&response.symbols[at])).collect();
        Ok(Some(Self { response, is_damage, enters_model, wording }))
    }

    fn space(&self) -> Space<'_> {
        Space { response: &self.response, is_damage: &self.is_damage, enters_model: &self.enters_model }
    }

    /// Those of a method's failures that use an output, the likeliest first.
    pub(crate) fn estimated(&self, findings: &Findings) -> Vec<Estimated> {
        let Response { symbols, joint, names, inequalities, .. } = &self.response;
        let of_state = |state: usize| {
            let Probability { probability, interval, search, .. } = findings.failure.get(&names[state])?;
            let is_bound = [Some(0.0), Some(1.0)].contains(probability);
            let probability = match (*probability)? {
                0.0 => (*interval)?[1],
                1.0 => interval.map_or(1.0, |[low, _]| low),
                found => found,
            };
            let design_point = search.as_ref().and_then(|search| {
                let (beta, values) = search.beta.zip(search.design_point.as_ref())?;
                Some((
                    beta,
                    symbols[..joint.len()].iter().map(|name| values.get(name).copied()).collect::<Option<_>>()?,
                ))
            });
            Some(Estimated { state, probability, is_bound, design_point })
        };
        let uses_outputs = |&state: &usize| (joint.len()..symbols.len()).any(|symbol| inequalities[state].uses(symbol));
        let mut all: Vec<Estimated> = (0..names.len()).filter(uses_outputs).filter_map(of_state).collect();
        all.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        all
    }

    /// The errors at the means, and each failure's range. If they cannot be had, a warning says why: the study's
    /// answer stands without them.
    pub(crate) fn estimate(
        &self,
        context: &BatchContext<'_>,
        at_means: Option<Readings>,
        failures: &[Estimated],
    ) -> Findings {
        let start = std::time::Instant::now();
        let findings = self.try_estimate(context, at_means, failures);
        tracing::debug!(seconds = start.elapsed().as_secs_f64(), "estimated the discretisation error");
        findings.unwrap_or_else(|SolveError(cause)| {
            let outputs = self.response.reported().skip(self.response.joint.len());
            Findings {
                discretisation: outputs.map(|name| (name.clone(), DiscretisationError::default())).collect(),
                warnings: vec![format!("{} could not be estimated, and may be large: {cause}", self.wording.error)],
                ..Findings::default()
            }
        })
    }

    fn try_estimate(
        &self,
        context: &BatchContext<'_>,
        at_means: Option<Readings>,
        failures: &[Estimated],
    ) -> Result<Findings, SolveError> {
        let (space, means) = (self.space(), self.response.joint.means());
        let is_evaluated = at_means.is_some();
        let at_means = at_means.map_or_else(|| context.solve(&means, FINEST_TOLERANCE).map(Readings::from), Ok)?;
        let rays = self.rays(context, failures)?;
        let (mut points, mut computed) = (vec![means], vec![at_means]);
        for ray in rays.iter().flatten().take(MOST_LIMITS) {
            points.push(ray.point.clone());
            computed.push(ray.readings.clone());
        }
        let Converged { readings: exact, size, warnings } = context.capability::<dyn EstimatesErrors>()?.converged(
            &points,
            &computed,
            context.options(FINEST_TOLERANCE),
        )?;
        let mut findings = Findings { mesh: Some(size), warnings, ..Findings::default() };
        self.add_errors(&points[0], [&computed[0], &exact[0]], &mut findings);
        if is_evaluated {
            self.warn_of_verdicts(&points[0], [&computed[0].outputs, &exact[0].outputs], &mut findings.warnings);
        } else {
            findings.outputs = self.response.named_outputs(&computed[0].outputs);
        }

        let mut own_points = 1..points.len();
        for (&Estimated { state, probability, is_bound, .. }, ray) in failures.iter().zip(&rays) {
            let at = ray.as_ref().and_then(|_| own_points.next()).unwrap_or(0);
            let (name, error) = (&self.response.names[state], [&computed[at].outputs[..], &exact[at].outputs]);
            let crossings = ray.as_ref().map(|ray| {
                [0.0, RANGE_FACTOR].map(|factor| space.crossing(ray, &self.response.inequalities[state], factor, error))
            });
            let is_of_failure =
                |[plain, _]: &[f64; 2]| is_bound || (plain + normal::quantile(probability)).abs() <= MOST_MISS;
            let moved = match crossings.filter(is_of_failure) {
                Some([plain, moved]) if plain == moved => probability,
                Some([plain, moved]) if plain.is_finite() => normal::cdf(normal::quantile(probability) + plain - moved),
                Some([_, moved]) => normal::cdf(-moved),
                None => {
                    let error = &self.wording.error;
                    findings
                        .warnings
                        .push(format!("{error} is not carried into failure {name:?}, whose limit was not found from the gradient; importance finds it"));
                    continue;
                }
            };
            let discretisation_range = Some([probability.min(moved), probability.max(moved)]);
            findings.failure.insert(name.clone(), Probability { discretisation_range, ..Probability::default() });
        }
        Ok(findings)
    }

    /// Through each failure's design point; without one, down its gradient to where its probability puts the limit.
    fn rays(&self, context: &BatchContext<'_>, failures: &[Estimated]) -> Result<Vec<Option<Ray>>, SolveError> {
        let (space, mut around_origin, mut rays) = (self.space(), Vec::new(), Vec::new());
        for Estimated { state, probability, design_point, is_bound } in failures {
            let known = design_point.as_ref().filter(|(beta, _)| beta.abs() > 1e-3).and_then(|(beta, point)| {
                Some((unit(self.response.joint.standard(point).into_iter().map(|part| part / beta).collect())?, *beta))
            });
            if known.is_none() && around_origin.is_empty() {
                around_origin = space.around_origin(context)?;
            }
            let (inequality, beta) = (&self.response.inequalities[*state], -normal::quantile(*probability));
            let (is_known, distance) = (known.is_some(), beta.clamp(-FURTHEST / 2.0, FURTHEST));
            let line = known.or_else(|| Some((steepest_descent(inequality, &around_origin)?, distance)));
            let mut ray = line.map(|(direction, distance)| space.ray(context, direction, distance)).transpose()?;
            let meets_limit = |ray: &Ray| {
                (space.crossing(ray, inequality, 0.0, [&ray.readings.outputs; 2].map(Vec::as_slice)) - beta).abs()
                    <= MOST_MISS / 2.0
            };
            if !is_known && !is_bound && distance > 1.0 && !ray.as_ref().is_some_and(meets_limit) {
                let others = space.secant_descents(context, inequality, distance).into_iter();
                ray = others
                    .filter_map(|direction| space.ray(context, direction, distance).ok())
                    .find(meets_limit)
                    .or(ray);
            }
            rays.push(ray);
        }
        Ok(rays)
    }

    fn add_errors(&self, means: &[f64], [computed, exact]: [&Readings; 2], findings: &mut Findings) {
        let [before, after] = [computed, exact].map(|readings| {
            let values = [means, &readings.outputs].concat();
            let derived = self.response.derived.iter().map(|(_, expression)| expression.at(&values));
            readings.outputs.iter().copied().chain(derived).collect::<Vec<f64>>()
        });
        for (output, name) in self.response.reported().skip(means.len()).enumerate() {
            let history_error =
                computed.histories.get(output).zip(exact.histories.get(output)).map(|(computed, exact)| {
                    let stride = (computed.len() - 1) / self.wording.steps;
                    let errors =
                        exact.iter().zip(computed).step_by(stride).skip(1).map(|(exact, computed)| exact - computed);
                    errors.fold(0.0, |most: f64, next| if next.abs() > most.abs() { next } else { most })
                });
            let error = Some(after[output] - before[output]).filter(|error| error.is_finite());
            findings.discretisation.insert(name.clone(), DiscretisationError { error, history_error });
        }
    }

    fn warn_of_verdicts(&self, means: &[f64], error: [&[f64]; 2], warnings: &mut Vec<String>) {
        let values =
            [0.0, 1.0, RANGE_FACTOR].map(|factor| [means, &self.space().moved(error[0], factor, error)].concat());
        for (name, inequality) in self.response.names.iter().zip(&self.response.inequalities) {
            let [plain, others @ ..] = values.each_ref().map(|values| inequality.fails(inequality.margin(values)));
            if others.contains(&!plain) {
                let Wording { error, advice, .. } = &self.wording;
                warnings.push(format!("{error} may reverse the verdict on failure {name:?} at the means; {advice}"));
            }
        }
    }
}
