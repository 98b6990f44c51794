//! Each kind of finding, and its one layout.

mod ages;
mod chip;
mod design_points;
mod discretisation;
mod fit;
mod layout;
mod life;
mod lifetimes;
mod list;
mod network;
mod nominal;
mod outputs;
mod probability;
mod reduction;
pub(crate) mod requirements;
mod stress;
mod sweep;
mod tables;
mod temperature;

pub use fit::lay_out_fit;
pub use layout::{Cell, Finding, Page, Place, Quantity, Table, View, largest_shares};
pub(crate) use layout::{interval_name, short_inequality, within};
pub use list::{FindingKind, Layouts};
pub(crate) use sweep::{MOST_PARTS_IN_FULL, label};
