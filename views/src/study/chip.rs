//! A chip's lives at each margin, and its maps over the floorplan.

use maud::Markup;
use wearout_proto::result::{ChipReport, Lifetime, Net};

use super::View;
use crate::numbers::{count, fixed, interval, labelled, number, with_unit};
use crate::parts::table;
use crate::plot::{Axis, Chart, Colours, Map, Point, Series, Spot};

pub(super) const LAW_UNIT: &str = Lifetime::UNIT;
pub(super) const TIME_UNIT: &str = "Lives are in the unit of time of the study’s electromigration law.";
const MOST_CURVES: usize = 6;
const MILLIMETRES: f64 = 1e3;

fn limit(life: &Lifetime) -> String {
    with_unit(life.margin, "%")
}

/// With a line for each named set of lives.
pub(super) fn against_margin<'a>(sets: impl Iterator<Item = (String, &'a [Lifetime])>) -> Option<Markup> {
    let series = sets.map(|(name, lives)| {
        let point = |life: &Lifetime| Some(Point { x: life.margin?, y: life.mttf?, range: life.interval });
        let mut points: Vec<Point> = lives.iter().filter_map(point).collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Series::dots(name, points)
    });
    let y = Axis::new(labelled("Mean time to failure", LAW_UNIT)).with_zero();
    Chart::new("Lifetime against margin", Axis::new("Drop limit (% of Vdd)"), y, series).draw()
}

pub(super) fn lifetimes(view: View<'_>) -> Vec<Markup> {
    let lives = &view.findings.lifetimes[..];
    if lives.iter().all(|life| life.mttf.is_none()) {
        return Vec::new();
    }
    let curves = lives.iter().rev().step_by(lives.len().div_ceil(MOST_CURVES)).rev().map(|life| {
        let points = life.survival.iter().map(|own| Point {
            x: own.time,
            y: 100.0 * own.share,
            range: Some(own.interval.map(|end| 100.0 * end)),
        });
        let start = life
            .survival
            .first()
            .filter(|own| own.time > 0.0)
            .map(|own| [0.0, own.time].map(|time| Point::from((time, 100.0))));
        Series::line(limit(life), start.into_iter().flatten().chain(points))
    });
    let (x, y) =
        (Axis::new(labelled("Time", LAW_UNIT)).with_zero(), Axis::new("Chips still working (%)").within([0.0, 102.0]));
    let note = format!("A curve for each drop limit, with its {} at each time.", view.interval_name());
    let mut cards = Vec::from_iter(Chart::new("Survival", x, y, curves).note(note).draw());
    cards.extend(against_margin([(String::new(), lives)].into_iter().filter(|_| lives.len() > 1)));

    let quantile = |life: &Lifetime, share| {
        number(life.quantiles.iter().find(|own| own.probability == share).and_then(|own| own.time))
    };
    let rows = lives.iter().map(|life| {
        let extra = life.extra_margin.map(|own| fixed(own, 3) + "\u{a0}%").unwrap_or_default();
        vec![
            limit(life),
            extra,
            number(life.mttf),
            interval(life.interval),
            quantile(life, 0.01),
            quantile(life, 0.1),
            number(life.mean_failed),
        ]
    });
    let header = ["Drop limit", "Extra margin", "MTTF", &view.interval_name(), "B1", "B10", "Bumps lost"];
    cards.push(table("Life at each margin", &header, 0, rows));

    let degraded = lives.iter().filter_map(|life| {
        let own = life.degraded?;
        let means = [Some(own.life), Some(own.work), own.work_ratio].map(number);
        Some(
            [limit(life)]
                .into_iter()
                .chain(means)
                .chain([interval(own.work_ratio_interval), number(own.mean_deserted)])
                .collect(),
        )
    });
    let header = ["Drop limit", "Life", "Work", "Work over baseline", &view.interval_name(), "Cores deserted"];
    cards.extend(lives[0].degraded.map(|_| table("With graceful degradation", &header, 0, degraded)));
    cards
}

