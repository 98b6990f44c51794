//! What a study was computed from: its merged text, its files and their hashes.

use maud::{Markup, html};
use serde_json::Value as Json;

use super::subject::Subject;

/// A longer table or array takes a line for each entry.
const LONGEST_LINE: usize = 100;

pub(super) fn section(Subject { status, inputs, study, result, .. }: &Subject) -> Markup {
    html! {
        section {
            h2 { "Inputs" }
            div.card {
                dl.record {
                    dt { "Input hash" } dd { code { (status.input_hash) } }
                    @for (name, digest) in &inputs.files { dt { (name) } dd { code { (digest) } } }
                    dt { "Seed" } dd { (study.seed) }
                    @if let Some(result) = result { dt { "Computed by" } dd { "Wearout " (result.version) } }
                    dt { "Study id" } dd { code { (status.id) } }
                }
                p.note { "Hashes are SHA-256. The input hash covers the study below and the contents of its files." }
                pre tabindex="0" role="region" aria-label="The study" { (text(&inputs.study)) }
            }
        }
    }
}

/// TOML, unless the study holds what TOML cannot, such as the largest seeds.
pub(crate) fn text(study: &Json) -> String {
    let mut text = String::new();
    match toml::Table::try_from(study).ok().filter(|table| table.to_string().parse::<toml::Table>().is_ok()) {
        Some(table) => write_table(&mut text, "", &table),
        None => text = format!("{study:#}"),
    }
    text.trim().to_owned()
}

/// Named tables, such as lives or parts, keep their order only if all are written alike.
fn has_only_sections(table: &toml::Table) -> bool {
    table.values().all(toml::Value::is_table) && table.values().any(|value| inline(value).len() > LONGEST_LINE)
}

fn quoted(key: &str) -> String {
    match !key.is_empty() && key.chars().all(|character| character.is_ascii_alphanumeric() || character == '_') {
        true => key.to_owned(),
        false => Json::from(key).to_string(),
    }
}

/// On one line. A number with many zeros gets a power of ten.
fn inline(value: &toml::Value) -> String {
    let plain = value.to_string();
    let shortest = |number: f64| Some(format!("{number:e}")).filter(|text| text.len() + 2 < plain.len());
    match value {
        toml::Value::Float(number) => shortest(*number),
        toml::Value::Integer(number) if number.unsigned_abs() < 1 << f64::MANTISSA_DIGITS => shortest(*number as f64),
        toml::Value::Array(items) => Some(format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", "))),
        toml::Value::Table(table) if !table.is_empty() => {
            let entries = table.iter().map(|(key, value)| format!("{} = {}", quoted(key), inline(value)));
            Some(format!("{{ {} }}", Vec::from_iter(entries).join(", ")))
        }
        _ => None,
    }
    .unwrap_or(plain)
}

fn write_table(text: &mut String, path: &str, table: &toml::Table) {
    let mut sections = Vec::new();
    let are_sections = path.is_empty() || has_only_sections(table);
    for (key, value) in table {
        let line = inline(value);
        match value {
            toml::Value::Table(inner) if are_sections || line.len() > LONGEST_LINE => sections.push((key, inner)),
            toml::Value::Array(items) if line.len() > LONGEST_LINE => {
                *text += &format!(
                    "{} = [\n{}]\n",
                    quoted(key),
                    items.iter().map(|item| format!("  {},\n", inline(item))).collect::<String>()
                );
            }
            _ => *text += &format!("{} = {line}\n", quoted(key)),
        }
    }
    for (key, inner) in sections {
        if !has_only_sections(inner) {
            *text += &format!("\n[{path}{}]\n", quoted(key));
        }
        write_table(text, &format!("{path}{}.", quoted(key)), inner);
    }
}

#[cfg(test)]
mod tests {
    use wearout_testing::{STANDARD, StudyFiles, small_package};

    #[test]
    fn the_text_is_a_study_with_the_same_hash() {
        let awkward = small_package().edited("study.toml", "\nhot =", "\n'a \"b\".c' =");
        let awkward = awkward.edited("study.toml", "[model]", "stiff = 24e9\nthin = 5e-7\n[model]");
        assert!(super::text(&awkward.submission().unwrap().inputs.study).contains("stiff = 2.4e10\nthin = 5e-7"));
        for files in [awkward.clone(), awkward.edited("study.toml", "units", "seed = 18446744073709551615\nunits")] {
            let inputs = files.submission().unwrap().inputs;
            let again = StudyFiles::new(&super::text(&inputs.study)).submission().unwrap().inputs;
            assert_eq!(again.digest(&STANDARD), inputs.digest(&STANDARD));
        }
    }
}
