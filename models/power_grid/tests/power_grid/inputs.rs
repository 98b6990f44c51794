//! Bad input is refused with its file, line and cause; doubtful input is warned of.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wearout_model::Summary;
use wearout_testing::{Chip, StudyFiles, check_model, prepare_model};

use crate::{SMALL, with_hot_spots};

const METAL: &str = "0\n30e-6\n10e-6\n3.5e-6\n1.68e-8\n0\n1\n30e-6\n10e-6\n3.5e-6\n1.68e-8\n1\n";

fn files() -> StudyFiles {
    SMALL.study().model("config = \"c\"\nmetal = \"m\"").with("c", "# chip\n-vdd 1\n").with("m", METAL)
}

fn check(files: &StudyFiles) -> Result<Summary, String> {
    let submission = files.submission().map_err(|errors| errors.to_string())?;
    check_model(&submission).map_err(|error| submission.locate(0, error).to_string())
}

#[test]
fn bad_designs_are_refused() {
    let keys = |keys: &str| files().model(keys);
    let allocated = |keys: &str| files().edited("study.toml", "\"chip.padloc\"", keys);
    let heated = |content: &str| with_hot_spots(files()).with("chip.steady", content);
    let noisy = |config: &str| keys("noise = \"transient\"").with("c", config);
    for (files, expected) in [
        (keys("domains = [[\"alu\", \"fpu_*\"]]"), "model.domains.0: the pattern \"fpu_*\" matches no block"),
        (keys("domains = [\"*u\", \"f*\"]"), "model.domains.1: block \"fpu\" is already in model.domains.0"),
        (keys("cores = [\"[a\"]"), "model.cores.0: \"[a\" is not a glob pattern"),
        (keys("cores = [\"alu\"]").with("chip.ptrace", "alu fpu cache\n0 1 1"), "the core draws no power"),
        (
            keys("domains = [\"alu\"]").with("chip.padloc", "V 8 0\nG 0 6"),
            "model.domains.0: this domain has no Vdd bump on the island that holds block \"alu\"",
        ),
        (
            keys("domains = [\"alu\"]").with("chip.padloc", "V 0 6\nG 8 0"),
            "the domain of the other blocks has no Vdd bump",
        ),
        (keys("baseline.bumps.share = 0.01"), "model.baseline.bumps.share: that is 0 of the 20 sites"),
        (allocated("0.4"), "expected the name of a .padloc file, or a table with a \"share\""),
        (allocated("{ share = 40 }"), "model.bumps.share: found 40; expected a fraction"),
        (allocated("{ shar = 0.4 }"), "\"share\""),
        (allocated("{ share = 0.5, reserved_rings = 1 }"), "expected from 2 to the 6 that are not reserved"),
        (allocated("{ share = 0.5, reserved_sites = [[5, 0]] }"), "(5, 0) is off the die"),
        (heated("alu 350\ncache 350\nhsp_fpu 350"), "chip.steady: the floorplan's block \"fpu\" has no temperature"),
        (heated("alu 350\ncache 75.5"), "chip.steady:2: block \"cache\" is at 75.5; expected kelvin"),
        (
            heated("alu 350\nlayer_0_alu 351"),
            "chip.steady:2: block \"layer_0_alu\" already has a temperature on line 1",
        ),
        (heated("alu fpu cache\n350 350 350"), "chip.steady:1: found 3 fields"),
        (noisy("\n-PDN_padL 7.2"), "c:2: PDN_padL: found 7.2; expected henries"),
        (noisy("-PDN_ptrace_warmup 2"), "c:1: PDN_ptrace_warmup: found 2"),
        (noisy("-PDN_gridL 0"), "c:1: PDN_gridL is 0, which asks for a grid without inductance"),
        (
            noisy("").model("transient.clock_frequency = 3.7"),
            "model.transient.clock_frequency: found 3.7; expected hertz",
        ),
        (files().wearout("target = \"baseline\""), "method.target: the model has no baseline"),
        (files().wearout("target = 5\nmargins = [2]"), "either a target or margins"),
        (files().wearout("margins = [2]\ndegradation.hard_margin = 1"), "from the largest margin, 2"),
        (files().wearout("margins = [2]\ndegradation.deserted_cores = 1"), "model.cores lists 0"),
        (noisy("").wearout("margins = [2]\ndegradation.hard_margin = 3"), "cannot be used with transient noise"),
    ] {
        let error = check(&files).err().unwrap_or_default();
        assert!(error.contains(expected), "{error:?} lacks {expected:?}");
    }
    check(&files().with("c", "-PDN_gridL 0\n-PDN_padL none")).unwrap();
}

