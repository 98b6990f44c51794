//! One series, written in random combinations of the layouts that loggers use. The reader gives it, or refuses.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use wearout_testing::check_model;

use crate::{LOG, damage, study};

/// Its damage changes with the size and the length of every cycle.
const LAW: &str = "law = \"expression\"\ncycles_to_failure = \"1e9 / (range^2 * mean * (1 + duration))\"\n";
const KEYS: [&str; 9] =
    ["set column", "time_format", "interval", "set unit", "header_row", "last_row", "missing", "delimiter", "decimal"];
/// 2025-03-01 00:00 UTC, as Unix and as a spreadsheet count.
const FIRST_OF_MARCH: [u64; 2] = [1_740_787_200, 45_717];

type Random = Xoshiro256PlusPlus;

/// The names of the time's columns, with their unit.
const CLOCKS: [(&[&str], &str); 15] = [
    (&["Time"], "s"),
    (&["Elapsed"], "ms"),
    (&["Run time"], "min"),
    (&["epoch"], ""),
    (&["Date"], ""),
    (&["TIMESTAMP"], ""),
    (&["Stamp"], ""),
    (&["Date", "Time"], ""),
    (&["Date Time, GMT-05:00"], ""),
    (&["Datum", "Uhrzeit"], ""),
    (&["YY", "MM", "DD", "hh", "mm"], ""),
    (&["Year", "Month", "Day", "Hour", "Minute"], ""),
    (&["TIMESTAMP_START"], ""),
    (&["Scan time"], ""),
    (&["When"], ""),
];

/// The cells of `CLOCKS[clock]`, `elapsed` seconds after `start`, which counts from the first of March.
fn time_cells(clock: usize, start: u64, elapsed: u64) -> Vec<String> {
    let at = start + elapsed;
    let (day, hour, minute) = (1 + at / 86_400, at / 3600 % 24, at / 60 % 60);
    let (hour_of_12, half) = ((hour + 11) % 12 + 1, if hour < 12 { "AM" } else { "PM" });
    let cells = match clock {
        0 => elapsed.to_string(),
        1 => (1000 * elapsed).to_string(),
        2 => (elapsed / 60).to_string(),
        3 => (FIRST_OF_MARCH[0] + at).to_string(),
        4 => format!("{:.11}", FIRST_OF_MARCH[1] as f64 + at as f64 / 86_400.0),
        5 => format!("2025-03-{day:02} {hour:02}:{minute:02}:00"),
        6 => format!("2025-03-{day:02}T{hour:02}:{minute:02}:00Z"),
        7 => format!("3/{day}/2025|{hour}:{minute:02}:00"),
        8 => format!("03/{day:02}/25 {hour_of_12:02}:{minute:02}:00 {half}"),
        9 => format!("{day:02}.03.25|{hour:02}:{minute:02}"),
        10 => format!("25|03|{day:02}|{hour:02}|{minute:02}"),
        11 => format!("2025|3|{day}|{hour}|{minute}"),
        12 => format!("202503{day:02}{hour:02}{minute:02}"),
        13 => format!("03/{day:02}/2025 {hour:02}:{minute:02}:00:000"),
        _ => format!("{day:02}-Mar-2025 {hour:02}:{minute:02}:00"),
    };
    cells.split('|').map(str::to_owned).collect()
}

struct Column {
    name: String,
    unit: String,
    cells: Vec<String>,
}

impl Column {
    fn new(name: &str, unit: &str, cells: impl Iterator<Item = String>) -> Self {
        Self { name: name.to_owned(), unit: unit.to_owned(), cells: cells.collect() }
    }
}

struct Written {
    text: String,
    keys: String,
    /// Whether it has a reading that is none, or two columns of one name.
    is_faulty: bool,
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).expect("a choice")
}

