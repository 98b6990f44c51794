//! A column's heading: its name, and the unit that it states.

use wearout_proto::study::TemperatureUnit;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measure {
    Time,
    Length,
    Resistivity,
    Current,
    Voltage,
    Power,
    PowerPerArea,
    PowerPerVolume,
    Temperature(TemperatureUnit),
}

/// Each unit's spellings, and its size in SI.
const UNITS: [(&str, Measure, f64); 29] = [
    ("s sec secs second seconds", Measure::Time, 1.0),
    ("ms msec", Measure::Time, 1e-3),
    ("us µs μs", Measure::Time, 1e-6),
    ("ns", Measure::Time, 1e-9),
    ("min mins minute minutes", Measure::Time, 60.0),
    ("h hr hrs hour hours", Measure::Time, 3600.0),
    ("d day days", Measure::Time, 86400.0),
    ("m metre metres meter meters", Measure::Length, 1.0),
    ("cm", Measure::Length, 1e-2),
    ("mm", Measure::Length, 1e-3),
    ("um µm μm", Measure::Length, 1e-6),
    ("ohm*m ohmm ohm-m ohm.m Ωm Ω·m", Measure::Resistivity, 1.0),
    ("A amp amps", Measure::Current, 1.0),
    ("mA", Measure::Current, 1e-3),
    ("uA µA μA", Measure::Current, 1e-6),
    ("kA", Measure::Current, 1e3),
    ("V volt volts", Measure::Voltage, 1.0),
    ("mV", Measure::Voltage, 1e-3),
    ("kV", Measure::Voltage, 1e3),
    ("W watt watts", Measure::Power, 1.0),
    ("mW", Measure::Power, 1e-3),
    ("kW", Measure::Power, 1e3),
    ("W/m2 W/m^2 W/m²", Measure::PowerPerArea, 1.0),
    ("W/cm2 W/cm^2 W/cm²", Measure::PowerPerArea, 1e4),
    ("W/mm2 W/mm^2 W/mm²", Measure::PowerPerArea, 1e6),
    ("W/m3 W/m^3 W/m³", Measure::PowerPerVolume, 1.0),
    ("W/mm3 W/mm^3 W/mm³", Measure::PowerPerVolume, 1e9),
    ("°C ºC ℃ C degC celsius", Measure::Temperature(TemperatureUnit::C), 1.0),
    ("K °K kelvin", Measure::Temperature(TemperatureUnit::K), 1.0),
];

fn known(unit: &str) -> Option<(Measure, f64)> {
    let spelt = |spellings: &str| spellings.split(' ').any(|own| own.eq_ignore_ascii_case(&unit.replace(' ', "")));
    UNITS.iter().find(|(spellings, ..)| spelt(spellings)).map(|&(_, measure, size)| (measure, size))
}

fn without_brackets(text: &str) -> &str {
    text.trim_matches(['(', ')', '[', ']', ' '])
}

fn is_blank(unit: &str) -> bool {
    ["", "-", "–"].contains(&unit)
}

/// Joins each unit in brackets to the name before it, after a heading was cut at its spaces.
pub(super) fn rejoined<'a>(words: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    for word in words {
        match cells.last_mut() {
            Some(name) if word.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                *name = format!("{name} {word}")
            }
            _ => cells.push(word.to_owned()),
        }
    }
    cells
}

