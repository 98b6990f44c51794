//! The reference trial: refactor the net that lost a bump, and look at every node, after each failure.

use nalgebra_sparse::{CscMatrix, SparseEntryMut};

use super::PowerGrid;
use super::trial::{Ageing, Limit, Wearing};
use crate::SolveError;
use crate::linalg::Cholesky;

struct Bump {
    net: usize,
    node: usize,
    number: usize,
    budget: f64,
    rate: f64,
}

struct DamagedNet {
    matrix: CscMatrix<f64>,
    factor: Cholesky,
    sags: Vec<f64>,
}

pub(super) struct Direct<'g> {
    grid: &'g PowerGrid,
    ageing: Ageing,
    nets: [DamagedNet; 2],
    alive: Vec<Bump>,
    now: f64,
    worst_drop: f64,
}

impl<'g> Direct<'g> {
    pub(super) fn new(grid: &'g PowerGrid, ageing: Ageing) -> Result<Self, SolveError> {
        // Bumps touch only the diagonal, so one symbolic factorisation serves both nets and all damage.
        let factor = Cholesky::new(&grid.nets[0].matrix)?;
        let nets = grid.nets.each_ref().map(|net| DamagedNet {
            matrix: net.matrix.clone(),
            factor: factor.clone(),
            sags: Vec::new(),
        });
        Ok(Self { grid, ageing, nets, alive: Vec::new(), now: 0.0, worst_drop: 0.0 })
    }

    fn update_rates(&mut self, net: usize) {
        for bump in self.alive.iter_mut().filter(|bump| bump.net == net) {
            let amperes = self.nets[net].sags[bump.node] * self.grid.chip.bump_conductance;
            bump.rate = libm::pow(self.ageing.relative_current(amperes), self.ageing.exponent);
        }
    }

    fn fail_next(&mut self) -> Result<usize, SolveError> {
        let waits = self.alive.iter().map(|bump| bump.budget / bump.rate).enumerate();
        let (next, wait) =
            waits.min_by(|a, b| a.1.total_cmp(&b.1)).ok_or_else(|| SolveError("no bump is left".to_owned()))?;
        let failed = self.alive.swap_remove(next);
        self.now += wait;
        self.alive.iter_mut().for_each(|bump| bump.budget -= bump.rate * wait);
        if !self.alive.iter().any(|bump| bump.net == failed.net) {
            self.worst_drop = f64::INFINITY;
            return Ok(failed.number);
        }

        let chip = &self.grid.chip;
        let net = &mut self.nets[failed.net];
        if let Some(SparseEntryMut::NonZero(diagonal)) = net.matrix.get_entry_mut(failed.node, failed.node) {
            *diagonal -= chip.bump_conductance;
        }
        net.factor.refactor(&net.matrix)?;
        net.sags.clone_from(&chip.loads);
        net.factor.solve(&mut net.sags);
        let volts = self.nets[0].sags.iter().zip(&self.nets[1].sags).map(|(vdd, ground)| vdd + ground);
        self.worst_drop = chip.drop(volts.fold(0.0, f64::max));
        if self.ageing.redistribution {
            self.update_rates(failed.net);
        }
        Ok(failed.number)
    }
}

impl Wearing for Direct<'_> {
    fn restart(&mut self, normals: &[f64]) {
        (self.now, self.worst_drop) = (0.0, self.grid.worst_drop());
        self.alive.clear();
        for (net, undamaged) in self.grid.nets.iter().enumerate() {
            self.nets[net].matrix.values_mut().copy_from_slice(undamaged.matrix.values());
            self.nets[net].sags.clone_from(&undamaged.sags);
            for &node in &self.grid.chip.bumps[net] {
                let number = self.alive.len();
                self.alive.push(Bump {
                    net,
                    node,
                    number,
                    budget: libm::exp(self.ageing.sigma * normals[number]),
                    rate: 0.0,
                });
            }
            self.update_rates(net);
        }
    }

    fn cross(&mut self, limit: Limit, _: usize, history: &mut Vec<(usize, f64)>) -> Result<usize, SolveError> {
        while history.is_empty() || matches!(limit, Limit::Drop(limit) if self.worst_drop <= limit) {
            history.push((self.fail_next()?, self.now));
        }
        Ok(history.len())
    }
}
