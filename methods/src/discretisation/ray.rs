//! How far an error of the outputs moves a limit, along the line from the origin of standard normal space to it.

use wearout_model::SolveError;
use wearout_model::capability::Readings;
use wearout_proto::expression::Inequality;

use crate::engine::BatchContext;
use crate::limit_states::Response;
use crate::statistics::bisect;

/// Of the differences that give a slope, in standard deviations. It is long, so that rough solves serve.
const STEP: f64 = 0.3;
pub(super) const SOLVER_TOLERANCE: f64 = 1e-5;
/// A limit is looked for in so many strides of this length, to either side.
const STRIDES: (u32, f64) = (120, 0.1);

/// A model, with what is known of its variables and its outputs.
#[derive(Clone, Copy)]
pub(super) struct Space<'s> {
    pub response: &'s Response,
    /// For each output. A damage changes by factors, and a temperature by differences.
    pub is_damage: &'s [bool],
    /// For each coordinate.
    pub enters_model: &'s [bool],
}

/// The outputs along a line through the origin, taken as linear about one point of it.
pub(super) struct Ray {
    /// A unit vector, towards failure.
    direction: Vec<f64>,
    /// Of that point, along `direction`.
    distance: f64,
    pub point: Vec<f64>,
    pub readings: Readings,
    /// The outputs a step before it.
    before: Vec<f64>,
}

impl Space<'_> {
    /// `outputs`, with `factor` times the change from `from` to `to`.
    pub(super) fn moved(self, outputs: &[f64], factor: f64, [from, to]: [&[f64]; 2]) -> Vec<f64> {
        let moved = |at: usize| match self.is_damage[at] {
            true if from[at] > 0.0 && to[at] > 0.0 => outputs[at] * libm::pow(to[at] / from[at], factor),
            true => (outputs[at] + factor * (to[at] - from[at])).max(0.0),
            false => outputs[at] + factor * (to[at] - from[at]),
        };
        (0..outputs.len()).map(moved).collect()
    }

    /// The symbols at the origin, and then a step along each coordinate.
    pub(super) fn around_origin(self, context: &BatchContext<'_>) -> Result<Vec<Vec<f64>>, SolveError> {
        let (joint, mut u) = (&self.response.joint, vec![0.0; self.enters_model.len()]);
        let at_origin = context.solve(&joint.point(&u), SOLVER_TOLERANCE)?.outputs;
        let mut symbols = vec![[joint.point(&u), at_origin.clone()].concat()];
        for (coordinate, &enters) in self.enters_model.iter().enumerate() {
            u[coordinate] = STEP;
            let (point, is_felt) = (joint.point(&u), enters || joint.is_correlated());
            let outputs = if is_felt { context.solve(&point, SOLVER_TOLERANCE)?.outputs } else { at_origin.clone() };
            symbols.push([point, outputs].concat());
            u[coordinate] = 0.0;
        }
        Ok(symbols)
    }

    /// Directions in which a margin falls over the whole `distance`, which find a branch that is hidden at the origin:
    /// the fastest, and the best single coordinate. Each coordinate counts with the better of its two ends.
    pub(super) fn secant_descents(
        self,
        context: &BatchContext<'_>,
        inequality: &Inequality,
        distance: f64,
    ) -> Vec<Vec<f64>> {
        let margin = |coordinate: usize, step: f64| {
            let mut u = vec![0.0; self.enters_model.len()];
            u[coordinate] = step;
            let point = self.response.joint.point(&u);
            let outputs = context.solve(&point, SOLVER_TOLERANCE).ok()?.outputs;
            Some(inequality.margin::<f64>(&[point, outputs].concat()))
        };
        let Some(at_origin) = self.enters_model.first().and_then(|_| margin(0, 0.0)) else { return Vec::new() };
        let fall = |coordinate: usize| {
            let [up, down] = [distance, -distance]
                .map(|step| margin(coordinate, step).map_or(0.0, |margin| (at_origin - margin).max(0.0)));
            if up >= down { up } else { -down }
        };
        let falls: Vec<f64> = (0..self.enters_model.len()).map(fall).collect();
        let most = falls.iter().fold(0.0, |most: f64, fall| most.max(fall.abs()));
        let alone = falls.iter().map(|&fall| if fall.abs() == most { fall } else { 0.0 }).collect();
        [falls, alone].into_iter().filter_map(unit).collect()
    }

    /// Nearer the origin than `distance`, if the model has no solution there.
    pub(super) fn ray(self, context: &BatchContext<'_>, direction: Vec<f64>, distance: f64) -> Result<Ray, SolveError> {
        let point = |distance: f64| self.point(&direction, distance);
        let solve = |distance: f64| {
            let before = context.solve(&point(distance - STEP), SOLVER_TOLERANCE)?.outputs;
            Ok::<_, SolveError>((distance, context.solve(&point(distance), SOLVER_TOLERANCE)?.into(), before))
        };
        let (distance, readings, before) =
            solve(distance).or_else(|_| solve(0.7 * distance)).or_else(|_| solve(0.0))?;
        Ok(Ray { point: point(distance), direction, distance, readings, before })
    }

    fn point(self, direction: &[f64], distance: f64) -> Vec<f64> {
        self.response.joint.point(&direction.iter().map(|part| part * distance).collect::<Vec<_>>())
    }

    /// Where the ray crosses the limit, with `factor` times the `error` (from the first to the second) in the outputs.
    /// Infinite if it is safe all along, and negative infinite if it fails all along.
    pub(super) fn crossing(self, ray: &Ray, inequality: &Inequality, factor: f64, error: [&[f64]; 2]) -> f64 {
        let outputs = self.moved(&ray.readings.outputs, factor, error);
        let is_safe = |distance: f64| {
            let outputs = self.moved(&outputs, (distance - ray.distance) / STEP, [&ray.before, &ray.readings.outputs]);
            !inequality.fails(inequality.margin(&[self.point(&ray.direction, distance), outputs].concat()))
        };
        let starts_safe = is_safe(ray.distance);
        let stride = if starts_safe { STRIDES.1 } else { -STRIDES.1 };
        let at = |strides: u32| ray.distance + f64::from(strides) * stride;
        match (1..=STRIDES.0).find(|&strides| is_safe(at(strides)) != starts_safe) {
            Some(strides) => bisect(at(strides - 1).min(at(strides)), at(strides - 1).max(at(strides)), is_safe),
            None => stride * f64::INFINITY,
        }
    }
}

/// None if it has no length.
pub(super) fn unit(vector: Vec<f64>) -> Option<Vec<f64>> {
    let length = vector.iter().map(|part| part * part).sum::<f64>().sqrt();
    (length > 0.0 && length.is_finite()).then(|| vector.into_iter().map(|part| part / length).collect())
}

/// The direction in which a margin falls fastest. `symbols` are from [`Space::around_origin`].
pub(super) fn steepest_descent(inequality: &Inequality, symbols: &[Vec<f64>]) -> Option<Vec<f64>> {
    let at_origin: f64 = inequality.margin(&symbols[0]);
    unit(symbols[1..].iter().map(|values| at_origin - inequality.margin::<f64>(values)).collect())
}
