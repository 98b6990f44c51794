//! A life: its history, its cycles, its crack, its distribution, and the test that would demonstrate it.

use maud::{Markup, html};
use wearout_proto::result::{DemonstrationReport, Histogram, LifeQuantile, LifeReport, RangeBins};
use wearout_proto::study::Study;

use super::ages;
use super::discretisation::caveat;
use super::fit::lay_out_fit;
use super::layout::{Cell, Finding, Page, Quantity, Table, View, largest_shares, temperature_unit};
use crate::numbers::{count, duration, duration_interval, fixed, labelled, number, percent, time_unit, with_unit};
use crate::plot::{Axis, Chart, Series};

const CYCLES_SHOWN: usize = 5;

struct Lives<'a>(View<'a>);

pub(super) fn read(view: View<'_>) -> Option<Box<dyn Finding + '_>> {
    (!view.findings.life.is_empty()).then(|| Box::new(Lives(view)) as _)
}

impl<'a> Lives<'a> {
    /// A series ends no later than its members, so it is the one that answers.
    fn shortest(&self) -> Option<(&'a String, &'a LifeReport)> {
        let lives = &self.0.findings.life;
        let are_timed = lives.values().all(|report| report.pass_seconds.is_some());
        let length = |report: &LifeReport| {
            let passes = b10(report).and_then(|tenth| tenth.passes).or(report.passes).unwrap_or(f64::INFINITY);
            passes * report.pass_seconds.filter(|_| are_timed).unwrap_or(1.0)
        };
        lives.iter().min_by(|a, b| length(a.1).total_cmp(&length(b.1)))
    }
}

impl Finding for Lives<'_> {
    fn sentence(&self) -> Option<Markup> {
        self.shortest().map(|(name, report)| sentence(self.0, name, report))
    }

    fn drivers(&self, view: View<'_>) -> Option<Markup> {
        let (name, report) = self.shortest()?;
        let shares = largest_shares(report.shares.iter().map(|(name, &share)| (name, share)));
        let worst =
            report.cycles.first().filter(|_| report.damage > 0.0 && report.cycles.len() > 1 && report.crack.is_none());
        Some(match shares {
            Some(shares) if is_series(view, report) => html! { "The first failures come from " (shares) "." },
            Some(shares) => html! { "The damage of “" (name) "” comes from " (shares) "." },
            None => html! {
                "Its most damaging cycles have a range of " strong { (with_unit(worst?.range, "K")) } ", and do "
                (fixed(100.0 * worst?.damage? / report.damage, 1)) "\u{a0}% of the damage."
            },
        })
    }

    fn quantities(&self) -> Vec<Quantity> {
        let of_life = |(name, report): (&String, &LifeReport)| {
            let (of_tenth, of_means) = (format!("B10 life by “{name}”"), format!("life by “{name}”"));
            let life = match b10(report) {
                Some(tenth) if tenth.years.is_some() => {
                    Quantity::new(of_tenth, "years", tenth.years, tenth.years_interval)
                }
                Some(tenth) => Quantity::new(of_tenth, "passes", tenth.passes, tenth.interval),
                None if report.years.is_some() => Quantity::new(of_means, "years", report.years, None),
                None => Quantity::new(of_means, "passes", report.passes, None),
            };
            let by_age = report.ages.iter().map(|age| {
                Quantity::new(
                    format!("chance of failure of “{name}” by {}", ages::name(age)),
                    "",
                    age.probability,
                    age.interval,
                )
            });
            std::iter::once(life).chain(by_age).collect::<Vec<_>>()
        };
        self.0.findings.life.iter().flat_map(of_life).collect()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let view = self.0;
        for (name, report) in &view.findings.life {
            page.section(&format!("Life by {name}"));
            if let Some((time, range)) = b10(report).and_then(|tenth| in_time(report, tenth.passes?, tenth.interval)) {
                let range = range.map(|range| format!(" ({range})")).unwrap_or_default();
                let pass = report.pass_seconds.map(duration).unwrap_or_default();
                let what = if is_one_cycle(report) { "one cycle" } else { "once through the history" };
                page.note(format!("B10 by “{name}” is {time}{range}. A pass is {what}, and takes {pass}."));
            }
            page.plots(&|study| plots(view, study, name, report));
            let by_age = report.ages.iter().map(|age| (String::new(), age));
            let of_quantiles = report
                .quantiles
                .iter()
                .map(|found| (format!("{}, in passes", b_name(found)), found.interval, found.interval_parts));
            let of_ages = report
                .ages
                .iter()
                .map(|age| (format!("Failure by {}", ages::name(age)), age.interval, age.interval_parts));
            let tables = [
                Some(passes(view, name, report)),
                ages::table(view, &format!("Chance of failure of “{name}” by age"), "", by_age),
                ages::causes(of_quantiles.chain(of_ages)),
                (!report.shares.is_empty()).then(|| shares(view, report)),
                (!report.cycles.is_empty() && !is_one_cycle(report) && report.crack.is_none())
                    .then(|| worst_cycles(view, report)),
            ];
            tables.into_iter().flatten().for_each(|table| page.table(table.without_undefined()));
            if let Some(fit) = &report.fit {
                page.section(&format!("Tests of {name}"));
                lay_out_fit(fit, page);
            }
            if let Some(plans) = &report.demonstration {
                page.section(&format!("Demonstration of {name}"));
                demonstration(plans, page);
            }
        }
    }
}

