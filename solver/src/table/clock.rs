//! Timestamps in a table's first column.

use time::{Date, Month};

/// Whole seconds and the rest, apart, so that a date costs no digits of a fraction.
#[derive(Clone, Copy)]
pub(super) struct Timestamp(i64, f64);

impl Timestamp {
    pub(super) fn seconds_since(self, start: Self) -> f64 {
        (self.0 - start.0) as f64 + (self.1 - start.1)
    }
}

pub(super) fn looks_like_timestamp(cell: &str) -> bool {
    let is_part = |part: &str| (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
    let leads =
        |marks: &[char], count| cell.trim().split(marks).take(count).filter(|part| is_part(part)).count() == count;
    (cell.contains(':') && leads(&[':', '.', ','], 2))
        || ['-', '.', '/'].iter().any(|&mark| leads(&[mark, 'T', ' '], 3) && cell.matches(mark).count() > 1)
}

/// A date (year first, or day first with dots), a time of day, or both.
pub(super) fn read(cell: &str) -> Result<Timestamp, String> {
    let cell = cell.trim();
    let (date, clock) = match cell.split_once(['T', ' ']) {
        _ if cell.split(['-', '.', '/']).next().is_some_and(|first| first.contains(':')) => (None, Some(cell)),
        Some((date, clock)) => (Some(date), Some(clock.trim())),
        None => (Some(cell), None),
    };
    let days = date.map_or(Some(0), days);
    let time = clock.map_or(Some(Timestamp(0, 0.0)), |clock| time_of_day(clock, date.is_some()));
    days.zip(time).map(|(days, Timestamp(whole, rest))| Timestamp(86_400 * days + whole, rest)).ok_or_else(|| {
        let why = if cell.contains('/') { ", whose day and month could be in either order" } else { "" };
        format!("found the time {cell:?}{why}; expected seconds, or a timestamp such as 2024-03-31 14:05:00")
    })
}

fn days(date: &str) -> Option<i64> {
    let [year, month, day] = match date.split(['-', '.', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [day, month, year] if year.len() == 4 && date.contains('.') => [year, month, day],
        _ => return None,
    };
    let month = Month::try_from(month.parse::<u8>().ok()?).ok()?;
    Some(Date::from_calendar_date(year.parse().ok()?, month, day.parse().ok()?).ok()?.to_julian_day().into())
}

/// With no date, `12:30` could be hours or minutes, so all three parts are needed.
fn time_of_day(clock: &str, dated: bool) -> Option<Timestamp> {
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
    let seconds: f64 = seconds.replace(',', ".").parse().ok().filter(|seconds| (0.0..61.0).contains(seconds))?;
    Some(Timestamp(3600 * i64::from(hours) + 60 * i64::from(minutes) - offset, seconds))
}
