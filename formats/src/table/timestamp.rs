//! One timestamp, in the forms that loggers write or in the study's own format.

use jiff::civil::Date;
use jiff::fmt::strtime::BrokenDownTime;

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// With their hours ahead of UTC. Only the change between two rows matters, as when summer time ends.
const ZONES: [(&str, i64); 16] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];
pub(super) const DAY: i64 = 86_400;

/// Whole seconds and the rest, apart, so that a date costs no digits of a fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Moment(pub i64, pub f64);

impl Moment {
    pub(super) fn since(self, start: Self) -> f64 {
        (self.0 - start.0) as f64 + (self.1 - start.1)
    }
}

/// Where the day, the month and the year stand in a date of three numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

/// A date as written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct WrittenDate {
    numbers: [u16; 3],
    /// Those that its form allows.
    pub orders: &'static [Order],
}

/// Since the year 0. Two digits are a year from 1969 to 2068.
pub(super) fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    let year = if year >= 100 { year } else { 1969 + (year + 31) % 100 };
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(date.duration_since(Date::ZERO).as_secs() / DAY)
}

impl WrittenDate {
    pub(super) fn days(self, order: Order) -> Option<i64> {
        let [first, second, third] = self.numbers.map(i64::from);
        match if let [only] = self.orders { *only } else { order } {
            Order::DayMonthYear => days(third, second, first),
            Order::MonthDayYear => days(third, first, second),
            Order::YearMonthDay => days(first, second, third),
        }
    }

