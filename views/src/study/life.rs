//! A fatigue life: its history, its cycles, its crack and its distribution.

use maud::Markup;
use wearout_proto::result::{Cycle, Histogram, LifeReport};

use super::View;
use crate::numbers::{UNDEFINED, duration, interval, labelled, number};
use crate::parts::table;
use crate::plot::{Axis, Chart, Series};

const BINS: usize = 24;

pub(super) fn cards(view: View<'_>, name: &str, report: &LifeReport) -> Vec<Markup> {
    let mut cards = Vec::new();
    cards.extend(report.log.as_ref().and_then(|log| {
        let series = Series::line("", log.time.iter().copied().zip(log.temperature.iter().copied()));
        let y = Axis::new(labelled("Temperature", &view.temperature_unit()));
        Chart::new("The logged temperature, in one pass", Axis::new("Time (s)"), y, [series]).wide().draw()
    }));
    cards.extend(by_range(report, "Cycles by their range", "Cycles in a pass", |cycle| cycle.count));
    let share = |cycle: &Cycle| 100.0 * cycle.damage.unwrap_or(0.0) / report.damage;
    cards.extend(by_range(report, "Damage by the cycles’ range", "Share of the damage (%)", share));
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

fn by_range(report: &LifeReport, title: &str, quantity: &str, weight: impl Fn(&Cycle) -> f64) -> Option<Markup> {
    let widest = report.cycles.iter().map(|cycle| cycle.range).reduce(f64::max).filter(|&own| own > 0.0)?;
    let mut sums = [0.0; BINS];
    report
        .cycles
        .iter()
        .for_each(|cycle| sums[((cycle.range / widest * BINS as f64) as usize).min(BINS - 1)] += weight(cycle));
    sums.iter().find(|&&sum| sum > 0.0)?;
    let edges: Vec<f64> = (0..=BINS).map(|at| widest * at as f64 / BINS as f64).collect();
    let listed: f64 = report.cycles.iter().map(|cycle| cycle.count).sum();
    let note = match listed < report.cycle_count * (1.0 - 1e-9) {
        true => format!(
            "Only the {} most damaging of {} cycles, at the variables’ means.",
            number(listed),
            number(report.cycle_count)
        ),
        false => "At the variables’ means.".to_owned(),
    };
    Chart::new(title, Axis::new("Range (K)"), Axis::new(quantity).with_zero(), [Series::columns(&edges, sums)])
        .note(note)
        .draw()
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
