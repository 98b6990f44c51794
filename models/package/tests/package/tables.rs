//! Tables as people save them, read through a source that warms an insulated cube by a kelvin a joule.

use crate::{assert_near, check, histories};

fn study(table: &str) -> String {
    format!(
        "max_step = 1\nblocks = [{{ material = \"m\", min = [0, 0, 0], max = [1, 1, 1] }}]\nprobes.t.mean = \"m\"\n\
         materials.m = {{ conductivity = 1, density = 1e6, specific_heat = 1e3 }}\n\
         time = {{ end = 90, steps = 3, initial = 300 }}\nheat = [{{ in = \"m\", power = {{ file = \"p.csv\"{table} }} }}]"
    )
}

/// At 30, 60 and 90 seconds.
fn watts(keys: &str, table: &[u8]) -> Vec<f64> {
    histories(&study(keys), table)[0].windows(2).map(|pair| (pair[1] - pair[0]) / 30.0).collect()
}

#[test]
fn ordinary_tables_read_as_a_clean_one_does() {
    let utf16: Vec<u8> =
        "\u{feff}t\tP\r\n0\t0,5\r\n60\t2,5\r\n90\t-1".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms: [(&str, &[u8]); 27] = [
        ("", b"time,power\n0,0.5\n60,2.5\n90,-1\n"),
        ("", b"0,0.5\r60,2.5\r90,-1"),
        ("", &utf16),
        ("", b"Pr\xfcfstand 3;;\r\nRate;100;\r\n;;\r\nZeit [s];Leistung [W];\r\n0;0,5;\r\n;;\r\n60;2,5;\r\n90;-1;\r\n\r\n"),
        ("", b"\xef\xbb\xbf\"t\", \"P\"\n0, 5e-1\n 60 ,+2.5\n# halted\n90,\xe2\x88\x921"),
        ("", b"t,P\n0,\"0,5\"\n60,\"2,5\"\n90,-1"),
        ("", b"# time (min)   power (W)\n  0.0   0.5\n  1.0   2.5\n  1.5  -1.0\n"),
        ("", b"time;power;junction\nms;mW;\xb0C\n0;500;80\n60000;2.500,0;81\n90000;-1000;82"),
        ("", b"time_ms,note,P\n0,start,0.5\n6e4,,2.5\n9e4,end,-1"),
        ("", b"when,P\n2024-02-29T23:59:30Z,0.5\n2024-03-01T01:00:30+01:00,2.5\n2024-02-29 19:01:00-05,-1"),
        ("", b"Datum;P\n31.12.2023 23:59;0,5\n01.01.2024 00:00;2,5\n01.01.2024 00:00:30,0;-1"),
        ("", b"clock,P\n9:59:59.5,0.5\n10:00:59.5,2.5\n10:01:29.5,-1"),
        ("", b"t,P\n01/02/2024 11:59:30 AM,0.5\n01/02/2024 12:00:30 PM,2.5\n01/02/2024 12:01:00 PM,-1"),
        ("", b"t,P\n03/12/2024 23:59,0.5\n03/13/2024 00:00,2.5\n03/13/2024 12:00:30 am,-1"),
        ("", b"t,P\n12/03/2024 23:59,0.5\n13/03/2024 00:00,2.5\n13/03/2024 00:00:30,-1"),
        ("", b"t;P\n29-Feb-24 23:59;0,5\nFri 1 March 2024 00:00;2,5\nMar 1, 2024 00:00:30;-1"),
        ("", b"Date;Time;P\n31.12.2023;23:59:00;0,5\n01.01.2024;00:00:00;2,5\n01.01.2024;00:00:30;-1"),
        ("", b"2023-12-31 23:59:00 0.5\n2024-01-01 00:00:00 2.5\n2024-01-01 00:00:30 -1"),
        ("", b"sep=;\nP [W];Time [min]\n0,5;0\n2,5;1\n-1;1,5\x1a"),
        ("", b"P,Time\n0.5,2024-03-01 10:00:00\n2.5,2024-03-01 10:01:00\n-1,2024-03-01 10:01:30"),
        ("", b"time [min],P [W]\nmin,-\n0,0.5\n1,2.5\n1.5,-1"),
        ("", b"3\n0 0.5\n60 2.5\n90 -1"),
        ("", b",time,power\n0,0,0.5\n1,60,2.5\n2,90,-1"),
        (", column = \"P\"", b"No.,Time,P,Q\n1,0,0.5,9\n2,60,2.5,9\n3,90,-1,9"),
        (", column = \"die  POWER\"", b"t,Fan power (W),Die power (W)\n0,9,0.5\n60,9,2.5\n90,9,-1"),
        (", scale = 0.5", b"t,P\n0,1\n60,5\n75,7\n75,3\n90,-2"),
        ("", include_bytes!("power.xlsx")),
    ];
    for (keys, table) in forms {
        println!("{}", String::from_utf8_lossy(&table[..18]));
        assert_near(&watts(keys, table), &[1.5, 2.5, -1.0], 1e-9);
    }
}

