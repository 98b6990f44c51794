//! The floorplan on the grid: which nodes each block loads, which block each node belongs to, and groups of blocks.

use glob::Pattern;
use wearout_formats::voltspot::floorplan::{Floorplan, overlap};
use wearout_proto::study::OneOrMore;
use wearout_proto::{InputError, suggestion};

use crate::grid::Grid;

/// Blocks that cover a cell to within this share of it are tied.
const TIE: f64 = 1e-6;

/// The die is cut into one equal cell for each node.
pub(crate) struct Blocks {
    pub floorplan: Floorplan,
    /// The block that covers most of each node's cell.
    pub owners: Vec<Option<u32>>,
    /// For each block and each axis, the cells that it touches, with the share of it that lies in each.
    footprints: Vec<[Vec<(usize, f64)>; 2]>,
    columns: usize,
}

impl Blocks {
    pub(crate) fn new(floorplan: Floorplan, grid: &Grid) -> Self {
        let footprints: Vec<_> =
            floorplan.blocks.values().map(|block| [0, 1].map(|axis| shares(grid, axis, block.extent[axis]))).collect();
        let (mut owners, mut covered) = (vec![None; grid.node_count()], vec![0.0; grid.node_count()]);
        for (index, (block, [columns, rows])) in (0..).zip(floorplan.blocks.values().zip(&footprints)) {
            let area: f64 = block.extent.iter().map(|[start, end]| end - start).product();
            let cells = area * grid.node_count() as f64 / (grid.size[0] * grid.size[1]);
            for &(y, row_share) in rows {
                for &(x, column_share) in columns {
                    let (node, cover) = (grid.node([x, y]), cells * row_share * column_share);
                    if cover > covered[node] + TIE {
                        (owners[node], covered[node]) = (Some(index), cover);
                    }
                }
            }
        }
        Self { floorplan, owners, footprints, columns: grid.nodes[0] }
    }

    /// The amperes that each node draws, with each block's power shared by overlap area.
    pub(crate) fn loads(&self, block_watts: &[f64], vdd: f64) -> Vec<f64> {
        let mut watts = vec![0.0; self.owners.len()];
        for ([columns, rows], power) in self.footprints.iter().zip(block_watts) {
            for &(y, row_share) in rows {
                for &(x, column_share) in columns {
                    watts[x + y * self.columns] += power * row_share * column_share;
                }
            }
        }
        watts.into_iter().map(|watts| watts / vdd).collect()
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.floorplan.blocks.keys().map(String::as_str)
    }

    pub(crate) fn owner_name(&self, node: usize) -> Option<&str> {
        self.names().nth(self.owners[node]? as usize)
    }

    /// The group that each block is in. `key` is where the study lists the groups.
    pub(crate) fn groups(&self, key: &str, groups: &[OneOrMore<String>]) -> Result<Vec<Option<usize>>, InputError> {
        let mut found = vec![None; self.footprints.len()];
        for (group, patterns) in groups.iter().enumerate() {
            let group_key = format!("{key}.{group}");
            let members = self.matching(&group_key, patterns.as_slice())?;
            for ((name, member), _) in self.names().zip(&mut found).zip(members).filter(|(_, is_member)| *is_member) {
                if let Some(other) = member.replace(group) {
                    return Err(InputError::at_key(group_key, format!("block {name:?} is already in {key}.{other}")));
                }
            }
        }
        Ok(found)
    }

    /// Whether each block matches any of `patterns`.
    pub(crate) fn matching(&self, key: &str, patterns: &[String]) -> Result<Vec<bool>, InputError> {
        let mut found = vec![false; self.footprints.len()];
        for text in patterns {
            let pattern = Pattern::new(text)
                .map_err(|error| InputError::at_key(key, format!("{text:?} is not a glob pattern: {}", error.msg)))?;
            if !self.names().any(|name| pattern.matches(name)) {
                let hint = suggestion(text, self.names());
                return Err(InputError::at_key(key, format!("the pattern {text:?} matches no block; {hint}")));
            }
            found.iter_mut().zip(self.names()).for_each(|(matched, name)| *matched |= pattern.matches(name));
        }
        Ok(found)
    }

    /// For each node, its block's entry.
    pub(crate) fn by_node<T: Copy + Default>(&self, by_block: &[T]) -> Vec<T> {
        self.owners.iter().map(|owner| owner.map_or_else(T::default, |block| by_block[block as usize])).collect()
    }
}

fn shares(grid: &Grid, axis: usize, extent: [f64; 2]) -> Vec<(usize, f64)> {
    let cell = grid.size[axis] / grid.nodes[axis] as f64;
    let [first, last] = extent.map(|edge| ((edge / cell) as usize).min(grid.nodes[axis] - 1));
    if first == last {
        return vec![(first, 1.0)];
    }
    let share =
        |index: usize| overlap(extent, [index as f64 * cell, (index + 1) as f64 * cell]) / (extent[1] - extent[0]);
    (first..=last).map(|index| (index, share(index))).collect()
}
