//! The mesh over the die: its nodes, the conductance between them and the power that each draws.

use wearout_proto::study::{Direction, MetalLayer};

use crate::voltspot::floorplan::{Floorplan, overlap};

/// A factor for this many nodes takes about 2 GB for each net.
const MOST_NODES: f64 = 2e6;
const AXES: [(Direction, &str); 2] = [(Direction::X, "x"), (Direction::Y, "y")];

/// Pairs are along x, then y. Node `x + y * nodes[0]` is at `(x, y)` from the bottom left.
pub(super) struct Grid {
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
    pub(super) fn new(size: [f64; 2], pitch: f64, interval: u32, warnings: &mut Vec<String>) -> Result<Self, String> {
        let sites =
            [0, 1].map(|axis| count(size[axis], pitch, &format!("bump sites along {}", AXES[axis].1), warnings));
        let nodes = sites.map(|sites| f64::from(interval) * (sites - 1.0) + 1.0);
        let found = format!("a die of {:e} by {:e} m at a bump pitch of {pitch:e} m", size[0], size[1]);
        if sites[0].min(sites[1]) < 2.0 {
            return Err(format!("{found} has {} by {} bump sites; expected at least 2 by 2", sites[0], sites[1]));
        }
        if nodes[0] * nodes[1] > MOST_NODES {
            return Err(format!(
                "{found} needs {} by {} grid nodes; the limit is {MOST_NODES} in all",
                nodes[0], nodes[1]
            ));
        }
        Ok(Self {
            size,
            sites: sites.map(|n| n as usize),
            nodes: nodes.map(|n| n as usize),
            interval: interval as usize,
        })
    }

    pub(super) fn node_count(&self) -> usize {
        self.nodes[0] * self.nodes[1]
    }

    pub(super) fn node(&self, [x, y]: [usize; 2]) -> usize {
        x + y * self.nodes[0]
    }

    /// Siemens between neighbours along `axis`, with the layers of that direction in parallel.
    pub(super) fn conductance(
        &self,
        axis: usize,
        layers: &[MetalLayer],
        warnings: &mut Vec<String>,
    ) -> Result<f64, String> {
        let (direction, name) = AXES[axis];
        let across = 1 - axis;
        let step = self.size[axis] / (self.nodes[axis] - 1) as f64;
        let mut siemens = 0.0;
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
            siemens += layer.width * layer.thickness / (length * layer.resistivity);
        }
        if siemens > 0.0 {
            Ok(siemens)
        } else {
            Err(format!("no metal layer runs along {name}; expected both directions"))
        }
    }

    /// Cuts the die into one equal cell for each node, and shares each block's power by overlap area.
    pub(super) fn node_watts(&self, floorplan: &Floorplan, block_watts: &[f64]) -> Vec<f64> {
        let mut watts = vec![0.0; self.node_count()];
        for (block, power) in floorplan.blocks.values().zip(block_watts) {
            let [columns, rows] = [0, 1].map(|axis| self.shares(axis, block.extent[axis]));
            for &(y, row_share) in &rows {
                for &(x, column_share) in &columns {
                    watts[self.node([x, y])] += power * row_share * column_share;
                }
            }
        }
        watts
    }

    /// The cells along `axis` that `extent` touches, with the share of it that lies in each.
    fn shares(&self, axis: usize, extent: [f64; 2]) -> Vec<(usize, f64)> {
        let cell = self.size[axis] / self.nodes[axis] as f64;
        let [first, last] = extent.map(|edge| ((edge / cell) as usize).min(self.nodes[axis] - 1));
        if first == last {
            return vec![(first, 1.0)];
        }
        let share =
            |index: usize| overlap(extent, [index as f64 * cell, (index + 1) as f64 * cell]) / (extent[1] - extent[0]);
        (first..=last).map(|index| (index, share(index))).collect()
    }
}
