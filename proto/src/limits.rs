//! How large a study may be. These are checked when it is read, and never change a result.

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Of a mesh, of one net of a grid, or of a matrix.
    pub nodes: usize,
    pub expression_depth: usize,
    /// Combinations.
    pub sweep: usize,
    /// Of the text of a study. Only a coordinator sets it, from its memory.
    pub study_bytes: usize,
}

impl Limits {
    pub const USUAL: Self = Self { nodes: 3_000_000, expression_depth: 100, sweep: 1_000, study_bytes: usize::MAX };
    /// As far as an operator can raise them. A study that was once admitted is read under these.
    pub const WIDEST: Self = Self { nodes: 20_000_000, expression_depth: 400, sweep: 10_000, ..Self::USUAL };

    pub(crate) fn widest() -> Self {
        Self::WIDEST
    }

    /// The end of an error, if there are too many `nodes`.
    pub fn excess_of_nodes(self, nodes: f64) -> Option<String> {
        (nodes > self.nodes as f64).then(|| format!("the limit is {} nodes (--max-nodes)", self.nodes))
    }
}
