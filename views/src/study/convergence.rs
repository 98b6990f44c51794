//! How the estimate came about: by samples, by the steps of a search, or by the runs of `hybrid`.

use maud::Markup;
use wearout_proto::result::{Findings, HybridReport};
use wearout_proto::study::Goal;

use super::subject::Subject;
use crate::findings::interval_name;
use crate::numbers::{labelled, percent};
use crate::plot::{Axis, Chart, Point, Series};

const MOST_SEARCHES: usize = 7;
/// The plot shows at most this many half-widths of the target, or of the last interval, to either side.
const WINDOW: f64 = 10.0;

pub(super) fn plots(subject: &Subject) -> Vec<Markup> {
    let findings = subject.result.as_ref().map(|result| &result.findings);
    let mut charts = Vec::from_iter(by_samples(subject));
    charts.extend(findings.filter(|findings| findings.samples.is_none()).and_then(searches));
    charts.extend(findings.and_then(|findings| findings.hybrid.as_ref()).map(refinement));
    let is_alone = charts.len() == 1;
    charts.into_iter().filter_map(|chart| if is_alone { chart.wide() } else { chart }.draw()).collect()
}

fn by_samples(Subject { status, study, history, result, inputs, .. }: &Subject) -> Option<Chart> {
    // The parts of a sweep advance together, so only that which is under way has a history to show.
    let is_sweep = inputs.study.get("sweep").is_some();
    let sampling = study.method_properties().sampling.filter(|_| !is_sweep || result.is_none())?;
    let last = status.progress.estimates.first()?;
    let points = history.iter().filter_map(|step| {
        let estimate = step.estimates.iter().find(|estimate| estimate.quantity == last.quantity)?;
        Some(Point { x: step.samples as f64, y: estimate.value, range: estimate.interval })
    });
    let points: Vec<Point> = points.collect();
    if points.len() < 2 && result.as_ref().is_some_and(|result| result.findings.hybrid.is_some()) {
        return None;
    }
    let target = match sampling.goal {
        Goal::Precision { relative_error, .. } if last.value > 0.0 && last.unit.is_none() => Some((
            [-1.0, 1.0].map(|side| last.value * (1.0 + side * relative_error)),
            format!("Target: ±{}", percent(relative_error)),
        )),
        _ => None,
    };

    let unit = last.unit.as_deref().unwrap_or(study.method_properties().estimate_unit);
    let mut y = Axis::new(labelled(&capitalised(&last.quantity), unit));
    let half = last
        .interval
        .into_iter()
        .chain(target.as_ref().map(|target| target.0))
        .map(|[low, high]| (high - low) / 2.0)
        .fold(0.0, f64::max);
    let seen = || {
        points
            .iter()
            .flat_map(|point| point.range.unwrap_or([point.y; 2]))
            .chain(target.iter().flat_map(|target| target.0))
    };
    let [low, high] = [f64::min, f64::max].map(|pick| seen().fold(last.value, pick));
    if half > 0.0 && high - low > 2.0 * WINDOW * half {
        let floor = if low >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        y = y.within([(last.value - WINDOW * half).max(floor), last.value + WINDOW * half]);
    }
    let name = format!("Estimate and its {}", interval_name(Some(sampling.confidence)));
    let series = if points.len() < 8 { Series::dots(name, points) } else { Series::line(name, points) };
    let x = Axis::new(capitalised(study.method_properties().sample_noun) + "s").wide().whole();
    Some(Chart::new("The estimate as samples came in", x, y, [series]).target(target))
}

fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

fn searches(findings: &Findings) -> Option<Chart> {
    let searches = findings.failure.iter().filter_map(|(name, failure)| {
        let steps = failure.search.as_ref()?.iterations.iter().zip(0..);
        Some(Series::dots(name, steps.map(|(step, index)| (f64::from(index), step.distance))))
    });
    let (x, y) =
        (Axis::new("Iteration").whole(), Axis::new("Distance from the origin (standard deviations)").with_zero());
    let series: Vec<Series> = searches.take(MOST_SEARCHES).collect();
    (!series.is_empty()).then(|| Chart::new("The search for the design point", x, y, series))
}

fn refinement(hybrid: &HybridReport) -> Chart {
    let points =
        hybrid.refinement.iter().filter(|step| step.samples > 0).map(|step| (step.evaluations as f64, step.system));
    let series = Series::dots("Probability of any failure", points);
    Chart::new(
        "Refinement by full runs",
        Axis::new("Runs of the full model").whole(),
        Axis::new("Failure probability").coarse(),
        [series],
    )
    .note(format!(
        "{} runs built the surrogate, and {} checked samples near a limit.",
        hybrid.fit_runs, hybrid.band_runs
    ))
}
