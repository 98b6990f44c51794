//! What a result says of the variables' shares in a variance, and how a page shows that.

use indexmap::IndexMap;
use maud::html;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::expression::mentions;
use wearout_proto::result::ResultField;
use wearout_views::Markup;
use wearout_views::findings::{Cell, Finding, Page, Place, Quantity, Table, View, largest_shares};
use wearout_views::numbers::fixed;
use wearout_views::plot::{Bar, bars};

const MOST_PLOTS: usize = 4;
const MOST_TABLES: usize = 16;
/// Of a study that was not asked for indices.
const MOST_TABLES_BESIDE: usize = 2;
const MOST_BARS: usize = 20;
const MOST_ROWS: usize = 50;
const MOST_NAMED: usize = 3;
/// The sentence names no variable with less.
const NOTABLE: f64 = 0.05;

/// For each output and failure. A failure whose name an output has is `failure.NAME`.
#[derive(Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct Sensitivities(pub(super) IndexMap<String, VarianceShares>);

/// Of an output, or of a failure taken as 1 where it holds and 0 elsewhere. `monte_carlo` gives only `first`.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct VarianceShares {
    pub(super) mean: f64,
    pub(super) variance: f64,
    /// What knowing the variable alone would remove.
    pub(super) first: IndexMap<String, Index>,
    /// What would be left with all the others known.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(super) total: IndexMap<String, Index>,
    /// Shares that add up to 1, with or without correlations.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(super) shapley: IndexMap<String, Index>,
    /// Of an output, over its standard deviation; of a failure, the share in doubt. The intervals include it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) surrogate_error: Option<f64>,
}

/// A share of the variance. Null if there is no variance.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[schema(as = SensitivityIndex)]
pub(crate) struct Index {
    pub(super) value: Option<f64>,
    pub(super) interval: Option<[f64; 2]>,
}

impl ResultField for Sensitivities {
    const KEY: &'static str = "sensitivity";
}

fn percent(share: f64) -> String {
    fixed(100.0 * share, 1) + "\u{a0}%"
}

impl Index {
    fn text(self) -> String {
        let ends =
            self.interval.map(|[low, high]| format!(" ({} to {})", fixed(100.0 * low, 1), fixed(100.0 * high, 1)));
        self.value.map_or(String::new(), percent) + &ends.unwrap_or_default()
    }
}

impl VarianceShares {
    fn leading(&self) -> &IndexMap<String, Index> {
        if self.shapley.is_empty() { &self.first } else { &self.shapley }
    }

    /// The variables, the weightiest first. Empty with no variance.
    pub(super) fn ranked(&self) -> Vec<&String> {
        let mut known = Vec::from_iter(self.leading().iter().filter_map(|(name, index)| Some((name, index.value?))));
        known.sort_by(|a, b| b.1.total_cmp(&a.1));
        known.into_iter().map(|(name, _)| name).collect()
    }

    fn plot(&self, name: &str) -> Markup {
        let bar = |variable: &String| {
            let value = self.leading()[variable].value.unwrap_or(0.0);
            Bar { name: variable.clone(), value, text: percent(value) }
        };
        let kind = if self.shapley.is_empty() {
            "First-order Sobol indices: what each variable explains alone."
        } else {
            "Shapley effects, which add up to 100\u{a0}%."
        };
        bars(
            &format!("What makes “{name}” vary"),
            kind,
            &Vec::from_iter(self.ranked().into_iter().take(MOST_BARS).map(bar)),
        )
    }

    fn table(&self, name: &str) -> Table {
        let kinds = [
            ("Shapley effect", &self.shapley),
            ("Alone (first order)", &self.first),
            ("With others (total)", &self.total),
        ];
        let kinds = Vec::from_iter(kinds.into_iter().filter(|(_, indices)| !indices.is_empty()));
        let row = |variable: &String| {
            let cells =
                kinds.iter().map(|(_, indices)| indices.get(variable).map_or(String::new(), |index| index.text()));
            [variable.clone()].into_iter().chain(cells).map(Cell::Text).collect()
        };
        let header = Vec::from_iter(["Variable"].into_iter().chain(kinds.iter().map(|(heading, _)| *heading)));
        let source = if self.shapley.is_empty() { ", from the kept samples" } else { "" };
        Table::new(
            format!("Shares of the variance of “{name}”{source}, with their intervals"),
            &header,
            1,
            self.ranked().into_iter().take(MOST_ROWS).map(row),
        )
    }
}

impl Sensitivities {
    /// Whether the study asked for them, and they are not a by-product of its samples.
    fn is_answer(&self) -> bool {
        self.0.values().any(|shares| !shares.shapley.is_empty())
    }

    fn varying(&self) -> impl Iterator<Item = (&String, &VarianceShares)> {
        self.0.iter().filter(|(_, shares)| shares.variance > 0.0)
    }
}

impl Finding for Sensitivities {
    fn sentence(&self) -> Option<Markup> {
        let Some((name, shares)) = self.varying().next() else {
            return self.is_answer().then(|| html! { "Nothing varies, so there is no variance to share out." });
        };
        let ranked =
            shares.ranked().into_iter().map(|variable| (variable, shares.leading()[variable].value.unwrap_or(0.0)));
        let named = ranked.take(MOST_NAMED).enumerate().filter(|(rank, (_, share))| *rank == 0 || *share >= NOTABLE);
        self.is_answer().then(|| {
            html! {
                "The variance of “" (name) "” comes from "
                @for (rank, (variable, share)) in named {
                    @if rank == 0 { strong { (variable) } } @else { ", then " (variable) }
                    " " span.interval { "(" (percent(share)) ")" }
                }
                "."
            }
        })
    }

    fn quantities(&self) -> Vec<Quantity> {
        let of_subjects =
            self.varying().flat_map(|(name, shares)| shares.shapley.iter().map(move |index| (name, index)));
        of_subjects
            .map(|(name, (variable, index))| {
                Quantity::new(format!("share of {variable} in “{name}”"), "", index.value, index.interval)
            })
            .collect()
    }

    fn drivers(&self, view: View<'_>) -> Option<Markup> {
        // The indices of a rare failure are all small, so those of an output that it uses say more.
        let is_judged = |(name, _): &(&String, &VarianceShares)| {
            view.findings.life.contains_key(*name)
                || view.study.is_some_and(|study| study.failure.values().any(|text| mentions(text, name)))
        };
        let (name, shares) = self.varying().find(is_judged).or(self.varying().next()).filter(|_| !self.is_answer())?;
        let shares = largest_shares(shares.first.iter().filter_map(|(name, index)| Some((name, index.value?))))?;
        Some(html! { "The variance of “" (name) "” comes from " (shares) "." })
    }

    fn place(&self) -> Place {
        if self.is_answer() { Place::Answer } else { Place::BesideAnswer }
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let shown = if self.is_answer() { MOST_TABLES } else { MOST_TABLES_BESIDE };
        page.section("Which variables matter");
        page.plots(&|_| self.varying().take(MOST_PLOTS.min(shown)).map(|(name, shares)| shares.plot(name)).collect());
        self.varying().take(shown).for_each(|(name, shares)| page.table(shares.table(name)));
        if self.varying().count() > shown {
            page.note(format!("The JSON result has the shares of {} more.", self.varying().count() - shown));
        }
        if let Some(error) = self.0.values().filter_map(|shares| shares.surrogate_error).reduce(f64::max) {
            page.note(format!(
                "They were sampled on a surrogate. The intervals include its error, which is at most {}.",
                percent(error)
            ));
        }
    }
}
