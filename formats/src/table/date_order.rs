//! Tells from a whole column where the day, the month and the year stand in dates such as `03/04/25`.

use super::timestamp::{DAY, Moment, Order, Timestamp};

/// The column as one order reads it.
struct Reading {
    order: Order,
    /// At each change of date, the days that pass, and the seconds from the row before.
    changes: Vec<(i64, f64)>,
}

impl Reading {
    fn runs_one_way(&self) -> bool {
        self.changes.iter().all(|(days, _)| *days > 0) || self.changes.iter().all(|(days, _)| *days < 0)
    }

    fn is_yearly(&self) -> bool {
        self.changes.iter().all(|(days, _)| days.abs() >= 365)
    }
}

/// `rows` has each timestamp with its row's place, and is read only until one order is left. Where several are left
/// and give different times, the error has the place of the first change of date.
pub(super) fn settle(mut rows: impl Iterator<Item = (usize, Timestamp)>) -> Result<Order, usize> {
    let Some((mut date, mut clock)) = rows.find_map(|(_, first)| Some((first.date?, first.clock.unwrap_or_default())))
    else {
        return Ok(Order::YearMonthDay);
    };
    let usual = date.orders[0];
    let possible = date.orders.iter().filter(|&&order| date.days(order).is_some());
    let mut readings: Vec<Reading> = possible.map(|&order| Reading { order, changes: Vec::new() }).collect();
    let (mut first_change, mut longest_in_a_day) = (None, 0.0f64);
    while readings.len() > 1
        && let Some((offset, timestamp)) = rows.next()
    {
        let (next_date, next_clock) = (timestamp.date.unwrap_or(date), timestamp.clock.unwrap_or_default());
        let step = next_clock.since(std::mem::replace(&mut clock, next_clock));
        if next_date == date {
            longest_in_a_day = longest_in_a_day.max(step.abs());
            continue;
        }
        first_change.get_or_insert(offset);
        readings.retain_mut(|Reading { order, changes }| {
            let days = next_date.days(*order).zip(date.days(*order)).map(|(next, last)| next - last);
            changes.extend(days.map(|days| (days, Moment(DAY * days, step).since(Moment::default()))));
            days.is_some() && next_date.orders.contains(order)
        });
        date = next_date;
    }

    // A log runs one way, does not advance by whole years, and steps over midnight as it does within a day.
    let is_unbroken =
        |reading: &Reading| reading.changes.iter().all(|(_, seconds)| seconds.abs() <= 2.0 * longest_in_a_day);
    let tests: [&dyn Fn(&Reading) -> bool; 3] = [&Reading::runs_one_way, &|reading| !reading.is_yearly(), &is_unbroken];
    for test in tests {
        if readings.iter().any(test) {
            readings.retain(test);
        }
    }
    match (&readings[..], first_change) {
        ([first, others @ ..], Some(offset)) if others.iter().any(|other| other.changes != first.changes) => {
            Err(offset)
        }
        _ => Ok(readings.first().map_or(usual, |reading| reading.order)),
    }
}
