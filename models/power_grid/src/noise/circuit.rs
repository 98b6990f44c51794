//! The circuit in time, by the trapezoidal rule.
//!
//! The unknown is a node's sag: how far it lies from its net's supply, towards the other net. Each element is a
//! companion model: over a step it passes a conductance times its new voltage, plus a history current (its `memory`)
//! from the step before. The two meshes meet only at their package nodes, so a step is one solve for each, side by
//! side, and a 2 by 2 system.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use wearout_model::{Halt, Halted, SolveError};
use wearout_numerics::linalg::LaneCholesky;
use wearout_numerics::simd::dispatch_narrow;

use super::Transient;
use crate::chip::Chip;
use crate::net;

/// Vdd, then ground.
type Pair = [f64; 2];

/// A resistance and an inductance in series.
#[derive(Clone, Copy)]
struct SeriesRl {
    ohms: f64,
    siemens: f64,
    /// The fraction of its current that its history term keeps.
    carry: f64,
}

impl SeriesRl {
    fn new(ohms: f64, henries: f64, step: f64) -> Self {
        let reactance = 2.0 * henries / step;
        let siemens = (ohms + reactance).recip();
        Self { ohms, siemens, carry: siemens * (reactance - ohms) }
    }

    #[inline(always)]
    fn next_memory(self, memory: f64, volts: f64) -> f64 {
        self.carry.mul_add(memory, self.siemens * (1.0 + self.carry) * volts)
    }

    fn steady_memory(self, volts: f64) -> f64 {
        (self.siemens + self.carry / self.ohms) * volts
    }
}

/// The history currents of all elements, in amperes. All zero is a charged grid with no current.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    capacitors: Vec<Pair>,
    /// For each metal layer, the branch from each node to the next.
    layers: Vec<Vec<Pair>>,
    /// For each net, by node.
    bumps: Vec<Pair>,
    package: Pair,
    /// Of the package's capacitor branch: its memory, its current, and the volts that its capacitor has lost.
    shunt: [f64; 3],
}

pub(super) struct Circuit<'c> {
    chip: &'c Chip,
    settings: &'c Transient,
    /// The nodes of each net's live bumps.
    bumps: [Vec<usize>; 2],
    /// Each metal layer's axis and branch.
    layers: Vec<(usize, SeriesRl)>,
    /// For each axis, the places in flattened pairs with no branch to the next node.
    cuts: [Vec<usize>; 2],
    bump: SeriesRl,
    package: SeriesRl,
    /// With the capacitor's own impedance over a step as part of its resistance.
    shunt: SeriesRl,
    capacitor_siemens: f64,
    pub factor: LaneCholesky<Pair>,
    /// Each node's sag for one volt at its package node.
    following: Vec<Pair>,
    /// The diagonal of the package nodes' matrix.
    package_siemens: Pair,
}

