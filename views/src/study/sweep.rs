//! A sweep: curves of its leading quantities against what was swept, a table, and each part in full.

use maud::{Markup, html};
use serde_json::Value as Json;
use wearout_proto::result::{Findings, SweepPart};

use super::chip::{LAW_UNIT, against_margin};
use super::{Subject, View, answer, interval_name};
use crate::numbers::{UNDEFINED, count, interval, labelled, number, with_unit};
use crate::parts::{section, table};
use crate::plot::{Axis, Bar, Chart, Point, Series, bars};

const MOST_PLOTS: usize = 4;
const MOST_COLUMNS: usize = 8;
const MOST_CURVES: usize = 14;
const MOST_BARS: usize = 40;
const MOST_PARTS_IN_FULL: usize = 12;
const LONGEST_SETTING: usize = 60;

struct Quantity {
    name: String,
    unit: String,
    value: Option<f64>,
    range: Option<[f64; 2]>,
}

/// Those of one part, the most telling first.
fn quantities(findings: &Findings) -> Vec<Quantity> {
    let mut all = Vec::new();
    let mut add = |name: String, unit: &str, value, range: Option<[f64; 2]>| {
        all.push(Quantity {
            name,
            unit: unit.to_owned(),
            value,
            range: range.filter(|[low, high]| high - low > 1e-12 * high.abs()),
        })
    };
    let unit_of = |name: &str| findings.units.get(name).map_or("", String::as_str);
    if let Some(required) = findings.required_margin {
        add("required drop limit".to_owned(), "% of Vdd", Some(required.margin), required.interval);
    }
    for (place, life) in (1..).zip(&findings.lifetimes).filter(|_| findings.required_margin.is_none()) {
        let which = if findings.lifetimes.len() > 1 { format!(" at margin {place}") } else { String::new() };
        life.degraded
            .into_iter()
            .for_each(|own| add(format!("work ratio{which}"), "", own.work_ratio, own.work_ratio_interval));
        add(format!("MTTF{which}"), "", life.mttf, life.interval);
    }
    if let Some(system) = findings.system.filter(|own| findings.failure.len() > 1 && own.probability.is_some()) {
        add("probability of any failure".to_owned(), "", system.probability, system.interval);
    }
    findings
        .hybrid
        .iter()
        .for_each(|_| add("count of full runs".to_owned(), "", Some(findings.evaluations as f64), None));
    findings
        .failure
        .iter()
        .for_each(|(name, own)| add(format!("probability of “{name}”"), "", own.probability, own.interval));
    for (name, life) in &findings.life {
        match life.quantiles.iter().find(|own| own.probability == 0.1) {
            Some(tenth) => add(format!("B10 life by “{name}”"), "passes", tenth.passes, tenth.interval),
            None => add(format!("life by “{name}”"), "passes", life.passes, None),
        }
    }
    findings.reduction.iter().for_each(|own| add("transfer error".to_owned(), "", Some(own.error_over_ranges), None));
    findings
        .distributions
        .iter()
        .for_each(|(name, own)| add(format!("mean of {name}"), unit_of(name), Some(own.mean), own.interval));
    findings
        .outputs
        .iter()
        .for_each(|(name, &value)| add(format!("value of {name}"), unit_of(name), Some(value), None));
    all
}

/// One quantity over all parts.
struct Column(Vec<Option<Quantity>>);

impl Column {
    fn all(parts: &[SweepPart]) -> Vec<Self> {
        let mut columns: Vec<(String, Self)> = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            for quantity in quantities(&part.result.findings) {
                let known = columns.iter().position(|(name, _)| *name == quantity.name).unwrap_or_else(|| {
                    columns.push((quantity.name.clone(), Self(parts.iter().map(|_| None).collect())));
                    columns.len() - 1
                });
                columns[known].1.0[index] = Some(quantity);
            }
        }
        columns.into_iter().map(|(_, column)| column).filter(|column| column.known().next().is_some()).collect()
    }

    /// Each part that has a value, with that value.
    fn known(&self) -> impl Iterator<Item = (usize, f64, &Quantity)> {
        self.0.iter().enumerate().filter_map(|(part, own)| Some((part, own.as_ref()?.value?, own.as_ref()?)))
    }

    fn varies(&self) -> bool {
        self.known().zip(self.known().skip(1)).any(|(a, b)| number(a.1) != number(b.1))
    }

    fn heading(&self) -> String {
        let unit = |own: &Quantity| if own.name.starts_with("MTTF") { LAW_UNIT.to_owned() } else { own.unit.clone() };
        self.known().next().map(|(.., own)| labelled(&own.name, &unit(own))).unwrap_or_default()
    }
}

fn setting(value: &Json) -> String {
    let text = value.as_str().map_or_else(|| value.to_string().replace('"', ""), str::to_owned);
    if text.chars().count() > LONGEST_SETTING {
        text.chars().take(LONGEST_SETTING).chain(['…']).collect()
    } else {
        text
    }
}

/// Less its table, such as `model`.
fn short(key: &str) -> &str {
    key.split_once('.').map_or(key, |(_, rest)| rest)
}

/// `left_out` is a key that is not named.
fn label(part: &SweepPart, left_out: &str) -> String {
    let named = part.settings.iter().filter(|(key, _)| *key != left_out);
    named.map(|(key, value)| format!("{} = {}", short(key), setting(value))).collect::<Vec<_>>().join(", ")
}

