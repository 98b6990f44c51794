//! A chip's maps over its floorplan, and its noise.

use maud::Markup;
use wearout_proto::result::{ChipReport, Net};
use wearout_proto::study::Study;

use super::layout::{Finding, Page, Quantity, View, temperature_unit};
use super::lifetimes::limit;
use crate::numbers::{count, labelled};
use crate::plot::{Axis, Chart, Colours, Map, Series, Spot};

const MILLIMETRES: f64 = 1e3;

struct Chip<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (view.findings.chip.is_some()).then(|| Box::new(Chip(view)) as _)
}

impl Finding for Chip<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let Some(chip) = &self.0.findings.chip else { return };
        page.section("The chip");
        page.plots(&|study| maps(self.0, study, chip));
        let temperatures = || chip.bumps.iter().filter_map(|bump| bump.temperature);
        if let (Some(low), Some(high)) = (temperatures().reduce(f64::min), temperatures().reduce(f64::max))
            && low < high
        {
            page.note(format!("The bumps’ temperatures run from {low:.1} to {high:.1}."));
        }
        if let Some(noise) = &chip.noise {
            let [worst, first, last] =
                [noise.worst_cycle, noise.stressmark[0], noise.stressmark[1].saturating_sub(1)].map(count);
            page.note(format!("The worst noise is in cycle {worst}. A damaged grid replays cycles {first} to {last}."));
        }
    }
}

fn map(chip: &ChipReport, title: &str, quantity: &str, colours: Colours, note: &str) -> Map {
    let scaled = |extent: [[f64; 2]; 2]| extent.map(|ends| ends.map(|metres| metres * MILLIMETRES));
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

fn maps(view: View<'_>, study: &Study, chip: &ChipReport) -> Vec<Markup> {
    const SHAPES: &str = "Vdd bumps are round, and ground bumps square.";
    let drops: Vec<Vec<Option<f64>>> =
        chip.drop_map.rows.iter().map(|row| row.iter().copied().map(Some).collect()).collect();
    let title = if chip.noise.is_some() { "Largest drop in time, undamaged" } else { "Voltage drop, undamaged" };
    let mut cards = Vec::from_iter(
        map(chip, title, "Drop (% of Vdd)", Colours::Plain, "Lines mark the floorplan’s blocks.").field(&drops, &[]),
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
            map(chip, "Bump temperatures", &labelled("Temperature", &temperature_unit(study)), Colours::Heat, SHAPES);
        cards.extend(bump_map(chip, heat, chip.bumps.iter().filter_map(|bump| bump.temperature)));
    }
    cards.extend(chip.noise.as_ref().and_then(|noise| {
        let cycles =
            noise.cycles.iter().zip(0u64..).map(|(&noise_percent, at)| ((at * noise.stride) as f64, noise_percent));
        Chart::new(
            "Noise in each cycle",
            Axis::new("Cycle").whole(),
            Axis::new("Noise (% of Vdd)").with_zero(),
            [Series::line("", cycles)],
        )
        .draw()
    }));
    cards
}
