//! Values and gradients of the limit states, computed on the spot or looked up among earlier answers.
//!
//! The search is plain sequential code. With a model to solve, the coordinator replays it from the
//! start against the answers so far. Where one is missing it stops, and the missing ones become batches.

use serde::{Deserialize, Serialize};
use wearout_proto::expression::Complex;
use wearout_proto::study::Gradient;
use wearout_solver::{Model, Solution, SolveError, Step};

use super::{Finder, Vector};
use crate::method::Halt;

/// The limit state's own expression is always differentiated to the last bit.
const EXACT_STEP: f64 = 1e-30;

/// One solve of the model, at the point `u` of standard normal space.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Request {
    pub u: Vec<f64>,
    state: usize,
    ask: Ask,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Ask {
    Margin,
    /// The margin, then its derivative for each variable that matters.
    Gradient,
    /// The margin with a variable moved a step up or down.
    Moved {
        variable: usize,
        up: bool,
    },
    /// The derivative for a variable, from a complex solve.
    Complex {
        variable: usize,
    },
}

/// Finite numbers, or why there are none.
pub(crate) type Answer = Result<Vec<f64>, String>;

/// Why the search cannot go on now.
pub(super) enum Stop {
    /// An answer is missing, or the batch was halted.
    Waiting,
    Fault(String),
}

pub(super) enum Source<'a> {
    Live(&'a Model, Halt<'a>),
    Replay(&'a [(Request, Answer)]),
}

pub(super) struct Oracle<'a> {
    pub finder: &'a Finder,
    source: Source<'a>,
    pub computed: u64,
    pub missing: Vec<Request>,
}

/// A limit state with its first derivatives at one point.
#[derive(Clone)]
pub(super) struct Linearised {
    pub u: Vector,
    pub margin: f64,
    /// In standard normal space.
    pub gradient: Vector,
    /// For each random variable, in its own unit.
    pub by_variable: Vec<f64>,
}

impl<'a> Oracle<'a> {
    pub(super) fn new(finder: &'a Finder, source: Source<'a>) -> Self {
        Self { finder, source, computed: 0, missing: Vec::new() }
    }

    fn ask(&mut self, requests: Vec<Request>) -> Result<Vec<Answer>, Stop> {
        let mut answers = Vec::new();
        for request in &requests {
            match self.source {
                Source::Live(model, halt) => {
                    halt.check().map_err(|_| Stop::Waiting)?;
                    self.computed += 1;
                    answers.push(self.finder.answer(model, request));
                }
                Source::Replay(known) => match known.iter().find(|(asked, _)| asked == request) {
                    Some((_, answer)) => answers.push(answer.clone()),
                    None => self.missing.push(request.clone()),
                },
            }
        }
        if answers.len() == requests.len() { Ok(answers) } else { Err(Stop::Waiting) }
    }

    pub(super) fn margins(&mut self, state: usize, points: &[Vector]) -> Result<Vec<Result<f64, String>>, Stop> {
        let requests = points.iter().map(|u| Request { u: u.as_slice().to_vec(), state, ask: Ask::Margin });
        Ok(self.ask(requests.collect())?.into_iter().map(|answer| Ok(answer?[0])).collect())
    }

    /// None where the model has no solution, or the limit state no finite value and gradient.
    pub(super) fn linearise(&mut self, state: usize, points: &[Vector]) -> Result<Vec<Option<Linearised>>, Stop> {
        let (finder, variables) = (self.finder, self.finder.variables(state));
        let asks: Vec<Ask> = match finder.settings.gradient() {
            Gradient::CentralDifference => {
                let moves = variables.iter().flat_map(|&variable| [true, false].map(|up| Ask::Moved { variable, up }));
                std::iter::once(Ask::Margin).chain(moves).collect()
            }
            Gradient::ComplexStep => std::iter::once(Ask::Margin)
                .chain(variables.iter().map(|&variable| Ask::Complex { variable }))
                .collect(),
            _ => vec![Ask::Gradient],
        };
        let requests =
            points.iter().flat_map(|u| asks.iter().map(move |&ask| Request { u: u.as_slice().to_vec(), state, ask }));
        let answers = self.ask(requests.collect())?;

        let joint = &finder.response.joint;
        let assemble = |(u, answers): (&Vector, &[Answer])| {
            let values = answers.iter().cloned().collect::<Result<Vec<_>, _>>().ok()?.concat();
            let mut by_variable = vec![0.0; u.len()];
            for (index, &variable) in variables.iter().enumerate() {
                by_variable[joint.random().partition_point(|&other| other < variable)] =
                    match finder.settings.gradient() {
                        Gradient::CentralDifference => {
                            (values[1 + 2 * index] - values[2 + 2 * index]) / (2.0 * finder.step(variable))
                        }
                        _ => values[1 + index],
                    };
            }
            let gradient = Vector::from(joint.gradient(u.as_slice(), &by_variable));
            gradient.norm().is_finite().then(|| Linearised { u: u.clone(), margin: values[0], gradient, by_variable })
        };
        Ok(points.iter().zip(answers.chunks(asks.len())).map(assemble).collect())
    }
}

