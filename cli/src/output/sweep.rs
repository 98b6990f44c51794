//! A sweep as one table, with a row for each combination.

use wearout_proto::result::{Findings, SweepPart};

use super::numbers::{count, interval, number};
use super::table;

/// The leading numbers of one part, each under its heading.
fn cells(findings: &Findings) -> Vec<(String, String)> {
    let mut cells: Vec<_> = findings.outputs.iter().map(|(name, value)| (name.clone(), number(*value))).collect();
    let mut add = |heading: String, value: Option<f64>, range: Option<[f64; 2]>| {
        cells.push((heading.clone(), number(value)));
        cells.extend(range.map(|_| (format!("{heading} interval"), interval(range))));
    };
    for (name, failure) in &findings.failure {
        add(format!("P({name})"), failure.probability, failure.interval);
        if let Some(search) = &failure.search {
            add(format!("beta({name})"), search.beta, None);
        }
    }
    if let Some(system) = findings.system.filter(|system| findings.failure.len() > 1 && system.probability.is_some()) {
        add("P(any)".to_owned(), system.probability, system.interval);
    }
    for (name, life) in &findings.life {
        life.quantiles
            .iter()
            .for_each(|own| add(format!("B{}({name})", (100.0 * own.probability).round()), own.passes, None));
    }
    for (name, own) in findings.distributions.iter().filter(|_| findings.failure.is_empty()) {
        add(format!("mean({name})"), Some(own.mean), None);
    }
    if let Some(required) = findings.required_margin {
        add("required margin".to_owned(), Some(required.margin), required.interval);
    }
    for (number, life) in (1..).zip(&findings.lifetimes).filter(|_| findings.required_margin.is_none()) {
        add(format!("MTTF at margin {number}"), life.mttf, life.interval);
        if let Some(degraded) = life.degraded {
            add(format!("work ratio {number}"), degraded.work_ratio, degraded.work_ratio_interval);
        }
    }
    if let Some(reduction) = &findings.reduction {
        cells.push(("vectors".to_owned(), count(reduction.order + reduction.added)));
        cells.push(("transfer error".to_owned(), format!("{:.1e}", reduction.error_over_ranges)));
    }
    cells
}

pub(super) fn sweep(parts: &[SweepPart]) -> String {
    let rows: Vec<Vec<(String, String)>> = parts.iter().map(|part| cells(&part.result.findings)).collect();
    let mut headings: Vec<&str> = Vec::new();
    for (heading, _) in rows.iter().flatten() {
        if !headings.contains(&heading.as_str()) {
            headings.push(heading);
        }
    }
    let lines = parts.iter().zip(&rows).map(|(part, cells)| {
        let settings =
            part.settings.values().map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        let value =
            |heading: &&str| cells.iter().find(|cell| cell.0 == *heading).map_or("-".to_owned(), |cell| cell.1.clone());
        let ending =
            [count(part.result.findings.evaluations), if part.result.converged { "yes" } else { "NO" }.to_owned()];
        settings.chain(headings.iter().map(value)).chain(ending).collect()
    });
    let keys = parts[0].settings.keys().map(String::as_str);
    let header: Vec<&str> = keys.chain(headings.iter().copied()).chain(["evaluations", "converged"]).collect();
    table(&header, parts[0].settings.len(), lines)
}
