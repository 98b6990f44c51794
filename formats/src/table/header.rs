//! A column's heading: its name, and the unit that it states.

use super::unit::{Measure, Unit};

/// In any of these, a name is that of a time.
const TIME_WORDS: [&str; 13] =
    ["time", "yymmdd", "zeit", "date", "datum", "elapsed", "epoch", "tiempo", "temps", "時間", "时间", "日時", "время"];
/// A name made of these alone only counts the rows.
const INDEX_WORDS: &str = "n no nr num number id idx index row line sample samples record rec scan sweep step cycle frame \
                           count counter point reading seq sequence measurement";

fn without_brackets(text: &str) -> &str {
    text.trim_matches(['(', ')', '[', ']', ' '])
}

fn is_blank(unit: &str) -> bool {
    ["", "-", "–"].contains(&unit)
}

/// Joins each unit to the name before it, and its words to each other, after a heading was cut at its spaces.
pub(super) fn rejoined<'a>(words: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let goes_on = |before: &str, word: &str| {
        let is_open = before.matches(['(', '[']).count() > before.matches([')', ']']).count();
        let lower = before.to_lowercase();
        let is_scale = ["deg", "deg.", "degrees", "°"].iter().any(|degrees| lower.ends_with(degrees))
            && ["C", "F", "K"].contains(&word);
        is_open || is_scale || (word.starts_with(['(', '[']) && !before.starts_with(['(', '[']))
    };
    let mut cells: Vec<String> = Vec::new();
    for word in words {
        match cells.last_mut() {
            Some(before) if goes_on(before, word) => *before = format!("{before} {word}"),
            _ => cells.push(word.to_owned()),
        }
    }
    cells
}