/// The columns, the place of the temperature among them, and the key that it may need.
fn columns(random: &mut Random, rows: &[(u64, f64)], has_header: bool) -> (Vec<Column>, usize, &'static str) {
    // With no header, nothing could tell of a unit, or of a date in columns.
    let clock = if has_header { random.random_range(0..CLOCKS.len()) } else { pick(random, &[0, 3, 5, 6, 7, 9, 14]) };
    let (start, (names, unit)) = (60 * random.random_range(0..20 * 1440), CLOCKS[clock]);
    let part = |(at, name): (usize, &&str)| {
        Column::new(name, unit, rows.iter().map(|(time, _)| time_cells(clock, start, *time).swap_remove(at)))
    };
    let mut columns: Vec<Column> = names.iter().enumerate().map(part).collect();
    if random.random_bool(0.3) {
        let (name, first) = (pick(random, &["#", "No.", "RECORD", "Sweep #", "Lfd"]), pick(random, &[0, 1, 5021]));
        let at = pick(random, &[0, columns.len()]);
        columns.insert(at, Column::new(name, "", (first..).take(rows.len()).map(|row: u64| row.to_string())));
    }
    if random.random_bool(0.2) {
        columns.insert(0, Column::new("Station", "", rows.iter().map(|_| "DUT-7".to_owned())));
    }
    let units = [
        ("", 1.0, 0.0),
        ("°C", 1.0, 0.0),
        ("degC", 1.0, 0.0),
        ("°F", 1.8, 32.0),
        ("Deg F", 1.8, 32.0),
        ("K", 1.0, 273.15),
    ];
    let (unit, size, zero) = if has_header { pick(random, &units) } else { units[0] };
    columns.push(Column::new("Temp", unit, rows.iter().map(|(_, value)| format!("{:.4}", zero + size * value))));
    let (mut place, mut key) = (columns.len() - 1, "");
    if has_header && random.random_bool(0.4) {
        let (name, unit) = pick(random, &[("RH", "%"), ("Batt", "V"), ("Case", "°C")]);
        let other = Column::new(name, unit, (0..rows.len()).map(|row| format!("{:.1}", 40.0 + (row % 7) as f64)));
        let at = place + pick(random, &[0, 1]);
        columns.insert(at, other);
        (place, key) = (place + usize::from(at == place), "temperature.column = \"Temp\"\n");
    }
    if random.random_bool(0.2) {
        columns.push(Column::new("Status", "", rows.iter().map(|_| "OK".to_owned())));
    }
    (columns, place, key)
}

fn header(random: &mut Random, columns: &[Column]) -> Vec<Vec<String>> {
    let row = |cell: &dyn Fn(&Column) -> String| columns.iter().map(cell).collect::<Vec<_>>();
    let joined = |open: &str, close: &str| {
        row(&|column| match column.unit.as_str() {
            "" => column.name.clone(),
            unit => format!("{}{open}{unit}{close}", column.name),
        })
    };
    let names = row(&|column| column.name.clone());
    let units = row(&|column| if column.unit.is_empty() { "-".to_owned() } else { column.unit.clone() });
    let remarks = row(&|_| "Smp".to_owned());
    match random.random_range(0..6) {
        0 => vec![joined(" (", ")")],
        1 => vec![joined(" [", "]")],
        2 => vec![joined("/", "")],
        3 => vec![names, units],
        4 => vec![names, units, remarks],
        _ => vec![names, remarks, units],
    }
}