fn map(chip: &ChipReport, title: &str, quantity: &str, colours: Colours, note: &str) -> Map {
    let scaled = |extent: [[f64; 2]; 2]| extent.map(|ends| ends.map(|own| own * MILLIMETRES));
    Map {
        title: title.to_owned(),
        axes: ["x (mm)", "y (mm)"].map(str::to_owned),
        extent: scaled(chip.size.map(|size| [0.0, size])),
        quantity: quantity.to_owned(),
        colours,
        outlines: chip.blocks.iter().map(|block| (block.name.clone(), scaled(block.extent))).collect(),
        note: note.to_owned(),
    }
}

/// `values` has one for each bump.
fn bump_map(chip: &ChipReport, map: Map, values: impl Iterator<Item = f64>) -> Option<Markup> {
    let steps = [0, 1].map(|axis| MILLIMETRES * chip.size[axis] / chip.nodes[axis] as f64);
    let spots = chip.bumps.iter().zip(values).map(|(bump, value)| Spot {
        at: [0, 1].map(|axis| (bump.node[axis] as f64 + 0.5) * steps[axis]),
        value,
        is_square: bump.net == Net::Ground,
    });
    // Sites are as far apart as the nearest two columns of bumps, but a few bumps need not fill the die.
    let mut columns: Vec<u64> = chip.bumps.iter().map(|bump| bump.node[0]).collect();
    columns.sort_unstable();
    let pitch = columns.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0).min().unwrap_or(1);
    map.spots(&spots.collect::<Vec<_>>(), (0.9 * pitch as f64 * steps[0]).min(0.05 * MILLIMETRES * chip.size[0]))
}

pub(super) fn maps(view: View<'_>) -> Vec<Markup> {
    const SHAPES: &str = "Vdd bumps are round, and ground bumps square.";
    let Some(chip) = &view.findings.chip else { return Vec::new() };
    let drops: Vec<Vec<Option<f64>>> =
        chip.drop_map.rows.iter().map(|row| row.iter().copied().map(Some).collect()).collect();
    let title = if chip.noise.is_some() { "Largest drop in time, undamaged" } else { "Voltage drop, undamaged" };
    let mut cards = Vec::from_iter(
        map(chip, title, "Drop (% of Vdd)", Colours::Plain, "Lines mark the floorplan’s blocks.").field(&drops),
    );

    let mapped = view.findings.lifetimes.iter().filter(|life| !life.bump_failure.is_empty());
    if let Some(life) = mapped.max_by(|a, b| a.margin.unwrap_or(0.0).total_cmp(&b.margin.unwrap_or(0.0))) {
        let title = format!("Bumps lost by the end of life, at a limit of {}", limit(life));
        let chances = life.bump_failure.iter().map(|chance| 100.0 * chance);
        cards.extend(bump_map(chip, map(chip, &title, "Chance of having failed (%)", Colours::Plain, SHAPES), chances));
    }
    let currents = chip.bumps.iter().map(|bump| 1e3 * bump.current);
    cards.extend(bump_map(
        chip,
        map(chip, "Bump currents, undamaged", "Current (mA)", Colours::Plain, SHAPES),
        currents,
    ));
    if chip.bumps.windows(2).any(|pair| pair[0].temperature != pair[1].temperature) {
        let heat =
            map(chip, "Bump temperatures", &labelled("Temperature", &view.temperature_unit()), Colours::Heat, SHAPES);
        cards.extend(bump_map(chip, heat, chip.bumps.iter().filter_map(|bump| bump.temperature)));
    }
    cards.extend(chip.noise.as_ref().and_then(|noise| {
        let cycles = noise.cycles.iter().zip(0u64..).map(|(&own, at)| ((at * noise.stride) as f64, own));
        let [worst, first, last] =
            [noise.worst_cycle, noise.stressmark[0], noise.stressmark[1].saturating_sub(1)].map(count);
        Chart::new(
            "Noise in each cycle",
            Axis::new("Cycle").whole(),
            Axis::new("Noise (% of Vdd)").with_zero(),
            [Series::line("", cycles)],
        )
        .note(format!("The worst is cycle {worst}. A damaged grid replays cycles {first} to {last}."))
        .draw()
    }));
    cards
}
