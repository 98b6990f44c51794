//! Fatigue lives, and the fit of a law, as tables.

use wearout_life::Fit;
use wearout_proto::result::LifeReport;

use super::numbers::{interval, number};
use super::table;

const CYCLES_SHOWN: usize = 5;

/// `interval_header` names the confidence.
pub(super) fn life(name: &str, report: &LifeReport, interval_header: &str) -> String {
    let seconds =
        |passes: Option<f64>| number(passes.zip(report.pass_seconds).map(|(passes, seconds)| passes * seconds));
    let at_means = vec!["at the means".to_owned(), number(report.passes), seconds(report.passes)];
    let quantiles = report.quantiles.iter().map(|own| {
        vec![
            format!("B{}", (100.0 * own.probability).round()),
            number(own.passes),
            seconds(own.passes),
            interval(own.interval),
        ]
    });
    let header = [&format!("life by {name}"), "passes", "seconds", &format!("{interval_header} of passes")];
    let lives = table(
        &header[..if report.quantiles.is_empty() { 3 } else { 4 }],
        1,
        std::iter::once(at_means).chain(quantiles),
    );
    if report.cycles.is_empty() || report.crack.is_some() {
        return lives;
    }
    let rows = report.cycles.iter().take(CYCLES_SHOWN).map(|cycle| {
        let share =
            cycle.damage.filter(|_| report.damage > 0.0).map(|own| format!("{:.1}%", 100.0 * own / report.damage));
        vec![number(cycle.range), number(cycle.mean), cycle.count.to_string(), share.unwrap_or_default()]
    });
    let cycles = table(&["range", "mean", "count", "share of damage"], 0, rows);
    format!("{lives}\n\nThe most damaging of {} cycles in a pass:\n{cycles}", report.cycle_count)
}

pub(crate) fn fit(fit: &Fit) -> String {
    let ending = if fit.converged { "converged" } else { "NOT CONVERGED" };
    let scatter =
        fit.scatter.map(|own| format!(", with a scatter of {} in ln(cycles)", number(own))).unwrap_or_default();
    let constants =
        fit.constants.iter().map(|(name, own)| vec![name.clone(), format!("{:.7e}", own.value), interval(own.range)]);
    let tests = fit.tests.iter().map(|test| {
        let numbers = [test.range, test.mean, test.measured, test.fitted].map(number);
        numbers.into_iter().chain([format!("{:+.1}%", 100.0 * test.error)]).collect()
    });
    let sections = [
        format!("life.{}: {ending} on {} tests{scatter}", fit.life, fit.tests.len()),
        table(&["constant", "value", "one standard error"], 1, constants),
        table(&["range", "mean", "measured", "fitted", "error"], 0, tests),
    ];
    sections
        .into_iter()
        .chain(fit.warnings.iter().map(|warning| format!("warning: {warning}")))
        .collect::<Vec<_>>()
        .join("\n\n")
}
