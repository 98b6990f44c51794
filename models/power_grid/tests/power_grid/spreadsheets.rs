//! VoltSpot's files after a trip through a spreadsheet give the chip of the clean ones, bit for bit.

use wearout_model::capability::ChipMaps;
use wearout_testing::StudyFiles;

use crate::{SMALL, prepare, with_hot_spots};

const CLEAN: [(&str, &str); 6] = [
    (
        "chip.flp",
        "cache\t0.00153\t0.00051\t0\t0\nalu\t0.00057\t0.00073\t0\t0.00051\nfpu\t0.00096\t0.0005\t0.00057\t0.00051\n",
    ),
    ("chip.ptrace", "fpu\tcache\talu\n0\t0.07\t0.45\n0.3\t0.07\t0.15\n"),
    ("chip.padloc", "V\t0\t0\nG\t8\t0\nG\t2\t6\nV\t6\t4\n"),
    ("chip.steady", "cache\t340.15\nalu\t361.15\nfpu\t352.15\n"),
    ("m", "0\n0.00003\n0.00001\n3.5e-6\n1.68e-8\n0\n1\n0.00003\n0.00001\n3.5e-6\n1.68e-8\n1\n"),
    ("c", "-vdd 0.9\n-layer_file_3D (null)\n-PDN_padR 0.02 # ohms\n"),
];

fn clean() -> StudyFiles {
    let files = with_hot_spots(SMALL.study().model("config = \"c\"\nmetal = \"m\""));
    CLEAN.iter().fold(files, |files, (name, content)| files.with(name, content))
}

#[track_caller]
fn assert_same(name: &str, content: &str) {
    assert!(prepare(&clean().with(name, content)).maps() == prepare(&clean()).maps(), "{name}: {content:?}");
}

#[test]
fn any_delimiter_and_decimal_mark_gives_the_same_chip() {
    for (name, content) in CLEAN {
        let cells = |delimiter: &str| content.replace(['\t', ' '], delimiter);
        let quoted = content
            .lines()
            .map(|line| line.split_whitespace().map(|field| format!("\"{field}\"")).collect::<Vec<_>>().join(","));
        let forms = [
            cells(","),
            cells(", "),
            cells(";").replace('.', ",").replace('\n', ";;\r\n;;;\r\n"),
            cells("\t").replace('.', ","),
            cells("  ").replace('.', ","),
            quoted.collect::<Vec<_>>().join("\n").replace('.', ","),
            format!("\u{feff}Exported by the layout team, rev 3\n\n{content}"),
            content.to_uppercase().replace("NULL", "null"),
        ];
        // The report names the blocks as the floorplan does.
        forms.iter().take(if name == "chip.flp" { 7 } else { 8 }).for_each(|form| assert_same(name, form));
    }
}

#[test]
fn a_header_may_order_the_columns_and_state_their_units() {
    for (name, content) in [
        (
            "chip.flp",
            "Block,X (mm),Y (mm),Width (um),Height (um)\ncache,0,0,1530,510\nalu,0,0.51,570,730\nfpu,0.57,0.51,960,500",
        ),
        (
            "chip.flp",
            "Die\nname;w;h;left;bottom\n;mm;mm;mm;mm\ncache;1,53;0,51;0;0\nalu;0,57;0,73;0;0,51\nfpu;0,96;0,5;0,57;0,51",
        ),
        ("chip.ptrace", "Time [ns]\tFPU [mW]\tCache [W]\talu\n0\t0\t0.07\t0.45\n10\t300\t0.07\t0.15"),
        ("chip.ptrace", "fpu cache alu\nmW mW mW\n0 70 450\n300 70 150"),
        ("chip.ptrace", ",fpu,cache,alu\n0,0,0.07,0.45\n1,0.3,0.07,0.15"),
        ("chip.padloc", "Net,Y,X\nVDD,0,0\nVSS,0,8\ngnd,6,2\nVdd,4,6"),
        ("chip.steady", "Block name\tTemperature [°C]\ncache\t67\nalu\t88\nfpu\t79"),
        ("m", "layer,width (um),pitch (um),thickness (um),rho,direction\n0,10,30,3.5,1.68e-8,0\n1,10,30,3.5,1.68e-8,1"),
    ] {
        assert_same(name, content);
    }
}
