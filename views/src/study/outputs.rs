//! A model's outputs: their values, their histories and distributions, and a package's field.

use maud::Markup;
use wearout_proto::result::{OutputHistory, ReductionReport};
use wearout_proto::study::{LengthUnit, Study, Variable};

use super::View;
use crate::numbers::{count, interval, labelled, number, unit, with_unit};
use crate::parts::table;
use crate::plot::{Axis, Chart, Colours, Map, Point, Series};

const MOST_COLOURED: usize = 4;
const MOST_LINES: usize = 60;
const MOST_HISTOGRAMS: usize = 4;

/// The values of an output at which failures begin, for those that depend on it alone, and linearly.
pub(super) fn limits(study: &Study, output: &str) -> Vec<f64> {
    let symbols = study.symbols();
    let Some(own) = symbols.iter().position(|symbol| *symbol == output) else { return Vec::new() };
    let constant = |symbol: &&str| {
        if let Some(&Variable::Constant(value)) = study.variables.get(*symbol) { value } else { f64::NAN }
    };
    let mut values: Vec<f64> = symbols.iter().map(constant).collect();
    let roots =
        study.limit_states().flatten().filter(|(_, own_state)| own_state.uses(own)).filter_map(|(_, inequality)| {
            // `min` and `max` would hide a NaN.
            (0..values.len())
                .all(|other| other == own || !inequality.uses(other) || !values[other].is_nan())
                .then_some(())?;
            let mut margin = |at: f64| {
                values[own] = at;
                inequality.margin::<f64>(&values)
            };
            let [start, next] = [margin(0.0), margin(1.0)];
            let root = start / (start - next);
            let is_linear = [root, 2.0 * root]
                .into_iter()
                .zip([0.0, -start])
                .all(|(at, expected)| (margin(at) - expected).abs() <= 1e-9 * start.abs());
            (root.is_finite() && is_linear).then_some(root)
        });
    roots.collect()
}

pub(super) fn histories(view: View<'_>) -> Vec<Markup> {
    let Some(histories) = &view.findings.histories else { return Vec::new() };
    let points = |history: &OutputHistory| -> Vec<Point> {
        let times = histories.time.iter().copied();
        match history {
            OutputHistory::Single { value } => times.zip(value.iter().copied()).map(Point::from).collect(),
            OutputHistory::Spread { mean, std } => times
                .zip(mean)
                .zip(std)
                .map(|((x, &y), std)| Point { x, y, range: Some([y - 2.0 * std, y + 2.0 * std]) })
                .collect(),
        }
    };
    let peak = |points: &[Point]| points.iter().map(|own| own.y).fold(f64::NEG_INFINITY, f64::max);
    let mut lines: Vec<(&String, Vec<Point>)> =
        histories.outputs.iter().map(|(name, own)| (name, points(own))).collect();
    lines.sort_by(|a, b| peak(&b.1).total_cmp(&peak(&a.1)));
    let mut levels: Vec<f64> = lines.iter().flat_map(|(name, _)| limits(view.study, name)).collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup_by(|a, b| number(*a) == number(*b));

    levels.truncate(MOST_COLOURED);
    let Some((_, hottest)) = lines.first() else { return Vec::new() };
    let (note, unit) = match hottest.iter().any(|point| point.range.is_some()) {
        true => ("The mean, with two standard deviations to either side.", view.temperature_unit()),
        false => ("At the variables’ means.", view.temperature_unit()),
    };
    let chart = |title: &str, from: f64| {
        let others = lines.len().saturating_sub(MOST_COLOURED);
        let series = lines.iter().take(MOST_LINES).enumerate().map(|(rank, (name, points))| {
            let points = points.iter().copied().filter(|point| point.x >= from);
            match rank {
                ..MOST_COLOURED => Series::line(*name, points),
                MOST_COLOURED if others == 1 => Series::line(*name, points).faint(),
                MOST_COLOURED => Series::line(format!("{others} cooler ones"), points).faint(),
                _ => Series::line("", points).faint(),
            }
        });
        let limits = levels.iter().map(|&level| (level, format!("Limit, {}", with_unit(level, &unit))));
        let (x, y) = (Axis::new("Time (s)"), Axis::new(labelled("Temperature", &unit)));
        Chart::new(title, x, y, series).limits(limits.collect()).note(note)
    };
    // A rise that ends just short of its limit hides how short, unless its end is shown by itself.
    let (top, late) = (peak(hottest), &hottest[hottest.len() * 9 / 10..]);
    let near = |level: f64| (level - top).abs() < 0.05 * (top - hottest[0].y);
    match late.len() > 2 && levels.iter().any(|&level| near(level)) && late.iter().all(|point| near(point.y)) {
        true => [chart("Temperature over time", 0.0), chart("The end, close up", late[0].x)]
            .into_iter()
            .filter_map(Chart::draw)
            .collect(),
        false => Vec::from_iter(chart("Temperature over time", 0.0).wide().draw()),
    }
}

