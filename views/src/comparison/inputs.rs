//! The keys and the files in which two studies differ.

use maud::Markup;
use serde_json::Value as Json;
use wearout_proto::Inputs;

use crate::numbers::counted;
use crate::parts::{Cells, note, shortened, wide_table};

const MOST_ROWS: usize = 200;
const HASH_DIGITS: usize = 12;

pub(super) fn cards([a, b]: [&Inputs; 2]) -> Vec<Markup> {
    let mut rows = Vec::new();
    differences("", [Some(&a.study), Some(&b.study)], &mut rows);
    for (name, digest) in &a.files {
        if let Some(other) = b.files.get(name).filter(|other| *other != digest) {
            let [before, after] = [digest, other].map(|digest| format!("SHA-256 {:.HASH_DIGITS$}…", digest.as_str()));
            rows.push(vec![format!("the contents of {name}"), before, after]);
        }
    }
    if rows.is_empty() {
        return vec![note("Nothing: the two have the same keys and the same files.")];
    }
    let rest = rows.split_off(rows.len().min(MOST_ROWS)).len() as u64;
    let table = wide_table("By key", &["Key", "A", "B"], 3, rows);
    [table].into_iter().chain((rest > 0).then(|| note(&format!("And {}.", counted(rest, "more difference"))))).collect()
}

fn differences(key: &str, both: [Option<&Json>; 2], rows: &mut Vec<Cells>) {
    let below = |name: &dyn std::fmt::Display| if key.is_empty() { name.to_string() } else { format!("{key}.{name}") };
    match both {
        [Some(Json::Object(a)), Some(Json::Object(b))] => {
            for name in a.keys().chain(b.keys().filter(|name| !a.contains_key(*name))) {
                differences(&below(name), [a.get(name), b.get(name)], rows);
            }
        }
        [Some(Json::Array(a)), Some(Json::Array(b))] if a.iter().chain(b).any(Json::is_object) => {
            for index in 0..a.len().max(b.len()) {
                differences(&below(&index), [a.get(index), b.get(index)], rows);
            }
        }
        [Some(a), Some(b)] if are_equal(a, b) => {}
        _ => {
            let text = |value: &Json| shortened(&value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            let [a, b] = both.map(|value| value.map_or("not given".to_owned(), text));
            rows.push(vec![key.to_owned(), a, b]);
        }
    }
}

/// 2 and 2.0 are one number.
fn are_equal(a: &Json, b: &Json) -> bool {
    match (a, b) {
        (Json::Number(a), Json::Number(b)) if a.is_f64() || b.is_f64() => a.as_f64() == b.as_f64(),
        (Json::Array(a), Json::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| are_equal(a, b)),
        _ => a == b,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn each_difference_is_named_by_its_dotted_key() {
        let a = json!({ "seed": u64::MAX, "h": [1, 2], "heat": [{ "power": 2, "in": "die" }], "gone": "x" });
        let b =
            json!({ "heat": [{ "in": "die", "power": 2.5 }, { "power": 1 }], "h": [1.0, 2.0], "seed": u64::MAX - 1 });
        let mut rows = Vec::new();
        super::differences("", [Some(&a), Some(&b)], &mut rows);
        let expected = [
            ["seed", "18446744073709551615", "18446744073709551614"],
            ["heat.0.power", "2", "2.5"],
            ["heat.1", "not given", r#"{"power":1}"#],
            ["gone", "x", "not given"],
        ];
        assert_eq!(rows, expected);
    }
}
