//! Timestamps as a table's time.

use time::{Date, Month};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Whole seconds and the rest, apart, so that a date costs no digits of a fraction.
#[derive(Clone, Copy)]
struct Timestamp(i64, f64);

#[derive(Clone, Copy)]
enum Order {
    DayFirst,
    MonthFirst,
}

/// A date as written.
#[derive(Clone, Copy, PartialEq)]
enum Written {
    /// Year, month and day.
    Plain([u16; 3]),
    /// A day and a month in either order, then a year of four digits.
    YearLast([u16; 3]),
    /// Even the year's place is not known.
    Short([u16; 3]),
}

/// Reads one column of timestamps, as seconds from its first.
pub(super) struct Clock {
    order: Option<Order>,
    first: Option<(Option<Written>, Timestamp)>,
}

pub(super) fn looks_like_timestamp(cell: &str) -> bool {
    match split(cell.trim()) {
        ("", clock) => clock.starts_with(|first: char| first.is_ascii_digit()),
        (date, _) => written(date).is_some(),
    }
}

pub(super) fn is_date_alone(cell: &str) -> bool {
    !cell.contains(':') && looks_like_timestamp(cell)
}

pub(super) fn is_time_of_day(cell: &str) -> bool {
    matches!(split(cell.trim()), ("", clock) if time_of_day(clock, true).is_some())
}

/// The date and the time of day. Either may be empty.
fn split(cell: &str) -> (&str, &str) {
    let Some(colon) = cell.find(':') else { return (cell, "") };
    let (date, clock) = cell.split_at(cell[..colon].trim_end_matches(|own: char| own.is_ascii_digit()).len());
    (date.trim_end_matches(['T', ' ', ',', '_']), clock)
}

fn written(date: &str) -> Option<Written> {
    let among = |names: &[&str], word: &str| {
        names.iter().position(|name| {
            word.len() >= 3 && name.get(..word.len()).is_some_and(|own| own.eq_ignore_ascii_case(word))
        })
    };
    let mut words =
        date.split(['-', '.', '/', ' ', ',']).filter(|word| !word.is_empty() && among(&WEEKDAYS, word).is_none());
    let (words, None) = ([words.next()?, words.next()?, words.next()?], words.next()) else { return None };
    let numbers = words.map(|word| word.parse::<u16>().ok().filter(|_| word.len() <= 4));
    let month = |at: usize| among(&MONTHS, words[at]).map(|index| index as u16 + 1);
    let one_mark = ['-', '.', '/'].iter().any(|&mark| date.matches(mark).count() >= 2);
    Some(match (numbers, words.map(str::len)) {
        ([Some(year), None, Some(day)], [4, ..]) => Written::Plain([year, month(1)?, day]),
        ([Some(day), None, Some(year)], [.., 4]) => Written::Plain([year, month(1)?, day]),
        ([Some(day), None, Some(year)], [.., 2]) => Written::Plain([2000 + year, month(1)?, day]),
        ([None, Some(day), Some(year)], [.., 4]) => Written::Plain([year, month(0)?, day]),
        ([Some(a), Some(b), Some(c)], lengths) if one_mark => match lengths {
            [4, ..] => Written::Plain([a, b, c]),
            [.., 4] if date.contains('.') => Written::Plain([c, b, a]),
            [.., 4] => Written::YearLast([a, b, c]),
            [..=2, ..=2, ..=2] => Written::Short([a, b, c]),
            _ => return None,
        },
        _ => return None,
    })
}

impl Clock {
    /// `cells` is the whole column. It is read only as far as a day above 12, which shows where the day stands.
    pub(super) fn new(cells: impl Iterator<Item = String>) -> Self {
        let mut dates = cells.map_while(|cell| match written(split(cell.trim()).0)? {
            Written::YearLast(parts) => Some(parts),
            _ => None,
        });
        let order = dates.find_map(|parts| match parts {
            [13..=31, _, _] => Some(Order::DayFirst),
            [_, 13..=31, _] => Some(Order::MonthFirst),
            _ => None,
        });
        Self { order, first: None }
    }

    /// A date that could be read in two ways does no harm while it stays the same.
    pub(super) fn seconds(&mut self, cell: &str) -> Result<f64, String> {
        let cell = cell.trim();
        let unreadable =
            || format!("found the time {cell:?}; expected seconds, or a timestamp such as 2024-03-31 14:05:00");
        let (date, clock) = split(cell);
        let date = match (date.is_empty(), written(date), self.order) {
            (true, ..) if clock.is_empty() => return Err(unreadable()),
            (true, ..) => None,
            (_, Some(Written::YearLast([day, month, year])), Some(Order::DayFirst))
            | (_, Some(Written::YearLast([month, day, year])), Some(Order::MonthFirst)) => {
                Some(Written::Plain([year, month, day]))
            }
            (_, date, _) => Some(date.ok_or_else(unreadable)?),
        };
        let days = if let Some(Written::Plain(parts)) = date { days(parts) } else { Some(0) };
        let time = if clock.is_empty() { Some(Timestamp(0, 0.0)) } else { time_of_day(clock, date.is_some()) };
        let (days, Timestamp(whole, rest)) = days.zip(time).ok_or_else(unreadable)?;
        let moment = Timestamp(86_400 * days + whole, rest);
        let (first, start) = *self.first.get_or_insert((date, moment));
        if first != date && ![first, date].iter().all(|own| matches!(own, Some(Written::Plain(_)))) {
            return Err(format!(
                "found the time {cell:?}, whose day and month could be in either order; write dates as 2024-03-31"
            ));
        }
        Ok((moment.0 - start.0) as f64 + (moment.1 - start.1))
    }
}

fn days([year, month, day]: [u16; 3]) -> Option<i64> {
    let month = Month::try_from(u8::try_from(month).ok()?).ok()?;
    Some(Date::from_calendar_date(year.into(), month, day.try_into().ok()?).ok()?.to_julian_day().into())
}

/// With no date, `12:30` could be hours or minutes, so all three parts are needed.
fn time_of_day(clock: &str, dated: bool) -> Option<Timestamp> {
    let half = ["AM", "PM", "am", "pm"].iter().position(|half| clock.ends_with(half));
    let clock = &clock[..clock.len() - half.map_or(0, |_| 2)];
    let (clock, zone) = clock.split_at(clock.find(['Z', 'U', '+', '-']).unwrap_or(clock.len()));
    let offset = match zone.replace(':', "").as_str() {
        "" | "Z" | "UTC" => 0,
        zone => {
            let packed: i64 = format!("{zone:0<5}").parse().ok().filter(|_| zone.len() <= 5)?;
            3600 * (packed / 100) + 60 * (packed % 100)
        }
    };
    let [hours, minutes, seconds] = match clock.trim().split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] if dated => [hours, minutes, "0"],
        [hours, minutes, seconds] => [hours, minutes, seconds],
        _ => return None,
    };
    let (hours, minutes) = (hours.parse::<u32>().ok()?, minutes.parse::<u32>().ok().filter(|minutes| *minutes < 60)?);
    let hours = match half {
        Some(half) if (1..=12).contains(&hours) => hours % 12 + 12 * (half as u32 % 2),
        Some(_) => return None,
        None => hours,
    };
    let seconds: f64 = seconds.replace(',', ".").parse().ok().filter(|seconds| (0.0..61.0).contains(seconds))?;
    Some(Timestamp(3600 * i64::from(hours) + 60 * i64::from(minutes) - offset, seconds))
}
