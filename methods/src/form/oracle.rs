//! Values and gradients of the limit states, computed on the spot or looked up among earlier answers.
//!
//! The search is plain sequential code. With a model to solve, the coordinator replays it from the
//! start against the answers so far. Where one is missing it stops, and the missing ones become batches.

use serde::{Deserialize, Serialize};
use wearout_model::{FINEST_TOLERANCE, Solution, SolveError, Step};
use wearout_proto::expression::{Complex, Scalar};

use super::Finder;
use super::settings::Gradient;
use super::vector::{Vector, unit};
use crate::engine::BatchContext;
use crate::limit_states::Response;

/// The complex step for the limit state's own expression, which gives its derivative to the last bit.
const EXACT_STEP: f64 = 1e-30;
/// Stands in for a branch's value where it has none, which JSON could not hold.
const UNDEFINED: f64 = f64::MAX;

/// One solve of the model, at the point `u` of standard normal space.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Request {
    pub u: Vec<f64>,
    target: Target,
    ask: Ask,
}

/// A limit state, or one of its branches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Target {
    pub state: usize,
    pub branch: Option<usize>,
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
    /// The margin of every branch.
    Branches,
    /// The margin of every branch, then their derivatives for each variable in turn.
    BranchGradients,
}

/// Bounds what one fold adds to the state. The solves that do not fit are asked for again in the next round.
const MOST_VALUES_IN_ROUND: usize = 250_000;

/// Finite numbers, or why there are none.
pub(crate) type Answer = Result<Vec<f64>, String>;

/// Why the search cannot go on now.
pub(super) enum Stop {
    /// An answer is missing, or the batch was halted.
    Waiting,
    Fault(String),
}

pub(super) enum Source<'a> {
    Live(&'a BatchContext<'a>),
    Replay(&'a [(Request, Answer)]),
}

