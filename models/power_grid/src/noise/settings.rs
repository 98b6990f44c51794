//! What transient noise needs beyond the steady circuit: from the study, its config or the defaults.

use std::ops::RangeInclusive;

use wearout_formats::voltspot::config::Config;
use wearout_proto::InputError;

use crate::grid::{Branch, Grid};
use crate::settings;

/// VoltSpot adds this to every die's decoupling capacitance, for the circuits' own.
const INTRINSIC_FARADS: f64 = 164e-9;

/// The unit of a setting, and its range in the study's unit. Each is wide, and catches a missing prefix.
type Rule = (&'static str, RangeInclusive<f64>);
const HENRIES: Rule = ("henries", 0.0..=1e-3);
const COUNT: Rule = ("a whole number", 1.0..=1e6);

/// In SI units.
pub(crate) struct Transient {
    pub(super) bump_inductance: f64,
    pub(super) package_inductance: f64,
    pub(super) package_capacitance: f64,
    pub(super) capacitor_resistance: f64,
    pub(super) capacitor_inductance: f64,
    /// From each node of each net to the reference.
    pub(super) node_capacitance: f64,
    pub(super) step: f64,
    pub(super) steps_per_cycle: usize,
    pub(super) cycles_per_line: usize,
    pub(super) warmup_lines: usize,
    pub(super) stressmark_lines: usize,
    /// The watts of each block, for each line of the trace.
    pub(super) lines: Vec<Vec<f64>>,
}

impl Transient {
    pub(crate) fn new(
        spec: &settings::PowerGrid,
        config: &Config,
        grid: &Grid,
        metal: &[Vec<Branch>; 2],
        lines: Vec<Vec<f64>>,
    ) -> Result<Self, InputError> {
        // A config's value times `scale` is in the study's unit.
        let scaled = |(key, name): (&str, &str), given: Option<f64>, default: f64, (unit, range): Rule, scale: f64| {
            let fault = |value: f64, scale: f64| {
                let is_valid = range.contains(&(value * scale)) && (unit != COUNT.0 || value.fract() == 0.0);
                let [low, high] = [range.start(), range.end()].map(|end| end / scale);
                (!is_valid).then(|| format!("found {value}; expected {unit}, from {low:e} to {high:e}"))
            };
            match (given, config.transient.get(name).zip(spec.config.as_ref())) {
                (Some(value), _) => fault(value, 1.0)
                    .map_or(Ok(value), |cause| Err(InputError::at_key(format!("model.transient.{key}"), cause))),
                (None, Some((&(line, value), file))) => fault(value, scale).map_or(Ok(value * scale), |cause| {
                    Err(InputError::at_line(file, line, format!("{name}: {cause}")))
                }),
                (None, None) => Ok(default),
            }
        };
        let value = |names, given, default, rule| scaled(names, given, default, rule, 1.0);
        let count = |names, given: Option<u32>, default, rule| {
            value(names, given.map(f64::from), default, rule).map(|value| value as usize)
        };

        let settings = spec.transient;
        let density =
            scaled(("decap_density", "PDN_decap_dense"), settings.decap_density, 0.1, ("a density", 0.0..=10.0), 1e-3)?;
        let share = value(("decap_share", "PDN_decap_ratio"), settings.decap_share, 0.1, ("a fraction", 0.0..=1.0))?;
        let clock =
            value(("clock_frequency", "proc_clock_freq"), settings.clock_frequency, 3.7e9, ("hertz", 1e5..=1e12))?;
        let steps_per_cycle = count(("steps_per_cycle", "PDN_step_percycle"), settings.steps_per_cycle, 5.0, COUNT)?;
        let cycles_per_line =
            count(("cycles_per_line", "ptrace_sampling_intvl"), settings.cycles_per_line, 1.0, COUNT)?;
        let before_last = (COUNT.0, 0.0..=(lines.len() - 1) as f64);
        let stressmark = count(("stressmark_cycles", ""), settings.stressmark_cycles, f64::MAX, (COUNT.0, 1.0..=1e9))?;
        if metal.iter().flatten().any(|branch| branch.henries < 0.0) {
            let cause =
                "a metal layer's width and thickness are so large beside its pitch that its inductance is negative";
            return Err(InputError::at_key("model.noise", cause));
        }
        Ok(Self {
            bump_inductance: value(("bump_inductance", "PDN_padL"), settings.bump_inductance, 7.2e-12, HENRIES)?,
            package_inductance: value(
                ("package_inductance", "PDN_pkg_sL"),
                settings.package_inductance,
                3e-12,
                ("henries", 1e-18..=1e-3),
            )?,
            package_capacitance: value(
                ("package_capacitance", "PDN_pkg_C"),
                settings.package_capacitance,
                26.4e-6,
                ("farads", 1e-18..=1.0),
            )?,
            capacitor_resistance: value(
                ("capacitor_resistance", "PDN_pkg_pR"),
                settings.capacitor_resistance,
                0.5415e-3,
                ("ohms", 0.0..=1e6),
            )?,
            capacitor_inductance: value(
                ("capacitor_inductance", "PDN_pkg_pL"),
                settings.capacitor_inductance,
                4.61e-12,
                HENRIES,
            )?,
            node_capacitance: 2.0 * (density * share * grid.size[0] * grid.size[1] + INTRINSIC_FARADS)
                / grid.node_count() as f64,
            step: (clock * steps_per_cycle as f64).recip(),
            steps_per_cycle,
            cycles_per_line,
            warmup_lines: count(("warmup_lines", "PDN_ptrace_warmup"), settings.warmup_lines, 0.0, before_last)?,
            stressmark_lines: stressmark.div_ceil(cycles_per_line).min(lines.len()),
            lines,
        })
    }

    pub(crate) fn replayed_steps(&self) -> usize {
        self.stressmark_lines * self.cycles_per_line * self.steps_per_cycle
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lines.len() * size_of::<f64>() * (self.lines[0].len() + self.cycles_per_line)
    }
}
