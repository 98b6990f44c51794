//! A package's stress: its worst joints, a map of them all, its probes through a cycle, and slices of its fields.

use maud::{Markup, html};
use wearout_proto::result::{Joint, OutputHistory, StressReport};
use wearout_proto::study::Study;

use super::layout::{Cell, Finding, Page, Quantity, Table, View, temperature_unit};
use crate::numbers::{counted, labelled, time_unit, unit};
use crate::plot::{Axis, Chart, Colours, Map, Point, Series, Spot, plane};

const MOST_LISTED: usize = 5;
const MOST_CHARTS: usize = 8;

struct Stress<'a>(View<'a>, &'a StressReport);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    Some(Box::new(Stress(view, view.findings.stress.as_ref()?)))
}

impl Finding for Stress<'_> {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn drivers(&self, _: View<'_>) -> Option<Markup> {
        let (probe, joints) = self.1.joints.iter().find(|(_, joints)| joints.len() > 1)?;
        Some(html! { "By “" (probe) "”, the worst joint is " strong { (joints[0].name) } "." })
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let Self(view, report) = *self;
        page.section("Stress");
        for (probe, joints) in &report.joints {
            let row = |Joint { name, position: [x, y], value, side }: &Joint| {
                let end = side.as_deref().map_or("whole joint", |side| if side == "z+" { "top" } else { "bottom" });
                vec![Cell::text(name), Cell::text(end), Cell::number(*x), Cell::number(*y), Cell::number(*value)]
            };
            let caption = format!("The worst of {}, by “{probe}”", counted(joints.len() as u64, "joint"));
            let value = labelled(probe, unit(view.unit_of(probe)));
            page.table(Table::new(
                caption,
                &["Joint", "Layer", "x", "y", &value],
                2,
                joints.iter().take(MOST_LISTED).map(row),
            ));
        }
        page.plots(&|study| self.maps(study).chain(self.histories(study)).chain(self.slices(study)).collect());
    }
}

impl Stress<'_> {
    fn maps(&self, study: &Study) -> impl Iterator<Item = Markup> {
        self.1.joints.iter().filter(|(_, joints)| joints.len() > 1).filter_map(move |(probe, joints)| {
            let apart = |other: &Joint| {
                (0..2).map(|at| (other.position[at] - joints[0].position[at]).abs()).fold(0.0, f64::max)
            };
            let pitch = joints.iter().map(apart).filter(|&apart| apart > 0.0).reduce(f64::min)?;
            let extent = [0, 1].map(|axis| {
                let along = || joints.iter().map(|joint| joint.position[axis]);
                [along().fold(f64::NAN, f64::min) - 0.6 * pitch, along().fold(f64::NAN, f64::max) + 0.6 * pitch]
            });
            let spot = |joint: &Joint| Spot { at: joint.position, value: joint.value, is_square: false };
            let map = Map {
                title: format!("“{probe}” of each joint"),
                quantity: labelled(probe, unit(self.0.unit_of(probe))),
                note: format!("The worst is {}. Only the part that is modelled is shown.", joints[0].name),
                ..plane(study, "", (2, 0.0), extent, false)
            };
            map.spots(&joints.iter().map(spot).collect::<Vec<_>>(), 0.7 * pitch)
        })
    }

    fn histories(&self, study: &Study) -> Vec<Markup> {
        let Some(histories) = &self.1.histories else { return Vec::new() };
        let (size, unit_of_time) = time_unit(histories.time.last().copied().unwrap_or_default());
        let chart = |name: &str, unit: &str, values: &[f64]| {
            let points = histories.time.iter().map(|time| time / size).zip(values.iter().copied()).map(Point::from);
            let (x, y) = (Axis::new(labelled("Time", unit_of_time)), Axis::new(labelled(name, unit)));
            Chart::new(format!("{name} through the last cycle"), x, y, [Series::line("", points)]).draw()
        };
        let of_probes = histories.outputs.iter().take(MOST_CHARTS).filter_map(|(name, history)| match history {
            OutputHistory::Single { value } => chart(name, unit(self.0.unit_of(name)), value),
            OutputHistory::Spread { .. } => None,
        });
        chart("Mean temperature", &temperature_unit(study), &self.1.temperatures).into_iter().chain(of_probes).collect()
    }

    fn slices(&self, study: &Study) -> impl Iterator<Item = Markup> {
        let all = self.1.slices.iter().flat_map(|(quantity, slices)| slices.iter().map(move |slice| (quantity, slice)));
        all.filter_map(move |(quantity, slice)| {
            let furthest = "When the part is furthest from its stress-free temperature.";
            let (title, unit, note) = match quantity.as_str() {
                "von_mises" => ("Von Mises stress", "MPa", furthest),
                "inelastic_strain" => ("Inelastic strain", "%", "Gained in the last cycle."),
                _ => ("Displacement along z", "µm", furthest),
            };
            let map = Map {
                quantity: labelled(title, unit),
                colours: Colours::Plain,
                note: note.to_owned(),
                ..plane(study, title, (slice.normal, slice.position), slice.extent, slice.close_up)
            };
            map.field(&slice.rows, &slice.outlines)
        })
    }
}
