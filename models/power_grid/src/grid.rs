//! The mesh over the die: its nodes and the metal between them.

use std::f64::consts::FRAC_2_PI;

use wearout_formats::voltspot::{Direction, MetalLayer};
use wearout_proto::Limits;

const AXES: [(Direction, &str); 2] = [(Direction::X, "x"), (Direction::Y, "y")];

const MU_0_OVER_PI: f64 = 4e-7;

/// A resistance and an inductance in series.
#[derive(Clone, Copy)]
pub(crate) struct Branch {
    pub siemens: f64,
    pub henries: f64,
}

/// Pairs are along x, then y. Node `x + y * nodes[0]` is at `(x, y)` from the bottom left.
pub(crate) struct Grid {
    /// Metres.
    pub size: [f64; 2],
    pub sites: [usize; 2],
    pub nodes: [usize; 2],
    /// Grid steps from one site to the next.
    pub interval: usize,
}

/// Rounds down with no allowance, as VoltSpot does, and warns where that loses a whole `what`.
fn count(length: f64, pitch: f64, what: &str, warnings: &mut Vec<String>) -> f64 {
    let quotient = length / pitch;
    if quotient.floor() != (quotient * (1.0 + 1e-12)).floor() {
        let (low, high) = (quotient.floor(), quotient.ceil());
        warnings.push(format!(
            "the die falls short of {high} {what} only by rounding; like VoltSpot, the model uses {low}"
        ));
    }
    quotient.floor()
}

impl Grid {
    pub(crate) fn new(
        size: [f64; 2],
        pitch: f64,
        interval: u32,
        limits: Limits,
        warnings: &mut Vec<String>,
    ) -> Result<Self, String> {
        let sites =
            [0, 1].map(|axis| count(size[axis], pitch, &format!("bump sites along {}", AXES[axis].1), warnings));
        let nodes = sites.map(|sites| f64::from(interval) * (sites - 1.0) + 1.0);
        let found = format!("a die of {:e} by {:e} m at a bump pitch of {pitch:e} m", size[0], size[1]);
        if sites[0].min(sites[1]) < 2.0 {
            return Err(format!("{found} has {} by {} bump sites; expected at least 2 by 2", sites[0], sites[1]));
        }
        if let Some(excess) = limits.excess_of_nodes(nodes[0] * nodes[1]) {
            return Err(format!("{found} needs {} by {} grid nodes; {excess}", nodes[0], nodes[1]));
        }
        Ok(Self {
            size,
            sites: sites.map(|n| n as usize),
            nodes: nodes.map(|n| n as usize),
            interval: interval as usize,
        })
    }

    pub(crate) fn node_count(&self) -> usize {
        self.nodes[0] * self.nodes[1]
    }

    pub(crate) fn node(&self, [x, y]: [usize; 2]) -> usize {
        x + y * self.nodes[0]
    }

    pub(crate) fn position(&self, node: usize) -> [usize; 2] {
        [node % self.nodes[0], node / self.nodes[0]]
    }

    /// The middle of a node's cell, in metres.
    pub(crate) fn centre(&self, node: usize) -> [f64; 2] {
        let position = self.position(node);
        [0, 1].map(|axis| (position[axis] as f64 + 0.5) * self.size[axis] / self.nodes[axis] as f64)
    }

    /// The square of the distance between two nodes, in steps.
    pub(crate) fn gap(&self, a: usize, b: usize) -> usize {
        self.position(a).into_iter().zip(self.position(b)).map(|(a, b)| a.abs_diff(b).pow(2)).sum()
    }

    /// The next node along `axis`.
    pub(crate) fn neighbour(&self, node: usize, axis: usize) -> Option<usize> {
        (self.position(node)[axis] + 1 < self.nodes[axis]).then(|| node + [1, self.nodes[0]][axis])
    }

    /// The nodes at most `reach` steps from `node` along each axis.
    pub(crate) fn around(&self, node: usize, reach: usize) -> impl Iterator<Item = usize> {
        let position = self.position(node);
        let [columns, rows] =
            [0, 1].map(|axis| position[axis].saturating_sub(reach)..(position[axis] + reach + 1).min(self.nodes[axis]));
        rows.flat_map(move |y| columns.clone().map(move |x| self.node([x, y])))
    }

    /// What joins neighbours along `axis`: one branch for each layer of that direction.
    pub(crate) fn branches(
        &self,
        axis: usize,
        layers: &[MetalLayer],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Branch>, String> {
        let (direction, name) = AXES[axis];
        let across = 1 - axis;
        let step = self.size[axis] / (self.nodes[axis] - 1) as f64;
        let mut branches = Vec::new();
        for (index, layer) in layers.iter().enumerate().filter(|(_, layer)| layer.direction == direction) {
            // Vdd and ground wires alternate.
            let wires = count(
                self.size[across],
                2.0 * layer.pitch,
                &format!("pairs of wires in metal layer {index}"),
                warnings,
            );
            if wires < 1.0 {
                return Err(format!(
                    "at a pitch of {} m, no pair of wires of layer {index} fits on the die",
                    layer.pitch
                ));
            }
            let length = step * self.nodes[across] as f64 / wires;
            branches.push(Branch {
                siemens: layer.width * layer.thickness / (length * layer.resistivity),
                henries: length
                    * MU_0_OVER_PI
                    * (1.5 + libm::log(FRAC_2_PI * layer.pitch / (layer.width + layer.thickness))),
            });
        }
        if branches.iter().any(|branch| branch.siemens > 0.0) {
            Ok(branches)
        } else {
            Err(format!("no metal layer runs along {name}; expected both directions"))
        }
    }
}