impl Finder {
    /// The random variables that a limit state can depend on.
    fn variables(&self, state: usize) -> Vec<usize> {
        let (response, inequality) = (&self.response, &self.response.inequalities[state]);
        let through_model =
            response.costly && (response.joint.len()..response.symbols.len()).any(|output| inequality.uses(output));
        response.joint.random().iter().copied().filter(|&variable| through_model || inequality.uses(variable)).collect()
    }

    fn step(&self, variable: usize) -> f64 {
        self.settings.step() * self.response.joint.spread(variable)
    }

    pub(super) fn answer_fits(&self, request: &Request, answer: &Answer) -> bool {
        let expected = 1 + if request.ask == Ask::Gradient { self.variables(request.state).len() } else { 0 };
        answer.as_ref().map_or(true, |values| values.len() == expected)
    }

    pub(super) fn answer(&self, model: &Model, &Request { ref u, state, ask }: &Request) -> Answer {
        let place = if u.iter().all(|&u| u == 0.0) { "the variables' medians" } else { "a point of the search" };
        let inequality = &self.response.inequalities[state];
        let mut point = self.response.joint.point(u);
        if let Ask::Moved { variable, up } = ask {
            point[variable] += if up { self.step(variable) } else { -self.step(variable) };
        }
        // A difference of whole solves magnifies their error by the reciprocal of the step.
        let reuses_solve = !matches!(self.settings.gradient(), Gradient::CentralDifference | Gradient::ComplexStep);
        let tolerance = if reuses_solve { 1e-4 * self.settings.tolerance().min(1e-3) } else { Model::FINEST_TOLERANCE };
        let solution = self.response.solve(model, &point, tolerance, place)?;
        let values = [&point[..], &solution.outputs].concat();
        let margin: f64 = inequality.margin(&values);
        if margin.is_nan() {
            return Err(self.response.not_a_number(state, &values, place));
        }

        let answer = match ask {
            Ask::Margin | Ask::Moved { .. } => Ok(vec![margin]),
            Ask::Gradient => {
                self.derivatives(state, &values, &solution).map(|derivatives| [vec![margin], derivatives].concat())
            }
            Ask::Complex { variable } => solution.complex_outputs(variable, self.step(variable)).map(|outputs| {
                let mut values: Vec<Complex> = point.iter().map(Complex::from).chain(outputs).collect();
                values[variable].im = self.step(variable);
                vec![inequality.margin(&values).im / self.step(variable)]
            }),
        };
        match answer {
            Ok(numbers) if numbers.iter().all(|number| number.is_finite()) => Ok(numbers),
            Ok(_) => Err(format!("failure {:?} or its gradient is not finite at {place}", self.response.names[state])),
            Err(SolveError(cause)) => Err(cause),
        }
    }

    /// The chain rule through the outputs, by the kinds of gradient that reuse one solve.
    fn derivatives(&self, state: usize, values: &[f64], solution: &Solution<'_>) -> Result<Vec<f64>, SolveError> {
        let mut complex: Vec<Complex> = values.iter().map(Complex::from).collect();
        let mut partial = |symbol: usize| {
            complex[symbol].im = EXACT_STEP;
            let slope = self.response.inequalities[state].margin(&complex).im / EXACT_STEP;
            complex[symbol].im = 0.0;
            slope
        };
        let variables = self.variables(state);
        let weights: Vec<f64> = (self.response.joint.len()..values.len()).map(&mut partial).collect();
        let by_tangents = |step: fn(f64) -> Step| {
            let weighted = |tangent: Vec<f64>| tangent.iter().zip(&weights).map(|(slope, weight)| slope * weight).sum();
            variables
                .iter()
                .map(|&variable| solution.tangent(variable, step(self.step(variable))).map(weighted))
                .collect()
        };
        let through_model: Vec<f64> = match self.settings.gradient() {
            Gradient::SemiAnalytic => by_tangents(Step::Real),
            Gradient::SemiAnalyticComplex => by_tangents(Step::Imaginary),
            _ => solution.adjoint(&weights, &variables),
        }?;
        Ok(variables
            .iter()
            .zip(through_model)
            .map(|(&variable, through_model)| partial(variable) + through_model)
            .collect())
    }
}
