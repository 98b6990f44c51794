//! When each surviving bump of one net is due to fail, if its current stays as it is.

use wearout_numerics::simd::{LANES, Lanes, exp, ln};

use crate::failing_grid::Ageing;

/// Indexed by slot, as [`super::elimination::Elimination`] is, and padded with bumps that are never due.
pub(super) struct Clocks {
    ageing: Ageing,
    undamaged_ln_currents: Vec<f64>,
    ln_currents: Vec<f64>,
    /// How far the latest failure raised each logarithm.
    rises: Vec<f64>,
    due: Vec<f64>,
    alive: usize,
    next: (usize, f64),
}

impl Clocks {
    pub(super) fn new(currents: &[f64], ageing: Ageing) -> Self {
        let mut logarithms: Vec<f64> = currents.iter().map(|&amperes| ln(ageing.relative_current(amperes))).collect();
        logarithms.resize(currents.len().next_multiple_of(LANES), 0.0);
        Self {
            ageing,
            rises: vec![0.0; logarithms.len()],
            undamaged_ln_currents: logarithms,
            ln_currents: Vec::new(),
            due: Vec::new(),
            alive: 0,
            next: (0, 0.0),
        }
    }

    #[inline(always)]
    pub(super) fn restart(&mut self, normals: &[f64]) {
        let Ageing { sigma, exponent, .. } = self.ageing;
        self.alive = normals.len();
        self.ln_currents.clone_from(&self.undamaged_ln_currents);
        self.due.clear();
        self.due.resize(self.ln_currents.len(), f64::INFINITY);
        for ((due, normal), ln_current) in self.due.iter_mut().zip(normals).zip(&self.ln_currents) {
            *due = exp(sigma * normal - exponent * ln_current);
        }
        self.find_next();
    }

    /// The slot and the time of the next failure.
    #[inline(always)]
    pub(super) fn next(&self) -> (usize, f64) {
        self.next
    }

    /// The slots of up to [`LANES`] bumps that are due first, the next one leading.
    #[inline(always)]
    pub(super) fn soonest(&self) -> Vec<usize> {
        let mut slots: Vec<usize> = Vec::with_capacity(LANES + 1);
        let mut latest = f64::INFINITY;
        for (slot, &due) in self.due[..self.alive].iter().enumerate() {
            if due < latest {
                slots.insert(slots.partition_point(|&other| self.due[other] <= due), slot);
                if slots.len() >= LANES {
                    slots.truncate(LANES);
                    latest = self.due[slots[LANES - 1]];
                }
            }
        }
        slots
    }

    /// Moves the last bump into `slot`, whose bump has failed, and ages the survivors at `currents` from now.
    #[inline(always)]
    pub(super) fn fail(&mut self, slot: usize, currents: &[Lanes]) {
        let now = self.due[slot];
        self.alive -= 1;
        self.due[slot] = self.due[self.alive];
        self.ln_currents[slot] = self.ln_currents[self.alive];
        self.due[self.alive] = f64::INFINITY;
        self.age_at(now, currents);
    }

    /// The bump in `slot` has failed, but keeps its place.
    #[inline(always)]
    pub(super) fn stop(&mut self, slot: usize) {
        self.due[slot] = f64::INFINITY;
        self.find_next();
    }

    /// Ages the survivors at `currents` from `now`.
    #[inline(always)]
    pub(super) fn age_at(&mut self, now: f64, currents: &[Lanes]) {
        if self.ageing.redistribution {
            let ageing = self.ageing;
            // Two passes, because one long chain of operations would leave the CPU waiting on it.
            let rises = &mut self.rises[..self.alive.next_multiple_of(LANES)];
            for ((before, rise), &amperes) in self.ln_currents.iter_mut().zip(&mut *rises).zip(currents.as_flattened())
            {
                let after = ln(ageing.relative_current(amperes));
                (*rise, *before) = (after - *before, after);
            }
            for (due, rise) in self.due.iter_mut().zip(&*rises) {
                *due = (*due - now).mul_add(exp(-ageing.exponent * rise), now);
            }
        }
        self.find_next();
    }

    #[inline(always)]
    fn find_next(&mut self) {
        // Times are positive, so their bits order as they do, and an integer minimum vectorises.
        let due = &self.due[..self.alive.next_multiple_of(LANES)];
        let earliest = due.iter().fold(u64::MAX, |earliest, due| earliest.min(due.to_bits()));
        let mut slot = 0;
        for (index, due) in due.iter().enumerate() {
            slot = slot.max(if due.to_bits() == earliest { index } else { 0 });
        }
        self.next = (slot, f64::from_bits(earliest));
    }
}
