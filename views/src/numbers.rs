//! Numbers as a page shows them.

pub(crate) use wearout_proto::study::unit_in_words as unit;

pub(crate) const UNDEFINED: &str = "–";
const DIGITS: usize = 4;

pub(crate) fn count(value: u64) -> String {
    grouped(&value.to_string())
}

/// Such as "1 sample" or "2,000 samples".
pub(crate) fn counted(value: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(value),
        if value == 1 {
            ""
        } else if noun.ends_with(['s', 'h']) {
            "es"
        } else {
            "s"
        }
    )
}

fn grouped(digits: &str) -> String {
    let mut text = String::new();
    for (at, digit) in digits.char_indices() {
        text.extend((at > 0 && (digits.len() - at).is_multiple_of(3)).then_some(','));
        text.push(digit);
    }
    text
}

pub(crate) fn power_of_ten(exponent: i32) -> String {
    let raised = |character: char| {
        character.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    format!("10{}", exponent.to_string().chars().map(raised).collect::<String>())
}

pub fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{:.decimals$}", value.abs());
    let (whole, fraction) = text.split_at(text.find('.').unwrap_or(text.len()));
    let is_negative = value < 0.0 && text.contains(|digit| ('1'..='9').contains(&digit));
    format!("{}{}{fraction}", if is_negative { "−" } else { "" }, grouped(whole))
}

fn significant(value: f64, digits: usize) -> String {
    in_notation(value, digits, false)
}

fn in_notation(value: f64, digits: usize, is_scientific: bool) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.split_once('e').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?))) {
        None => UNDEFINED.to_owned(),
        Some(_) if value == 0.0 => "0".to_owned(),
        Some((_, exponent @ -3..=6)) if !is_scientific => fixed(value, (digits as i32 - 1 - exponent).max(0) as usize),
        Some((mantissa, exponent)) => format!("{}\u{a0}×\u{a0}{}", mantissa.replace('-', "−"), power_of_ten(exponent)),
    }
}

/// The usual digits, or as many more as tell two numbers apart.
fn digits_between(a: f64, b: f64) -> usize {
    (DIGITS..=16).find(|&digits| significant(a, digits) != significant(b, digits)).unwrap_or(DIGITS)
}

pub fn number(value: impl Into<Option<f64>>) -> String {
    number_in(value.into(), false)
}

/// A probability below 1 never shows as 1.
pub(crate) fn number_in(value: Option<f64>, is_scientific: bool) -> String {
    let digits = |value: f64| if (0.999..1.0).contains(&value) { digits_between(value, 1.0) } else { DIGITS };
    value.map_or(UNDEFINED.to_owned(), |value| in_notation(value, digits(value), is_scientific))
}

pub fn interval(range: Option<[f64; 2]>) -> String {
    interval_in(range, false)
}

pub(crate) fn interval_in(range: Option<[f64; 2]>, is_scientific: bool) -> String {
    let Some([low, high]) = range else { return UNDEFINED.to_owned() };
    let digits = digits_between(low, high);
    format!("{} to {}", in_notation(low, digits, is_scientific), in_notation(high, digits, is_scientific))
}

/// A share, with no more digits than it has.
pub(crate) fn percent(share: f64) -> String {
    format!("{}\u{a0}%", (share * 1e10).round() / 1e8)
}

/// A number that the user gave, with no zeros added.
pub(crate) fn as_given(value: f64) -> String {
    let digits = (1..=15).find(|&digits| format!("{value:.*e}", digits - 1).parse() == Ok(value));
    significant(value, digits.filter(|&digits| digits <= 2 * DIGITS).unwrap_or(DIGITS))
}

/// Such as "a, b and c", with `last` before the last.
pub(crate) fn listed(items: &[String], last: &str) -> String {
    match items.split_last() {
        Some((end, rest)) if !rest.is_empty() => format!("{} {last} {end}", rest.join(", ")),
        _ => items.concat(),
    }
}

pub fn with_unit(value: impl Into<Option<f64>>, name: &str) -> String {
    [number(value), unit(name).to_owned()].join(if name.is_empty() { "" } else { "\u{a0}" })
}

/// An axis's or a column's name, with its unit if it has one.
pub(crate) fn labelled(quantity: &str, name: &str) -> String {
    if name.is_empty() { quantity.to_owned() } else { format!("{quantity} ({})", unit(name)) }
}

/// The seconds in the unit that suits a time, and its name.
fn unit_for(seconds: f64) -> (f64, &'static str) {
    let units = [(31_557_600.0, "years"), (86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    units.into_iter().find(|(size, _)| seconds >= 2.0 * size).unwrap_or((1.0, "s"))
}

/// The same for an axis that ends there. It stays in seconds while they have four digits.
pub(crate) fn time_unit(seconds: f64) -> (f64, &'static str) {
    unit_for(if seconds < 1e4 { 0.0 } else { seconds })
}

pub(crate) fn duration(seconds: f64) -> String {
    let (size, name) = unit_for(seconds);
    format!("{}\u{a0}{name}", significant(seconds / size, if seconds < 1.0 { 2 } else { 3 }))
}

/// In the unit of `duration(seconds)`, which it leaves out.
pub(crate) fn duration_interval(seconds: f64, ends: [f64; 2]) -> String {
    let [low, high] = ends.map(|end| end / unit_for(seconds).0);
    let digits = if significant(low, 3) == significant(high, 3) { digits_between(low, high) } else { 3 };
    format!("{} to {}", significant(low, digits), significant(high, digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_hides_neither_a_doubt_nor_a_width() {
        for (value, text) in [
            (12_674.99, "12,675"),
            (-0.002_222_84, "−0.002223"),
            (9.999_96e-5, "1.000\u{a0}×\u{a0}10⁻⁴"),
            (0.999_999_631, "0.9999996"),
            (0.0, "0"),
            (f64::INFINITY, UNDEFINED),
        ] {
            assert_eq!(number(value), text);
        }
        assert_eq!(interval(Some([0.158_651, 0.158_659])), "0.15865 to 0.15866");
    }

    #[test]
    fn a_given_number_keeps_its_own_digits() {
        let all = [0.001, 1e-4, 1250.0, 0.123_456, 1.0 / 3.0].map(as_given);
        assert_eq!(all, ["0.001", "1\u{a0}×\u{a0}10⁻⁴", "1,250", "0.123456", "0.3333"]);
    }
}
