//! Crack growth along a bond, in time: strain adds damage ahead of the tip, heat anneals it, and it drives the crack.
//!
//! The damage is held in cells that move with the tip. A history is passed through again and again, and
//! where one pass changes little, the change is extrapolated over many.

use wearout_numerics::simd::{exp, ln, vectorised};
use wearout_proto::result::CrackHistory;
use wearout_proto::study::TemperatureUnit;

use crate::law::GAS_CONSTANT;

const CELLS: usize = 96;
/// The cells reach this many times as far as the strain's longest decay length.
const REACH: f64 = 10.0;
const LONGEST_STEP_KELVIN: f64 = 3.0;
/// The most that one step or one jump may move the tip, in cells; and the largest relative change of the damage.
const MOST_ADVANCE: f64 = 0.3;
const MOST_CHANGE: f64 = 0.01;
/// A change of damage from pass to pass below this share, in each cell that the tip moves, is a steady cycle.
const STEADY: f64 = 1e-7;
const MOST_POINTS: usize = 400;

/// The constants of [`wearout_proto::study::Law::Crack`], in SI and kelvin.
#[derive(Clone, Copy)]
pub(crate) struct Bond {
    length: f64,
    /// The square root of the foot's area.
    size: f64,
    mismatch: f64,
    equilibrium: f64,
    coefficient: f64,
    /// A constant and an exponent, as in each pair below.
    hardening: [f64; 2],
    temperature_exponent: f64,
    annealing: [f64; 2],
    growth: [f64; 2],
    growth_per_damage: f64,
    pub force_loss: f64,
    initial_force: f64,
}

/// A stretch of the history over which the temperature is taken at its middle.
struct Step {
    seconds: f64,
    /// The damage added at the tip, before hardening.
    added: f64,
    /// The strain's decay length, in cells.
    decay: f64,
    /// The rate of annealing times the seconds.
    annealed: f64,
}

struct Front<'b> {
    bond: &'b Bond,
    /// Metres.
    cell: f64,
    damage: [f64; CELLS],
    crack: f64,
    /// The crack's growth in this pass. It may be below the rounding of `crack`.
    advance: f64,
    time: f64,
}

impl Bond {
    pub(crate) fn new(values: &[f64], unit: TemperatureUnit) -> Self {
        Self {
            length: values[0],
            size: (values[0] * values[1]).sqrt(),
            mismatch: values[2],
            equilibrium: unit.to_kelvin(values[3]),
            coefficient: values[4],
            hardening: [values[5], values[6]],
            temperature_exponent: values[7],
            annealing: [values[8], values[9]],
            growth: [values[10], values[11]],
            growth_per_damage: values[12],
            force_loss: values[13],
            initial_force: values[14],
        }
    }

