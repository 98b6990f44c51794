//! One net's conductance matrix, and its solution with no bump lost.
//!
//! The unknown is a node's sag: how far it lies from the net's package node, towards the other net.
//! The whole load passes through the package node, so its voltage never changes and the nets decouple.

use nalgebra_sparse::{CooMatrix, CscMatrix};

use super::Chip;
use crate::SolveError;
use crate::linalg::LaneCholesky;

pub(super) struct Net {
    pub matrix: CscMatrix<f64>,
    pub factor: LaneCholesky,
    /// Volts at each node.
    pub sags: Vec<f64>,
    /// Amperes through each bump.
    pub currents: Vec<f64>,
}

impl Net {
    pub(super) fn new(chip: &Chip, net: usize) -> Result<Self, SolveError> {
        let matrix = assemble(chip, &chip.bumps[net]);
        let factor = LaneCholesky::new(&matrix)?;
        let mut sags = chip.loads.clone();
        factor.solve(&mut sags);
        let currents: Vec<f64> = chip.bumps[net].iter().map(|&node| sags[node] * chip.bump_conductance).collect();

        let (supplied, drawn): (f64, f64) = (currents.iter().sum(), chip.loads.iter().sum());
        if (supplied - drawn).abs() > 1e-6 * drawn {
            return Err(SolveError(format!(
                "the bumps supply {supplied} A to a load of {drawn} A: the metal's and the bumps' resistances \
                 are too far apart to solve; check their units"
            )));
        }
        Ok(Self { matrix, factor, sags, currents })
    }

    pub(super) fn bytes(&self) -> usize {
        self.factor.bytes() + 16 * self.matrix.nnz() + 32 * self.sags.len()
    }
}

fn assemble(chip: &Chip, bumps: &[usize]) -> CscMatrix<f64> {
    let grid = &chip.grid;
    let mut entries = CooMatrix::new(grid.node_count(), grid.node_count());
    for y in 0..grid.nodes[1] {
        for x in 0..grid.nodes[0] {
            for (neighbour, siemens) in [[x + 1, y], [x, y + 1]].into_iter().zip(chip.metal_conductance) {
                if neighbour[0] < grid.nodes[0] && neighbour[1] < grid.nodes[1] {
                    let (a, b) = (grid.node([x, y]), grid.node(neighbour));
                    for (row, column, value) in [(a, a, siemens), (b, b, siemens), (a, b, -siemens), (b, a, -siemens)] {
                        entries.push(row, column, value);
                    }
                }
            }
        }
    }
    for &node in bumps {
        entries.push(node, node, chip.bump_conductance);
    }
    CscMatrix::from(&entries)
}
