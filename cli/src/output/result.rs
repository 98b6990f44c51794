//! A result as tables.

use wearout_proto::result::{Findings, Lifetime, Probability, StopReason, StudyResult};

use super::numbers::{count, interval, number};
use super::table;

pub(crate) fn result(result: &StudyResult) -> String {
    let findings = &result.findings;
    let mut sections = vec![heading(result)];
    if !findings.outputs.is_empty() {
        let rows =
            findings.outputs.iter().map(|(name, value)| vec![name.clone(), unit(name).to_owned(), number(*value)]);
        sections.push(table(&["output", "unit", "value"], 2, rows));
    }
    if !findings.limit_states.is_empty() {
        let rows = findings.limit_states.iter().map(|(name, state)| {
            vec![name.clone(), if state.fails { "fails" } else { "safe" }.to_owned(), number(state.margin)]
        });
        sections.push(table(&["failure", "at the means", "margin"], 2, rows));
    }
    if !findings.failure.is_empty() {
        sections.push(probabilities(findings));
    }
    if !findings.lifetimes.is_empty() {
        sections.push(lifetimes(findings));
    }
    sections.extend(findings.warnings.iter().map(|warning| format!("warning: {warning}")));
    sections.join("\n\n")
}

fn heading(result: &StudyResult) -> String {
    let ending = match result.stop_reason {
        StopReason::Completed => "completed",
        StopReason::PrecisionReached => "converged",
        StopReason::MaxSamples => "NOT CONVERGED, stopped at max_samples",
        StopReason::Cancelled => "NOT CONVERGED, cancelled",
    };
    let name = result.name.as_ref().map(|name| format!("{name}\n")).unwrap_or_default();
    let samples = result.findings.samples.map(|samples| format!(", {} samples", count(samples))).unwrap_or_default();
    format!("{name}{}: {ending}{samples}, {:.1} s", result.method, result.timing.wall_seconds)
}

fn unit(output: &str) -> &'static str {
    match output {
        "worst_drop" => "% of Vdd",
        "max_bump_current" => "A",
        _ => "",
    }
}

fn interval_header(findings: &Findings) -> String {
    format!("{}% interval", (findings.confidence.unwrap_or_default() * 1e10).round() / 1e8)
}

fn probabilities(findings: &Findings) -> String {
    let row = |name: &str, p: &Probability| {
        vec![name.to_owned(), number(p.probability), interval(p.interval), count(p.failures)]
    };
    let system =
        findings.system.iter().filter(|_| findings.failure.len() > 1).map(|system| row("system (any)", &system.any));
    let rows = findings.failure.iter().map(|(name, probability)| row(name, probability)).chain(system);
    table(&["failure", "probability", &interval_header(findings), "failed samples"], 1, rows)
}

fn lifetimes(findings: &Findings) -> String {
    let percent = |value: Option<f64>| value.map_or("-".to_owned(), |value| format!("{value:.3}%"));
    let quantile =
        |life: &Lifetime, p: f64| number(life.quantiles.iter().find(|q| q.probability == p).and_then(|q| q.time));
    let rows = findings.lifetimes.iter().map(|life| {
        vec![
            percent(life.extra_margin),
            percent(life.margin),
            number(life.mttf),
            interval(life.interval),
            quantile(life, 0.01),
            quantile(life, 0.1),
            life.mean_failed.map_or("-".to_owned(), |failed| format!("{failed:.1}")),
        ]
    });
    let header = ["extra margin", "drop limit", "MTTF", &interval_header(findings), "B1", "B10", "bumps lost"];
    format!("{}\n\nLives are in the electromigration law's unit of time.", table(&header, 0, rows))
}