    /// The steps of one pass, which ends with a jump back to its first temperature.
    fn steps<'h>(&'h self, times: &'h [f64], kelvin: &'h [f64], cell: f64) -> impl Iterator<Item = Step> + 'h {
        (0..times.len()).flat_map(move |row| {
            let (from, to) = (kelvin[row], kelvin[(row + 1) % kelvin.len()]);
            let parts = ((to - from).abs() / LONGEST_STEP_KELVIN).ceil().max(1.0);
            let (seconds, change) =
                (times.get(row + 1).map_or(0.0, |next| next - times[row]) / parts, (to - from) / parts);
            (0..parts as usize).map(move |part| {
                let middle = from + (part as f64 + 0.5) * change;
                let softening = libm::pow(self.equilibrium / middle, self.temperature_exponent);
                Step {
                    seconds,
                    added: self.coefficient * softening * self.mismatch * change.abs(),
                    decay: self.size * self.mismatch * (middle - self.equilibrium).abs() / cell,
                    annealed: seconds * self.annealing[0] * libm::exp(-self.annealing[1] / (GAS_CONSTANT * middle)),
                }
            })
        })
    }

    /// Repeats the history, which must take some time, until the bond fails. None if it never does.
    pub(crate) fn life(&self, times: &[f64], kelvin: &[f64], mut record: Option<&mut CrackHistory>) -> Option<f64> {
        let furthest = kelvin.iter().map(|temperature| (temperature - self.equilibrium).abs()).fold(1e-3, f64::max);
        let cell = REACH * self.size * self.mismatch * furthest / CELLS as f64;
        let mut front = Front { bond: self, cell, damage: [0.0; CELLS], crack: 0.0, advance: 0.0, time: 0.0 };
        let (critical, seconds) = (self.force_loss * self.length, times[times.len() - 1] - times[0]);
        let mut note = |front: &Front<'_>| record.iter_mut().for_each(|history| front.note(history));
        note(&front);
        let stride = 1 + self.steps(times, kelvin, cell).count() / MOST_POINTS;
        for pass in 0.. {
            let (before, mut annealed) = (front.damage, 0.0);
            for (index, step) in self.steps(times, kelvin, cell).enumerate() {
                annealed += step.annealed;
                if vectorised!(front.take(&step, critical)) {
                    note(&front);
                    return Some(front.time);
                }
                if pass == 0 && index % stride == 0 {
                    note(&front);
                }
            }
            note(&front);
            if front.jump(before, annealed, seconds, critical)? {
                note(&front);
                break;
            }
        }
        Some(front.time)
    }
}

