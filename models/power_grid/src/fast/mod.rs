//! The tuned trial. Each failure is a rank-one update of one net's bump currents, and the whole grid
//! is looked at only to find where a limit is crossed, since no node's drop ever falls.

mod clocks;
mod elimination;
mod responses;
mod scan;
mod watch;

use wearout_model::SolveError;
use wearout_model::capability::Limit;
use wearout_numerics::simd::vectorised;

use super::degradation::MonitoredGrid;
use crate::failing_grid::{Ageing, FailingGrid};
use crate::response_storage::Responses;
use crate::supplies::{Loss, Supplies};
use crate::undamaged::PowerGrid;
use clocks::Clocks;
use elimination::Elimination;
use responses::solve_drops;
use scan::{Scan, ScanScope};
use watch::Watch;

pub(super) struct Fast<'g> {
    grid: &'g PowerGrid,
    responses: &'g Responses,
    clocks: [Clocks; 2],
    eliminations: [Elimination; 2],
    scan: Scan<'g>,
    watch: Watch<'g>,
    supplies: Supplies,
    /// The bumps taken out of each net's matrix by the first `i` failures.
    eliminated: Vec<[usize; 2]>,
    /// The time of the latest failure, and whether it left a load with no bump.
    now: f64,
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
            watch: Watch::new(grid, responses.tiled.as_ref()),
            supplies: Supplies::new(&grid.chip),
            eliminated: Vec::new(),
            now: 0.0,
            cut_off: false,
        }
    }

    /// Out of line, so that its kernels are compiled once.
    #[inline(never)]
    fn step(&mut self) -> Result<(usize, f64, Loss), SolveError> {
        vectorised!({
            let net = usize::from(self.clocks[1].next().1 < self.clocks[0].next().1);
            let (clocks, elimination) = (&mut self.clocks[net], &mut self.eliminations[net]);
            let (slot, now) = clocks.next();
            if !now.is_finite() {
                return Err(SolveError("no bump is due to fail; check the electromigration constants".to_owned()));
            }
            let number = elimination.bump_in(slot) + net * self.grid.chip.bumps[0].len();
            let loss = self.supplies.lose(&self.grid.chip, number);
            if loss == Loss::Shared {
                if !elimination.is_prepared(slot) {
                    let soonest = clocks.soonest();
                    elimination.prepare(&soonest, |bumps, shares| self.responses.shares(self.grid, net, bumps, shares));
                }
                elimination.fail(slot)?;
                clocks.fail(slot, elimination.currents());
            } else {
                clocks.stop(slot);
            }
            self.eliminated.push(self.eliminations.each_ref().map(|elimination| elimination.failed().len()));
            (self.now, self.cut_off) = (now, matches!(loss, Loss::CutOff(_)));
            Ok((number, now, loss))
        })
    }

    /// Goes on to `failures` failures. Gives false if a load is cut off by then, at the last in `history`.
    pub(super) fn reaches(&mut self, failures: usize, history: &mut Vec<(usize, f64)>) -> Result<bool, SolveError> {
        while history.len() < failures && !self.cut_off {
            let (bump, time, _) = self.step()?;
            history.push((bump, time));
        }
        Ok(!self.cut_off || failures < history.len())
    }

    /// Each node's steady drop after the first `failures` failures.
    pub(super) fn drops_after(&mut self, failures: usize) -> Vec<f64> {
        let ([vdd, ground], [in_vdd, in_ground]) = (&mut self.eliminations, self.eliminated[failures]);
        solve_drops(self.grid, &self.grid.drops, [vdd.sources(in_vdd), ground.sources(in_ground)])
    }

    /// Whether `scope` finds a node above `limit` after the first `failures` failures.
    #[inline(always)]
    fn finds(&mut self, scope: ScanScope, limit: f64, failures: usize) -> bool {
        let ([vdd, ground], [in_vdd, in_ground]) = (&mut self.eliminations, self.eliminated[failures]);
        self.scan.finds(scope, limit, [vdd.sources(in_vdd), ground.sources(in_ground)])
    }

    /// The fewest failures, above `low` and up to `high`, that take a suspect above `limit`.
    #[inline(always)]
    fn bisect(&mut self, limit: f64, mut low: usize, mut high: usize) -> usize {
        while high - low > 1 {
            let middle = low.midpoint(high);
            if self.finds(ScanScope::Suspects, limit, middle) { high = middle } else { low = middle }
        }
        high
    }

    /// Cheap partial scans find a failure by which the limit is surely passed. One full scan then shows that it was not
    /// passed before, or else finds every tile in which it could have been.
    #[inline(always)]
    fn search(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError> {
        let (mut low, mut high) = (safe, history.len().max(safe + 1));
        loop {
            self.reaches(high, history)?;
            let Limit::Drop(limit) = limit else { return Ok(1) };
            let passed = if self.cut_off {
                history.len()
            } else if self.finds(ScanScope::Likely, limit, high) {
                self.bisect(limit, low, high)
            } else {
                (low, high) = (high, high + 6 + high / 16);
                continue;
            };
            let passed_before = passed - 1 > safe && self.finds(ScanScope::Everywhere, limit, passed - 1);
            return Ok(if passed_before { self.bisect(limit, safe, passed - 1) } else { passed });
        }
    }
}

impl FailingGrid for Fast<'_> {
    fn restart(&mut self, normals: &[f64]) {
        let (vdd, ground) = normals.split_at(self.grid.chip.bumps[0].len());
        for (net, normals) in [vdd, ground].into_iter().enumerate() {
            self.eliminations[net].restart(&self.grid.nets[net].currents);
            vectorised!(self.clocks[net].restart(normals));
        }
        (self.supplies, self.eliminated) = (Supplies::new(&self.grid.chip), vec![[0, 0]]);
        (self.now, self.cut_off) = (0.0, false);
    }

    fn cross(&mut self, limit: Limit, safe: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError> {
        vectorised!(self.search(limit, safe, history))
    }

    fn monitored(&mut self) -> Option<&mut dyn MonitoredGrid> {
        self.watch.restart();
        Some(self)
    }
}

impl MonitoredGrid for Fast<'_> {
    fn fail_next(&mut self) -> Result<(usize, f64, Loss), SolveError> {
        self.step()
    }

    fn worst(&mut self, limits: [f64; 2]) -> (f64, usize) {
        vectorised!(self.watch.worst(&mut self.eliminations, limits))
    }

    fn desert(&mut self, core: usize) -> Result<(), SolveError> {
        vectorised!({
            self.watch.desert(core);
            for net in 0..2 {
                self.eliminations[net].reload(&self.watch.currents[net]);
                self.clocks[net].age_at(self.now, self.eliminations[net].currents());
            }
        });
        Ok(())
    }
}