pub(super) fn slices(view: View<'_>) -> impl Iterator<Item = Markup> {
    let length = match view.study.units.length {
        LengthUnit::M => "m",
        LengthUnit::Mm => "mm",
        LengthUnit::Um => "µm",
    };
    view.findings.slices.iter().filter_map(move |slice| {
        let mut names = vec!["x", "y", "z"];
        let normal = names.remove(slice.normal.min(2));
        let place = slice
            .failure
            .as_ref()
            .map_or("the variables’ means".to_owned(), |name| format!("the design point of “{name}”"));
        let map = Map {
            title: format!("Slice at {normal} = {}", with_unit(slice.position, length)),
            axes: [0, 1].map(|at| labelled(names[at], length)),
            extent: slice.extent,
            quantity: labelled("Temperature", &view.temperature_unit()),
            colours: Colours::Heat,
            outlines: Vec::new(),
            note: format!("Through the hottest node{}, at {place}.", view.study.time().map_or("", |_| " of all steps")),
        };
        map.field(&slice.rows)
    })
}

pub(super) fn values(view: View<'_>) -> Vec<Markup> {
    let findings = view.findings;
    let unit_of = |name: &str| findings.units.get(name).map_or("", String::as_str);
    let mut cards = Vec::new();
    let varying =
        findings.distributions.iter().filter(|(name, own)| !findings.life.contains_key(*name) && own.min < own.max);
    cards.extend(varying.take(MOST_HISTOGRAMS).filter_map(|(name, own)| {
        let all: u64 = own.histogram.counts.iter().sum();
        let series = Series::columns(
            &own.histogram.edges,
            own.histogram.counts.iter().map(|&own| 100.0 * own as f64 / all as f64),
        );
        let (x, y) = (Axis::new(labelled(name, unit_of(name))), Axis::new("Share of the samples (%)").with_zero());
        Chart::new(format!("Distribution of {name}"), x, y, [series]).draw()
    }));
    if !findings.distributions.is_empty() {
        let rows = findings.distributions.iter().map(|(name, own)| {
            let quantile =
                |share| number(own.quantiles.iter().find(|own| own.probability == share).and_then(|own| own.value));
            vec![
                name.clone(),
                unit(unit_of(name)).to_owned(),
                number(own.mean),
                interval(own.interval),
                number(own.std),
                quantile(0.01),
                quantile(0.99),
            ]
        });
        cards.push(table(
            "Over the samples",
            &["Output", "Unit", "Mean", &view.interval_name(), "Std", "1\u{a0}%", "99\u{a0}%"],
            2,
            rows,
        ));
    }
    if !findings.outputs.is_empty() {
        let rows = findings.outputs.iter().map(|(name, value)| vec![name.clone(), with_unit(*value, unit_of(name))]);
        cards.push(table("At the variables’ means", &["Output", "Value"], 1, rows));
    }
    if !findings.limit_states.is_empty() {
        let rows = findings.limit_states.iter().map(|(name, own)| {
            let when = view.study.failure.get(name).cloned().unwrap_or_default();
            vec![name.clone(), when, if own.fails { "FAILS" } else { "safe" }.to_owned(), number(own.margin)]
        });
        cards.push(table("Failures at the variables’ means", &["Failure", "When", "Verdict", "Margin"], 3, rows));
    }
    cards.extend(findings.reduction.as_ref().map(reduction));
    cards
}

fn reduction(own: &ReductionReport) -> Markup {
    let rows = [
        ("Unknowns of the full model", count(own.full_order)),
        ("Vectors kept", count(own.order + own.added)),
        ("Transfer error at the means", number(own.error)),
        ("Transfer error across the ranges", number(own.error_over_ranges)),
    ];
    table("The reduced model", &["Measure", "Value"], 1, rows.map(|(name, value)| vec![name.to_owned(), value]))
}

#[cfg(test)]
mod tests {
    use wearout_testing::small_package;

    use super::limits;

    #[test]
    fn a_limit_is_drawn_only_where_it_is_one_level_of_one_output() {
        for (failure, expected) in [
            ("junction > 350", &[350.0][..]),
            ("2 * (junction - 50) >= most", &[250.0]),
            ("junction > air", &[]),
            ("junction > max(air, 350)", &[]),
            ("junction + board > 700", &[]),
            ("junction^2 > 1e5", &[]),
            ("board > 350", &[]),
        ] {
            let files = small_package().edited("study.toml", "junction + 0.1 * board > 390 + 0.01 * air", failure);
            let study = files.edited("study.toml", "[model]", "most = 400\n[model]").submission().unwrap().study;
            assert_eq!(limits(&study, "junction"), expected, "{failure}");
        }
    }
}
