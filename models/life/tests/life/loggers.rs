//! Each way that a logger writes a table, with how it must be read or why it must be refused.

use wearout_testing::check_model;

use crate::{CYCLES, HELD, LOG, study};

/// `keys` are those of the table, separated by semicolons.
fn read(keys: &str, table: &str) -> Result<(String, Vec<String>), String> {
    let (source, name) = if keys.contains("columns") { (CYCLES, "cycles") } else { (LOG, "temperature") };
    let keys: String = keys.split("; ").filter(|key| !key.is_empty()).map(|key| format!("{name}.{key}\n")).collect();
    let submission =
        study(&format!("{source}{keys}{HELD}"), table).submission().map_err(|errors| errors.to_string())?;
    let summary = check_model(&submission).map_err(|error| error.to_string())?;
    Ok((summary.tables[0].to_string(), summary.warnings))
}

#[test]
fn a_table_is_read_as_its_logger_meant_it() {
    let (minutes, range) = ("3 rows over 120 s", "from 20 to 50 °C");
    for (keys, table, expected) in [
        (
            "",
            "No.,Stamp,T\n1,2025-03-01 10:00,20\n2,2025-03-01 10:01,50\n3,2025-03-01 10:02,30",
            "against \"Stamp\" as timestamps",
        ),
        ("", "TS,RECORD,Die\nmin,RN,Deg F\n,,Smp\n0,7,68\n1,8,122\n2,9,86", "\"Die\" in °F, against \"TS\" as min"),
        ("", "t,\"Temp, °F (LGR S/N: 7)\"\n0,68\n60,122\n120,86", "in °F"),
        ("", "t,T [K]\n0,293.15\n60,323.15\n120,303.15", "in K"),
        ("", "t,T\n0,20\n60,50\nt,T\n120,30\nt,T", "(2 more skipped)"),
        ("", "t,T,Event\n0,20,\n30,,Coupler attached\n60,50,\n120,30,", "(1 more skipped)"),
        ("", "2025 bench test,2\nt,T\n0,20\n60,50\n120,30", "\"T\" in °C"),
        ("", "Rig,t,T\nA7,0,20\nA7,60,50\nA7,120,30", "against \"t\" as s"),
        (
            "",
            "#YY MM DD hh mm T\n2025 03 31 23 59 20\n2025 04 01 00 00 50\n2025 04 01 00 01 30",
            "\"hh\", \"mm\" as timestamps",
        ),
        ("", "When,T\n12/31/24 11:59:00 PM,20\n01/01/25 12:00:00 AM,50\n01/01/25 12:01:00 AM,30", "timestamps"),
        ("", "Time,T\n20250331235900,20\n20250401000000,50\n20250401000100,30", "timestamps"),
        ("", "Time,T\n3/31/2025 10:00:00:250,20\n3/31/2025 10:01:00:500,50\n3/31/2025 10:02:00:250,30", "timestamps"),
        ("", "time\0\0\0,T\0\0\n   0,  20\n  60,  50\n 120,  30\n\0\0\0\0", "\"T\" in °C"),
        ("", "Time,T\n2025-03-01 10:02,30\n2025-03-01 10:01,50\n2025-03-01 10:00,20", "timestamps"),
        ("", "Date/Time,Unit,Value\n3/1/25 10:00,F,68\n3/1/25 10:01,F,122\n3/1/25 10:02,F,86", "\"Value\" in °F"),
        ("", "10:00:00,temp=20.0'C\n10:01:00,temp=50.0'C\n10:02:00,temp=30.0'C", "timestamps"),
        (
            "column = \"AIR\"",
            "#YY MM DD hh mm DIR AIR\n#yr mo dy hr mn degT degF\n2025 03 01 10 00 9 68\n2025 03 01 10 01 8 122\n2025 03 01 10 02 9 86",
            "\"AIR\" in °F",
        ),
        (
            "column = 6; time_column = [1, 2, 3, 4, 5]",
            "PLACE,Bench\n1995,1,1,1,0,20\n1995,1,1,1,1,50\n1995,1,1,1,2,30",
            "\"6\" in °C",
        ),
        ("", "heel,run time\n20,0\n50,60\n30,120", "\"heel\" in °C, against \"run time\""),
        ("", "t,T\n1700000000,20\n1700000060,50\n1700000120,30\nmean,33.3", "(1 more skipped)"),
        ("", "t,T [F]\nGain,1.0\n0,68\n60,122\n120,86", "in °F"),
        ("column = 3", "t,T,T\n0,1,20\n60,2,50\n120,3,30", "\"T\" in °C"),
        ("missing = [-127, \"#N/A\"]", "t,T\n0,20\n30,-127\n60,50\n90,#N/A\n120,30", "(2 more skipped)"),
        ("interval = 60; unit = \"F\"", "n,T\n1,68\n2,122\n3,86", "in °F, against an interval of 60 s"),
        ("time_column = \"b\"; time_unit = \"min\"; column = \"T\"", "a,b,T\n5,0,20\n6,1,50\n7,2,30", "\"b\" as min"),
        (
            "time_format = \"%Y/%j %Hh%M\"",
            "at,T\n2025/090 23h59,20\n2025/091 00h00,50\n2025/091 00h01,30",
            "timestamps",
        ),
        ("header_row = 3; last_row = 6", "t,V\n0,5\nt,T\n0,20\n60,50\n120,30\n0,99", "\"T\" in °C"),
    ] {
        let (report, warnings) = read(keys, table).unwrap_or_else(|error| panic!("{table}: {error}"));
        let is_whole = report.contains(&minutes[..6]) && report.contains(&minutes[6..]) && report.ends_with(range);
        assert!(is_whole && report.contains(expected) && warnings.is_empty(), "{table}: {report}, {warnings:?}");
    }
    let (report, _) = read("columns = { range = \"dT1\", mean = 1 }", "level,dT1,lot\n35,30,4").unwrap();
    assert!(report.ends_with(range), "{report}");
}

#[test]
fn a_refusal_names_the_line_the_cause_and_the_key_that_settles_it() {
    for (table, cause, key) in [
        ("Record,T\n1,20\n2,50\n3,30", "only counts the rows", "interval"),
        ("t,T\n0,20\n1,9.9E+37\n2,30", "t.csv:3: 9.9e37 is an instrument's code", "missing = [9.9e37]"),
        ("t,T\n0,20\n1,-127\n2,30", "t.csv:3: -127 is what loggers write", "missing = [-127]"),
        ("t,T\n0,20\n#SPILL!,50\n2,30", "t.csv:3: in column \"t\", found \"#SPILL!\"", "last_row"),
        ("Die in Fahrenheit\nt,T\n0,68\n1,122", "t.csv:1: this line has the unit °F", "set unit"),
        ("t,T,Unit\n0,20,C\n1,122,F", "t.csv:3: the unit changes", "last_row"),
        ("t,T\nabout 0,20\n1,50\n2,30", "t.csv:2: found \"about 0\"", "header_row"),
        ("t,T,T\n0,1,20\n1,2,50", "more than one column", "set column"),
        ("Day,T\n01/02/2025,20\n02/02/2025,50\n02/03/2025,30", "in either order", "time_format"),
        ("t,T\n0,20\n1,50\n0,30", "t.csv:4: time runs backwards", "last_row"),
    ] {
        let error = read("", table).expect_err(table);
        assert!(error.contains(cause) && error.contains(key), "{error}");
    }
}
