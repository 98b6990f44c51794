//! What is read off a nodal field: a weighted sum, or the largest value among some nodes.

use crate::fem::Numeric;

/// Nodes with weights.
pub type Weights = Vec<(u32, f64)>;

#[derive(Clone)]
pub enum Probe {
    Weighted(Weights),
    Maximum(Vec<u32>),
}

impl Probe {
    pub fn read(&self, field: &[f64]) -> f64 {
        match self {
            Self::Weighted(weights) => weighted_sum(weights, field),
            Self::Maximum(_) => weighted_sum(&self.weights(field), field),
        }
    }

    /// Its nodes and their weights. A `max` reads the node at which `field` is largest.
    pub fn weights(&self, field: &[f64]) -> Weights {
        match self {
            Self::Weighted(weights) => weights.clone(),
            Self::Maximum(nodes) => {
                let largest = nodes.iter().max_by(|&&a, &&b| field[a as usize].total_cmp(&field[b as usize]));
                largest.map(|&node| (node, 1.0)).into_iter().collect()
            }
        }
    }
}

/// The `count` of `nodes` at which `field` is largest.
pub fn largest_nodes(nodes: &[u32], field: &[f64], count: usize) -> Vec<u32> {
    let mut nodes = nodes.to_vec();
    nodes.sort_by(|&a, &b| field[b as usize].total_cmp(&field[a as usize]));
    nodes.truncate(count);
    nodes
}

pub fn weighted_sum<S: Numeric>(weights: &[(u32, f64)], values: &[S]) -> S {
    weights.iter().fold(S::from(0.0), |sum, &(node, weight)| sum + values[node as usize] * weight)
}

/// A part of the nodes of a [`Probe::Maximum`].
#[derive(Clone)]
pub struct Zone {
    /// The output that it is part of.
    pub output: usize,
    pub probe: Probe,
}

impl Zone {
    pub fn holds(&self, node: u32) -> bool {
        matches!(&self.probe, Probe::Maximum(nodes) if nodes.binary_search(&node).is_ok())
    }
}
