//! A quantity that may follow a table over time.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::{Quantity, Shape, Table};

/// A quantity that is constant in time, or a table.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Drive {
    Constant(Quantity),
    Table(Box<Table>),
}

impl Drive {
    /// The part that may depend on the variables.
    pub fn quantity(&self) -> Option<&Quantity> {
        match self {
            Self::Constant(quantity) => Some(quantity),
            Self::Table(table) => table.scale.as_ref(),
        }
    }

    pub fn table(&self) -> Option<&Table> {
        match self {
            Self::Constant(_) => None,
            Self::Table(table) => Some(table),
        }
    }
}

impl<'de> Deserialize<'de> for Drive {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Shape::read(deserializer, "a number, an expression in quotes, or a table with a \"file\"")? {
            Shape::Number(value) => Self::Constant(Quantity::Number(value)),
            Shape::Text(text) => Self::Constant(Quantity::Expression(text)),
            Shape::Table(table) => Self::Table(Box::new(table)),
        })
    }
}