/// In lower case, with single spaces.
fn plain(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

fn letters(name: &str) -> String {
    name.to_lowercase().replace(|character: char| !character.is_alphanumeric(), "")
}

fn names_time(name: &str) -> bool {
    let lower = name.to_lowercase();
    name.trim() == "t" || TIME_WORDS.iter().any(|word| lower.contains(word))
}

/// The name and the unit, if a known one stands in any brackets.
fn bracketed(text: &str) -> Option<(&str, &str)> {
    text.rmatch_indices(['(', '[', '<', '{']).find_map(|(at, _)| {
        let inside = text[at + 1..].split([')', ']', '>', '}']).next()?;
        let unit = [inside].into_iter().chain(inside.split([',', ';'])).find(|unit| Unit::known(unit).is_some())?;
        Some((&text[..at], unit))
    })
}

/// The name and the unit, if a known one ends the heading. `T_a` and `I_c` are names, and so is `T_min`.
fn suffixed(text: &str) -> Option<(&str, &str)> {
    let is_unit = |name: &str, mark: &str, unit: &str| {
        let lower = name.trim().to_lowercase();
        let last_word = lower.rsplit([' ', '_', '(', '[']).next().unwrap_or_default();
        let of_temperature = lower.ends_with("temp") || lower.ends_with("temperature");
        match Unit::known(unit).map(|known| known.measure) {
            None => false,
            // A speed, such as m/s.
            Some(Measure::Time) if mark == "/" && ["m", "km", "cm", "mm"].contains(&last_word) => false,
            Some(Measure::Time) if unit.eq_ignore_ascii_case("min") || (unit.len() == 1 && unit != "s") => {
                names_time(name) || ["duration", "dwell"].contains(&lower.as_str())
            }
            Some(Measure::Temperature(_))
                if unit.len() == 1 && (of_temperature || (lower.contains("temp") && mark == "_")) =>
            {
                true
            }
            Some(_) => !mark.is_empty() && (unit.len() > 1 || unit == "s" || ["/", " in ", ","].contains(&mark)),
        }
    };
    let marked = ["/", " in ", ",", "_", " "].into_iter().flat_map(|mark| {
        text.match_indices(mark).map(move |(at, _)| (&text[..at], mark, text[at + mark.len()..].trim()))
    });
    let degrees = text
        .match_indices(['°', 'º', '℃', '℉'])
        .map(|(at, _)| (&text[..at], "°", text[at..].split(' ').next().unwrap_or_default()));
    let last_letter = text.char_indices().last().map(|(at, _)| (&text[..at], "", &text[at..]));
    marked
        .chain(degrees)
        .chain(last_letter)
        .find(|&(name, mark, unit)| is_unit(name, mark, unit))
        .map(|(name, _, unit)| (name, unit))
}

pub struct Header {
    /// As written.
    pub text: String,
    /// Without the unit, in lower case.
    pub name: String,
    /// As written. It may be one that is not known.
    pub(super) unit: Option<String>,
    /// Another unit that a further row of the header states.
    pub(super) rival_unit: Option<String>,
    /// What further rows of the header call it.
    pub(super) aliases: Vec<String>,
}

impl Header {
    /// A unit stands in brackets, or at the end if it is a known one. A remark in brackets may follow it.
    pub fn new(text: &str) -> Self {
        let remarked = text.strip_suffix([')', ']']).and_then(|open| open.rsplit_once(['(', '[']));
        let stem = remarked.map_or(text, |(stem, _)| stem.trim_end());
        let alone = (stem.chars().count() > 1 && !stem.eq_ignore_ascii_case("min") && Unit::known(stem).is_some())
            .then_some((stem, stem));
        let split = bracketed(text).or_else(|| suffixed(stem)).or(alone).or(remarked);
        let (name, unit) = split.map_or((text, None), |(name, unit)| (name, Some(unit.trim().to_owned())));
        Self { text: text.to_owned(), name: plain(name), unit, rival_unit: None, aliases: Vec::new() }
    }

    /// A name with its unit in the row below.
    pub fn over_unit(name: &str, unit: Option<&String>) -> Self {
        match unit.map(|unit| without_brackets(unit)).filter(|unit| !is_blank(unit)) {
            Some(unit) if Self::new(name).unit.as_deref() != Some(unit) => Self::new(&format!("{name} [{unit}]")),
            _ => Self::new(name),
        }
    }

    /// Takes in its cell of a further row of the header. In a row of units, even one that is not known counts.
    pub(super) fn add_cell(&mut self, cell: &str, is_row_of_units: bool) {
        let bare = without_brackets(cell);
        // Under anything but a time, "Min" says how the readings were thinned.
        let is_statistic = bare.eq_ignore_ascii_case("min") && !is_row_of_units && !self.is_time();
        let inner = Self::new(cell);
        let unit = match Unit::known(bare) {
            _ if is_blank(bare) || is_statistic => return,
            Some(_) => Some(bare.to_owned()),
            None if inner.stated().is_some() => inner.unit,
            None => is_row_of_units.then(|| bare.to_owned()),
        };
        self.aliases.push(cell.to_owned());
        let Some(unit) = unit else { return };
        match (self.stated(), Unit::known(&unit)) {
            (None, None) if self.unit.is_some() => {}
            (None, _) => self.unit = Some(unit),
            (Some(first), Some(second)) if first != second && first.measure.is_like(second.measure) => {
                self.rival_unit = Some(unit)
            }
            (Some(_), _) => {}
        }
    }

    pub fn are_units(cells: &[String]) -> bool {
        let is_unit = |cell: &&String| cell.starts_with(['(', '[', '%']) || Unit::known(cell).is_some();
        cells.iter().all(|cell| is_blank(cell))
            || 2 * cells.iter().filter(is_unit).count() > cells.iter().filter(|cell| !is_blank(cell)).count()
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        plain(&self.text) == plain(name)
    }

    /// Whatever its case, its spacing and its unit.
    pub(super) fn has_name(&self, name: &str) -> bool {
        letters(&self.name) == letters(name) || letters(&self.text) == letters(name)
    }

    /// Whether it may be the time, as `on-time` may.
    pub(super) fn is_time(&self) -> bool {
        let is_lettered = self.name == "t" && self.text.starts_with('t');
        self.could_hold(Measure::Time)
            && (self.stated().is_some() || is_lettered || (self.name != "t" && names_time(&self.name)))
    }

    /// Whether it can be nothing but the time.
    pub fn is_surely_time(&self) -> bool {
        let names = ["time", "timestamp", "datetime", "date", "elapsed", "elapsed time", "zeit", "datum"];
        let is_lettered = self.name == "t" && self.stated().is_some();
        self.could_hold(Measure::Time) && (is_lettered || names.iter().any(|name| self.has_name(name)))
    }

    /// Whether it only counts the rows.
    pub fn is_index(&self) -> bool {
        let mut words = self.name.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
        self.stated().is_none() && words.all(|word| INDEX_WORDS.split(' ').any(|known| known == word))
    }

    pub fn stated(&self) -> Option<Unit> {
        self.unit.as_deref().and_then(Unit::known)
    }

    /// False only if it states a unit of something else.
    pub(super) fn could_hold(&self, wanted: Measure) -> bool {
        self.stated().is_none_or(|unit| unit.measure.is_like(wanted))
    }

    /// The unit that its values are in, with a doubt if that rests on a guess.
    pub(super) fn unit_for(&self, wanted: Measure) -> Result<(Unit, Option<String>), String> {
        let (usual, text) = (wanted.unit(), &self.text);
        let guess = |doubt: String| Ok((usual, Some(format!("{doubt}; it was read as {}", usual.name()))));
        match (self.unit.as_deref(), self.stated(), &self.rival_unit) {
            (Some(unit), _, Some(rival)) => Err(format!("the header has column {text:?} in both {unit} and {rival}")),
            (_, Some(unit), _) if unit.measure.is_like(wanted) => Ok((unit, None)),
            (Some(unit), Some(_), _) => Err(format!("column {text:?} is in {unit}; expected {}", usual.name())),
            (Some(_), ..) => guess(format!("the unit of column {text:?} is not known")),
            _ if matches!(wanted, Measure::Temperature(_)) && (text.ends_with("_F") || text.ends_with(" F")) => {
                guess(format!("column {text:?} may be in Fahrenheit"))
            }
            _ => Ok((usual, None)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_found_wherever_loggers_put_it_and_not_in_a_name() {
        for (text, name, unit) in [
            ("Temp, °F (LGR S/N: 1, SEN S/N: 2)", "temp", Some("°F")),
            ("Tj (degF) [Avg]", "tj", Some("°F")),
            ("Die [Â°C]", "die", Some("°C")),
            ("Ch1 deg C", "ch1", Some("°C")),
            ("air_temp_f", "air_temp", Some("°F")),
            ("TempF", "temp", Some("°F")),
            ("Fahrenheit", "fahrenheit", Some("°F")),
            ("time_h", "time", Some("h")),
            ("t/min", "t", Some("min")),
            ("P (MW)", "p", Some("MW")),
            ("P (mw)", "p", Some("mW")),
            ("Heat flux in W/cm2", "heat flux", Some("W/cm2")),
            ("Wind m/s", "wind m/s", None),
            ("T_min", "t_min", None),
            ("T_c", "t_c", None),
            ("Phase A", "phase a", None),
            ("Status (OK)", "status", None),
        ] {
            let header = Header::new(text);
            assert_eq!((header.name.as_str(), header.stated().map(Unit::name)), (name, unit), "{text}");
        }
    }
}
