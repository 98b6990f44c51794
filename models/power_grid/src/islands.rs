//! The parts of the Vdd mesh that domains cut apart, and the bumps that each has left.

use wearout_proto::InputError;

use crate::blocks::Blocks;
use crate::grid::Grid;

#[derive(Clone, Copy)]
pub(crate) struct Island {
    /// None for that of the blocks in no listed domain.
    domain: Option<usize>,
    pub first_node: usize,
    pub is_loaded: bool,
}

/// A domain whose blocks do not touch is several islands.
pub(crate) struct Islands {
    pub of_node: Vec<usize>,
    pub all: Vec<Island>,
}

impl Islands {
    /// `domains` and `loads` have an entry for each node.
    pub(crate) fn new(grid: &Grid, domains: &[Option<usize>], loads: &[f64]) -> Self {
        const UNSEEN: usize = usize::MAX;
        let (mut of_node, mut all) = (vec![UNSEEN; loads.len()], Vec::new());
        for (first_node, &domain) in domains.iter().enumerate() {
            if of_node[first_node] != UNSEEN {
                continue;
            }
            let (mut frontier, mut is_loaded) = (vec![first_node], false);
            of_node[first_node] = all.len();
            while let Some(node) = frontier.pop() {
                is_loaded |= loads[node] > 0.0;
                for next in grid.around(node, 1) {
                    if of_node[next] == UNSEEN && domains[next] == domain && grid.gap(node, next) == 1 {
                        of_node[next] = all.len();
                        frontier.push(next);
                    }
                }
            }
            all.push(Island { domain, first_node, is_loaded });
        }
        Self { of_node, all }
    }

    /// Whether two neighbours are joined in a net.
    pub(crate) fn joins(&self, net: usize, a: usize, b: usize) -> bool {
        net == 1 || self.of_node[a] == self.of_node[b]
    }

    /// How many of `nodes` each island has.
    pub(crate) fn counts(&self, nodes: &[usize]) -> Vec<usize> {
        let mut counts = vec![0; self.all.len()];
        nodes.iter().for_each(|&node| counts[self.of_node[node]] += 1);
        counts
    }

    pub(crate) fn without_bumps(&self, vdd_bumps: &[usize]) -> impl Iterator<Item = &Island> {
        self.all.iter().zip(self.counts(vdd_bumps)).filter(|(_, count)| *count == 0).map(|(island, _)| island)
    }

    /// `key` is where the study lists the domains.
    pub(crate) fn check(&self, key: &str, vdd_bumps: &[usize], grid: &Grid, blocks: &Blocks) -> Result<(), InputError> {
        let Some(island) = self.without_bumps(vdd_bumps).find(|island| island.is_loaded) else { return Ok(()) };
        let (key, domain) = match island.domain {
            Some(domain) => (format!("{key}.{domain}"), "this domain"),
            None => (key.to_owned(), "the domain of the other blocks"),
        };
        let [x, y] = grid.position(island.first_node);
        let block = blocks.owner_name(island.first_node).map(|name| format!("block {name:?} and ")).unwrap_or_default();
        Err(InputError::at_key(
            key,
            format!("{domain} has no Vdd bump on the island that holds {block}node ({x}, {y})"),
        ))
    }
}