impl<'c> Circuit<'c> {
    pub(super) fn new(chip: &'c Chip, settings: &'c Transient, bumps: [Vec<usize>; 2]) -> Result<Self, SolveError> {
        let (step, nodes) = (settings.step, chip.grid.node_count());
        let along = |axis: usize| {
            chip.metal[axis]
                .iter()
                .map(move |branch| (axis, SeriesRl::new(branch.siemens.recip(), branch.henries, step)))
        };
        let bump = SeriesRl::new(chip.bump_conductance.recip(), settings.bump_inductance, step);
        let package = SeriesRl::new(chip.package_resistance, settings.package_inductance, step);
        let shunt_ohms = settings.capacitor_resistance + step / (2.0 * settings.package_capacitance);
        let shunt = SeriesRl::new(shunt_ohms, settings.capacitor_inductance, step);
        let capacitor_siemens = 2.0 * settings.node_capacitance / step;

        let metal = [0, 1].map(|axis| along(axis).map(|(_, coil)| coil.siemens).sum());
        let [vdd, ground] = [0, 1].map(|net| {
            let capacitors = (0..nodes).map(|node| (node, capacitor_siemens));
            let ties = capacitors.chain(bumps[net].iter().map(|&node| (node, bump.siemens)));
            LaneCholesky::new(&net::assemble(chip, net, metal, ties))
        });
        let factor = LaneCholesky::pair(&[vdd?, ground?]);
        let mut following = vec![[0.0; 2]; nodes];
        (0..2).for_each(|net| bumps[net].iter().for_each(|&node| following[node][net] = bump.siemens));
        factor.solve_pair(&mut following);
        let package_siemens = [0, 1].map(|net| {
            let lagging: f64 = bumps[net].iter().map(|&node| 1.0 - following[node][net]).sum();
            package.siemens + shunt.siemens + bump.siemens * lagging
        });
        let cuts = [0, 1].map(|axis| {
            let joins =
                |net, node| chip.grid.neighbour(node, axis).is_some_and(|next| chip.islands.joins(net, node, next));
            (0..2 * nodes).filter(|at| !joins(at % 2, at / 2)).collect()
        });
        let layers = along(0).chain(along(1)).collect();
        Ok(Self {
            chip,
            settings,
            bumps,
            layers,
            cuts,
            bump,
            package,
            shunt,
            capacitor_siemens,
            factor,
            following,
            package_siemens,
        })
    }

    pub(super) fn at_rest(&self) -> State {
        let zeros = vec![[0.0; 2]; self.following.len()];
        let layers = vec![zeros.clone(); self.layers.len()];
        State { capacitors: zeros.clone(), layers, bumps: zeros, package: [0.0; 2], shunt: [0.0; 3] }
    }

    /// Adds steady `sags` that leave the package nodes and the total current as they are.
    pub(super) fn shift(&self, state: &mut State, sags: &[Pair]) {
        let flat = sags.as_flattened();
        self.update_layers(state, flat, |coil, memory, volts| memory + coil.steady_memory(volts));
        for ((capacitor, bump), &sag) in
            state.capacitors.as_flattened_mut().iter_mut().zip(state.bumps.as_flattened_mut()).zip(flat)
        {
            *capacitor -= self.capacitor_siemens * sag;
            *bump += self.bump.steady_memory(sag);
        }
    }

    /// From a node to the next along `axis`, in flattened pairs.
    #[inline(always)]
    fn stride(&self, axis: usize) -> usize {
        2 * [1, self.chip.grid.nodes[0]][axis]
    }

