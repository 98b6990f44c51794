//! The tuned trial. Each failure is a rank-one update of one net's bump currents, and the whole grid
//! is looked at only to find where a limit is crossed, since no node's drop ever falls.

mod clocks;
mod elimination;
mod responses;
mod scan;

pub(super) use responses::{Responses, Storage};

use super::PowerGrid;
use super::trial::{Ageing, Limit, Wearing};
use crate::SolveError;
use crate::simd::vectorised;
use clocks::Clocks;
use elimination::Elimination;
use scan::{Look, Scan};

pub(super) struct Fast<'g> {
    grid: &'g PowerGrid,
    responses: &'g Responses,
    clocks: [Clocks; 2],
    eliminations: [Elimination; 2],
    scan: Scan<'g>,
    /// The failures in Vdd among the first `i` in all.
    vdd_failures: Vec<usize>,
    /// Whether the latest failure took a net's last bump.
    cut_off: bool,
}

impl<'g> Fast<'g> {
    pub(super) fn new(grid: &'g PowerGrid, responses: &'g Responses, ageing: Ageing) -> Self {
        Self {
            grid,
            responses,
            clocks: grid.nets.each_ref().map(|net| Clocks::new(&net.currents, ageing)),
            eliminations: Default::default(),
            scan: Scan::new(grid, responses),
            vdd_failures: Vec::new(),
            cut_off: false,
        }
    }

    #[inline(always)]
    fn fail_next(&mut self) -> Result<(usize, f64), SolveError> {
        let net = usize::from(self.clocks[1].next().1 < self.clocks[0].next().1);
        let (clocks, elimination) = (&mut self.clocks[net], &mut self.eliminations[net]);
        let (slot, now) = clocks.next();
        let number = elimination.bump_in(slot) + net * self.grid.chip.bumps[0].len();
        self.vdd_failures.push(self.vdd_failures[self.vdd_failures.len() - 1] + 1 - net);
        self.cut_off = elimination.alive() == 1;
        if !self.cut_off {
            if !elimination.is_prepared(slot) {
                let soonest = clocks.soonest();
                elimination.prepare(&soonest, |bumps, shares| self.responses.shares(self.grid, net, bumps, shares));
            }
            elimination.fail(slot)?;
            clocks.fail(slot, elimination.currents());
        }
        Ok((number, now))
    }

    /// Whether `look` finds a node above `limit` after the first `failures` failures.
    #[inline(always)]
    fn finds(&mut self, look: Look, limit: f64, failures: usize) -> bool {
        let in_vdd = self.vdd_failures[failures];
        let [vdd, ground] = &mut self.eliminations;
        self.scan.finds(look, limit, [vdd.sources(in_vdd), ground.sources(failures - in_vdd)])
    }

    /// The fewest failures, above `low` and up to `high`, that take a suspect above `limit`.
    #[inline(always)]
    fn bisect(&mut self, limit: f64, mut low: usize, mut high: usize) -> usize {
        while high - low > 1 {
            let middle = low.midpoint(high);
            if self.finds(Look::Suspects, limit, middle) { high = middle } else { low = middle }
        }
        high
    }

    /// Cheap looks find a failure by which the limit is surely passed. One look everywhere then shows
    /// that it was not passed before, or else finds every tile in which it could have been.
    #[inline(always)]
    fn search(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError> {
        let (mut low, mut high) = (safe, history.len().max(safe + 1));
        loop {
            while history.len() < high && !self.cut_off {
                history.push(self.fail_next()?);
            }
            let Limit::Drop(limit) = limit else { return Ok(1) };
            let passed = if self.cut_off {
                history.len()
            } else if self.finds(Look::Likely, limit, high) {
                self.bisect(limit, low, high)
            } else {
                (low, high) = (high, high + 6 + high / 16);
                continue;
            };
            let passed_before = passed - 1 > safe && self.finds(Look::Everywhere, limit, passed - 1);
            return Ok(if passed_before { self.bisect(limit, safe, passed - 1) } else { passed });
        }
    }
}

impl Wearing for Fast<'_> {
    fn restart(&mut self, normals: &[f64]) {
        let (vdd, ground) = normals.split_at(self.grid.chip.bumps[0].len());
        for (net, normals) in [vdd, ground].into_iter().enumerate() {
            self.eliminations[net].restart(&self.grid.nets[net].currents);
            vectorised!(self.clocks[net].restart(normals));
        }
        self.vdd_failures = vec![0];
        self.cut_off = false;
    }

    fn cross(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError> {
        vectorised!(self.search(limit, safe, history))
    }
}
