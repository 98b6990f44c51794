//! A result as tables.

use wearout_proto::result::{Findings, ReductionReport, Screening, Search, StopReason, StudyResult};

use super::chip::chip;
use super::life::life;
use super::numbers::{count, interval, number};
use super::sweep::sweep;
use super::table;

pub(crate) fn result(result: &StudyResult) -> String {
    let findings = &result.findings;
    let mut sections = vec![heading(result)];
    if !findings.outputs.is_empty() {
        let rows = findings.outputs.iter().map(|(name, value)| {
            vec![name.clone(), findings.units.get(name).cloned().unwrap_or_default(), number(*value)]
        });
        sections.push(table(&["output", "unit", "value"], 2, rows));
    }
    if !findings.limit_states.is_empty() {
        let rows = findings.limit_states.iter().map(|(name, state)| {
            vec![name.clone(), if state.fails { "fails" } else { "safe" }.to_owned(), number(state.margin)]
        });
        sections.push(table(&["failure", "at the means", "margin"], 2, rows));
    }
    if !findings.failure.is_empty() {
        sections.push(if findings.samples.is_some() { probabilities(findings) } else { approximations(findings) });
    }
    sections.extend(findings.failure.iter().filter_map(|(name, failure)| design_point(name, failure.search.as_ref()?)));
    let checks = findings.failure.iter().filter_map(|(name, failure)| Some((name, failure.search.as_ref()?.check?)));
    sections.extend(checks.map(|(name, check)| format!("{name}: {check}")));
    if !findings.distributions.is_empty() {
        sections.push(distributions(findings));
    }
    sections.extend(findings.life.iter().map(|(name, report)| life(name, report, &interval_header(findings))));
    sections.extend(findings.reduction.as_ref().map(reduction));
    if !findings.sweep.is_empty() {
        sections.push(sweep(&findings.sweep));
    }
    sections.extend(chip(findings, &interval_header(findings)));
    sections.extend(findings.tables.iter().map(|table| format!("table {table}")));
    sections.extend(findings.warnings.iter().map(|warning| format!("warning: {warning}")));
    sections.join("\n\n")
}

fn heading(result: &StudyResult) -> String {
    let ending = match result.stop_reason {
        StopReason::Completed => "completed",
        StopReason::PrecisionReached | StopReason::DesignPointFound => "converged",
        StopReason::NoDesignPoint => "NOT CONVERGED, no design point",
        StopReason::TooCurved => "NOT CONVERGED, too curved",
        StopReason::FailureNotReached => "NOT CONVERGED, no failure reached",
        StopReason::MaxSamples => "NOT CONVERGED, stopped at max_samples",
        StopReason::MaxEvaluations => "NOT CONVERGED, stopped at max_evaluations",
        StopReason::Cancelled => "NOT CONVERGED, cancelled",
    };
    let name = result.name.as_ref().map(|name| format!("{name}\n")).unwrap_or_default();
    let samples = match (result.findings.samples, result.findings.evaluations) {
        (Some(samples), runs) if result.findings.hybrid.is_some() => {
            format!(", {} samples, {} full runs", count(samples), count(runs))
        }
        (Some(samples), _) => format!(", {} samples", count(samples)),
        (None, evaluations @ 2..) => format!(", {} evaluations", count(evaluations)),
        _ => String::new(),
    };
    format!("{name}{}: {ending}{samples}, {:.1} s", result.method, result.timing.wall_seconds)
}

fn interval_header(findings: &Findings) -> String {
    format!("{}% interval", (findings.confidence.unwrap_or_default() * 1e10).round() / 1e8)
}

fn probabilities(findings: &Findings) -> String {
    let row = |name: &str, probability, range, failures: Option<u64>, screening: Option<Screening>| {
        let own = [name.to_owned(), number(probability), interval(range), failures.map(count).unwrap_or_default()];
        let screened = screening.into_iter().flat_map(|own| [count(own.undecided), number(own.surrogate_probability)]);
        own.into_iter().chain(screened).collect()
    };
    let system = findings.system.filter(|_| findings.failure.len() > 1);
    let any = system.map(|any| row("system (any)", any.probability, any.interval, any.failures, any.screening));
    let bound = system.map(|any| vec!["union bound".to_owned(), number(any.union_bound)]);
    let rows = findings
        .failure
        .iter()
        .map(|(name, own)| row(name, own.probability, own.interval, own.failures, own.screening));
    let header =
        ["failure", "probability", &interval_header(findings), "failed samples", "undecided", "surrogate alone"];
    table(&header[..if findings.hybrid.is_some() { 6 } else { 4 }], 1, rows.chain(any).chain(bound))
}

fn distributions(findings: &Findings) -> String {
    let rows = findings.distributions.iter().map(|(name, own)| {
        let quantiles = [0.01, 0.5, 0.99]
            .map(|share| own.quantiles.iter().find(|own| own.probability == share).and_then(|own| own.value));
        let labels = [name.clone(), findings.units.get(name).cloned().unwrap_or_default()];
        labels.into_iter().chain([Some(own.mean), own.std].into_iter().chain(quantiles).map(number)).collect()
    });
    table(&["output", "unit", "mean", "std", "1%", "50%", "99%"], 2, rows)
}

fn reduction(&ReductionReport { full_order, order, added, error, error_over_ranges, .. }: &ReductionReport) -> String {
    format!(
        "Reduced from {} unknowns to {}. The transfer function's error is {error:.1e}, and {error_over_ranges:.1e} across the variables' ranges.",
        count(full_order),
        order + added,
    )
}

/// The probabilities of `form` and `sorm`.
fn approximations(findings: &Findings) -> String {
    let second_order = findings.failure.values().any(|failure| failure.second_order.is_some());
    let rows = findings.failure.iter().map(|(name, failure)| {
        let others = failure.second_order.iter().flat_map(|by| [by.form, by.hohenbichler, by.tvedt]);
        let numbers =
            [failure.probability, failure.search.as_ref().and_then(|search| search.beta)].into_iter().chain(others);
        std::iter::once(name.clone()).chain(numbers.map(number)).collect()
    });
    let bound = findings
        .system
        .filter(|_| findings.failure.len() > 1)
        .map(|system| vec!["union bound".to_owned(), number(system.union_bound)]);
    table(
        &["failure", "probability", "beta", "FORM", "Hohenbichler", "Tvedt"][..if second_order { 6 } else { 3 }],
        1,
        rows.chain(bound),
    )
}

/// The variables that matter most come first.
fn design_point(name: &str, search: &Search) -> Option<String> {
    let (point, sensitivity) = (search.design_point.as_ref()?, search.sensitivity.as_ref()?);
    let mut shares: Vec<(&String, &f64)> = search.importance.iter().flatten().collect();
    shares.sort_by(|a, b| b.1.total_cmp(a.1));
    let rows = shares.into_iter().filter_map(|(variable, share)| {
        let slopes = sensitivity.get(variable)?;
        let share = format!("{:.1}%", 100.0 * share);
        Some(vec![variable.clone(), number(*point.get(variable)?), share, number(slopes.mean), number(slopes.std)])
    });
    Some(table(&[name, "design point", "importance", "dP/d(mean)", "dP/d(std)"], 1, rows))
}
