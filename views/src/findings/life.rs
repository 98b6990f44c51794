//! A fatigue life: its history, its cycles, its crack and its distribution.

use maud::{Markup, html};
use wearout_proto::result::{Histogram, LifeQuantile, LifeReport, RangeBins};
use wearout_proto::study::Study;

use super::discretisation::caveat;
use super::layout::{Cell, Finding, Page, Quantity, Table, View, temperature_unit};
use crate::numbers::{duration, labelled, number};
use crate::plot::{Axis, Chart, Series};

const CYCLES_SHOWN: usize = 5;

struct Lives<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.life.is_empty()).then(|| Box::new(Lives(view)) as _)
}

impl Finding for Lives<'_> {
    fn sentence(&self) -> Option<Markup> {
        let (name, report) = self.0.findings.life.iter().max_by(|a, b| a.1.damage.total_cmp(&b.1.damage))?;
        Some(sentence(self.0, name, report))
    }

    fn quantities(&self) -> Vec<Quantity> {
        let of_life = |(name, report): (&String, &LifeReport)| match b10(report) {
            Some(tenth) => Quantity::new(format!("B10 life by “{name}”"), "passes", tenth.passes, tenth.interval),
            None => Quantity::new(format!("life by “{name}”"), "passes", report.passes, None),
        };
        self.0.findings.life.iter().map(of_life).collect()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        for (name, report) in &self.0.findings.life {
            page.section(&format!("Life by {name}"));
            page.plots(&|study| plots(self.0, study, name, report));
            page.table(passes(self.0, name, report));
            if !report.cycles.is_empty() && report.crack.is_none() {
                page.table(worst_cycles(report));
            }
        }
    }
}

fn b10(report: &LifeReport) -> Option<&LifeQuantile> {
    report.quantiles.iter().find(|quantile| quantile.probability == 0.1)
}

fn sentence(view: View<'_>, name: &str, report: &LifeReport) -> Markup {
    let passes = |passes: f64, range| {
        html! { strong { (number(passes)) " passes" } (view.within(range)) @if let Some(seconds) = report.pass_seconds { ", or " (duration(passes * seconds)) } }
    };
    let tenth = b10(report).and_then(|tenth| Some((tenth.passes?, tenth)));
    html! {
        @match (tenth, report.passes) {
            (Some((life, tenth)), _) => {
                "By “" (name) "”, one part in ten fails within " (passes(life, tenth.interval)) "."
                (caveat(tenth.discretisation_range))
            }
            (_, Some(life)) => {
                "By “" (name) "”, a part at the variables’ means lasts " (passes(life, None)) "."
                (caveat(report.discretisation_range))
            }
            _ => { "At the variables’ means, the history does " strong { "no damage" } "." }
        }
    }
}

fn passes(view: View<'_>, name: &str, report: &LifeReport) -> Table {
    let row = |label: String, passes: Option<f64>, interval| {
        let seconds = passes.zip(report.pass_seconds).map(|(passes, seconds)| passes * seconds);
        let time = seconds.map_or(Cell::Number(None), |seconds| Cell::Text(duration(seconds)));
        vec![Cell::Text(label), Cell::Number(passes), Cell::Interval(interval), Cell::Number(seconds), time]
    };
    let quantiles = report.quantiles.iter().map(|quantile| {
        row(format!("B{}", (100.0 * quantile.probability).round()), quantile.passes, quantile.interval)
    });
    let rows = std::iter::once(row("At the means".to_owned(), report.passes, None)).chain(quantiles);
    Table::new(
        format!("Passes until failure by “{name}”"),
        &["Life", "Passes", &view.interval_name(), "Seconds", "Time"],
        1,
        rows,
    )
}

