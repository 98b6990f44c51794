//! Logs and tables of cycles that would mislead.

use crate::{CYCLES, HELD, LOG, assert_close, report, study};

/// A row a second, less those `missing`.
fn regular(rows: usize, missing: std::ops::Range<usize>) -> String {
    let row = |at: usize| format!("{at},{}\n", 60 + at * at % 47);
    format!("t,T\n{}", (0..rows).filter(|at| !missing.contains(at)).map(row).collect::<String>())
}

#[test]
fn a_faulty_log_is_refused_with_its_line_and_cause() {
    let in_kelvin = |table: &str| study(&format!("{LOG}{HELD}"), table).edited("study.toml", "\"C\"", "\"K\"");
    let in_celsius = |table: &str| study(&format!("{LOG}{HELD}"), table);
    let counted = |table: &str| study(&format!("{CYCLES}{HELD}"), table);
    for (files, expected) in [
        (in_celsius("t,T\n0,50\n2,60\n1,70"), "t.csv:4: time runs backwards"),
        (
            in_kelvin("t,T\n4 Mrz 2025 08:00:00,350\n5 Mrz 2025 08:00:00,360"),
            "t.csv:2: found the time \"4 Mrz 2025 08:00:00\"",
        ),
        (in_celsius("t,T\n0,50\n1,nan\n2,70"), "t.csv:3: in column \"T\", found \"nan\""),
        (in_celsius("t,T\n0,50\n1,\n2,70"), "t.csv:3: in column \"T\", the cell is empty"),
        (
            in_celsius(&regular(100, 40..60)),
            "t.csv:42: the log has a gap of 21 s before this row, and rows are usually 1 s apart",
        ),
        (
            study(&format!("{LOG}temperature.max_gap = 2\n{HELD}"), &regular(100, 40..42)),
            "a gap of 3 s before this row, and max_gap is 2 s",
        ),
        (in_celsius("t,T\n0,50"), "the log takes no time"),
        (in_celsius("t,T\n0,300\n1,400"), "looks like kelvin, but the study's unit is C"),
        (in_kelvin("t,T\n0,25\n1,225"), "looks like degrees Celsius, but the study's unit is K"),
        (in_celsius("t,T (°C)\n0,80\n1,-999\n2,80"), "-999 is below absolute zero"),
        (counted("range,mean,count\n40,380,1"), "looks like kelvin"),
        (counted("amplitude,mean,count\n40,80,1"), "expected a header with \"range\" and \"mean\""),
        (counted("range,mean,times\n40,80,7"), "column \"times\" is not known, and there is no \"count\""),
        (counted("range,mean,count\n40,80,1\n40,80,-1"), "t.csv:3: the count is -1"),
        (counted("min,max\n90,80"), "t.csv:2: the cycle's range or duration is negative"),
    ] {
        let error = report(&files).unwrap_err();
        assert!(error.contains(expected), "{expected}: {error}");
    }
}

#[test]
fn what_the_user_has_vouched_for_is_accepted() {
    let warnings = |keys: &str, table: &str| report(&study(&format!("{LOG}{keys}{HELD}"), table)).unwrap().1;
    assert!(warnings("temperature.max_gap = 30\n", &regular(100, 40..60)).is_empty());
    assert!(warnings("temperature.scale = 0.001\n", "t,T\n0,-40000\n60,72000\n120,45000").is_empty());
    assert!(warnings("", "t,T [C]\n0,240\n1,300").is_empty());
    assert!(warnings("", "t,T\n0,40\n1,90\n600,50\n601,70\n9000,20").is_empty());
    assert_eq!(
        warnings("", &regular(100, 40..43)),
        ["t.csv: rows are usually 1 s apart, but once 4 s; cycles may be missing"]
    );
}

#[test]
fn times_that_may_be_a_spreadsheets_dates_get_a_warning_unless_they_have_a_unit() {
    let warnings =
        |header: &str, rows: &str| report(&study(&format!("{LOG}{HELD}"), &format!("{header},T\n{rows}"))).unwrap().1;
    let serial = "45352.25,50\n45352.5,90\n45352.75,50";
    assert!(
        matches!(&warnings("Time", serial)[..], [only] if only.contains("45352.25, was read as seconds, but may be"))
    );
    assert!(warnings("Time [d]", serial).is_empty() && warnings("Time [s]", serial).is_empty());
    assert!(warnings("Time", "45352,50\n45353,90\n45354,50").is_empty());
}

#[test]
fn a_long_log_keeps_its_most_damaging_cycles_and_counts_them_all() {
    // Each of these peaks is higher than the last, and closes half a cycle on either side.
    let rows: String =
        (0..50_000).map(|at| format!("{},50\n{},{}\n", 2 * at, 2 * at + 1, 60.0 + f64::from(at) / 1024.0)).collect();
    let keys = format!("{LOG}law = \"coffin_manson\"\na = 1\nexponent = 1");
    let (found, _) = report(&study(&keys, &format!("t,T\n{rows}100000,50"))).unwrap();
    assert_eq!((found.cycle_count, found.cycles.len()), (50_000.0, 2_000));
    assert_close(found.damage, 50_000.0 * (10.0 + 49_999.0 / 2048.0), 1e-12);
    assert!(
        found
            .cycles
            .iter()
            .zip((0..50_000).rev())
            .all(|(cycle, at)| cycle.count == 1.0 && cycle.range == 10.0 + f64::from(at) / 1024.0)
    );
}
