//! What a package's keys say of it to a study.

use wearout_model::capability::{
    HasCoarseModel, HasDerivatives, HasDiscretisation, HasGeometry, HasNominalReport, HasReducedBases, HasSolverNoise,
    HasTemperatureField,
};
use wearout_proto::Capabilities;
use wearout_proto::study::{
    Checks, ModelProperties, ModelSettings, Output, Quantity, SolveCost, StressCycle, StressProbes, Study,
    TemperatureUnit, Units,
};

use crate::assumptions;
use crate::drawing::draw;
use crate::settings::{Package, Stress, StressTemperature};

/// Of a variable's spread. It moves a probe of stress by far more than an iteration more or less does.
const DIFFERENCE_STEP: f64 = 0.02;

impl ModelSettings for Package {
    fn outputs(&self, units: Units) -> Vec<Output<'_>> {
        let unit = match units.temperature {
            TemperatureUnit::K => "K",
            TemperatureUnit::C => "C",
        };
        let zones = |name: &str| self.probes.get(name).map_or(0, |probe| self.zone_count(probe));
        let of_stress = self.stress_probes().map(|(name, probe, quantity)| Output {
            name,
            unit: quantity.unit(units.length),
            zones: if probe.joints.is_some() { Self::JOINT_ZONES } else { 0 },
        });
        self.output_names().map(|name| Output { name, unit, zones: zones(name) }).chain(of_stress).collect()
    }

    fn uses(&self, name: &str) -> bool {
        self.any_quantity_uses(name)
    }

    fn files(&self) -> Vec<(String, &str)> {
        self.named_files()
    }

    fn given_temperatures(&self) -> Vec<(String, &Quantity)> {
        let cooled = self.convection.iter().enumerate();
        let fixed = self.fixed_temperature.iter().enumerate();
        (cooled.map(|(index, entry)| (format!("convection.{index}.ambient"), &entry.ambient)))
            .chain(
                self.radiation
                    .iter()
                    .enumerate()
                    .map(|(index, entry)| (format!("radiation.{index}.ambient"), &entry.ambient)),
            )
            .chain(fixed.map(|(index, entry)| (format!("fixed_temperature.{index}.temperature"), &entry.temperature)))
            .chain(self.matrices.iter().map(|matrices| ("matrices.ambient".to_owned(), &matrices.ambient)))
            .chain(self.time.iter().map(|time| ("time.initial".to_owned(), &time.initial)))
            .chain(self.stress.iter().flat_map(Stress::temperatures))
            .collect()
    }

    fn properties(&self) -> ModelProperties<'_> {
        let is_reduced = self.reduction.is_some();
        let cost = if is_reduced { SolveCost::Quick } else { SolveCost::Full };
        ModelProperties {
            cost,
            time: self.time.as_ref(),
            streams_histories: false,
            depends_on_ranges: is_reduced,
            has_artefacts: is_reduced || self.tolerance.is_some(),
            solver: None,
        }
    }

    fn capabilities(&self) -> Capabilities {
        let has_coarse_model = self.matrices.is_none()
            && self.reduction.is_none()
            && (self.mesh.is_none() || self.tolerance.is_some() || self.stress.is_some());
        let (has_stress, names) =
            (self.stress.is_some(), self.stress_probes().map(|(name, ..)| name.to_owned()).collect());
        let cycle = match self.stress.as_ref().and_then(|stress| stress.temperature.as_ref()) {
            Some(StressTemperature::Cycles(cycles)) => StressCycle::Between([cycles.low.clone(), cycles.high.clone()]),
            Some(StressTemperature::Table(_)) => StressCycle::History,
            None if self.time.is_some() => StressCycle::History,
            _ => StressCycle::None,
        };
        Capabilities::default()
            .with_if(has_stress, StressProbes { names, cycle })
            .with_if(has_stress, HasSolverNoise { step: DIFFERENCE_STEP })
            .with_if(self.has_derivatives(), HasDerivatives)
            .with_if(self.matrices.is_none(), HasTemperatureField)
            .with_if(self.matrices.is_none(), HasGeometry { draw })
            .with_if(self.is_linear_and_steady(), HasReducedBases)
            .with_if(self.reduction.is_some() || has_stress, HasNominalReport)
            .with_if(
                self.matrices.is_none() || self.time.is_some(),
                HasDiscretisation { tolerance: self.tolerance, has_stress },
            )
            .with_if(has_coarse_model, HasCoarseModel)
    }

    fn validate(&self, study: &Study, checks: &mut Checks) {
        self.check_keys(study, checks);
    }

    fn plausibility_warnings(&self) -> Vec<String> {
        Vec::new()
    }

    fn assumptions(&self) -> Vec<String> {
        assumptions::of(self)
    }
}