fn worst_cycles(report: &LifeReport) -> Table {
    let rows = report.cycles.iter().take(CYCLES_SHOWN).map(|cycle| {
        let share = cycle.damage.filter(|_| report.damage > 0.0).map(|damage| 100.0 * damage / report.damage);
        vec![
            Cell::number(cycle.range),
            Cell::number(cycle.mean),
            Cell::Text(cycle.count.to_string()),
            Cell::Percent(share, 1),
        ]
    });
    let caption = format!("The most damaging of {} cycles in a pass", report.cycle_count);
    Table::new(caption, &["Range", "Mean", "Count", "Share of damage"], 0, rows)
}

fn plots(view: View<'_>, study: &Study, name: &str, report: &LifeReport) -> Vec<Markup> {
    let mut cards = Vec::new();
    cards.extend(report.log.as_ref().and_then(|log| {
        let series = Series::line("", log.time.iter().copied().zip(log.temperature.iter().copied()));
        let y = Axis::new(labelled("Temperature", &temperature_unit(study)));
        Chart::new("The logged temperature, in one pass", Axis::new("Time (s)"), y, [series]).wide().draw()
    }));
    cards.extend(by_range(report));
    cards.extend(report.crack.iter().flat_map(|crack| {
        let plots = [
            ("Crack growth", "Crack length (µm)", &crack.crack_length, 1e6),
            ("Loss of shear force", "Shear force (unit of initial_force)", &crack.shear_force, 1.0),
        ];
        plots.into_iter().filter_map(|(title, y, values, scale)| {
            let series = Series::line("", crack.time.iter().zip(values).map(|(&time, value)| (time, scale * value)));
            Chart::new(title, Axis::new("Time (s)"), Axis::new(y).with_zero(), [series]).draw()
        })
    }));
    cards.extend(view.findings.distributions.get(name).and_then(|damage| distribution(&damage.histogram)));
    cards
}

fn by_range(report: &LifeReport) -> Vec<Markup> {
    let Some((bins, note)) = range_bins(report) else { return Vec::new() };
    let shares: Vec<f64> = bins.damage.iter().map(|damage| 100.0 * damage / report.damage).collect();
    let plots = [
        ("Cycles by their range", "Cycles in a pass", bins.count),
        ("Damage by the cycles’ range", "Share of the damage (%)", shares),
    ];
    let plot = |(title, quantity, sums): (&str, &str, Vec<f64>)| {
        sums.iter().find(|&&sum| sum > 0.0)?;
        let (x, y) = (Axis::new("Range (K)"), Axis::new(quantity).with_zero());
        Chart::new(title, x, y, [Series::columns(&bins.edges, sums)]).note(note.clone()).draw()
    };
    plots.into_iter().filter_map(plot).collect()
}

/// With a note on what they hold. A result stored without bins has only the cycles that it lists.
fn range_bins(report: &LifeReport) -> Option<(RangeBins, String)> {
    let whole = "At the variables’ means.".to_owned();
    if let Some(bins) = &report.by_range {
        return Some((bins.clone(), whole));
    }
    let mut bins = RangeBins::up_to(report.cycles.iter().map(|cycle| cycle.range).reduce(f64::max)?)?;
    report.cycles.iter().for_each(|cycle| bins.add(cycle.range, cycle.count, cycle.damage.unwrap_or(0.0)));
    let (listed, all) = (bins.count.iter().sum::<f64>(), report.cycle_count);
    let part = format!("Only the {} most damaging of {} cycles, at the variables’ means.", number(listed), number(all));
    Some((bins, if listed < all * (1.0 - 1e-9) { part } else { whole }))
}

/// A life is the reciprocal of a pass's damage.
fn distribution(Histogram { edges, counts }: &Histogram) -> Option<Markup> {
    let (all, mut failed) = (counts.iter().sum::<u64>() as f64, 0);
    let points = std::iter::once(&0).chain(counts.iter().rev()).zip(edges.iter().rev()).map(|(count, damage)| {
        failed += count;
        (damage.recip(), 100.0 * failed as f64 / all)
    });
    let (x, y) = (Axis::new("Passes").wide(), Axis::new("Parts that have failed (%)").within([0.0, 102.0]));
    Chart::new("Distribution of life", x, y, [Series::line("", points)]).draw()
}
