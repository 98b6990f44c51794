//! A study's rough time and memory as text.

use wearout_methods::Cost;

const TIMES: [(f64, &str); 5] =
    [(1.0, "s"), (60.0, "min"), (3_600.0, "h"), (86_400.0, "days"), (31_557_600.0, "years")];
const SIZES: [(f64, &str); 2] = [(1.0, "MB"), (1e3, "GB")];

pub(crate) fn cost(Cost { seconds, megabytes }: Cost) -> String {
    format!("cost: roughly {} on one thread, and {} on each worker", range(seconds, &TIMES), range(megabytes, &SIZES))
}

/// Each end has one digit, in the largest unit of which it is two or more.
fn range(ends: [f64; 2], units: &[(f64, &str)]) -> String {
    let [low, high] = ends.map(|value| {
        let (size, unit) = units.iter().rfind(|(size, _)| value >= 2.0 * size).unwrap_or(&units[0]);
        let rounded: f64 = format!("{:.0e}", (value / size).max(0.1)).parse().unwrap_or(value);
        format!("{rounded} {unit}")
    });
    if low == high { low } else { format!("{low} to {high}") }
}
