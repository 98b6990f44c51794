//! VoltSpot's configuration file: `-name value` on each line.

use std::collections::HashMap;

use wearout_proto::{InputError, suggestion};

use super::BumpCoordinates;
use super::{VDD_EXPECTED, is_vdd};
use crate::table::{Line, Source};

/// The settings that shape the grid, where the file gives them.
#[derive(Default)]
pub struct Config {
    pub is_empty: bool,
    pub vdd: Option<f64>,
    pub bump_pitch: Option<f64>,
    pub bump_diameter: Option<f64>,
    pub bump_resistance: Option<f64>,
    pub package_resistance: Option<f64>,
    pub grid_interval: Option<u32>,
    pub bump_coordinates: Option<BumpCoordinates>,
    /// The line that tells VoltSpot to read bumps from a file.
    pub wants_bump_file: Option<usize>,
    /// The line that names a file of metal layers.
    pub wants_metal_file: Option<usize>,
    /// The line and the value of each setting for transient noise.
    pub transient: HashMap<String, (usize, f64)>,
}

const NO_FILE: &str = "(null)";

const READ: &str = "vdd PDN_padpitch PDN_padD PDN_padR PDN_pkg_sR PDN_grid_intv padloc_format PDN_padconfig \
    mlayer_spec_file layer_file_3D";

/// Settings that change the physics: the one value supported, and what any other asks for.
const FIXED: [(&str, f64, &str); 6] = [
    ("gnd", 0.0, "a ground other than 0 V"),
    ("v_stacking", 0.0, "voltage stacking"),
    ("PDN_multi_dom", 0.0, "VoltSpot's power domains"),
    ("PDN_pkg_scale", 1.0, "a scaled package"),
    ("PDN_sin_pattern", 0.0, "a generated power trace"),
    ("reserve_io", 0.0, "sites reserved for I/O"),
];

/// Read only under transient noise.
const TRANSIENT: &str = "PDN_decap_dense PDN_decap_ratio PDN_decap_unifm PDN_padL PDN_pkg_sL PDN_pkg_C PDN_pkg_pR \
    PDN_pkg_pL PDN_pkgLC PDN_gridL proc_clock_freq ptrace_sampling_intvl PDN_step_percycle PDN_ptrace_warmup";

/// As [`FIXED`], under transient noise.
const FIXED_IN_TIME: [(&str, f64, &str); 3] = [
    ("PDN_decap_unifm", 0.0, "another spread of the decoupling capacitance"),
    ("PDN_pkgLC", 1.0, "a package without inductance and capacitance"),
    ("PDN_gridL", 1.0, "a grid without inductance"),
];

/// Settings for features refused above, and for VoltSpot's own output.
const WITHOUT_EFFECT: &str = "TSV_config TSV_R TSV_L SC_freq SC_totcap SC_Rontop SC_Ronbtm PDN_sin_totstep \
    PDN_sin_freq MC_pads IO_dense run_PDN PDN_cur_dense PDN_noise_th vgradient_analyse animation frame_intv legend_lwr \
    legend_upr legend_curupr padloc_file_in padloc_file_out IVR_loc_file padcur_file tsvcur_file gridvol_file \
    vio_file node_viotrace_file trans_vgradient_file senloc_file";

pub fn read(source: &Source<'_>, is_transient: bool) -> Result<Config, InputError> {
    let known = || {
        [READ, TRANSIENT, WITHOUT_EFFECT]
            .into_iter()
            .flat_map(|list| list.split(' '))
            .chain(FIXED.map(|setting| setting.0))
    };
    let mut config = Config::default();
    let mut seen = HashMap::new();
    let is_setting =
        |row: &Line<'_>| row.fields[0].starts_with('-') || known().any(|name| name.eq_ignore_ascii_case(row.fields[0]));
    for row in source.table(is_setting).1 {
        let Some(written) = row.fields[0].strip_prefix('-') else {
            return Err(row.error(format!("found {:?}; expected a setting such as \"-vdd 1.0\"", row.fields[0])));
        };
        let Some(name) = known().find(|name| name.eq_ignore_ascii_case(written)) else {
            return Err(row.error(format!("unknown setting {written:?}; {}", suggestion(written, known()))));
        };
        if row.fields.len() != 2 && !(row.fields.len() > 2 && name.contains("file")) {
            return Err(row.misshapen(&format!("-{name} and one value")));
        }
        match seen.insert(name, (row.number, row.fields[1])) {
            Some((line, value)) if value != row.fields[1] => {
                return Err(row.error(format!("{name} is already set to {value} on line {line}")));
            }
            _ if !is_transient && TRANSIENT.split(' ').any(|key| key == name) => {}
            _ => config.set(name, &row)?,
        }
    }
    Ok(Config { is_empty: seen.is_empty(), ..config })
}

impl Config {
    fn set(&mut self, name: &str, row: &Line<'_>) -> Result<(), InputError> {
        let text = row.fields[1];
        let number = |expected: &str, ok: fn(f64) -> bool| match row.value(1, name)? {
            value if ok(value) => Ok(Some(value)),
            _ => Err(row.error(format!("{name} is {text}; expected {expected}"))),
        };
        let positive = || number("a number above 0", |value| value > 0.0);
        let unsupported =
            |feature: &str| row.error(format!("{name} is {text}, which asks for {feature}; that is not supported"));
        match name {
            "vdd" => self.vdd = number(VDD_EXPECTED, is_vdd)?,
            "PDN_padpitch" => self.bump_pitch = positive()?,
            "PDN_padD" => self.bump_diameter = positive()?,
            "PDN_padR" => self.bump_resistance = positive()?,
            "PDN_pkg_sR" => self.package_resistance = number("0 or more", |value| value >= 0.0)?,
            "PDN_grid_intv" => {
                let interval = number("a whole number above 0", |value| value >= 1.0 && value.fract() == 0.0)?;
                self.grid_interval = interval.map(|value| value as u32);
            }
            "padloc_format" => {
                let format = number("0, 1, 2 or 3", |value| [0.0, 1.0, 2.0, 3.0].contains(&value))?;
                self.bump_coordinates =
                    Some(if format < Some(2.0) { BumpCoordinates::Nodes } else { BumpCoordinates::Sites });
            }
            "PDN_padconfig" => self.wants_bump_file = (row.value(1, name)? != 1.0).then_some(row.number),
            "mlayer_spec_file" => self.wants_metal_file = (text != NO_FILE).then_some(row.number),
            "layer_file_3D" if text != NO_FILE => return Err(unsupported("a stack of dies")),
            _ => match FIXED.iter().chain(&FIXED_IN_TIME).find(|(fixed, ..)| *fixed == name) {
                Some(&(_, supported, feature)) if row.value(1, name)? != supported => {
                    return Err(unsupported(feature));
                }
                None if TRANSIENT.split(' ').any(|key| key == name) => {
                    self.transient.insert(name.to_owned(), (row.number, row.value(1, name)?));
                }
                _ => {}
            },
        }
        Ok(())
    }
}