impl Front<'_> {
    /// Metres.
    #[inline(always)]
    fn total(&self) -> f64 {
        self.cell
            * self
                .damage
                .as_chunks::<8>()
                .0
                .iter()
                .fold([0.0; 8], |sum, lanes| std::array::from_fn(|at| sum[at] + lanes[at]))
                .iter()
                .sum::<f64>()
    }

    fn note(&self, history: &mut CrackHistory) {
        history.time.push(self.time);
        history.damage.push(self.total());
        history.crack_length.push(self.crack);
        history.shear_force.push(self.bond.initial_force * (1.0 - self.crack / self.bond.length));
    }

    /// Takes one step, in parts if the crack runs, and gives whether the crack has reached `critical`.
    #[inline(always)]
    fn take(&mut self, step: &Step, critical: f64) -> bool {
        let (Bond { hardening, growth, growth_per_damage, size, .. }, mut left) = (*self.bond, 1.0f64);
        let rate = |total: f64| growth[0] * libm::pow(total / size, growth[1]);
        // Each cell's mean of the exponential.
        let (slope, mut source) = (step.decay.max(1e-9).recip(), [0.0; CELLS]);
        let first = step.added * -libm::expm1(-slope) / slope;
        for (index, cell) in source.iter_mut().enumerate() {
            *cell = first * exp((-slope * index as f64).max(-600.0));
        }
        while left > 0.0 {
            let (before, mut gain) = (self.total(), source);
            if hardening[0] > 0.0 {
                for (gain, damage) in gain.iter_mut().zip(&self.damage) {
                    *gain *= 1.0 + hardening[0] * exp((hardening[1] * ln(damage.max(1e-300))).clamp(-600.0, 200.0));
                }
            }
            let gained = self.cell * gain.iter().sum::<f64>();
            let foreseen = rate(before) * step.seconds + growth_per_damage * gained;
            // Annealing is integrated in sub-steps that lengthen, since it soon reaches its balance.
            let of_annealing = (0.5 / step.annealed).max(0.5 * (1.0 - left)).max(1e-6);
            let share = left.min(MOST_ADVANCE * self.cell / foreseen).min(of_annealing).max(1e-12);
            let annealed = share * step.annealed;
            let (kept, of_gain) =
                (libm::exp(-annealed), if annealed > 0.0 { -libm::expm1(-annealed) / annealed } else { 1.0 });
            for (damage, gain) in self.damage.iter_mut().zip(&gain) {
                *damage = kept * *damage + share * of_gain * gain;
            }
            let after = self.total();
            let by_time =
                (rate(before) + 4.0 * rate(before.midpoint(after)) + rate(after)) / 6.0 * share * step.seconds;
            let advance = by_time + growth_per_damage * (after - before).max(0.0);
            if !(..critical).contains(&(self.crack + advance)) {
                self.time += share * step.seconds * ((critical - self.crack) / advance).clamp(0.0, 1.0);
                self.crack = critical;
                return true;
            }
            (self.crack, self.time, left) = (self.crack + advance, self.time + share * step.seconds, left - share);
            self.advance += advance;
            self.shift(advance / self.cell);
        }
        false
    }

    /// Moves the tip by a number of cells, to second order.
    #[inline(always)]
    fn shift(&mut self, mut cells: f64) {
        cells = cells.min(CELLS as f64);
        while cells > 0.0 {
            let (part, mut leaving) = (cells.min(0.5), [0.0; CELLS + 1]);
            leaving[CELLS - 1] = part * self.damage[CELLS - 1];
            for (leaving, pair) in leaving.iter_mut().zip(self.damage.windows(2)) {
                *leaving = part * (pair[0] + 0.5 * (1.0 - part) * (pair[0] - pair[1])).max(0.0);
            }
            for (damage, pair) in self.damage.iter_mut().zip(leaving.windows(2)) {
                *damage += pair[1] - pair[0];
            }
            cells -= part;
        }
    }

    /// Extrapolates the pass that began with `damage`, and gives whether the bond has then failed. The
    /// number of passes is no whole number, so that a life is a continuous function of the constants.
    fn jump(&mut self, damage: [f64; CELLS], annealed: f64, seconds: f64, critical: f64) -> Option<bool> {
        let largest =
            |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, |most: f64, value| most.max(value.abs()));
        let peak = largest(&mut self.damage.iter().copied());
        let change = largest(&mut self.damage.iter().zip(damage).map(|(now, then)| now - then)) / peak;
        let advance = std::mem::take(&mut self.advance);
        let to_failure = (critical - self.crack) / advance;
        if !(peak > 0.0 && to_failure < 1e300) {
            return None;
        }
        // Annealing takes the same share of any change in each pass, so the changes form a geometric series.
        let series = |passes: f64| {
            if annealed > 1e-300 { -libm::expm1(-annealed * passes) / libm::expm1(annealed) } else { passes }
        };
        let is_steady = change <= STEADY * (advance / self.cell + annealed).min(1.0) + 1e-14;
        let unbounded = MOST_CHANGE / change;
        let by_change = match annealed * unbounded {
            ..1e-9 => unbounded,
            _ => -libm::log1p(-(unbounded * libm::expm1(annealed)).min(1.0)) / annealed,
        };
        let allowed = (by_change.min(MOST_ADVANCE * self.cell / advance).min(1.0 / MOST_CHANGE + self.time / seconds)
            - 1.0)
            .max(0.0);
        let passes = if is_steady { to_failure } else { allowed.min(to_failure) };
        let factor = if is_steady { 0.0 } else { series(passes) };
        self.damage.iter_mut().zip(damage).for_each(|(now, then)| *now = (*now + factor * (*now - then)).max(0.0));
        (self.crack, self.time) = (self.crack + passes * advance, self.time + passes * seconds);
        Some(passes == to_failure)
    }
}

/// Keeps the first pass, which ends at `seconds`, the last point, and at most [`MOST_POINTS`] between.
pub(crate) fn thin(history: &mut CrackHistory, seconds: f64) {
    let last = history.time.len().saturating_sub(1);
    let first = history.time.partition_point(|&time| time <= seconds * (1.0 + 1e-9)).min(last);
    let kept = (0..first).chain((first..last).step_by(1 + (last - first) / MOST_POINTS)).chain([last]);
    for values in [&mut history.time, &mut history.damage, &mut history.crack_length, &mut history.shear_force] {
        *values = kept.clone().filter_map(|at| values.get(at).copied()).collect();
    }
}
