//! What the keys of a network say of it, and what is wrong with them, with no file opened.

use wearout_model::capability::HasNominalReport;
use wearout_proto::study::{
    Checks, ModelProperties, ModelSettings, Output, Quantity, SolveCost, Study, TemperatureUnit, Units,
};
use wearout_proto::{Capabilities, suggestion};

use crate::impedance::MOST_TERMS;
use crate::settings::{Inverter, NetworkPart, OF_PART, ThermalNetwork};

const MOST_PARTS: usize = 200;
const MOST_COLUMNS: usize = 200;

impl ThermalNetwork {
    fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let of_inverter = self.inverter.iter().flat_map(Inverter::quantities).map(|(_, quantity)| quantity);
        self.parts.values().flat_map(NetworkPart::quantities).chain([&self.ambient]).chain(of_inverter)
    }

    fn check_mounting(&self, key: &str, index: usize, checks: &mut Checks) {
        let names = || self.parts.keys().map(String::as_str);
        if let Some(on) = self.parts[index].on.as_deref().filter(|on| *on != "ambient" && !self.parts.contains_key(*on))
        {
            checks.fault(
                &format!("{key}.on"),
                format!("unknown part {on:?}; {}", suggestion(on, names().chain(["ambient"]))),
            );
        }
        // A circle is reported at its first part.
        let Some(length) = self.stack(index).skip(1).position(|part| part == index) else { return };
        if self.stack(index).all(|part| part >= index) {
            let circle: Vec<&str> = self.stack(index).take(length + 2).filter_map(|part| names().nth(part)).collect();
            checks.fault(
                &format!("{key}.on"),
                format!(
                    "the parts are mounted in a circle, {}; one of them must be on the ambient",
                    circle.join(" on ")
                ),
            );
        }
    }

    fn check_part(&self, key: &str, part: &NetworkPart, checks: &mut Checks) {
        match [part.foster.is_some(), part.cauer.is_some(), part.zth.is_some()].into_iter().filter(|&is| is).count() {
            0 if part.device.is_none() => checks.fault(key, "give its impedance: foster, cauer, zth or device"),
            0 | 1 => {}
            _ => checks.fault(key, "give only one of foster, cauer and zth"),
        }
        for &[(first, resistances), (second, others)] in part.lists().as_chunks().0 {
            if resistances.len() != others.len() {
                let cause = format!(
                    "found {} values, and {first} has {}; expected one for each",
                    others.len(),
                    resistances.len()
                );
                checks.fault(&format!("{key}.{second}"), cause);
            } else if resistances.len() > MOST_TERMS {
                checks.fault(
                    &format!("{key}.{first}"),
                    format!("found {} terms; expected at most {MOST_TERMS}", others.len()),
                );
            }
        }
        part.zth.iter().for_each(|curve| curve.check(&format!("{key}.zth"), checks));
        checks.positive(&format!("{key}.count"), part.count.map(f64::from));
        let uses_device = |loss: &Quantity| OF_PART[1..].iter().any(|name| loss.uses(name));
        let is_switch = part.device.is_some() && self.inverter.is_some();
        let has_device_losses = is_switch && part.loss.as_ref().is_none_or(uses_device);
        if !is_switch && part.loss.as_ref().is_some_and(uses_device) {
            checks
                .fault(&format!("{key}.loss"), "conduction_loss and switching_loss need a device, and model.inverter");
        } else if !part.device_variables.is_empty() && !has_device_losses {
            checks
                .fault(&format!("{key}.device_variables"), "these enter only the losses of a device in model.inverter");
        } else if !is_switch && part.loss.is_none() && (part.device.is_some() || part.ripple_frequency.is_some()) {
            checks.fault(key, "missing key \"loss\"; or give the part a device, and the model an inverter");
        }
    }
}