fn write(random: &mut Random, rows: &[(u64, f64)]) -> Written {
    let has_header = random.random_bool(0.9);
    let (mut columns, place, key) = columns(random, rows, has_header);
    let mut is_faulty = has_header && random.random_bool(0.04);
    if is_faulty {
        let (name, unit) = (columns[place].name.clone(), columns[place].unit.clone());
        let twin = Column::new(&name, &unit, columns[place].cells.iter().rev().cloned());
        columns.push(twin);
    }
    let header = if has_header { header(random, &columns) } else { Vec::new() };
    let mut data: Vec<Vec<String>> =
        (0..rows.len()).map(|row| columns.iter().map(|column| column.cells[row].clone()).collect()).collect();
    let words = |text: &str| text.split('|').map(str::to_owned).collect::<Vec<_>>();

    let at = random.random_range(1..rows.len());
    let mut other = data[at].clone();
    match random.random_range(0..12) {
        0 => drop(data.splice(at..at, header.clone())),
        1 => data.insert(at, words("# sensor checked")),
        2 => data.insert(at, Vec::new()),
        3 if has_header => {
            other[place..].fill(String::new());
            other.push("Coupler Attached".to_owned());
            data.insert(at, other);
        }
        4 => {
            other[place] = pick(random, &["9.9E+37", "-127", "-9999", "#SPILL!", "#N/A", "NAN", "OVER", ""]).to_owned();
            is_faulty = true;
            data.insert(at, other);
        }
        5 => {
            data[at][0] = "#SPILL!".to_owned();
            is_faulty = true;
        }
        6 => data.extend(header.clone()),
        7 => data.push(words("End of file")),
        _ => {}
    }
    let titles: &[&str] = pick(
        random,
        &[
            &[][..],
            &[],
            &["Plot Title: bench 4"],
            &["34970A data log", "Operator|QA"],
            &["2025 endurance test|3|channels"],
            &["Serial|10456789", "Rows|480", "Rate|100"],
            &["# written by logger 2.1"],
        ],
    );
    let mut lines: Vec<Vec<String>> = titles.iter().map(|title| words(title)).chain(header).chain(data).collect();

    let delimiter = pick(random, &[",", ",", ";", "\t", "|", "  "]);
    let has_commas = [";", "\t"].contains(&delimiter) && random.random_bool(0.5);
    let (quotes_all, padding) = (delimiter != "  " && random.random_bool(0.2), pick(random, &["", "", " "]));
    for cell in lines.iter_mut().flatten().filter(|cell| !cell.starts_with("# ")) {
        if has_commas && cell.parse::<f64>().is_ok() {
            *cell = cell.replace('.', ",");
        }
        let needs_quotes = quotes_all || cell.contains(delimiter);
        *cell = if needs_quotes { format!("\"{cell}\"") } else { format!("{padding}{cell}") };
    }
    let end = format!("{}{}", pick(random, &["", "", "", delimiter]), pick(random, &["\n", "\r\n", "\r"]));
    let text: String = lines.iter().map(|cells| cells.join(delimiter) + &end).collect();
    let (mark, tail) = (pick(random, &["", "", "\u{feff}"]), pick(random, &["", "", "", "\0\0\0\0\0\0\0\0"]));
    Written { text: format!("{mark}{text}{tail}"), keys: key.to_owned(), is_faulty }
}

#[test]
fn a_table_in_any_layout_gives_its_series_or_is_refused_with_a_key() {
    let (mut sound, mut read, mut faults) = (0, 0, Vec::new());
    for seed in 0..3000 {
        let random = &mut Random::seed_from_u64(seed);
        let (step, count) = (pick(random, &[60, 600, 3600]), pick(random, &[12, 40, 150]));
        let rows: Vec<(u64, f64)> =
            (0..count).map(|row| (step * row, f64::from(random.random_range(2500..9500)) / 100.0)).collect();
        let plain: String = rows.iter().map(|(time, value)| format!("{time},{value}\n")).collect();
        let expected = damage(&format!("{LOG}{LAW}"), &format!("t [s],T [C]\n{plain}"));

        let Written { text, keys, is_faulty } = write(random, &rows);
        let files = study(&format!("{LOG}{keys}{LAW}"), &text);
        let submission = files.submission().unwrap();
        let head: String =
            text.replace('\r', "\n").replace("\n\n", "\n").lines().take(8).map(|line| format!("\n  {line}")).collect();
        sound += u32::from(!is_faulty);
        match check_model(&submission) {
            Ok(summary) => {
                let (table, found) = (&summary.tables[0], damage(&format!("{LOG}{keys}{LAW}"), &text));
                let is_same = (found / expected - 1.0).abs() < 1e-6
                    && table.rows == count
                    && (table.seconds.unwrap() - (step * (count - 1)) as f64).abs() < 1e-3;
                read += u32::from(!is_faulty);
                faults.extend((!is_same).then(|| format!("seed {seed}: read as {table}{head}")));
            }
            Err(error) => {
                let error = error.to_string();
                let names_a_key = KEYS.iter().any(|key| error.contains(key));
                faults.extend((!names_a_key).then(|| format!("seed {seed}: no key in {error}{head}")));
            }
        }
    }
    println!("{read} of {sound} sound tables were read with no key for their layout");
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
    assert!(10 * read >= 9 * sound, "only {read} of {sound} were read");
}
