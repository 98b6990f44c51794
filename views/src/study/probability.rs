//! Each failure's probability, and the variables that drive it.

use maud::Markup;
use wearout_proto::result::Search;

use super::View;
use crate::numbers::{count, fixed, interval, number};
use crate::parts::{Cells, table};
use crate::plot::{Bar, bars};

const MOST_DESIGN_POINTS: usize = 4;
const MOST_VARIABLES: usize = 20;

pub(super) fn estimates(view: View<'_>) -> Option<Markup> {
    let (findings, within) = (view.findings, view.interval_name());
    findings.failure.first()?;
    let is_sampled = findings.samples.is_some();
    let rows = findings.failure.iter().map(|(name, own)| {
        let mut cells =
            vec![name.clone(), view.study.failure.get(name).cloned().unwrap_or_default(), number(own.probability)];
        match is_sampled {
            true => cells.extend([interval(own.interval), own.failures.map(count).unwrap_or_default()]),
            false => cells.push(number(own.search.as_ref().and_then(|search| search.beta))),
        }
        cells.extend(own.second_order.as_ref().map(|by| number(by.form)));
        cells.extend(own.screening.map(|own| count(own.undecided)));
        cells
    });
    let system = findings.system.filter(|_| findings.failure.len() > 1);
    let any = system.filter(|_| is_sampled).map(|any| -> Cells {
        let cells = [
            "Any of them".to_owned(),
            String::new(),
            number(any.probability),
            interval(any.interval),
            any.failures.map(count).unwrap_or_default(),
        ];
        cells.into_iter().chain(any.screening.map(|own| count(own.undecided))).collect()
    });
    let sum = system.map(|any| vec!["Their sum".to_owned(), String::new(), number(any.union_bound)]);
    let header = match (is_sampled, &findings.hybrid) {
        (true, Some(_)) => vec!["Failure", "When", "Probability", &within, "Failed samples", "Undecided"],
        (true, None) => vec!["Failure", "When", "Probability", &within, "Failed samples"],
        _ if view.study.method.kind() == "sorm" => vec!["Failure", "When", "Probability", "β", "First order"],
        _ => vec!["Failure", "When", "Probability", "β"],
    };
    let padded = rows.chain(any).chain(sum).map(|mut cells| {
        cells.resize(header.len(), String::new());
        cells
    });
    Some(table("By failure", &header, 2, padded))
}

/// What was done to test each search.
pub(super) fn checks(view: View<'_>) -> Option<Markup> {
    let searches = view.findings.failure.iter().filter_map(|(name, failure)| Some((name, failure.search.as_ref()?)));
    let rows: Vec<Cells> = searches
        .filter_map(|(name, search)| {
            let points = usize::from(search.beta.is_some()) + search.other_design_points.len();
            Some(vec![name.clone(), search.check?.to_string(), points.to_string()])
        })
        .collect();
    (!rows.is_empty()).then(|| table("What was checked", &["Failure", "Checks", "Design points"], 2, rows))
}

/// Of the likeliest failures.
pub(super) fn design_points(view: View<'_>) -> Vec<Markup> {
    let searches = view
        .findings
        .failure
        .iter()
        .filter_map(|(name, own)| Some((name, own.search.as_ref()?, own.search.as_ref()?.beta?)));
    let mut searches: Vec<_> = searches.collect();
    searches.sort_by(|a, b| a.2.total_cmp(&b.2));
    searches
        .into_iter()
        .take(MOST_DESIGN_POINTS)
        .filter_map(|(name, search, _)| design_point(name, search))
        .flatten()
        .collect()
}

fn design_point(name: &str, search: &Search) -> Option<[Markup; 2]> {
    let (point, sensitivity) = (search.design_point.as_ref()?, search.sensitivity.as_ref()?);
    let mut shares: Vec<(&String, f64)> =
        search.importance.iter().flatten().map(|(name, &share)| (name, share)).collect();
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    let rest = shares.split_off(shares.len().min(MOST_VARIABLES));
    let others = (!rest.is_empty()).then(|| (format!("{} others", rest.len()), rest.iter().map(|own| own.1).sum()));
    let shown = shares.iter().map(|&(name, share)| (name.clone(), share)).chain(others);
    let shown: Vec<Bar> =
        shown.map(|(name, value)| Bar { name, value, text: fixed(100.0 * value, 1) + "\u{a0}%" }).collect();
    let rows = shares.iter().filter_map(|&(variable, _)| {
        let slopes = sensitivity.get(variable)?;
        Some(vec![variable.clone(), number(*point.get(variable)?), number(slopes.mean), number(slopes.std)])
    });
    Some([
        bars(&format!("Importance for “{name}”"), "Each variable’s share of the limit state’s variance.", &shown),
        table(
            &format!("The design point: the likeliest way for “{name}” to fail"),
            &["Variable", "Value", "dP/d(mean)", "dP/d(std)"],
            1,
            rows,
        ),
    ])
}