    /// Steps through `lines` of the trace. After each cycle, `visit` gets the line and each node's mean drop.
    pub(super) fn run(
        &self,
        state: &mut State,
        lines: Range<usize>,
        halt: &Halt,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<(), Halted> {
        let Transient { steps_per_cycle, cycles_per_line, .. } = *self.settings;
        let (nodes, loads) = (self.following.len(), |line: usize| self.chip.loads_under(&self.settings.lines[line]));
        let mut before = lines.start.checked_sub(1).map_or(vec![0.0; nodes], loads);
        let (mut sags, mut drops) = (vec![[0.0; 2]; nodes], vec![0.0; nodes]);
        let weight = self.chip.percent_per_volt() / steps_per_cycle as f64;
        for line in lines {
            let after = loads(line);
            for cycle in 0..cycles_per_line {
                halt.check()?;
                drops.fill(0.0);
                for step in 1..=steps_per_cycle {
                    let ramp = (cycle * steps_per_cycle + step) as f64 / (cycles_per_line * steps_per_cycle) as f64;
                    dispatch_narrow(
                        #[inline(always)]
                        || {
                            for (pair, (before, after)) in sags.iter_mut().zip(before.iter().zip(&after)) {
                                *pair = [ramp.mul_add(after - before, *before); 2];
                            }
                            self.step(state, &mut sags);
                            for (drop, [vdd, ground]) in drops.iter_mut().zip(&sags) {
                                *drop = weight.mul_add(vdd + ground, *drop);
                            }
                        },
                    );
                }
                visit(line, &drops);
            }
            before = after;
        }
        Ok(())
    }

    /// `values` comes with the loads at the step's end, and leaves with the sags.
    #[inline(always)]
    fn step(&self, state: &mut State, values: &mut [Pair]) {
        let flat = values.as_flattened_mut();
        for (value, memory) in flat.iter_mut().zip(state.capacitors.as_flattened()) {
            *value -= memory;
        }
        for (&(axis, _), memories) in self.layers.iter().zip(&state.layers) {
            let (memories, stride) = (memories.as_flattened(), self.stride(axis));
            for (value, leaving) in flat[..stride].iter_mut().zip(memories) {
                *value -= leaving;
            }
            for (value, (leaving, arriving)) in flat[stride..].iter_mut().zip(memories[stride..].iter().zip(memories)) {
                *value += arriving - leaving;
            }
        }
        for (net, nodes) in self.bumps.iter().enumerate() {
            nodes.iter().for_each(|&node| values[node][net] -= state.bumps[node][net]);
        }
        self.factor.solve_pair(values);

        let package = self.step_package(state, values);
        for (sags, following) in values.iter_mut().zip(&self.following) {
            *sags = [following[0].mul_add(package[0], sags[0]), following[1].mul_add(package[1], sags[1])];
        }
        for (net, nodes) in self.bumps.iter().enumerate() {
            for &node in nodes {
                state.bumps[node][net] =
                    self.bump.next_memory(state.bumps[node][net], values[node][net] - package[net]);
            }
        }
        let flat = values.as_flattened();
        for (memory, sag) in state.capacitors.as_flattened_mut().iter_mut().zip(flat) {
            *memory = (-2.0 * self.capacitor_siemens).mul_add(*sag, -*memory);
        }
        self.update_layers(state, flat, SeriesRl::next_memory);
    }

    /// `update` gives a branch's memory from the old one and the volts across it.
    #[inline(always)]
    fn update_layers(&self, state: &mut State, sags: &[f64], update: impl Fn(SeriesRl, f64, f64) -> f64) {
        for (&(axis, coil), memories) in self.layers.iter().zip(&mut state.layers) {
            let memories = memories.as_flattened_mut();
            for (memory, (sag, next)) in memories.iter_mut().zip(sags.iter().zip(&sags[self.stride(axis)..])) {
                *memory = update(coil, *memory, sag - next);
            }
            self.cuts[axis].iter().for_each(|&at| memories[at] = 0.0);
        }
    }

    /// The package nodes' sags, from those that the meshes would have if the package nodes had none.
    #[inline(always)]
    fn step_package(&self, state: &mut State, grounded: &[Pair]) -> Pair {
        let ([memory, current, lost], coupling) = (state.shunt, self.shunt.siemens);
        let mut inflows = [0.0; 2];
        for (net, nodes) in self.bumps.iter().enumerate() {
            inflows[net] = -state.package[net] - memory;
            for &node in nodes {
                inflows[net] += self.bump.siemens.mul_add(grounded[node][net], state.bumps[node][net]);
            }
        }
        let determinant = self.package_siemens[0] * self.package_siemens[1] - coupling * coupling;
        let sags = [0, 1]
            .map(|net| (self.package_siemens[1 - net] * inflows[net] - coupling * inflows[1 - net]) / determinant);

        state.package = [0, 1].map(|net| self.package.next_memory(state.package[net], sags[net]));
        let volts = sags[0] + sags[1];
        let next = coupling * volts + memory;
        let lost = lost + self.settings.step / (2.0 * self.settings.package_capacitance) * (current + next);
        state.shunt = [coupling * (volts - 2.0 * lost) + self.shunt.carry * next, next, lost];
        sags
    }
}
