//! The settings of the `package` model.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, Drive, OneOrMore, Quantity, Study, Time};

use super::{
    AreaArray, Contact, Convection, FixedTemperature, Heat, HeatFlux, Material, Matrices, Probe, Radiation, Reduction,
    Scheme, Source, Stress, Terminal, Wire, listed,
};

/// Beyond one for each heat source and each name in the probe.
const SPARE_ZONES: usize = 12;
const MOST_ZONES: usize = 128;

/// Heat conduction in three dimensions, steady or in time, heated by sources and by electric current; and thermal stress.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Package {
    /// A Gmsh, Abaqus, CalculiX or Nastran file, in place of `blocks`.
    pub mesh: Option<String>,
    /// The material of each region of the `mesh` that is not named after one.
    #[serde(default)]
    pub regions: IndexMap<String, String>,
    /// The geometry, as boxes. A later block overwrites an earlier one.
    #[serde(default)]
    pub blocks: Vec<Block>,
    /// A ball grid array by its dimensions, in place of `blocks`. It is for stress.
    pub array: Option<AreaArray>,
    /// The longest edge of a cell: one length, or three for x, y and z. With `tolerance` it is optional, and only where
    /// refinement starts.
    pub max_step: Option<OneOrMore<f64>>,
    /// In kelvin. The mesh and the time step are refined until each probe's estimated error is within it.
    pub tolerance: Option<f64>,
    /// Sides of the bounding box that are planes of symmetry. They take no boundary condition.
    #[serde(default)]
    pub symmetry: Vec<Side>,
    /// Finite elements, or on blocks the finite integration technique. Default `fem`.
    #[serde(default)]
    pub scheme: Scheme,
    /// The time steps. Without them the model is steady.
    pub time: Option<Time>,
    /// Replaces a linear model in time by a small one, which is far faster.
    pub reduction: Option<Reduction>,
    /// Matrices from another code, in place of a geometry and all that belongs to one.
    pub matrices: Option<Matrices>,
    /// The materials, by name.
    #[serde(default)]
    pub materials: IndexMap<String, Material>,
    /// Where current enters and leaves.
    #[serde(default)]
    pub terminals: Vec<Terminal>,
    /// Bond wires. Each is also an output.
    #[serde(default)]
    pub wires: Vec<Wire>,
    /// Heat sources in regions.
    #[serde(default)]
    pub heat: Vec<Heat>,
    /// Cooling by a heat transfer coefficient. Entries on one face add up.
    #[serde(default)]
    pub convection: Vec<Convection>,
    /// Cooling by radiation.
    #[serde(default)]
    pub radiation: Vec<Radiation>,
    /// Thermal resistances between regions.
    #[serde(default)]
    pub contacts: Vec<Contact>,
    /// Surfaces held at a temperature. Where two meet, the later holds.
    #[serde(default)]
    pub fixed_temperature: Vec<FixedTemperature>,
    /// Heat sources on surfaces.
    #[serde(default)]
    pub heat_flux: Vec<HeatFlux>,
    /// Adds displacements, stresses, creep and plastic strain.
    pub stress: Option<Stress>,
    /// The model's outputs, by name.
    #[serde(default)]
    pub probes: IndexMap<String, Probe>,
}

/// A box of one material, with its edges along the axes.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Block {
    /// The name of its region. By default that of its material.
    pub name: Option<String>,
    /// One of `materials`.
    pub material: String,
    /// Its lowest corner, as x, y and z. An expression gives an uncertain size.
    pub min: [Quantity; 3],
    /// Its highest corner, likewise.
    pub max: [Quantity; 3],
    /// Makes a regular array of it.
    pub repeat: Option<Repeat>,
}

