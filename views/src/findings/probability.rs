//! Each failure's probability, sampled or approximated, and that of the system.

use maud::{Markup, html};
use wearout_proto::result::{Findings, Screening, System};

use super::ages;
use super::discretisation::caveat;
use super::layout::{Cell, Finding, Page, Quantity, Table, View, no_estimate};
use crate::numbers::{count, counted, number, percent};

struct Probabilities<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.failure.is_empty()).then(|| Box::new(Probabilities(view)) as _)
}

impl Finding for Probabilities<'_> {
    fn sentence(&self) -> Option<Markup> {
        Some(sampled(self.0).or_else(|| approximated(self.0)).unwrap_or_else(no_estimate))
    }

    fn quantities(&self) -> Vec<Quantity> {
        let findings = self.0.findings;
        let system = findings.system.filter(|system| findings.failure.len() > 1 && system.probability.is_some());
        let mut quantities = Vec::from_iter(
            system.map(|any| Quantity::new("probability of any failure", "", any.probability, any.interval)),
        );
        quantities.extend(
            findings
                .hybrid
                .as_ref()
                .map(|_| Quantity::new("count of full runs", "", findings.evaluations as f64, None)),
        );
        for (name, failure) in &findings.failure {
            quantities.push(Quantity::new(
                format!("probability {}", self.0.event(name)),
                "",
                failure.probability,
                failure.interval,
            ));
        }
        for (name, failure) in &findings.failure {
            quantities.extend(
                failure.search.as_ref().map(|search| Quantity::new(format!("β of “{name}”"), "", search.beta, None)),
            );
        }
        quantities
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let (view, findings) = (self.0, self.0.findings);
        page.section("Failure probability");
        let mut table = if findings.samples.is_some() { of_samples(view) } else { of_approximations(view) };
        if let Some(system) = findings.system.filter(|_| findings.failure.len() > 1) {
            let mut sum = vec![Cell::text("Their sum"), Cell::Number(system.union_bound)];
            sum.resize(table.header.len(), Cell::text(""));
            table.rows.push(sum);
        }
        page.table(view.with_inequalities(table));
        let intervals =
            findings.failure.iter().map(|(name, failure)| (name.clone(), failure.interval, failure.interval_parts));
        ages::causes(intervals).into_iter().for_each(|table| page.table(table));

        let checked = findings.failure.iter().filter_map(|(name, failure)| {
            let search = failure.search.as_ref()?;
            let points = usize::from(search.beta.is_some()) + search.other_design_points.len();
            Some(format!("“{name}” has {}. {}", counted(points as u64, "design point"), search.check?))
        });
        checked.for_each(|text| page.note(text));
    }
}

fn of_samples(view: View<'_>) -> Table {
    let findings = view.findings;
    let row =
        |name: &str, probability, interval, failures: Option<u64>, screening: Option<Screening>| {
            let mut cells = vec![
                Cell::text(name),
                Cell::Number(probability),
                Cell::Interval(interval),
                failures.map_or(Cell::text(""), Cell::Count),
            ];
            cells.extend(screening.into_iter().flat_map(|screening| {
                [Cell::Count(screening.undecided), Cell::number(screening.surrogate_probability)]
            }));
            cells
        };
    let each = findings
        .failure
        .iter()
        .map(|(name, failure)| row(name, failure.probability, failure.interval, failure.failures, failure.screening));
    let system = findings.system.filter(|_| findings.failure.len() > 1);
    let any = system.map(|any| row("Any of them", any.probability, any.interval, any.failures, any.screening));
    let header = ["Failure", "Probability", &view.interval_name(), "Failed samples", "Undecided", "Surrogate alone"];
    Table::new("By failure", &header[..if findings.hybrid.is_some() { 6 } else { 4 }], 1, each.chain(any))
}

fn is_second_order(findings: &Findings) -> bool {
    findings.failure.values().any(|failure| failure.second_order.is_some())
}

fn of_approximations(view: View<'_>) -> Table {
    let findings = view.findings;
    let rows = findings.failure.iter().map(|(name, failure)| {
        let others = failure.second_order.iter().flat_map(|by| [by.form, by.hohenbichler, by.tvedt]);
        let numbers =
            [failure.probability, failure.search.as_ref().and_then(|search| search.beta)].into_iter().chain(others);
        std::iter::once(Cell::text(name)).chain(numbers.map(Cell::Number)).collect()
    });
    let header = ["Failure", "Probability", "β", "First order", "Hohenbichler", "Tvedt"];
    let mut table = Table::new("By failure", &header[..if is_second_order(findings) { 6 } else { 3 }], 1, rows);
    if findings.failure.values().any(|failure| failure.interval_parts.is_some()) {
        table.header.insert(2, format!("{}, from the tests", view.interval_name()));
        table
            .rows
            .iter_mut()
            .zip(findings.failure.values())
            .for_each(|(row, failure)| row.insert(2, Cell::Interval(failure.interval)));
    }
    table
}

fn odds(probability: f64) -> Markup {
    let one_in = probability.recip();
    let unit = 10f64.powf(one_in.log10().floor() - 1.0);
    html! { @if (10.0..1e12).contains(&one_in) { ", or about 1\u{a0}in\u{a0}" (count(((one_in / unit).round() * unit) as u64)) } }
}

fn sampled(view: View<'_>) -> Option<Markup> {
    let findings = view.findings;
    let System { probability, interval, discretisation_range, .. } = findings.system?;
    let event = html! {
        @match findings.failure.first() {
            Some((name, _)) if findings.failure.len() == 1 => { (view.event(name)) }
            _ => { "of any of the " (findings.failure.len()) " failures" }
        }
    };
    Some(match (probability?, interval) {
        (0.0, Some([_, high])) => html! {
            "No failure was seen in " (counted(findings.samples?, "sample")) ". The probability " (event) " is "
            strong { "below " (number(high)) } ", at " (percent(findings.confidence?)) " confidence."
            (caveat(discretisation_range))
        },
        (probability, _) => html! {
            "The probability " (event) " is " strong { (number(probability)) } (view.within(interval)) (odds(probability)) "."
            (caveat(discretisation_range))
        },
    })
}

fn approximated(view: View<'_>) -> Option<Markup> {
    let findings = view.findings;
    let known = findings
        .failure
        .iter()
        .filter_map(|(name, failure)| Some((name, failure.probability?, failure.search.as_ref()?.beta)));
    let (name, probability, beta) = known.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let interval = findings.failure[name].interval;
    let limit = if interval.is_some() { "the interval covers only the tests" } else { "gives no interval" };
    Some(html! {
        "The probability " (view.event(name)) " is about " strong { (number(probability)) } (view.within(interval))
        " " span.interval { "(β\u{a0}=\u{a0}" (number(beta)) ")" } (odds(probability)) ". "
        @match findings.system.and_then(|system| system.union_bound) {
            _ if findings.failure.len() == 1 => {}
            Some(sum) => { "All " (findings.failure.len()) " failures add up to " (number(sum)) ". " }
            None => { "Another failure has no estimate, and may be likelier. " }
        }
        span.interval { (if is_second_order(findings) { "SORM" } else { "FORM" }) " is an approximation, and " (limit) "." }
        (caveat(findings.failure[name].discretisation_range))
    })
}