/// Whether a pass is a single cycle, as in a chamber.
fn is_one_cycle(report: &LifeReport) -> bool {
    report.cycle_count == 1.0 && report.cycles.len() == 1
}

fn b_name(quantile: &LifeQuantile) -> String {
    format!("B{}", (100.0 * quantile.probability).round())
}

/// A life with its unit, and its interval in the same. None if it is not known how long a pass takes.
fn in_time(report: &LifeReport, passes: f64, range: Option<[f64; 2]>) -> Option<(String, Option<String>)> {
    let each = report.pass_seconds?;
    Some((duration(passes * each), range.map(|ends| duration_interval(passes * each, ends.map(|end| end * each)))))
}

fn is_series(view: View<'_>, report: &LifeReport) -> bool {
    report.cycles.is_empty() && report.shares.keys().all(|name| view.findings.life.contains_key(name))
}

fn shares(view: View<'_>, report: &LifeReport) -> Table {
    let (caption, heading) =
        if is_series(view, report) { ("What fails first, up to B10", "Life") } else { ("Damage by phase", "Phase") };
    let rows = report.shares.iter().map(|(name, share)| vec![Cell::text(name), Cell::Percent(Some(100.0 * share), 1)]);
    Table::new(caption, &[heading, "Share"], 1, rows)
}

fn demonstration(report: &DemonstrationReport, page: &mut dyn Page) {
    let DemonstrationReport { years, reliability, confidence, failures, unit, equivalent, .. } = report;
    let range =
        report.interval.map(|[low, high]| format!(" ({} to {})", number(low), number(high))).unwrap_or_default();
    let factor = report
        .acceleration_factor
        .map(|factor| format!(", an acceleration factor of {}", number(factor)))
        .unwrap_or_default();
    page.note(format!(
        "{} years of use do the damage of {} {unit}{range} in the planned test{factor}.",
        *years as f32,
        number(*equivalent)
    ));
    let rows = report.plans.iter().map(|plan| {
        let chance = Cell::Percent(plan.chance_of_passing.map(|chance| 100.0 * chance), 1);
        vec![plan.units.map_or(Cell::Number(None), Cell::Count), Cell::number(plan.length), chance]
    });
    let failures = if *failures == 0 { "none fails".to_owned() } else { format!("at most {failures} fail") };
    let caption = format!(
        "Tests that show {} survival at {} confidence, if {failures}",
        percent(*reliability),
        percent(*confidence)
    );
    page.table(Table::new(caption, &["Units", &format!("For {unit}"), "Chance of passing"], 0, rows));
}

fn b10(report: &LifeReport) -> Option<&LifeQuantile> {
    report.quantiles.iter().find(|quantile| quantile.probability == 0.1)
}

