//! The variables that drive each failure, from its design point.

use maud::{Markup, html};
use wearout_proto::result::Search;

use super::layout::{Cell, Finding, Page, Quantity, Table, View, largest_shares};
use crate::numbers::{counted, fixed};
use crate::plot::{Bar, bars};

/// Of the likeliest failures.
const MOST_PLOTS: usize = 4;
const MOST_TABLES: usize = 16;
const MOST_BARS: usize = 20;
const MOST_ROWS: usize = 50;

struct DesignPoints<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (view.findings.failure.values().any(|failure| failure.search.is_some())).then(|| Box::new(DesignPoints(view)) as _)
}

impl Finding for DesignPoints<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn drivers(&self, view: View<'_>) -> Option<Markup> {
        let found = view.findings.failure.iter().filter_map(|(name, failure)| {
            let search = failure.search.as_ref()?;
            Some((search.beta?, name, search.importance.as_ref()?))
        });
        let (_, name, importance) = found.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let shares = largest_shares(importance.iter().map(|(name, &share)| (name, share)))?;
        Some(html! {
            @if view.findings.failure.len() == 1 { "It" } @else { "The probability " (view.event(name)) }
            " is driven by " (shares) "."
        })
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let found = self.0.findings.failure.iter().filter_map(|(name, failure)| {
            let search = failure.search.as_ref()?;
            Some((search.beta?, name, search))
        });
        let mut found: Vec<_> = found.collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        page.section("What drives failure");
        for (rank, &(_, name, search)) in found.iter().take(MOST_TABLES).enumerate() {
            let mut shares: Vec<(&String, f64)> =
                search.importance.iter().flatten().map(|(name, &share)| (name, share)).collect();
            shares.sort_by(|a, b| b.1.total_cmp(&a.1));
            if rank < MOST_PLOTS && !shares.is_empty() {
                page.plots(&|_| vec![importance(name, &shares)]);
            }
            table(name, search, &shares).into_iter().for_each(|table| page.table(table));
        }
        if found.len() > MOST_TABLES {
            page.note(format!(
                "The JSON result has {}.",
                counted((found.len() - MOST_TABLES) as u64, "more design point")
            ));
        }
    }
}

/// `shares` has each variable's importance, the largest first.
fn importance(failure: &str, shares: &[(&String, f64)]) -> Markup {
    let (shown, rest) = shares.split_at(shares.len().min(MOST_BARS));
    let others =
        (!rest.is_empty()).then(|| (format!("{} others", rest.len()), rest.iter().map(|(_, share)| share).sum()));
    let shown = shown.iter().map(|&(name, share)| (name.clone(), share)).chain(others);
    let shown: Vec<Bar> =
        shown.map(|(name, value)| Bar { name, value, text: fixed(100.0 * value, 1) + "\u{a0}%" }).collect();
    bars(&format!("Importance for “{failure}”"), "Each variable’s share of the limit state’s variance.", &shown)
}

fn table(failure: &str, search: &Search, shares: &[(&String, f64)]) -> Option<Table> {
    let (point, sensitivity) = (search.design_point.as_ref()?, search.sensitivity.as_ref()?);
    let rows = shares.iter().take(MOST_ROWS).filter_map(|&(variable, share)| {
        let (value, slopes) = (Cell::number(*point.get(variable)?), sensitivity.get(variable)?);
        Some(vec![
            Cell::text(variable),
            value,
            Cell::Percent(Some(100.0 * share), 1),
            Cell::Number(slopes.mean),
            Cell::Number(slopes.std),
        ])
    });
    let part =
        if shares.len() > MOST_ROWS { format!(", in its {MOST_ROWS} most important variables") } else { String::new() };
    let caption = format!("The design point: the likeliest way for “{failure}” to fail{part}");
    Some(Table::new(caption, &["Variable", "Value", "Importance", "dP/d(mean)", "dP/d(std)"], 1, rows))
}
