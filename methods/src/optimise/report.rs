//! What a result says of the cheapest design, and how a page shows that.

use indexmap::IndexMap;
use maud::html;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::result::ResultField;
use wearout_views::Markup;
use wearout_views::findings::{Cell, Finding, Page, Quantity, Table};
use wearout_views::numbers::number;
use wearout_views::plot::{Axis, Chart, Series};

const MOST_PLOTS: usize = 4;

/// From `optimise`. The rest of the result is the study of this design, on fresh samples.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Optimum {
    /// The cheapest that meets the targets; if none does, the nearest.
    pub(super) design: IndexMap<String, f64>,
    pub(super) cost: f64,
    /// Whether the search found that it meets every target, and the fresh samples show none missed.
    pub(super) feasible: bool,
    /// Whether, besides, the search settled and the fresh samples agree with it.
    pub(super) confirmed: bool,
    /// Whether every cheaper design was tried. Otherwise only none near it is cheaper.
    pub(super) exhaustive: bool,
    pub(super) targets: IndexMap<String, TargetReport>,
    /// The design values that lie at an end of their range or their list.
    pub(super) at_bounds: Vec<String>,
    /// Cost against reliability: designs that no other beat in both, the cheapest first.
    pub(super) curve: Vec<CurvePoint>,
    /// How many were judged.
    pub(super) designs: u64,
    /// Whether the search and the curve rest on a surrogate.
    pub(super) on_surrogate: bool,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct TargetReport {
    /// The largest probability, or the least life.
    pub(super) target: f64,
    /// Of a life: "years", "passes", or the unit of a chip's lifetimes. Null for a probability.
    pub(super) unit: Option<String>,
    pub(super) value: Option<f64>,
    pub(super) interval: Option<[f64; 2]>,
    pub(super) verdict: Verdict,
    /// Whether it keeps the design from being cheaper.
    pub(super) binds: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = TargetVerdict)]
pub(crate) enum Verdict {
    /// By the whole interval, with the error of the mesh.
    Met,
    /// The target lies within the interval, as one that binds must.
    Borderline,
    Missed,
    Unknown,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct CurvePoint {
    pub(super) cost: f64,
    pub(super) design: IndexMap<String, f64>,
    /// Of each target's probability or life.
    pub(super) values: IndexMap<String, Option<f64>>,
}

impl ResultField for Optimum {
    const KEY: &'static str = "optimum";
}

impl TargetReport {
    fn heading(&self, name: &str) -> String {
        match &self.unit {
            Some(unit) => format!("{name} ({unit})"),
            None if name.starts_with('B') && name.contains(" of ") => format!("share that fails before the {name}"),
            None => format!("probability of “{name}”"),
        }
    }
}

impl Optimum {
    fn plot(&self, (name, target): (&String, &TargetReport)) -> Option<Markup> {
        let points = self
            .curve
            .iter()
            .filter_map(|point| Some((point.cost, point.values.get(name).copied()?.filter(|&value| value > 0.0)?)));
        let series = Series::dots("Designs that were tried", points);
        let optimum = target.value.filter(|&value| value > 0.0).map(|value| (self.cost, value));
        let upright = Axis::new(target.heading(name));
        let upright = if target.unit.is_some() { upright.wide() } else { upright.logarithmic() };
        Chart::new(format!("Cost against “{name}”"), Axis::new("cost"), upright, [series])
            .limits(vec![(target.target, "Target".to_owned())])
            .ring(optimum, "The optimum, on fresh samples")
            .draw()
    }

    fn of_targets(&self) -> Table {
        let row = |(name, target): (&String, &TargetReport)| {
            let verdict = match target.verdict {
                Verdict::Met => "met",
                Verdict::Borderline => "at the target",
                Verdict::Missed => "MISSED",
                Verdict::Unknown => "NOT KNOWN",
            };
            let labels = [&*target.heading(name), verdict, if target.binds { "yes" } else { "no" }].map(Cell::text);
            labels
                .into_iter()
                .chain([Cell::number(target.target), Cell::Estimate(target.value, target.interval)])
                .collect()
        };
        Table::new("Its targets", &["Quantity", "Verdict", "Binds", "Target", "Found"], 3, self.targets.iter().map(row))
    }

    fn of_curve(&self) -> Table {
        let headings = Vec::from_iter(self.targets.iter().map(|(name, target)| target.heading(name)));
        let header = Vec::from_iter(
            self.design.keys().map(String::as_str).chain(["cost"]).chain(headings.iter().map(String::as_str)),
        );
        let row = |point: &CurvePoint| {
            let numbers = point
                .design
                .values()
                .chain([&point.cost])
                .map(|&value| Some(value))
                .chain(point.values.values().copied());
            numbers.map(Cell::Number).collect()
        };
        let source = if self.on_surrogate { ", on the surrogate" } else { "" };
        Table::new(format!("Cost against reliability{source}"), &header, 0, self.curve.iter().map(row))
    }
}

impl Finding for Optimum {
    fn sentence(&self) -> Option<Markup> {
        let design =
            Vec::from_iter(self.design.iter().map(|(name, value)| format!("{name}\u{a0}=\u{a0}{}", number(*value))))
                .join(", ");
        let named = |is_meant: fn(&TargetReport) -> bool| {
            Vec::from_iter(
                self.targets.iter().filter(|(_, target)| is_meant(target)).map(|(name, _)| format!("“{name}”")),
            )
        };
        let (binding, missed) = (named(|target| target.binds), named(|target| target.verdict != Verdict::Met));
        Some(html! {
            @if self.feasible {
                "The cheapest design " @if !self.exhaustive { "found " } "that meets the targets is " strong { (design) } ", at a cost of " (number(self.cost)) ". "
                @if binding.is_empty() { "No target binds." } @else { "It is held there by " (binding.join(" and ")) "." }
            } @else {
                strong { "No design that was tried meets every target." } " The nearest is " (design) ", at a cost of " (number(self.cost)) "."
                @if !missed.is_empty() { " It falls short on " (missed.join(" and ")) "." }
            }
        })
    }

    fn quantities(&self) -> Vec<Quantity> {
        let known = |value: f64| self.feasible.then_some(value);
        let design =
            self.design.iter().map(|(name, value)| Quantity::new(format!("best {name}"), "", known(*value), None));
        [Quantity::new("least cost", "", known(self.cost), None)].into_iter().chain(design).collect()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        page.section("Design");
        let row = |(name, value): (&String, &f64)| {
            vec![
                Cell::text(name),
                Cell::text(if self.at_bounds.contains(name) { "yes" } else { "no" }),
                Cell::number(*value),
            ]
        };
        let rows =
            self.design.iter().map(row).chain([vec![Cell::text("cost"), Cell::text(""), Cell::number(self.cost)]]);
        let caption = format!("The {} of {} designs", if self.feasible { "cheapest" } else { "nearest" }, self.designs);
        page.table(Table::new(caption, &["Design value", "At a bound", "Value"], 2, rows));
        page.table(self.of_targets());
        if self.curve.len() > 1 {
            let shown = || {
                self.targets
                    .iter()
                    .filter(|(_, target)| target.binds || self.targets.values().all(|target| !target.binds))
            };
            page.plots(&|_| shown().take(MOST_PLOTS).filter_map(|target| self.plot(target)).collect());
            page.table(self.of_curve());
        }
    }
}