pub(super) struct Oracle<'a> {
    pub finder: &'a Finder,
    source: Source<'a>,
    /// A rough cost of one solve.
    pub solve_micros: f64,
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
    pub(super) fn new(finder: &'a Finder, source: Source<'a>, solve_micros: f64) -> Self {
        Self { finder, source, solve_micros, computed: 0, missing: Vec::new() }
    }

    fn ask(&mut self, requests: Vec<Request>) -> Result<Vec<Answer>, Stop> {
        let mut answers = Vec::new();
        for request in &requests {
            match self.source {
                Source::Live(context) => {
                    context.halt.check().map_err(|_| Stop::Waiting)?;
                    self.computed += 1;
                    answers.push(self.finder.answer(context, request));
                }
                Source::Replay(known) => match known.iter().find(|(asked, _)| asked == request) {
                    Some((_, answer)) => answers.push(answer.clone()),
                    None if self.missing.len() * request.u.len() < MOST_VALUES_IN_ROUND => {
                        self.missing.push(request.clone())
                    }
                    None => return Err(Stop::Waiting),
                },
            }
        }
        if answers.len() == requests.len() { Ok(answers) } else { Err(Stop::Waiting) }
    }

    pub(super) fn margins(&mut self, target: Target, points: &[Vector]) -> Result<Vec<Result<f64, String>>, Stop> {
        let requests = points.iter().map(|u| Request { u: u.as_slice().to_vec(), target, ask: Ask::Margin });
        Ok(self.ask(requests.collect())?.into_iter().map(|answer| Ok(answer?[0])).collect())
    }

    /// The margin of one branch at each point, all asked for at once.
    pub(super) fn branch_margins(
        &mut self,
        state: usize,
        points: &[(usize, Vector)],
    ) -> Result<Vec<Option<f64>>, Stop> {
        let request = |(branch, u): &(usize, Vector)| Request {
            u: u.as_slice().to_vec(),
            target: Target { state, branch: Some(*branch) },
            ask: Ask::Margin,
        };
        Ok(self.ask(points.iter().map(request).collect())?.into_iter().map(|answer| Some(answer.ok()?[0])).collect())
    }

    /// Each branch's margin and gradient at the origin, where it has them. Without a gradient that reuses a solve,
    /// it takes secants over one standard deviation, which is enough to tell the branches apart.
    pub(super) fn linearise_branches(&mut self, state: usize) -> Result<Vec<Option<(f64, Vector)>>, Stop> {
        let (finder, target) = (self.finder, Target { state, branch: None });
        let (joint, count) = (&finder.response.joint, finder.response.branches[state].len());
        let (origin, reuses_solve) = (vec![0.0; joint.random().len()], finder.reuses_solve());
        let ask = if reuses_solve { Ask::BranchGradients } else { Ask::Branches };
        let steps =
            (0..origin.len()).filter(|_| !reuses_solve).map(|axis| unit(origin.len(), axis).as_slice().to_vec());
        let answers =
            self.ask(std::iter::once(origin.clone()).chain(steps).map(|u| Request { u, target, ask }).collect())?;
        let values: Vec<f64> =
            answers.into_iter().flat_map(|answer| answer.unwrap_or(vec![UNDEFINED; count])).collect();

        let variables = finder.variables(state);
        let of_branch = |branch: usize| {
            let (margin, rest) = (values[branch], values.iter().skip(count + branch).step_by(count));
            let known = |&value: &f64| (value != UNDEFINED).then_some(value);
            let gradient = match reuses_solve {
                true => joint
                    .gradient(&origin, &finder.by_variable(&variables, rest.map(|slope| known(slope).unwrap_or(0.0)))),
                false => rest.map(|moved| known(moved).map_or(0.0, |moved| moved - margin)).collect(),
            };
            Some((known(&margin)?, Vector::from(gradient)))
        };
        Ok((0..count).map(of_branch).collect())
    }

    /// None where the model has no solution, or the limit state no finite value and gradient.
    pub(super) fn linearise(&mut self, target: Target, points: &[Vector]) -> Result<Vec<Option<Linearised>>, Stop> {
        let (finder, variables) = (self.finder, self.finder.variables(target.state));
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
            points.iter().flat_map(|u| asks.iter().map(move |&ask| Request { u: u.as_slice().to_vec(), target, ask }));
        let answers = self.ask(requests.collect())?;

        let joint = &finder.response.joint;
        let assemble = |(u, answers): (&Vector, &[Answer])| {
            let values = answers.iter().cloned().collect::<Result<Vec<_>, _>>().ok()?.concat();
            let slopes = variables.iter().enumerate().map(|(index, &variable)| match finder.settings.gradient() {
                Gradient::CentralDifference => {
                    (values[1 + 2 * index] - values[2 + 2 * index]) / (2.0 * finder.step(variable))
                }
                _ => values[1 + index],
            });
            let by_variable = finder.by_variable(&variables, slopes);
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

    /// Spreads the `slopes` of `variables` over all random variables, with zero for the others.
    fn by_variable(&self, variables: &[usize], slopes: impl Iterator<Item = f64>) -> Vec<f64> {
        let random = self.response.joint.random();
        let mut all = vec![0.0; random.len()];
        variables
            .iter()
            .zip(slopes)
            .for_each(|(&variable, slope)| all[random.partition_point(|&other| other < variable)] = slope);
        all
    }

    fn reuses_solve(&self) -> bool {
        !matches!(self.settings.gradient(), Gradient::CentralDifference | Gradient::ComplexStep)
    }

    fn margin<S: Scalar>(&self, Target { state, branch }: Target, values: &[S]) -> S {
        match branch {
            Some(branch) => self.response.branches[state][branch].at(values),
            None => self.response.inequalities[state].margin(values),
        }
    }

    pub(super) fn answer_fits(&self, &Request { target, ask, .. }: &Request, answer: &Answer) -> bool {
        let (branches, with_slopes) =
            (self.response.branches[target.state].len(), 1 + self.variables(target.state).len());
        let expected = match ask {
            Ask::Gradient => with_slopes,
            Ask::Branches => branches,
            Ask::BranchGradients => branches * with_slopes,
            Ask::Margin | Ask::Moved { .. } | Ask::Complex { .. } => 1,
        };
        answer.as_ref().map_or(true, |values| values.len() == expected)
    }

    pub(super) fn answer(&self, context: &BatchContext<'_>, &Request { ref u, target, ask }: &Request) -> Answer {
        let place = if u.iter().all(|&u| u == 0.0) { "the variables' medians" } else { "a point of the search" };
        let mut point = self.response.joint.point(u);
        if let Ask::Moved { variable, up } = ask {
            point[variable] += if up { self.step(variable) } else { -self.step(variable) };
        }
        // A difference of whole solves magnifies their error by the reciprocal of the step.
        let tolerance = if self.reuses_solve() { 1e-4 * self.settings.tolerance().min(1e-3) } else { FINEST_TOLERANCE };
        let with_peaks = target.branch.is_some() || matches!(ask, Ask::Branches | Ask::BranchGradients);
        let solve = if with_peaks { Response::solve_with_peaks } else { Response::solve };
        let solution = solve(&self.response, context, &point, tolerance, place)?;
        let values = [&point[..], &solution.outputs].concat();
        let margin: f64 = self.margin(target, &values);
        if margin.is_nan() {
            return Err(self.response.not_a_number(target.state, &values, place));
        }

        let branches = || self.response.branches[target.state].iter();
        let defined = |value: f64| if value.is_finite() { value } else { UNDEFINED };
        let branch_margins = || branches().map(|branch| defined(branch.at(&values))).collect::<Vec<f64>>();
        let answer = match ask {
            Ask::Margin | Ask::Moved { .. } => Ok(vec![margin]),
            Ask::Gradient => {
                self.derivatives(target, &values, &solution).map(|derivatives| [vec![margin], derivatives].concat())
            }
            Ask::Complex { variable } => solution.complex_outputs(variable, self.step(variable)).map(|outputs| {
                let mut values: Vec<Complex> = point.iter().map(Complex::from).chain(outputs).collect();
                values[variable].im = self.step(variable);
                vec![self.margin(target, &values).im / self.step(variable)]
            }),
            Ask::Branches => Ok(branch_margins()),
            Ask::BranchGradients => {
                self.variables(target.state).into_iter().try_fold(branch_margins(), |mut all, variable| {
                    let tangent = solution
                        .tangent(variable, Step::Imaginary(EXACT_STEP * self.response.joint.spread(variable)))?;
                    let slopes = (0..point.len()).map(|other| f64::from(other == variable)).chain(tangent);
                    let moved: Vec<Complex> = values
                        .iter()
                        .zip(slopes)
                        .map(|(&value, slope)| Complex::new(value, EXACT_STEP * slope))
                        .collect();
                    all.extend(branches().map(|branch| defined(branch.at(&moved).im / EXACT_STEP)));
                    Ok(all)
                })
            }
        };
        match answer {
            Ok(numbers) if numbers.iter().all(|number| number.is_finite()) => Ok(numbers),
            Ok(_) => {
                Err(format!("failure {:?} or its gradient is not finite at {place}", self.response.names[target.state]))
            }
            Err(SolveError(cause)) => Err(cause),
        }
    }

    /// The chain rule through the outputs, by the kinds of gradient that reuse one solve.
    fn derivatives(&self, target: Target, values: &[f64], solution: &Solution<'_>) -> Result<Vec<f64>, SolveError> {
        let mut complex: Vec<Complex> = values.iter().map(Complex::from).collect();
        let mut partial = |symbol: usize| {
            complex[symbol].im = EXACT_STEP;
            let slope = self.margin(target, &complex).im / EXACT_STEP;
            complex[symbol].im = 0.0;
            slope
        };
        let variables = self.variables(target.state);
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
