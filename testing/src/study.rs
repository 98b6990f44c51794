//! Studies with their files, and a small synthetic chip and package to fill them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use wearout_catalogue::STANDARD;
use wearout_proto::{InputErrors, Kinds, Submission};

/// File names and contents; the study is `study.toml`.
#[derive(Clone, Debug)]
pub struct StudyFiles(pub BTreeMap<String, String>);

impl StudyFiles {
    pub fn new(study: &str) -> Self {
        Self(BTreeMap::new()).with("study.toml", study)
    }

    pub fn with(mut self, name: &str, content: &str) -> Self {
        self.0.insert(name.to_owned(), content.to_owned());
        self
    }

    /// Replaces the first `from` in a file, and panics if there is none.
    pub fn edited(self, name: &str, from: &str, to: &str) -> Self {
        assert!(self.0[name].contains(from), "{name} lacks {from:?}");
        let content = self.0[name].replacen(from, to, 1);
        self.with(name, &content)
    }

    /// Adds keys to the `[model]` table.
    pub fn model(self, keys: &str) -> Self {
        self.edited("study.toml", "[model]\n", &format!("[model]\n{keys}\n"))
    }

    /// Turns an `evaluate` study into one of another kind, with these keys.
    pub fn method(self, kind: &str, keys: &str) -> Self {
        self.edited("study.toml", "kind = \"evaluate\"", &format!("kind = \"{kind}\"\n{keys}"))
    }

    pub fn wearout(self, keys: &str) -> Self {
        self.method("wearout", keys)
    }

    pub fn submission(&self) -> Result<Submission, InputErrors> {
        self.submission_of(&STANDARD)
    }

    pub fn submission_of(&self, kinds: &dyn Kinds) -> Result<Submission, InputErrors> {
        Submission::read(kinds, "study.toml", self.0["study.toml"].as_bytes(), &mut |name| {
            self.0.get(name).map(|content| content.clone().into()).ok_or("no such file".to_owned())
        })
    }

    /// Gives the study's path.
    pub fn write(&self, folder: &Path) -> PathBuf {
        for (name, content) in &self.0 {
            std::fs::write(folder.join(name), content).expect("a writable folder");
        }
        folder.join("study.toml")
    }
}

/// A die of three unequal blocks with a gap in one corner, and about two thirds of its sites filled.
#[derive(Clone, Copy, Debug)]
pub struct Chip {
    pub sites: [usize; 2],
    pub interval: usize,
}

impl Chip {
    /// Metres; no whole number of the default 285 um pitch.
    pub fn size(self) -> [f64; 2] {
        self.sites.map(|sites| sites as f64 * 285e-6 + 101e-6)
    }

    /// Each block's name, its width, height, left and bottom, and its mean power.
    pub fn blocks(self) -> [(&'static str, [f64; 4], f64); 3] {
        let [width, height] = self.size();
        let watts = (self.sites[0] * self.sites[1]) as f64 / 64.0;
        [
            ("cache", [width, 0.41 * height, 0.0, 0.0], 0.25 * watts),
            ("alu", [0.37 * width, 0.59 * height, 0.0, 0.41 * height], watts),
            ("fpu", [0.63 * width, 0.4 * height, 0.37 * width, 0.41 * height], 0.5 * watts),
        ]
    }

    /// Each bump's net (0 for Vdd) and site, in the order that the model numbers them.
    pub fn bumps(self) -> Vec<(usize, [usize; 2])> {
        let sites = (0..self.sites[1]).flat_map(|y| (0..self.sites[0]).map(move |x| [x, y]));
        let mut bumps: Vec<_> =
            sites.filter(|[x, y]| (x + 2 * y) % 3 != 2).map(|[x, y]| ((x + y) % 2, [x, y])).collect();
        bumps.sort_by_key(|&(net, _)| net);
        bumps
    }

    /// An `evaluate` study. The trace has two lines, and its columns are not in the floorplan's order.
    pub fn study(self) -> StudyFiles {
        let floorplan = self.blocks().map(|(name, [w, h, x, y], _)| format!("{name}\t{w}\t{h}\t{x}\t{y}\n")).concat();
        let [cache, alu, fpu] = self.blocks().map(|(_, _, watts)| watts);
        let trace = format!("fpu\tcache\talu\n0\t{cache}\t{}\n{}\t{cache}\t{}\n", 1.5 * alu, 2.0 * fpu, 0.5 * alu);
        let line = |(net, [x, y]): (usize, [usize; 2])| {
            format!("{}\t{}\t{}\n", ["V", "G"][net], x * self.interval, y * self.interval)
        };
        let study = format!(
            "[model]\nkind = \"power_grid\"\nfloorplan = \"chip.flp\"\npower = \"chip.ptrace\"\nbumps = \"chip.padloc\"\n\
             grid_interval = {}\nelectromigration = {{ a = 1e10, temperature = 373.15 }}\n\n[method]\nkind = \"evaluate\"\n",
            self.interval
        );
        let bumps: String = self.bumps().into_iter().map(line).collect();
        StudyFiles::new(&study).with("chip.flp", &floorplan).with("chip.ptrace", &trace).with("chip.padloc", &bumps)
    }
}

/// An `evaluate` study of a small package in which every kind of quantity is uncertain: an anisotropic
/// conductivity, one that falls with temperature, a source, a flux, convection and a fixed temperature.
pub fn small_package() -> StudyFiles {
    StudyFiles::new(
        r#"units = { length = "mm", temperature = "K" }
[variables]
air = { distribution = "normal", mean = 300, std = 3 }
h = { distribution = "weibull", mean = 900, std = 120 }
k_die = { distribution = "lognormal", mean = 15, std = 2 }
k_pad = { distribution = "normal", mean = 4, std = 0.3 }
plate = { distribution = "uniform", min = 295, max = 315 }
watts = { distribution = "gumbel", mean = 0.8, std = 0.06 }
[model]
kind = "package"
max_step = 0.7
blocks = [
  { material = "pad", min = [0, 0, 0], max = [4, 3, 1] },
  { material = "die", min = [1, 0, 1], max = [3, 2, 1.6] },
]
heat = [{ in = "die", power = "watts" }]
heat_flux = [{ on = "pad:y+", flux = "2e4 * watts^2" }]
convection = [{ on = ["die:all", "pad:z+"], h = "h", ambient = "air" }]
fixed_temperature = [{ on = "pad:z-", temperature = "plate" }]
materials.pad.conductivity = [9, "2 * k_pad", "k_pad"]
materials.die.conductivity = "k_die * (300 / T)^1.3"
probes = { junction = { mean = "die:z+" }, hottest = { max = "die" }, board = { mean = "pad" } }
[failure]
hot = "junction + 0.1 * board > 390 + 0.01 * air"
[method]
kind = "evaluate"
"#,
    )
}

/// The same package, cheap enough to sample: coarse, linear, and with a failure that is not rare.
pub fn linear_package() -> StudyFiles {
    let edits = [(" * (300 / T)^1.3", ""), ("max_step = 0.7", "max_step = 2"), ("> 390", "> 360")];
    edits.into_iter().fold(small_package(), |files, (from, to)| files.edited("study.toml", from, to))
}