#[test]
fn a_doubtful_table_is_refused_with_its_line_and_cause() {
    for (keys, table, expected) in [
        ("", "t,P\r\n0,1\r\n\r\n60,2\r\n30,3", "p.csv:5: time runs backwards, from 60 s to 30 s"),
        ("", "t,P\n0,1\n60,\n90,3", "p.csv:3: in column \"P\", the cell is empty"),
        ("", "t,P\n0\n60,2\n90,3", "p.csv:2: in column \"P\", the cell is empty"),
        ("", "2024-03-01 10:00\n2024-03-01 10:01\t2", "p.csv:1: in column \"3\", the cell is empty"),
        ("", "Time\n2024-03-01 10:00\n2024-03-01 10:01", "p.csv has no column of values beside its time"),
        ("", "t,P\n0,NaN\n60,1", "p.csv:2: in column \"P\", found \"NaN\""),
        ("", "t,P\nO,1\n60,1", "p.csv:2: found \"O\" in column 1"),
        ("", "t,P\n0,1\ntotal,2\n60,1", "p.csv:3: in column \"t\", found \"total\""),
        ("", "t,P\n0,1,5\n60,2,5", "p.csv:2: found 3 cells; expected 2; with decimal commas"),
        ("", "t;P\n0;1,5\n60;1.250", "p.csv:3: in column \"P\", found \"1.250\", but earlier numbers have \",\""),
        ("", "t,P\n0,1\n60,\"1,250\"", "p.csv:3: \"1,250\" may be a decimal or a number of thousands"),
        ("", "t;P\n0;950\n60;1.250", "p.csv:3: \"1.250\" may be a decimal or a number of thousands"),
        ("", "t,P\n01/02/2024 10:00,1\n01/03/2024 10:01,1", "p.csv:3: found the time \"01/03/2024 10:01\", whose day"),
        ("", "t,a,b\n0,1,2", "s.toml:10: model.heat.0.power: more than one column of p.csv could be meant"),
        (", column = \"powr\"", "t,power,b\n0,1,2", "has no column \"powr\"; did you mean \"power\"?"),
        (", column = \"a\"", "t,a,a\n0,1,2", "has 2 columns called \"a\""),
        ("", "t,I (A)\n0,1", "p.csv: column \"I (A)\" is in A; expected W"),
        ("", "t,P\n7000,1\n7090,1", "p.csv runs from 7000 s to 7090 s, but the model from 0 to 90 s"),
        ("", "t,P\n0,1\n#REF!,5\n60,1", "p.csv:3: in column \"t\", found \"#REF!\""),
        ("", "time,power\n", "p.csv: no row of data was found"),
        ("", "PK\u{3}\u{4}broken", "p.csv: this is not a readable xlsx workbook"),
    ] {
        let error = check(&study(keys), table.as_bytes()).unwrap_err();
        assert!(error.contains(expected), "{table:?}: {error}");
    }
}

#[test]
fn what_is_guessed_held_or_stepped_over_gets_a_warning() {
    for (table, expected) in [
        ("t;P\n0;1.800\n90;1.800", "p.csv:2: \"1.800\" may be a decimal or a number of thousands; it was read as"),
        ("t;P\n0;3.5e-4\n90;1.800", "p.csv:3: \"1.800\" may be a decimal or a number of thousands; it was read as"),
        ("t,P (hp)\n0,1\n90,1", "is not known"),
        ("t,P\n0,1\n60,1", "its end values are held"),
        ("t,P\n0,1\n40,1\n45,9\n50,1\n90,1", "the peak of p.csv at 45 s falls between two steps"),
    ] {
        let warnings = check(&study(""), table.as_bytes()).unwrap().warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(expected)), "{table:?}: {warnings:?}");
    }
}