/// In lower case, with single spaces.
fn plain(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

pub(crate) struct Header {
    /// As written.
    pub text: String,
    /// Without the unit, in lower case.
    pub name: String,
    unit: Option<String>,
    pub has_numbers: bool,
}

impl Header {
    /// A unit stands in brackets. After `/`, `_` or `in` it must be a known one, and more than a
    /// letter unless it is the second, since `T_a` and `I_c` are names.
    pub(crate) fn new(text: &str) -> Self {
        let bracketed = text.strip_suffix([')', ']']).and_then(|open| open.rsplit_once(['(', '[']));
        let suffixed = ["/", " in ", "_", " "].into_iter().find_map(|mark| {
            let is_unit =
                |unit: &str| known(unit).is_some() && (mark.len() > 1 || mark == "/" || unit.len() > 1 || unit == "s");
            text.split_once(mark).into_iter().chain(text.rsplit_once(mark)).find(|(_, unit)| is_unit(unit.trim()))
        });
        let (name, unit) = bracketed.or(suffixed).map_or((text, None), |(name, unit)| (name, Some(unit.trim())));
        Self { text: text.to_owned(), name: plain(name), unit: unit.map(str::to_owned), has_numbers: false }
    }

    /// A name with its unit in the row below.
    pub(crate) fn over_unit(name: &str, unit: Option<&String>) -> Self {
        match unit.map(|unit| without_brackets(unit)).filter(|unit| !is_blank(unit)) {
            Some(unit) if Self::new(name).unit.as_deref() != Some(unit) => Self::new(&format!("{name} [{unit}]")),
            _ => Self::new(name),
        }
    }

    pub(crate) fn are_units(cells: &[String]) -> bool {
        let is_unit = |cell: &&String| cell.starts_with(['(', '[']) || known(cell).is_some();
        cells.iter().all(|cell| is_blank(cell))
            || 2 * cells.iter().filter(is_unit).count() > cells.iter().filter(|cell| !is_blank(cell)).count()
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        plain(&self.text) == plain(name)
    }

    /// Whatever its case, its spacing and its unit.
    pub(super) fn has_name(&self, name: &str) -> bool {
        let letters = |name: &str| name.to_lowercase().replace(|character: char| !character.is_alphanumeric(), "");
        letters(&self.name) == letters(name) || letters(&self.text) == letters(name)
    }

    pub(super) fn is_time(&self) -> bool {
        self.name == "t" || ["time", "zeit", "date", "datum"].iter().any(|word| self.name.contains(word))
    }

    /// Whether it can be nothing but the time, as `T` and `on-time` can.
    pub(crate) fn is_surely_time(&self) -> bool {
        let names = ["time", "timestamp", "datetime", "date", "elapsed", "elapsed time", "zeit", "datum"];
        let is_lettered = self.name == "t" && self.stated().is_some();
        self.could_hold(Measure::Time) && (is_lettered || names.iter().any(|name| self.has_name(name)))
    }

    /// Whether it only counts the rows.
    pub(crate) fn is_index(&self) -> bool {
        ["", "n", "no", "nr", "id", "index", "row", "sample", "record", "scan", "step", "cycle"]
            .iter()
            .any(|name| self.has_name(name))
    }

    /// What its unit measures, with the unit's size in SI.
    pub(crate) fn stated(&self) -> Option<(Measure, f64)> {
        self.unit.as_deref().and_then(known)
    }

    /// False only if it states a unit of something else.
    pub(super) fn could_hold(&self, wanted: Measure) -> bool {
        self.stated().is_none_or(|(measure, _)| std::mem::discriminant(&measure) == std::mem::discriminant(&wanted))
    }

    /// What turns its values into SI, with a warning if that changes them or rests on a guess.
    pub(super) fn factor(&self, wanted: Measure) -> Result<(f64, Option<String>), String> {
        let (Some(unit), text) = (self.unit.as_deref(), &self.text) else { return Ok((1.0, None)) };
        let usual = UNITS.iter().find(|(_, measure, _)| *measure == wanted).and_then(|unit| unit.0.split(' ').next());
        let usual = usual.unwrap_or_default();
        match (known(unit), wanted) {
            (Some((measure, size)), _) if measure == wanted => {
                let changes = size != 1.0 && wanted != Measure::Time;
                Ok((size, changes.then(|| format!("column {text:?} was converted to {usual}, before any scale"))))
            }
            (Some((Measure::Temperature(_), _)), Measure::Temperature(_)) => {
                Err(format!("column {text:?} is in {unit}, but the study is in {usual}; set units.temperature"))
            }
            (Some(_), _) => Err(format!("column {text:?} is in {unit}; expected {usual}")),
            (None, Measure::Temperature(_)) if ["F", "°F", "degF"].contains(&unit) => {
                Err(format!("column {text:?} is in Fahrenheit; expected {usual}"))
            }
            (None, _) => Ok((1.0, Some(format!("the unit of column {text:?} is not known; it was read as {usual}")))),
        }
    }
}
