//! What a result says of the two levels.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::result::ResultField;
use wearout_views::Markup;
use wearout_views::findings::{Cell, Finding, Page, Quantity, Table};

/// From `multilevel`. The three counts add up to its solves on the fine mesh.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct MultilevelReport {
    /// The pairs that the correction was fitted to.
    pub pilot: u64,
    /// The pairs among the samples, which test it and correct the means.
    pub checks: u64,
    /// The samples too near a limit to judge on the coarse mesh, and some beyond one.
    pub near_limit: u64,
    /// For each output, how far the fine mesh may be from the corrected coarse one. For a life, in its logarithm.
    pub bands: IndexMap<String, f64>,
    /// The largest such distance in any solve after the pilot, in bands. Above 1, the intervals are widened.
    pub largest_error: f64,
}

impl ResultField for MultilevelReport {
    const KEY: &'static str = "multilevel";
}

impl Finding for MultilevelReport {
    fn sentence(&self) -> Option<Markup> {
        None
    }

    fn quantities(&self) -> Vec<Quantity> {
        Vec::new()
    }

    fn lay_out(&self, page: &mut dyn Page) {
        let rows = [
            ("To fit the correction", self.pilot),
            ("To check it", self.checks),
            ("Near a limit, or beyond it", self.near_limit),
        ];
        page.section("Coarse and fine mesh");
        let rows = rows.map(|(name, count)| vec![Cell::text(name), Cell::Count(count)]);
        page.table(Table::new("Solves on the fine mesh", &["Purpose", "Count"], 1, rows));
        let rows = self.bands.iter().map(|(name, &band)| vec![Cell::text(name), Cell::number(band)]);
        page.table(Table::new("How far the corrected coarse mesh may be off", &["Output", "Band"], 1, rows));
    }
}