    fn read(date: &str) -> Option<Self> {
        use Order::{DayMonthYear, MonthDayYear, YearMonthDay};
        let among = |names: &str, word: &str| {
            let begins = |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
            (word.len() >= 3 && !word.starts_with(|sign: char| sign.is_ascii_digit()))
                .then(|| names.split(' ').position(begins))
                .flatten()
        };
        let separators = ['-', '.', '/', ' ', ',', '年', '月', '日'];
        let mut words = date.split(separators).filter(|word| !word.is_empty() && among(WEEKDAYS, word).is_none());
        let (words, None) = ([words.next()?, words.next()?, words.next()?], words.next()) else { return None };
        let numbers = words.map(|word| word.parse::<u16>().ok().filter(|_| word.len() <= 4));
        let month = |at: usize| among(MONTHS, words[at]).map(|index| index as u16 + 1);
        let one_mark = date.contains('年') || ['-', '.', '/'].iter().any(|&mark| date.matches(mark).count() >= 2);
        let (numbers, orders): (_, &[Order]) = match (numbers, words.map(str::len)) {
            ([Some(year), None, Some(day)], [4, ..]) => ([year, month(1)?, day], &[YearMonthDay]),
            ([Some(day), None, Some(year)], [.., 2 | 4]) => ([day, month(1)?, year], &[DayMonthYear]),
            ([None, Some(day), Some(year)], [.., 2 | 4]) => ([month(0)?, day, year], &[MonthDayYear]),
            ([Some(a), Some(b), Some(c)], lengths) if one_mark => match (lengths, date.contains('.')) {
                ([4, ..=2, ..=2], _) => ([a, b, c], &[YearMonthDay]),
                ([..=2, ..=2, 4], true) => ([a, b, c], &[DayMonthYear]),
                ([..=2, ..=2, 4], false) | ([1, ..=2, 2], _) => ([a, b, c], &[DayMonthYear, MonthDayYear]),
                ([2, ..=2, 2], _) => ([a, b, c], &[DayMonthYear, MonthDayYear, YearMonthDay]),
                ([2, ..=2, 1], _) => ([a, b, c], &[YearMonthDay]),
                _ => return None,
            },
            _ => return None,
        };
        Some(Self { numbers, orders })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Timestamp {
    pub date: Option<WrittenDate>,
    /// Since midnight, in UTC if it has a zone.
    pub clock: Option<Moment>,
}

/// `20250314`, with hours, minutes and seconds after it or not, and with one sign between them or none.
fn compact(cell: &str) -> Option<Timestamp> {
    let (date, rest) = cell.split_at_checked(8)?;
    let clock = rest.strip_prefix(['T', ' ', '_', '-', ':']).unwrap_or(rest).trim_end_matches('Z');
    let (clock, fraction) = clock.split_at(clock.find(['.', ',']).filter(|&at| at == 6).unwrap_or(clock.len()));
    if ![0, 2, 4, 6].contains(&clock.len()) || !date.bytes().chain(clock.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let numbers = [&date[..4], &date[4..6], &date[6..]].map(|digits| digits.parse().unwrap_or(0));
    let date = WrittenDate { numbers, orders: &[Order::YearMonthDay] };
    let [hours, minutes, seconds] =
        [0, 2, 4].map(|at| clock.get(at..at + 2).and_then(|digits| digits.parse().ok()).unwrap_or(0));
    let fraction: f64 = format!("0{}", fraction.replace(',', ".")).parse().ok()?;
    let is_sound = (1900..2100).contains(&numbers[0]) && hours <= 24 && minutes < 60 && seconds <= 60;
    date.days(Order::YearMonthDay).filter(|_| is_sound)?;
    Some(Timestamp {
        date: Some(date),
        clock: (!clock.is_empty()).then_some(Moment(3600 * hours + 60 * minutes + seconds, fraction)),
    })
}

fn zone_seconds(zone: &str) -> Option<i64> {
    let (name, offset) = zone.split_at(zone.find(['+', '-']).unwrap_or(zone.len()));
    let hours =
        ZONES.iter().find(|(known, _)| *known == name.trim()).map(|zone| zone.1).or(name.is_empty().then_some(0))?;
    let packed: i64 = match offset.replace(':', "") {
        digits if digits.len() > 5 => return None,
        digits if digits.len() <= 3 => 100 * if digits.is_empty() { 0 } else { digits.parse::<i64>().ok()? },
        digits => digits.parse().ok()?,
    };
    Some(3600 * (hours + packed / 100) + 60 * (packed % 100))
}

/// With no date, `12:30` could be hours or minutes, so it needs all three parts or a decimal.
fn time_of_day(text: &str, is_dated: bool) -> Option<Moment> {
    let (clock, rest) =
        text.split_at(text.find(|sign: char| !sign.is_ascii_digit() && !":.,".contains(sign)).unwrap_or(text.len()));
    let rest = rest.trim();
    let half = ["AM", "PM", "am", "pm", "a.m.", "p.m."]
        .iter()
        .enumerate()
        .find_map(|(at, half)| Some((at % 2, rest.strip_prefix(half)?)));
    let offset = if rest.is_empty() { 0 } else { zone_seconds(half.map_or(rest, |(_, zone)| zone.trim()))? };
    let mut parts = clock.split(':');
    let ([hours, minutes, seconds], milliseconds) = match [(); 5].map(|()| parts.next()) {
        [Some(minutes), Some(seconds), None, ..] if !is_dated && seconds.contains(['.', ',']) => {
            (["0", minutes, seconds], 0)
        }
        [Some(hours), Some(minutes), None, ..] if is_dated || half.is_some() => ([hours, minutes, "0"], 0),
        [Some(hours), Some(minutes), Some(seconds), None, _] => ([hours, minutes, seconds], 0),
        [Some(hours), Some(minutes), Some(seconds), Some(thousandths), None] if thousandths.len() == 3 => {
            ([hours, minutes, seconds], thousandths.parse::<u16>().ok()?)
        }
        _ => return None,
    };
    let (hours, minutes) = (hours.parse::<u32>().ok()?, minutes.parse::<u32>().ok().filter(|minutes| *minutes < 60)?);
    let hours = match half {
        Some((half, _)) if (1..=12).contains(&hours) => hours % 12 + 12 * half as u32,
        Some(_) => return None,
        None => hours,
    };
    let seconds: f64 = seconds
        .parse()
        .or_else(|_| seconds.replace(',', ".").parse())
        .ok()
        .filter(|seconds| (0.0..61.0).contains(seconds))?;
    Some(Moment(3600 * i64::from(hours) + 60 * i64::from(minutes) - offset, seconds + f64::from(milliseconds) / 1e3))
}

/// The date and the time of day. Either may be empty.
fn split(cell: &str) -> (&str, &str) {
    let Some(colon) = cell.find(':') else { return (cell, "") };
    let (date, clock) = cell.split_at(cell[..colon].trim_end_matches(|sign: char| sign.is_ascii_digit()).len());
    (date.trim_end_matches(['T', ' ', ',', '_', '-']), clock)
}

pub(super) fn read(cell: &str) -> Option<Timestamp> {
    if let Some(timestamp) = compact(cell) {
        return Some(timestamp);
    }
    let (date, clock) = split(cell);
    let written =
        |date: &str| WrittenDate::read(date).or_else(|| compact(date).filter(|day| day.clock.is_none())?.date);
    let is_last =
        |last: &str| !last.contains(':') && last.len() > 3 && last.starts_with(|sign: char| sign.is_ascii_digit());
    let (date, clock) = match clock.rsplit_once(' ') {
        // The date after the clock, or only its year, as C's ctime has it.
        Some((clock, last)) if is_last(last) => (Some(written(format!("{date} {last}").trim())?), clock),
        _ if date.is_empty() => (None, clock),
        _ => (Some(written(date)?), clock),
    };
    let clock = if clock.is_empty() && date.is_some() { None } else { Some(time_of_day(clock, date.is_some())?) };
    Some(Timestamp { date, clock })
}

/// Whether it can be read, or else ends with a clock after what may be a date in another language.
pub(super) fn looks_like_one(cell: &str) -> bool {
    let (date, clock) = split(cell);
    let is_clock = clock.starts_with(|sign: char| sign.is_ascii_digit())
        && clock.split(' ').skip(1).all(|word| word.chars().all(char::is_alphabetic))
        && clock.split(' ').next().is_some_and(|clock| clock.ends_with(|sign: char| sign.is_ascii_digit()))
        && !clock.contains([',', ';', '\t', '|']);
    read(cell).is_some()
        || (is_clock
            && (date.is_empty()
                || (date.contains(|sign: char| sign.is_ascii_digit()) && !date.contains([';', '\t', '|']))))
}

/// By a format of strftime's. What the format lacks is the same in every row.
pub(super) fn formatted(cell: &str, format: &str) -> Result<Moment, String> {
    let time = BrokenDownTime::parse(format, cell).map_err(|error| error.to_string())?;
    let part = |value: Option<i8>, usual: i64| value.map_or(usual, i64::from);
    let year = time.year().map_or(2001, i64::from);
    let date = days(year, part(time.month(), 1), part(time.day(), 1)).ok_or("there is no such day")?;
    let date = date + time.day_of_year().filter(|_| time.day().is_none()).map_or(0, |day| i64::from(day) - 1);
    let clock = 3600 * part(time.hour(), 0) + 60 * part(time.minute(), 0) + part(time.second(), 0);
    let offset = time.offset().map_or(0, |offset| i64::from(offset.seconds()));
    let whole = time.timestamp().map_or(DAY * date + clock - offset, |unix| unix.as_second());
    Ok(Moment(whole, f64::from(time.subsec_nanosecond().unwrap_or(0)) / 1e9))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn since_midnight(moment: Moment) -> f64 {
        moment.since(Moment(DAY * days(2025, 3, 14).expect("a day"), 0.0))
    }

    #[test]
    fn every_form_gives_the_same_moment() {
        for cell in [
            "2025-03-14T13:05:09.25",
            "2025/3/14 1:05:09.25 PM",
            "03/14/25 13:05:09:250",
            "14.03.2025 14:05:09,25 CET",
            "14-Mar-25 08:05:09.25 GMT-05:00",
            "Fri Mar 14 13:05:09.25 2025",
            "13:05:09.25 2025-03-14",
            "2025年3月14日 13:05:09.25",
            "20250314130509.25",
            "20250314T130509.25Z",
            "20250314 13:05:09.25",
        ] {
            let Timestamp { date, clock } = read(cell).expect(cell);
            let (day, Moment(whole, rest)) = (date.unwrap().days(Order::MonthDayYear).unwrap(), clock.unwrap());
            assert_eq!(since_midnight(Moment(DAY * day + whole, rest)), 47_109.25, "{cell}");
        }
        for (cell, format) in [("25073 1305", "%y%j %H%M"), ("14|03|2025 1.05 pm", "%d|%m|%Y %I.%M %p")] {
            assert_eq!(formatted(cell, format).map(since_midnight), Ok(47_100.0), "{cell}");
        }
        for cell in ["12:30", "13:05:09:25", "20251314", "1741939200", "1.2.3", "13:61:00", ""] {
            assert_eq!(read(cell), None, "{cell}");
        }
    }
}
