//! What a result says of a chip, as text.

use wearout_proto::result::{ChipReport, Findings, Lifetime, RequiredMargin};

use super::numbers::{count, interval, number};
use super::table;

/// `within` is the heading of an interval.
pub(super) fn chip(findings: &Findings, within: &str) -> Vec<String> {
    let mut sections: Vec<String> = findings.chip.iter().flat_map(facts).collect();
    if let Some(RequiredMargin { target, margin, interval: range, .. }) = findings.required_margin {
        let (target, range) = (number(target), interval(range));
        sections.push(format!("A mean life of {target} needs a drop limit of {margin:.4}% ({within}: {range})."));
    }
    if !findings.lifetimes.is_empty() {
        sections.push(lifetimes(&findings.lifetimes, within));
        sections.extend(degraded(&findings.lifetimes, within));
        sections.push("Lives are in the electromigration law's unit of time.".to_owned());
    }
    sections
}

fn facts(chip: &ChipReport) -> Vec<String> {
    let temperatures = || chip.bumps.iter().filter_map(|bump| bump.temperature);
    let range = temperatures().reduce(f64::min).zip(temperatures().reduce(f64::max)).filter(|(low, high)| low < high);
    let heat = range.map(|(low, high)| format!("The bumps' temperatures run from {low:.1} to {high:.1}."));
    let noise = chip.noise.as_ref().map(|noise| {
        let [worst, first, last] = [noise.worst_cycle, noise.stressmark[0], noise.stressmark[1] - 1].map(count);
        format!("The worst noise is in cycle {worst}. The stressmark is cycles {first} to {last}.")
    });
    heat.into_iter().chain(noise).collect()
}

fn percent(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.3}%"))
}

fn lifetimes(lives: &[Lifetime], within: &str) -> String {
    let quantile =
        |life: &Lifetime, p: f64| number(life.quantiles.iter().find(|q| q.probability == p).and_then(|q| q.time));
    let rows = lives.iter().map(|life| {
        vec![
            percent(life.extra_margin),
            percent(life.margin),
            number(life.mttf),
            interval(life.interval),
            quantile(life, 0.01),
            quantile(life, 0.1),
            life.mean_failed.map_or("-".to_owned(), |failed| format!("{failed:.1}")),
        ]
    });
    table(&["extra margin", "drop limit", "MTTF", within, "B1", "B10", "bumps lost"], 0, rows)
}

fn degraded(lives: &[Lifetime], within: &str) -> Option<String> {
    let row = |life: &Lifetime| {
        let own = life.degraded?;
        let means = [own.life, own.work].map(number).into_iter();
        let ratio = [number(own.work_ratio), interval(own.work_ratio_interval)];
        let losses = [own.mean_failed, own.mean_deserted].map(|mean| format!("{mean:.1}"));
        Some([percent(life.margin)].into_iter().chain(means).chain(ratio).chain(losses).collect())
    };
    let header = ["drop limit", "degraded life", "work", "over baseline", within, "bumps lost", "cores deserted"];
    Some(table(&header, 0, lives.iter().map(row).collect::<Option<Vec<_>>>()?))
}
