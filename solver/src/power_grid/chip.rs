//! Reads a chip from the study, its config and the defaults, in that order of precedence.

use wearout_proto::study::{self, BumpCoordinates, Direction, MetalLayer, Solver, Units};
use wearout_proto::{Files, InputError};

use super::bumps;
use super::electromigration::Electromigration;
use super::grid::Grid;
use crate::Summary;
use crate::voltspot::config::Config;
use crate::voltspot::{Source, config, floorplan, metal, trace};

/// Copper: a coarse global pair of layers over a fine intermediate pair.
const DEFAULT_LAYERS: [MetalLayer; 4] = {
    const fn copper(pitch: f64, width: f64, thickness: f64, direction: Direction) -> MetalLayer {
        MetalLayer { pitch, width, thickness, resistivity: 1.68e-8, direction }
    }
    [
        copper(30e-6, 10e-6, 3.5e-6, Direction::X),
        copper(30e-6, 10e-6, 3.5e-6, Direction::Y),
        copper(810e-9, 400e-9, 720e-9, Direction::X),
        copper(810e-9, 400e-9, 720e-9, Direction::Y),
    ]
};

/// The circuit, checked but not yet assembled.
pub(crate) struct Chip {
    pub(super) grid: Grid,
    /// Siemens between neighbouring nodes, along x and along y.
    pub(super) metal_conductance: [f64; 2],
    /// Siemens.
    pub(super) bump_conductance: f64,
    /// The node of each bump, for each net.
    pub(super) bumps: [Vec<usize>; 2],
    /// Amperes that each node draws from Vdd and returns to ground.
    pub(super) loads: Vec<f64>,
    pub(super) solver: Solver,
    pub(super) electromigration: Option<Electromigration>,
    vdd: f64,
    /// Volts lost in the package by both nets together. All current passes there whichever bumps are left.
    package_volts: f64,
    warnings: Vec<String>,
}

impl Chip {
    pub(crate) fn read(spec: &study::PowerGrid, units: Units, files: &Files) -> Result<Self, InputError> {
        let mut warnings = Vec::new();
        let config = read_config(spec, files, &mut warnings)?;
        let vdd = spec.vdd.or(config.vdd).unwrap_or(1.0);
        let pitch = spec.bump_pitch.or(config.bump_pitch).unwrap_or(285e-6);
        let diameter = spec.bump_diameter.or(config.bump_diameter).unwrap_or(100e-6);
        let bump_resistance = spec.bump_resistance.or(config.bump_resistance).unwrap_or(10e-3);
        let package_resistance = spec.package_resistance.or(config.package_resistance).unwrap_or(0.015e-3);
        let interval = spec.grid_interval.or(config.grid_interval).unwrap_or(2);
        if diameter > pitch {
            warnings.push(format!("bumps {diameter:e} m across cannot stand {pitch:e} m apart; check bump_diameter"));
        }

        let plan = Source::open(&spec.floorplan, files)?;
        let floorplan = floorplan::read(&plan)?;
        let grid = Grid::new(floorplan.size, pitch, interval, &mut warnings).map_err(|cause| plan.error(cause))?;

        let power = Source::open(&spec.power, files)?;
        let block_watts = trace::read_mean_watts(&power, &floorplan)?;
        let loads: Vec<f64> = grid.node_watts(&floorplan, &block_watts).iter().map(|watts| watts / vdd).collect();
        let amperes: f64 = loads.iter().sum();
        if amperes == 0.0 && spec.electromigration.is_some() {
            return Err(power.error("the chip draws no power, so no bump can wear out"));
        }

        let bumps = match &spec.bumps {
            None => bumps::checkerboard(&grid),
            Some(name) => {
                let coordinates = spec.bump_coordinates.or(config.bump_coordinates).unwrap_or(BumpCoordinates::Nodes);
                let stated = spec.bump_coordinates.is_some();
                bumps::from_file(&Source::open(name, files)?, &grid, coordinates, stated, &mut warnings)?
            }
        };
        let metal_conductance = read_metal(spec, files, &grid, &mut warnings)?;
        let law = spec
            .electromigration
            .as_ref()
            .map(|law| Electromigration::new(law, units.temperature, diameter, &mut warnings));

        let package_volts = 2.0 * amperes * package_resistance;
        // The drop is at least this, which it reaches when the bumps share the current equally.
        let least_volts =
            package_volts + bumps.iter().map(|net| amperes * bump_resistance / net.len() as f64).sum::<f64>();
        if least_volts >= vdd {
            let watts = amperes * vdd;
            return Err(power.error(format!(
                "{watts:.4e} W would drop more than the whole supply of {vdd} V across the bumps and the package; \
                 expected power in watts and resistances in ohms"
            )));
        }
        Ok(Self {
            grid,
            metal_conductance,
            bump_conductance: bump_resistance.recip(),
            bumps,
            loads,
            solver: spec.solver,
            electromigration: law.transpose()?,
            vdd,
            package_volts,
            warnings,
        })
    }

