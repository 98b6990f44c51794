//! Readings that are none: an instrument's code for an overload or a lost sensor, and lone spikes.

use super::unit::{Measure, Unit};

/// SCPI instruments write 9.9e37 for an overload, and others their largest number.
const OVERLOAD: f64 = 1e30;
/// No solid of a package is this hot.
const HOTTEST_KELVIN: f64 = 4_000.0;
/// What loggers write for no reading. Each is a code only where it lies apart from every other value.
const CODES: [f64; 24] = [
    -32768.0, -9999.9, -9999.0, -7999.0, -6999.0, -3276.8, -999.9, -999.0, -888.0, -327.68, -196.6, -128.0, -127.0,
    -99.99, -99.9, -99.0, 327.67, 655.35, 999.0, 999.9, 3276.7, 9999.0, 32767.0, 65535.0,
];
/// From every other value: in degrees for a temperature, and otherwise in the width of their range.
const APART: [f64; 2] = [20.0, 10.0];
/// A spike is in at most one row of this many, among at least this many.
const SPIKE_RARITY: u64 = 8;

/// A value as written, with the place of its first row and the number of its rows.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub value: f64,
    pub offset: usize,
    pub count: u64,
}

/// Watches a column's values as they are written, before any conversion.
pub(super) struct Watch {
    unit: Unit,
    /// Whether the study has not vouched for the values, by an empty list of `missing` ones.
    is_on: bool,
    /// Whether a `scale` is still to be applied, so that the values are not yet temperatures.
    is_scaled: bool,
    /// The two lowest distinct values and the two highest, each from the outside in. Codes are kept apart.
    ends: [Vec<Reading>; 2],
    /// The values that change none of those.
    inside: [f64; 2],
    codes: Vec<Reading>,
    rows: u64,
}

impl Watch {
    pub(super) fn new(unit: Unit, is_on: bool, is_scaled: bool) -> Self {
        Self { unit, is_on, is_scaled, ends: Default::default(), inside: [f64::NAN; 2], codes: Vec::new(), rows: 0 }
    }

    fn is_temperature(&self) -> bool {
        matches!(self.unit.measure, Measure::Temperature(_))
    }

    /// Gives the cause if no quantity could have the value.
    #[inline]
    pub(super) fn add(&mut self, value: f64, offset: usize) -> Result<(), &'static str> {
        self.rows += 1;
        if self.inside[0] < value && value < self.inside[1] { Ok(()) } else { self.add_extreme(value, offset) }
    }

    fn add_extreme(&mut self, value: f64, offset: usize) -> Result<(), &'static str> {
        use wearout_proto::study::TemperatureUnit::{C, K};
        // A log in degrees Celsius that is taken for kelvin is told by its lowest value, with a better message.
        let [celsius, kelvin] = [C, K].map(|scale| self.unit.convert(value, Measure::Temperature(scale)));
        match value {
            _ if value.abs() >= OVERLOAD => return Err("is an instrument's code for an overload"),
            _ if self.is_scaled => {}
            _ if self.is_temperature() && celsius.max(kelvin.min(value)) < -273.15 => {
                return Err("is below absolute zero");
            }
            _ if self.is_temperature() && kelvin > HOTTEST_KELVIN => {
                return Err("is no temperature of a package, unless it needs a scale");
            }
            _ => {}
        }
        let note = |readings: &mut Vec<Reading>| match readings.iter_mut().find(|known| known.value == value) {
            Some(known) => known.count += 1,
            None => readings.push(Reading { value, offset, count: 1 }),
        };
        if CODES.contains(&value) {
            note(&mut self.codes);
            return Ok(());
        }
        for (readings, sign) in self.ends.iter_mut().zip([1.0, -1.0]) {
            note(readings);
            readings.sort_by(|a, b| (sign * a.value).total_cmp(&(sign * b.value)));
            readings.truncate(2);
        }
        self.inside = [0, 1].map(|end| self.ends[end].get(1).map_or(f64::NAN, |reading| reading.value));
        Ok(())
    }

    /// The first of [`CODES`] that lies apart from all other values.
    pub(super) fn code(&self) -> Option<Reading> {
        let (low, high) = (self.ends[0].first()?.value, self.ends[1].first()?.value);
        let apart =
            if self.is_temperature() { APART[0] } else { APART[1] * (high - low).max(high.abs()).max(low.abs()) };
        self.codes.iter().copied().find(|code| self.is_on && (low - code.value).max(code.value - high) > apart)
    }

    /// A rare temperature that lies further from all others than those are from each other.
    pub(super) fn spike(&self) -> Option<Reading> {
        let [low, high] = self.inside;
        let is_spike = |end: &&Reading| {
            (low - end.value).max(end.value - high) > (2.0 * (high - low)).max(1.5 * APART[0])
                && SPIKE_RARITY * end.count <= self.rows
        };
        self.ends
            .iter()
            .filter_map(|end| end.first())
            .filter(|_| self.is_on && self.is_temperature() && low < high)
            .find(is_spike)
            .copied()
    }
}
