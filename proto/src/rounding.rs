//! Numbers as messages and warnings give them.

/// Rounded to three significant digits, with an exponent only if it is below 0.001 or a million or more.
pub fn three_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) || rounded == 0.0 { rounded.to_string() } else { format!("{rounded:e}") }
}

#[cfg(test)]
mod tests {
    use super::three_digits;

    #[test]
    fn only_large_and_small_numbers_have_an_exponent() {
        let values = [0.0, 1.0, -0.012_345, 4_974.3, 999_600.0, 9.996e-4, 2.345_6e-7];
        assert_eq!(values.map(three_digits), ["0", "1", "-0.0123", "4970", "1e6", "0.001", "2.35e-7"]);
    }
}