/// Copies of a block.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Repeat {
    /// How many there are along x, y and z.
    pub count: [u32; 3],
    /// The distance from each to the next, along x, y and z.
    pub pitch: [f64; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub(crate) enum Side {
    #[serde(rename = "x-")]
    XLow,
    #[serde(rename = "x+")]
    XHigh,
    #[serde(rename = "y-")]
    YLow,
    #[serde(rename = "y+")]
    YHigh,
    #[serde(rename = "z-")]
    ZLow,
    #[serde(rename = "z+")]
    ZHigh,
}

impl Side {
    /// In the order of the variants: twice the axis, plus 1 for the high side.
    pub(crate) const NAMES: [&str; 6] = ["x-", "x+", "y-", "y+", "z-", "z+"];
}

impl Package {
    /// The name of the local temperature in an expression.
    pub(crate) const TEMPERATURE: &str = "T";

    /// Of a probe of joints: rings of them, which a search for a design point tells apart.
    pub(crate) const JOINT_ZONES: usize = 6;

    /// The temperatures: those of the probes, then of the wires; or those of the matrices.
    pub(crate) fn output_names(&self) -> impl Iterator<Item = &str> {
        let of_matrices = self.matrices.iter().flat_map(|matrices| matrices.outputs.keys());
        self.probes
            .iter()
            .filter(|(_, probe)| probe.of.is_none())
            .map(|(name, _)| name)
            .chain(self.wires.iter().map(|wire| &wire.name))
            .chain(of_matrices)
            .map(String::as_str)
    }

    /// 0 unless it is a `max`.
    pub(crate) fn zone_count(&self, probe: &Probe) -> usize {
        let sources = self.heat.len() + self.heat_flux.len();
        probe.max.as_ref().map_or(0, |names| (SPARE_ZONES + sources + names.as_slice().len()).min(MOST_ZONES))
    }

    /// Each entry of `heat` and then of `heat_flux`, with its dotted key.
    pub(crate) fn sources(&self) -> impl Iterator<Item = (String, Source<'_>)> {
        let all = self
            .heat
            .iter()
            .map(Heat::source)
            .enumerate()
            .chain(self.heat_flux.iter().map(HeatFlux::source).enumerate());
        all.map(|(index, source)| (format!("model.{}.{index}", source.list), source))
    }

    /// Everything that may change with time, each with its dotted key.
    pub(crate) fn drives(&self) -> Vec<(String, &Drive)> {
        let heat = self.heat.iter().map(|heat| [("power", &heat.power), ("power_density", &heat.power_density)]);
        let flux = self.heat_flux.iter().map(|heat| [("power", &heat.power), ("flux", &heat.flux)]);
        let terminals =
            self.terminals.iter().map(|terminal| [("voltage", &terminal.voltage), ("current", &terminal.current)]);
        let loads = self
            .matrices
            .iter()
            .flat_map(|matrices| &matrices.loads)
            .map(|load| [("power", &load.power), ("current", &load.current)]);
        let lists: [(&str, Vec<_>); 4] = [
            ("heat", heat.collect()),
            ("heat_flux", flux.collect()),
            ("terminals", terminals.collect()),
            ("matrices.loads", loads.collect()),
        ];
        let mut drives = Vec::new();
        for (list, entries) in lists {
            for (index, (key, drive)) in entries.into_iter().flatten().enumerate() {
                drives.extend(drive.iter().map(|drive| (format!("model.{list}.{}.{key}", index / 2), drive)));
            }
        }
        drives
    }

    /// The dotted key and the name of each file.
    pub(crate) fn named_files(&self) -> Vec<(String, &str)> {
        let mut files: Vec<_> = self.matrices.iter().flat_map(Matrices::files).collect();
        files.extend(self.mesh.as_deref().map(|name| ("model.mesh".to_owned(), name)));
        for (key, map) in self.sources().filter_map(|(key, source)| Some((key, source.power_map()?))) {
            files.extend([(format!("{key}.floorplan"), map.floorplan), (format!("{key}.trace"), map.trace)]);
        }
        let of_stress = self.stress.as_ref().and_then(Stress::table);
        files.extend(of_stress.map(|table| ("model.stress.temperature.file".to_owned(), table.file.as_str())));
        for (key, drive) in self.drives() {
            files.extend(drive.table().map(|table| (format!("{key}.file"), table.file.as_str())));
        }
        files
    }

    /// Whether the variable appears in any quantity.
    pub(crate) fn any_quantity_uses(&self, variable: &str) -> bool {
        let mut quantities = (self.materials.values().flat_map(Material::properties))
            .chain(self.drives().into_iter().filter_map(|(_, drive)| drive.quantity()))
            .chain(self.convection.iter().flat_map(|entry| [&entry.h, &entry.ambient]))
            .chain(self.radiation.iter().flat_map(|entry| [&entry.emissivity, &entry.ambient]))
            .chain(self.contacts.iter().map(|entry| &entry.resistance))
            .chain(self.sources().filter_map(|(_, source)| source.scale))
            .chain(self.blocks.iter().flat_map(|block| block.min.iter().chain(&block.max)))
            .chain(self.fixed_temperature.iter().map(|entry| &entry.temperature))
            .chain(self.wires.iter().flat_map(|wire| [&wire.diameter, &wire.length]))
            .chain(self.matrices.iter().flat_map(Matrices::quantities))
            .chain(self.materials.values().flat_map(Material::mechanical_properties))
            .chain(self.stress.iter().flat_map(Stress::quantities))
            .chain(self.array.iter().flat_map(AreaArray::quantities))
            .chain(self.time.iter().map(|time| &time.initial));
        quantities.any(|quantity| quantity.uses(variable))
    }

    /// Whether it is steady heat conduction alone, in the volume alone.
    fn is_steady_conduction(&self) -> bool {
        self.time.is_none()
            && self.stress.is_none()
            && self.matrices.is_none()
            && self.terminals.is_empty()
            && self.wires.is_empty()
    }

    /// Whether its equations can be differentiated, so that a gradient needs no further run.
    pub(crate) fn has_derivatives(&self) -> bool {
        self.is_steady_conduction() && self.scheme == Scheme::Fem
    }

    /// Whether it is one linear system whose terms are fixed matrices times expressions of the variables.
    pub(crate) fn is_linear_and_steady(&self) -> bool {
        let mut conductivities = self.materials.values().flat_map(|material| listed(&material.conductivity));
        self.is_steady_conduction()
            && self.why_not_affine().is_none()
            && !conductivities.any(|quantity| quantity.uses(Self::TEMPERATURE))
    }

    /// Whether a model in time could take a `reduction`.
    pub(crate) fn is_reducible(&self) -> bool {
        let mut properties = self.materials.values().flat_map(Material::properties);
        self.why_not_affine().is_none() && !properties.any(|quantity| quantity.uses(Self::TEMPERATURE))
    }

    /// What, beyond its materials, keeps it from being a sum of fixed matrices.
    pub(crate) fn why_not_affine(&self) -> Option<&'static str> {
        let uses_temperature = |quantity: &Quantity| quantity.uses(Self::TEMPERATURE);
        let mut corners = self.blocks.iter().flat_map(|block| block.min.iter().chain(&block.max));
        let causes = [
            (!self.radiation.is_empty(), "radiation makes it nonlinear"),
            (
                self.convection.iter().any(|entry| uses_temperature(&entry.h)),
                "an h that depends on T makes it nonlinear",
            ),
            (
                self.sources().flat_map(|(_, source)| source.quantities()).any(uses_temperature),
                "a source that depends on T makes it nonlinear",
            ),
            (corners.any(|corner| matches!(corner, Quantity::Expression(_))), "a block's corner is an expression"),
        ];
        causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
    }

    /// Expressions and the names of regions are checked with the geometry.
    pub(crate) fn check_keys(&self, study: &Study, checks: &mut Checks) {
        self.check_electrothermal(checks);
        self.check_reduction(checks);
        self.check_stress(checks);
        checks.positive("model.tolerance", self.tolerance);
        if let Some(matrices) = &self.matrices {
            return matrices.check(self, checks);
        }
        match (&self.mesh, self.blocks.is_empty(), &self.max_step) {
            _ if self.array.is_some() => {}
            (Some(_), false, _) | (None, true, _) => checks.fault("model", "give either a mesh or blocks"),
            (Some(_), _, Some(_)) => checks.fault("model.max_step", "not used; a mesh keeps its own elements"),
            (None, _, None) if self.tolerance.is_none() && self.conducts_heat() => checks
                .fault("model", "missing key \"max_step\", the longest edge of a cell, or \"tolerance\", in kelvin"),
            (None, _, _) if !self.regions.is_empty() => {
                checks.fault("model.regions", "not used; a block names its own material")
            }
            _ => {}
        }
        if let Some(steps) = &self.max_step {
            if let count @ (2 | 4..) = steps.as_slice().len() {
                checks.fault("model.max_step", format!("found {count} values; expected one, or three for x, y and z"));
            }
            steps.as_slice().iter().for_each(|&step| checks.positive("model.max_step", step));
        }
        self.check_materials(study, checks);
        for (index, block) in self.blocks.iter().enumerate() {
            block.check(&format!("model.blocks.{index}"), checks);
        }
        self.sources().for_each(|(key, source)| source.check(&key, self.time.is_some(), checks));
        for (index, _) in
            self.contacts.iter().enumerate().filter(|(_, contact)| contact.between[0] == contact.between[1])
        {
            checks.fault(&format!("model.contacts.{index}.between"), "found one region twice; expected two");
        }
        for (name, probe) in &self.probes {
            let key = format!("model.probes.{name}");
            probe.check(&key, self.stress.is_some(), checks);
            checks.output_name(&key, "a probe", name);
        }
        if study.variables.contains_key(Self::TEMPERATURE) {
            checks.fault("variables.T", "in a package, the name \"T\" is the local temperature");
        }
    }
}

impl Block {
    fn check(&self, key: &str, checks: &mut Checks) {
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            if let (Quantity::Number(min), Quantity::Number(max)) = (&self.min[axis], &self.max[axis])
                && max <= min
            {
                checks.fault(key, format!("along {name}, max is {max} and min is {min}; expected max above min"));
            }
            match self.repeat.map(|repeat| (repeat.count[axis], repeat.pitch[axis])) {
                Some((0, _)) => checks
                    .fault(&format!("{key}.repeat"), format!("the count along {name} is 0; write 1 for no repeat")),
                Some((2.., 0.0)) => checks
                    .fault(&format!("{key}.repeat"), format!("the pitch along {name} is 0, so the copies coincide")),
                _ => {}
            }
        }
    }
}