pub(super) fn sentence(parts: &[SweepPart]) -> Option<Markup> {
    let columns = Column::all(parts);
    let column = columns.first()?;
    let (least, most) =
        column.known().min_by(|a, b| a.1.total_cmp(&b.1)).zip(column.known().max_by(|a, b| a.1.total_cmp(&b.1)))?;
    let one = |(part, value, own): (usize, f64, &Quantity)| {
        let name = interval_name(parts[part].result.findings.confidence);
        html! { strong { (with_unit(value, &own.unit)) } @if own.range.is_some() { " " span.interval { "(" (name) ": " (interval(own.range)) ")" } } }
    };
    let missing = parts.len() - column.known().count();
    Some(html! {
        "Over " (parts.len()) " combinations, the " (least.2.name)
        @if column.varies() { " runs from " (one(least)) " to " (one(most)) } @else { " is " (one(least)) } "."
        @if missing > 0 { " There is none for " (missing) " of them." }
    })
}

/// The key with the most values, of those whose values are all numbers.
fn numeric_key(parts: &[SweepPart]) -> Option<&str> {
    let distinct = |key: &String| {
        let values = parts.iter().map(|part| part.settings.get(key)?.as_f64().map(f64::to_bits));
        values.collect::<Option<std::collections::HashSet<_>>>().map(|own| own.len()).filter(|&count| count > 1)
    };
    parts
        .first()?
        .settings
        .keys()
        .filter_map(|key| Some((distinct(key)?, key.as_str())))
        .max_by_key(|own| own.0)
        .map(|own| own.1)
}

fn plot(parts: &[SweepPart], column: &Column) -> Option<Markup> {
    let heading = column.heading();
    let Some(key) = numeric_key(parts) else {
        let keys: Vec<&str> = parts[0].settings.keys().map(String::as_str).collect();
        let bar = |(part, value, own): (usize, f64, &Quantity)| Bar {
            name: parts[part].settings.values().map(setting).collect::<Vec<_>>().join(", "),
            value,
            text: with_unit(value, &own.unit),
        };
        return (parts.len() <= MOST_BARS).then(|| {
            bars(
                &format!("The {heading}"),
                &format!("By {}.", keys.join(", ")),
                &column.known().map(bar).collect::<Vec<_>>(),
            )
        });
    };
    let others = |part: usize| parts[part].settings.iter().filter(move |(own, _)| *own != key);
    let mut curves: Vec<(usize, Vec<Point>)> = Vec::new();
    for (part, y, own) in column.known() {
        let point = Point { x: parts[part].settings.get(key)?.as_f64()?, y, range: own.range };
        match curves.iter_mut().find(|(first, _)| others(*first).eq(others(part))) {
            Some((_, points)) => points.push(point),
            None => curves.push((part, vec![point])),
        }
    }
    let note = if curves.len() > MOST_CURVES {
        format!("The first {MOST_CURVES} of {} curves.", curves.len())
    } else {
        String::new()
    };
    let series = curves.into_iter().take(MOST_CURVES).map(|(first, mut points)| {
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        Series::dots(label(&parts[first], key), points)
    });
    Chart::new(format!("The {heading}"), Axis::new(key).wide(), Axis::new(&heading).wide().coarse(), series)
        .note(note)
        .draw()
}

pub(super) fn sections(subject: &Subject, parts: &[SweepPart]) -> Markup {
    let Some(first) = parts.first() else { return html! {} };
    let mut columns = Column::all(parts);
    // The first answers the study's question, even if nothing changes it.
    let mut is_first = true;
    columns.retain(|own| std::mem::take(&mut is_first) || own.varies());
    let cards: Vec<Markup> = match parts.len() <= MOST_CURVES && first.result.findings.lifetimes.len() > 1 {
        true => {
            Vec::from_iter(against_margin(parts.iter().map(|own| (label(own, ""), &own.result.findings.lifetimes[..]))))
        }
        false => columns.iter().take(MOST_PLOTS).filter_map(|column| plot(parts, column)).collect(),
    };

    let shown = &columns[..columns.len().min(MOST_COLUMNS)];
    let rows = parts.iter().enumerate().map(|(index, part)| {
        let cell = |column: &Column| match &column.0[index] {
            Some(Quantity { value, range: range @ Some(_), .. }) => {
                format!("{} ({})", number(*value), interval(*range))
            }
            own => own.as_ref().map_or(UNDEFINED.to_owned(), |own| number(own.value)),
        };
        let converged = if part.result.converged { "yes" } else { "NO" }.to_owned();
        part.settings
            .values()
            .map(setting)
            .chain([converged])
            .chain(shown.iter().map(cell))
            .chain([count(part.result.findings.evaluations)])
            .collect()
    });
    let headings: Vec<String> = shown.iter().map(Column::heading).collect();
    let keys = first.settings.keys().map(|key| short(key)).chain(["converged"]);
    let header: Vec<&str> = keys.chain(headings.iter().map(String::as_str)).chain(["evaluations"]).collect();
    let all = table("Every combination", &header, first.settings.len() + 1, rows);

    let studies = subject.inputs.parts().ok().flatten().filter(|_| parts.len() <= MOST_PARTS_IN_FULL);
    let in_full = studies.iter().flat_map(|own| {
        parts
            .iter()
            .enumerate()
            .filter_map(|(at, part)| Some((part, own.inputs(at, subject.kinds).ok()?.decode(subject.kinds).ok()?)))
    });
    html! {
        (section("Sweep", cards.into_iter().chain([all])))
        @if studies.is_some() { h2 { "Each combination in full" } }
        @for (part, study) in in_full {
            @let view = View { study: &study, findings: &part.result.findings };
            details.part {
                summary { (label(part, "")) }
                @if let Some(cause) = answer::shortfall(part.result.stop_reason) { p.notice { strong { "Not converged. " } (cause) } }
                p { (answer::sentence(view)) }
                (view.sections())
            }
        }
    }
}
