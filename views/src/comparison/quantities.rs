//! The quantities of two results, and whether their difference is more than their intervals allow.

use maud::Markup;

use crate::findings::{Quantity, View, label};
use crate::numbers::{UNDEFINED, counted, interval, labelled, number};
use crate::parts::{Cells, note, wide_table};
use crate::study::Subject;

const MOST_ROWS: usize = 200;

/// Failures go by their names, so that one whose limit was changed still has its partner.
fn of(subject: &Subject) -> Option<Vec<Quantity>> {
    let findings = &subject.result.as_ref()?.findings;
    let read = |findings| subject.layouts.quantities(View { findings, study: None });
    let of_parts = findings.sweep.iter().flat_map(|part| {
        let named = move |quantity: Quantity| Quantity {
            name: format!("{}, with {}", quantity.name, label(part, "")),
            ..quantity
        };
        read(&part.result.findings).into_iter().map(named)
    });
    Some(read(findings).into_iter().chain(of_parts).filter(|quantity| quantity.value.is_some()).collect())
}

pub(super) fn cards(both: [&Subject; 2]) -> Vec<Markup> {
    let [Some(of_a), Some(of_b)] = both.map(of) else {
        return vec![note("They are compared once both have a result.")];
    };
    let partner = |quantity: &Quantity, among: &[Quantity]| {
        among.iter().position(|other| other.name == quantity.name && other.unit == quantity.unit)
    };
    let shown = |all: &[Quantity]| all.len().min(MOST_ROWS);
    let mut rows =
        Vec::from_iter(of_a[..shown(&of_a)].iter().map(|a| row(a, [Some(a), partner(a, &of_b).map(|at| &of_b[at])])));
    rows.extend(of_b[..shown(&of_b)].iter().filter(|b| partner(b, &of_a).is_none()).map(|b| row(b, [None, Some(b)])));
    let rest = of_a.len().max(of_b.len()).saturating_sub(MOST_ROWS) as u64;
    let header = ["Quantity", "A", "B", "B − A", "B / A", "Intervals"];
    let mut cards = vec![wide_table("By quantity, with its interval", &header, 1, rows)];
    cards.extend((rest > 0).then(|| note(&format!("The JSON results have {}.", counted(rest, "more row")))));
    cards.push(note("Where the intervals overlap, the difference may be chance. They leave out the error of a mesh."));
    cards
}

fn row(named: &Quantity, both: [Option<&Quantity>; 2]) -> Cells {
    let [a, b] = both.map(|quantity| match quantity {
        Some(Quantity { value, interval: range @ Some(_), .. }) => format!("{} ({})", number(*value), interval(*range)),
        quantity => number(quantity.and_then(|quantity| quantity.value)),
    });
    let values = both[0].and_then(|a| a.value).zip(both[1].and_then(|b| b.value));
    // A ratio of temperatures depends on their zero.
    let ratio =
        values.filter(|&(a, b)| a > 0.0 && b >= 0.0 && !["C", "K"].contains(&named.unit.as_str())).map(|(a, b)| b / a);
    let overlap = match both.map(|quantity| quantity?.interval) {
        [Some(a), Some(b)] if a[0] <= b[1] && b[0] <= a[1] => "overlap",
        [Some(_), Some(_)] => "apart",
        _ => UNDEFINED,
    };
    vec![
        labelled(&named.name, &named.unit),
        a,
        b,
        number(values.map(|(a, b)| b - a)),
        number(ratio),
        overlap.to_owned(),
    ]
}