impl ModelSettings for ThermalNetwork {
    fn outputs(&self, units: Units) -> Vec<Output<'_>> {
        let unit = if units.temperature == TemperatureUnit::C { "C" } else { "K" };
        self.parts.keys().map(|name| Output { name, unit, zones: 0 }).collect()
    }

    fn uses(&self, name: &str) -> bool {
        self.quantities().any(|quantity| quantity.uses(name))
    }

    fn files(&self) -> Vec<(String, &str)> {
        let mut files = vec![("model.profile.file".to_owned(), self.profile.file.as_str())];
        for (name, NetworkPart { zth, device, .. }) in &self.parts {
            files.extend(zth.iter().map(|curve| (format!("model.parts.{name}.zth.file"), curve.file.as_str())));
            files.extend(device.iter().map(|file| (format!("model.parts.{name}.device"), file.as_str())));
        }
        files
    }

    fn given_temperatures(&self) -> Vec<(String, &Quantity)> {
        vec![("ambient".to_owned(), &self.ambient)]
    }

    fn properties(&self) -> ModelProperties<'_> {
        ModelProperties {
            cost: SolveCost::Full,
            time: None,
            streams_histories: true,
            depends_on_ranges: false,
            has_artefacts: false,
            solver: None,
        }
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_if(true, HasNominalReport)
    }

    fn assumptions(&self) -> Vec<String> {
        let has_ripple = self.parts.values().any(|part| part.ripple_frequency.is_some());
        let all = [
            (true, "Impedances are linear. Parts heat each other only through what they are mounted on."),
            (true, "Each loss is held over its row of the profile."),
            (has_ripple, "For the ripple, a loss flows doubled for half of each period."),
            (!has_ripple, "Swings that are quicker than the profile’s rows are left out."),
            (
                self.inverter.is_some(),
                "The inverter has two levels and a sinusoidal current. Its losses are means over a period.",
            ),
        ];
        all.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect()
    }

    fn plausibility_warnings(&self) -> Vec<String> {
        let unused = self.profile.columns.keys().filter(|name| !self.uses(name));
        let mut warnings: Vec<String> = unused
            .map(|name| format!("nothing uses model.profile.columns.{name}, so it is not in the result"))
            .collect();
        for (name, part) in &self.parts {
            let carries = |other: &NetworkPart| other.on.as_ref() == Some(name);
            if part.loss.is_none() && part.device.is_none() && !self.parts.values().any(carries) {
                warnings
                    .push(format!("model.parts.{name} has no loss and nothing is on it, so no heat flows through it"));
            }
        }
        warnings
    }

    fn validate(&self, study: &Study, checks: &mut Checks) {
        self.profile.check("model.profile", checks);
        for (key, found, most) in [
            ("model.parts", self.parts.len(), MOST_PARTS),
            ("model.profile.columns", self.profile.columns.len().max(1), MOST_COLUMNS),
        ] {
            if !(1..=most).contains(&found) {
                return checks.fault(key, format!("found {found}; expected 1 to {most}"));
            }
        }
        for name in self.profile.columns.keys() {
            if study.variables.contains_key(name) || OF_PART.contains(&name.as_str()) {
                let owner = if study.variables.contains_key(name) { "a variable" } else { "a part's own value" };
                checks
                    .fault(&format!("model.profile.columns.{name}"), format!("{owner} has this name; choose another"));
            }
        }
        for name in OF_PART.into_iter().filter(|name| study.variables.contains_key(*name)) {
            checks
                .fault(&format!("variables.{name}"), "in a thermal network this name is a part's own; choose another");
        }
        for (index, (name, part)) in self.parts.iter().enumerate() {
            let key = format!("model.parts.{name}");
            checks.output_name(&key, "a part", name);
            if name == "ambient" {
                checks.fault(&key, "this name is that of the surroundings; choose another");
            }
            self.check_part(&key, part, checks);
            self.check_mounting(&key, index, checks);
        }
        if let Some(inverter) = &self.inverter {
            if inverter.rms_current.is_some() == inverter.peak_current.is_some() {
                checks.fault("model.inverter", "give either rms_current or peak_current");
            }
            if self.parts.values().all(|part| part.device.is_none()) {
                checks.fault("model.inverter", "its losses come from a PLECS file, and no part has a device");
            }
        }
    }
}