fn sentence(view: View<'_>, name: &str, report: &LifeReport) -> Markup {
    let noun = if is_one_cycle(report) { " cycles" } else { " passes" };
    let passes = |passes: f64, range| {
        html! {
            @match in_time(report, passes, range) {
                Some((time, ends)) => {
                    strong { (time) }
                    @if let Some(ends) = ends { " " span.interval { "(" (view.interval_name()) ": " (ends) ")" } }
                    ", or " (number(passes)) (noun)
                }
                None => { strong { (number(passes)) (noun) } (view.within(range)) }
            }
        }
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
        let (time, ends) = passes.and_then(|passes| in_time(report, passes, interval)).unzip();
        let [time, ends] = [time, ends.flatten()].map(|text| text.map_or(Cell::Number(None), Cell::Text));
        vec![Cell::Text(label), Cell::Number(passes), Cell::Interval(interval), time, ends]
    };
    let quantiles = report.quantiles.iter().map(|quantile| row(b_name(quantile), quantile.passes, quantile.interval));
    let has_scatter = report.fit.is_some() || (view.findings.distributions.is_empty() && !report.quantiles.is_empty());
    let plain = if has_scatter { "One part, no scatter" } else { "At the means" };
    let (rows, within) =
        (std::iter::once(row(plain.to_owned(), report.passes, None)).chain(quantiles), view.interval_name());
    let header = ["Life", if is_one_cycle(report) { "Cycles" } else { "Passes" }, &within, "Time", &within];
    Table::new(format!("Life until failure by “{name}”"), &header, 1, rows)
}

fn cycles(cycles: f64) -> String {
    if cycles < 1e3 { (cycles as f32).to_string() } else { count(cycles.round() as u64) }
}

fn worst_cycles(view: View<'_>, report: &LifeReport) -> Table {
    let rows = report.cycles.iter().take(CYCLES_SHOWN).map(|cycle| {
        let share = cycle.damage.filter(|_| report.damage > 0.0).map(|damage| 100.0 * damage / report.damage);
        vec![
            Cell::number(cycle.range),
            Cell::number(cycle.mean),
            Cell::Text(cycles(cycle.count)),
            Cell::Percent(share, 1),
        ]
    });
    let caption = format!("The most damaging of {} cycles in a pass", cycles(report.cycle_count));
    let mean = labelled("Mean", &view.study.map(temperature_unit).unwrap_or_default());
    Table::new(caption, &["Range (K)", &mean, "Count", "Share of damage"], 0, rows)
}

fn plots(view: View<'_>, study: &Study, name: &str, report: &LifeReport) -> Vec<Markup> {
    let mut cards = Vec::new();
    cards.extend(report.log.as_ref().and_then(|log| {
        let (size, unit) = time_unit(*log.time.last()?);
        let series = Series::line("", log.time.iter().map(|time| time / size).zip(log.temperature.iter().copied()));
        let y = Axis::new(labelled("Temperature", &temperature_unit(study)));
        Chart::new("The logged temperature, in one pass", Axis::new(labelled("Time", unit)), y, [series]).wide().draw()
    }));
    cards.extend(by_range(report));
    cards.extend(report.crack.iter().flat_map(|crack| {
        let plots = [
            ("Crack growth", "Crack length (µm)", &crack.crack_length, 1e6),
            ("Loss of shear force", "Shear force (unit of initial_force)", &crack.shear_force, 1.0),
        ];
        plots.into_iter().filter_map(|(title, y, values, scale)| {
            let (size, unit) = time_unit(*crack.time.last()?);
            let series =
                Series::line("", crack.time.iter().zip(values).map(|(time, value)| (time / size, scale * value)));
            Chart::new(title, Axis::new(labelled("Time", unit)), Axis::new(y).with_zero(), [series]).draw()
        })
    }));
    cards.extend(view.findings.distributions.get(name).and_then(|damage| distribution(&damage.histogram)));
    cards
}

fn by_range(report: &LifeReport) -> Vec<Markup> {
    let Some((bins, note)) = range_bins(report).filter(|_| !is_one_cycle(report)) else { return Vec::new() };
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
