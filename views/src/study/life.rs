//! A fatigue life: its history, its cycles, its crack and its distribution.

use maud::Markup;
use wearout_proto::result::{Histogram, LifeReport, RangeBins};

use super::View;
use crate::numbers::{UNDEFINED, duration, interval, labelled, number};
use crate::parts::table;
use crate::plot::{Axis, Chart, Series};

pub(super) fn cards(view: View<'_>, name: &str, report: &LifeReport) -> Vec<Markup> {
    let mut cards = Vec::new();
    cards.extend(report.log.as_ref().and_then(|log| {
        let series = Series::line("", log.time.iter().copied().zip(log.temperature.iter().copied()));
        let y = Axis::new(labelled("Temperature", &view.temperature_unit()));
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
    cards.extend(view.findings.distributions.get(name).and_then(|own| distribution(&own.histogram)));

    let row = |name: String, passes: Option<f64>, range| {
        let time = passes
            .zip(report.pass_seconds)
            .map_or(UNDEFINED.to_owned(), |(passes, seconds)| duration(passes * seconds));
        vec![name, number(passes), interval(range), time]
    };
    let quantiles = report
        .quantiles
        .iter()
        .map(|own| row(format!("B{}", (100.0 * own.probability).round()), own.passes, own.interval));
    let rows = std::iter::once(row("At the means".to_owned(), report.passes, None)).chain(quantiles);
    cards.push(table("Passes until failure", &["Life", "Passes", &view.interval_name(), "Time"], 1, rows));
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