#[test]
fn bad_files_are_refused() {
    for (name, content, expected) in [
        (
            "chip.flp",
            "a 2e-3 1e-3 0 0\n\nb 1e-3 1e-3 1.3e-3 0.7e-3",
            "chip.flp:3: block \"b\" overlaps \"a\" by 0.21 mm2",
        ),
        (
            "chip.flp",
            "a 12.6 4 0 0",
            "chip.flp:1: the die is 12.600 by 4.000 m; a floorplan is in metres, and this looks like millimetres",
        ),
        ("chip.flp", "a 1e-3 1e-3 0 0\na 1e-3 1e-3 1e-3 0", "chip.flp:2: block \"a\" is already defined on line 1"),
        ("chip.flp", "a 1e-3 0 0 0", "chip.flp:1: block \"a\" is 0.001 by 0 m"),
        ("chip.flp", "a 0,001 0.001 0 0", "chip.flp:1: found \"0.001\", but earlier numbers have \",\""),
        ("chip.flp", "a;1e-3;;0;0", "chip.flp:1: the height of \"a\" is \"\""),
        ("chip.flp", "name,w [mil],h,x,y\na,1,1,0,0", "chip.flp:1: the unit of column \"w [mil]\" is not known"),
        ("chip.flp", "name,x,y,dx,dy\na,0,0,1e-3,1e-3", "chip.flp:1: the header does not fit the format"),
        ("chip.ptrace", "cache\talu\tfpu\n1,250\t1\t1", "chip.ptrace:2: \"1,250\" may be a decimal or a number of"),
        (
            "chip.ptrace",
            "time,cache,alu,fpu\n0,1,1,1\n1,1,1,1\n5,1,1,1",
            "chip.ptrace:4: the first column does not rise",
        ),
        ("chip.ptrace", "cache,alu,fpu\n1,1,1\n#N/A,1,1", "chip.ptrace:3: the power of \"cache\" is \"#N/A\""),
        ("chip.ptrace", "cache [A],alu,fpu\n1,1,1", "chip.ptrace:1: column \"cache [A]\" is in A; expected W"),
        ("chip.padloc", "V O 0\nV 2 2\nG 2 0", "chip.padloc:1: x is \"O\""),
        ("chip.padloc", "net,x [mm],y [mm]\nV,0,0", "chip.padloc:1: column \"x [mm]\" has a unit; expected a count"),
        ("chip.flp", "a 1e-3 1e-3 0", "chip.flp:1: found 4 fields"),
        ("chip.flp", "a 4e-4 1e-3 0 0", "has 1 by 3 bump sites"),
        ("chip.flp", "a 0.29 0.29 0 0", "grid nodes; the limit is"),
        ("chip.flp", "# nothing", "chip.flp: the floorplan has no block"),
        (
            "chip.ptrace",
            "cache alu fpv\n1 1 1",
            "chip.ptrace:1: unknown block \"fpv\", which the floorplan lacks; did you mean \"fpu\"?",
        ),
        ("chip.ptrace", "cache alu\n1 1", "chip.ptrace:1: the floorplan's block \"fpu\" has no column"),
        ("chip.ptrace", "cache alu fpu alu\n1 1 1 1", "chip.ptrace:1: block \"alu\" has two columns"),
        ("chip.ptrace", "cache alu fpu\n1 1 1\n1 1", "chip.ptrace:3: found 2 fields; expected 3"),
        ("chip.ptrace", "cache alu fpu\n1 -0.5 1", "chip.ptrace:2: block \"alu\" has negative power"),
        ("chip.ptrace", "cache alu fpu\n1 NaN 1", "chip.ptrace:2: the power of \"alu\" is \"NaN\""),
        ("chip.ptrace", "cache alu fpu\n", "has no line of power"),
        ("chip.ptrace", "cache alu fpu\n0 0 0", "draws no power"),
        ("chip.ptrace", "cache alu fpu\n300 300 300", "expected power in watts"),
        (
            "chip.padloc",
            "V 0 0\nG 10 0",
            "chip.padloc:2: the bump at (10, 0) is off the grid, whose nodes run from (0, 0) to (8, 6)",
        ),
        ("chip.padloc", "V 0 -2\nG 2 0", "chip.padloc:1: the bump at (0, -2) is off the grid"),
        ("chip.padloc", "V 0 0\nV 8 6", "chip.padloc: the ground net has no bump"),
        ("chip.padloc", "G 0 0", "chip.padloc: the Vdd net has no bump"),
        ("chip.padloc", "V 0 0\nIO 2 0", "chip.padloc:2: the net is \"IO\"; expected V or G"),
        ("chip.padloc", "V 0.5 0", "chip.padloc:1: x is 0.5; expected a whole number"),
        ("chip.padloc", "V 0 0\nG 1 0\nV 4 2\nG 4 3", "chip.padloc:2: the coordinates look like bump sites"),
        ("m", &METAL[..METAL.len() - 2], "m:7: layer 1 has 5 values"),
        ("m", &METAL.replacen("10e-6\n", "", 1), "m:7: found 0.00003; expected the number of layer 1"),
        ("m", &METAL.replace("30e-6", "30"), "m:1: layer 0: the pitch is 30 m"),
        ("m", "0 30e-6 10e-6 3.5e-6 1.68e-8 0", "m: no metal layer runs along y"),
        ("c", "\n-v_stacking 1", "c:2: v_stacking is 1, which asks for voltage stacking; that is not supported"),
        ("c", "-layer_file_3D two.lcf", "c:1: layer_file_3D is two.lcf"),
        ("c", "-gnd 0.1", "c:1: gnd is 0.1"),
        ("c", "-PDN_padpich 1e-4", "c:1: unknown setting \"PDN_padpich\"; did you mean \"PDN_padpitch\"?"),
        ("c", "-vdd 1\n-vdd 0.8", "c:2: vdd is already set to 1 on line 1"),
        ("c", "-PDN_padR -1", "c:1: PDN_padR is -1; expected a number above 0"),
        ("c", "-vdd 700", "c:1: vdd is 700; expected volts"),
        ("c", "vdd = 1", "c:1: found \"vdd\""),
    ] {
        let error = check(&files().with(name, content)).expect_err(expected);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn doubtful_input_is_warned_of() {
    assert_eq!(check(&files()).unwrap().warnings, [""; 0]);
    let no_bump_file =
        Chip { sites: [9, 9], interval: 1 }.study().edited("study.toml", "bumps = \"chip.padloc\"", "config = \"c\"");
    for (files, expected) in [
        (files().edited("study.toml", "373.15", "100"), "temperature is 100 K, which is unlikely"),
        (files().edited("study.toml", "[model]", "units.temperature = \"C\"\n[model]"), "temperature is 373.15 C"),
        (files().edited("chip.padloc", "V", "V 0 0\nV"), "chip.padloc:2: a bump is listed again"),
        (files().edited("chip.padloc", "V", "G 0 0\nV"), "chip.padloc:2: a Vdd bump and a ground bump share a node"),
        (files().edited("chip.padloc", "V", "V 1 1\nV"), "chip.padloc:1: a bump lies between bump sites"),
        (files().with("chip.padloc", "V 0 0\nG 2 2"), "bottom left corner"),
        (no_bump_file.clone().with("c", "-PDN_padconfig 0"), "c:1: PDN_padconfig is ignored"),
        (no_bump_file.clone().with("c", ""), "c holds no setting"),
        (no_bump_file.with("c", "-mlayer_spec_file my.mlcf"), "c:1: mlayer_spec_file is ignored"),
    ] {
        let warnings = check(&files).unwrap().warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
    }
}

#[test]
fn a_floorplan_that_is_rounded_to_ten_micrometres_is_read_with_a_warning() {
    let floorplan = "cache 0.00051 0.0013 0 0\nalu 0.00051 0.0013 0.0005 0\nfpu 0.0005 0.0013 0.001 0";
    let warnings = check(&files().with("chip.flp", floorplan)).unwrap().warnings;
    let expected = "chip.flp:2: block \"alu\" overlaps \"cache\" by 10 um, and 2 pairs overlap in all";
    assert!(matches!(&warnings[..], [only] if only.starts_with(expected)), "{warnings:?}");
}

#[test]
fn slivers_from_rounding_are_no_overlap() {
    let floorplan = "cache 0.000501 0.0013 0 0\nalu 0.000501 0.0013 0.0005 0\nfpu 0.0005 0.0013 0.001 0";
    assert_eq!(check(&files().with("chip.flp", floorplan)).unwrap().trials.unwrap().bumps, SMALL.bumps().len());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn a_damaged_file_is_refused_by_name_or_gives_finite_outputs(
        name in prop::sample::select(&["chip.flp", "chip.ptrace", "chip.padloc", "m", "c"][..]),
        at: prop::sample::Index,
        field in prop::sample::select(&["", "0", "-1", "1e308", "1e-308", "1e-9", "7", "inf", "x", "#", "\n", "1 1"][..]),
    ) {
        let content = files().0[name].clone();
        let mut fields: Vec<String> = content.split_inclusive(char::is_whitespace).map(str::to_owned).collect();
        let old = at.get_mut(&mut fields);
        *old = format!("{field}{}", &old[old.trim_end().len()..]);
        let damaged = files().with(name, &fields.concat());
        match check(&damaged) {
            Err(error) => prop_assert!(damaged.0.keys().any(|file| error.starts_with(&format!("{file}:"))), "{error}"),
            Ok(_) => {
                let submission = damaged.submission().unwrap();
                if let Ok(model) = prepare_model(&submission) {
                    prop_assert!(model.solve(&[]).unwrap().outputs.iter().all(|output| output.is_finite() && *output > 0.0));
                }
            }
        }
    }
}
