//! The distributions of a model's outputs.

use maud::{Markup, html};

use super::layout::{Cell, Finding, Page, Quantity, Table, View};
use crate::numbers::{labelled, with_unit};
use crate::plot::{Axis, Chart, Series};

const MOST_HISTOGRAMS: usize = 4;

struct Distributions<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.distributions.is_empty()).then(|| Box::new(Distributions(view)) as _)
}

/// A derived output has no unit, and cannot be compared with the model's. So those come first.
pub(super) fn highest<'n>(
    view: View<'_>,
    values: impl Iterator<Item = (&'n String, f64)>,
) -> Option<(&'n String, f64)> {
    let has_unit = |name: &str| !view.unit_of(name).is_empty();
    values.max_by(|a, b| has_unit(a.0).cmp(&has_unit(b.0)).then(a.1.total_cmp(&b.1)))
}

impl Finding for Distributions<'_> {
    fn sentence(&self) -> Option<Markup> {
        let (view, all) = (self.0, &self.0.findings.distributions);
        let (name, mean) = highest(view, all.iter().map(|(name, spread)| (name, spread.mean)))?;
        Some(
            html! { "The mean of " (name) " is " strong { (with_unit(mean, view.unit_of(name))) } (view.within(all[name].interval)) "." },
        )
    }

    fn quantities(&self) -> Vec<Quantity> {
        let view = self.0;
        let means = view.findings.distributions.iter().map(|(name, spread)| {
            Quantity::new(format!("mean of {name}"), view.unit_of(name), spread.mean, spread.interval)
        });
        means.collect()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let view = self.0;
        page.section("Outputs");
        page.plots(&|_| histograms(view));
        let rows = view.findings.distributions.iter().map(|(name, spread)| {
            let at = |share| spread.quantiles.iter().find(|quantile| quantile.probability == share)?.value;
            let labels = vec![Cell::text(name), view.unit_cell(name)];
            let moments = vec![Cell::number(spread.mean), Cell::Interval(spread.interval), Cell::Number(spread.std)];
            [labels, moments, [0.01, 0.5, 0.99].map(at).map(Cell::Number).into()].concat()
        });
        let header = ["Output", "Unit", "Mean", &view.interval_name(), "Std", "1\u{a0}%", "50\u{a0}%", "99\u{a0}%"];
        page.table(Table::new("Over the samples", &header, 2, rows));
    }
}

fn histograms(view: View<'_>) -> Vec<Markup> {
    let findings = view.findings;
    let varying = findings
        .distributions
        .iter()
        .filter(|(name, distribution)| !findings.life.contains_key(*name) && distribution.min < distribution.max);
    varying
        .take(MOST_HISTOGRAMS)
        .filter_map(|(name, distribution)| {
            let all: u64 = distribution.histogram.counts.iter().sum();
            let series = Series::columns(
                &distribution.histogram.edges,
                distribution.histogram.counts.iter().map(|&count| 100.0 * count as f64 / all as f64),
            );
            let (x, y) =
                (Axis::new(labelled(name, view.unit_of(name))), Axis::new("Share of the samples (%)").with_zero());
            Chart::new(format!("Distribution of {name}"), x, y, [series]).draw()
        })
        .collect()
}