    pub(super) fn bump_count(&self) -> usize {
        self.bumps[0].len() + self.bumps[1].len()
    }

    pub(super) fn percent_per_volt(&self) -> f64 {
        100.0 / self.vdd
    }

    /// The drop, in percent of Vdd, at a node whose two nets together lose `on_chip_volts` past the package.
    pub(super) fn drop(&self, on_chip_volts: f64) -> f64 {
        (on_chip_volts + self.package_volts) * self.percent_per_volt()
    }

    pub(crate) fn summary(self) -> Summary {
        let Grid { size, sites, nodes, .. } = self.grid;
        let description = format!(
            "a {:.2} x {:.2} mm die drawing {:.1} W; {} Vdd and {} ground bumps on {} x {} sites; {} x {} nodes in each net",
            size[0] * 1e3,
            size[1] * 1e3,
            self.loads.iter().sum::<f64>() * self.vdd,
            self.bumps[0].len(),
            self.bumps[1].len(),
            sites[0],
            sites[1],
            nodes[0],
            nodes[1],
        );
        let bumps = self.bump_count();
        let failure_micros = match self.solver {
            Solver::Fast => 0.5 + bumps as f64 * (0.01 + bumps as f64 * 6e-6),
            Solver::Direct => 5.0 + (self.grid.node_count() as f64).powf(1.25) * 0.08,
        };
        Summary { description: Some(description), warnings: self.warnings, bumps, failure_micros, ..Summary::default() }
    }
}

fn read_config(spec: &study::PowerGrid, files: &Files, warnings: &mut Vec<String>) -> Result<Config, InputError> {
    let Some(name) = &spec.config else { return Ok(Config::default()) };
    let config = config::read(&Source::open(name, files)?)?;
    if let (Some(line), None) = (config.wants_bump_file, &spec.bumps) {
        warnings.push(format!(
            "{name}:{line}: PDN_padconfig is ignored, and with no \"bumps\" in the study every site is filled"
        ));
    }
    if let (Some(line), None, None) = (config.wants_metal_file, &spec.metal, &spec.layers) {
        warnings.push(format!(
            "{name}:{line}: mlayer_spec_file is ignored, and with no \"metal\" in the study the default layers apply"
        ));
    }
    Ok(config)
}

fn read_metal(
    spec: &study::PowerGrid,
    files: &Files,
    grid: &Grid,
    warnings: &mut Vec<String>,
) -> Result<[f64; 2], InputError> {
    let layers = match &spec.metal {
        Some(name) => metal::read(&Source::open(name, files)?)?,
        None => spec.layers.clone().unwrap_or(DEFAULT_LAYERS.to_vec()),
    };
    let mut along = |axis| {
        grid.conductance(axis, &layers, warnings).map_err(|cause| match &spec.metal {
            Some(name) => InputError::in_file(name, cause),
            None => InputError::at_key("model.layers", cause),
        })
    };
    Ok([along(0)?, along(1)?])
}
