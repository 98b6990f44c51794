//! Reads TOML or JSON text into a [`Node`] tree.

use std::sync::Arc;

use indexmap::IndexMap;
use jsonc_parser::{CollectOptions, ParseOptions, ast, common::Ranged};
use serde_json::Number;
use toml::de::{DeTable, DeValue};

use super::{Node, Value};
use crate::{InputError, text};

/// The syntax is told by the file's ending, or else by its first character: TOML cannot start with a brace.
pub(crate) fn parse(file: &str, bytes: &[u8]) -> Result<Node, InputError> {
    let text = text::decode(file, bytes)?;
    let source = Source { file: file.into(), line_ends: text.match_indices('\n').map(|(at, _)| at).collect() };
    let value = match file.to_ascii_lowercase().ends_with(".json") || text.trim_start().starts_with('{') {
        false => {
            let table = DeTable::parse(&text)
                .map_err(|error| source.error(error.span().map_or(0, |span| span.start), error.message()))?;
            source.toml_table(table.get_ref())?
        }
        true => {
            let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
            let parsed = jsonc_parser::parse_to_ast(&text, &CollectOptions::default(), &options)
                .map_err(|error| source.error(error.range().start, error.kind().to_string()))?;
            match parsed.value {
                Some(object @ ast::Value::Object(_)) => source.json(&object)?,
                _ => return Err(source.error(0, "expected a JSON object")),
            }
        }
    };
    Ok(Node { file: source.file, line: None, value })
}

struct Source {
    file: Arc<str>,
    line_ends: Vec<usize>,
}

impl Source {
    fn node(&self, offset: usize, value: Value) -> Node {
        Node { file: self.file.clone(), line: Some(1 + self.line_ends.partition_point(|&end| end < offset)), value }
    }

    fn error(&self, offset: usize, cause: impl Into<String>) -> InputError {
        self.node(offset, Value::Null).error(cause)
    }

    /// Whole numbers are stored as integers, so that `1e6`, `1000000.0` and `1000000` are one value.
    fn number(&self, offset: usize, text: &str, radix: u32) -> Result<Value, InputError> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let number = match i128::from_str_radix(text, radix).ok().and_then(Number::from_i128) {
            Some(integer) => Some(integer),
            None => text.parse::<f64>().ok().filter(|_| radix == 10).and_then(|value| {
                let whole = value.fract() == 0.0 && value.abs() <= EXACT;
                if whole { Some((value as i64).into()) } else { Number::from_f64(value) }
            }),
        };
        number.map(Value::Number).ok_or_else(|| self.error(offset, format!("found {text}; expected a finite number")))
    }

    fn toml_table(&self, table: &DeTable<'_>) -> Result<Value, InputError> {
        let entries = table.iter().map(|(key, value)| {
            let offset = key.span().start;
            Ok((key.get_ref().to_string(), self.node(offset, self.toml(offset, value.get_ref())?)))
        });
        entries.collect::<Result<_, _>>().map(Value::Table)
    }

    fn toml(&self, offset: usize, value: &DeValue<'_>) -> Result<Value, InputError> {
        match value {
            DeValue::String(text) => Ok(Value::Text(text.to_string())),
            DeValue::Integer(integer) => self.number(offset, integer.as_str(), integer.radix()),
            DeValue::Float(float) => self.number(offset, float.as_str(), 10),
            DeValue::Boolean(value) => Ok(Value::Bool(*value)),
            DeValue::Datetime(time) => Ok(Value::Text(time.to_string())),
            DeValue::Table(table) => self.toml_table(table),
            DeValue::Array(items) => items
                .iter()
                .map(|item| Ok(self.node(item.span().start, self.toml(item.span().start, item.get_ref())?)))
                .collect::<Result<_, _>>()
                .map(Value::Array),
        }
    }

    fn json(&self, value: &ast::Value<'_>) -> Result<Value, InputError> {
        match value {
            ast::Value::NullKeyword(_) => Ok(Value::Null),
            ast::Value::StringLit(text) => Ok(Value::Text(text.value.to_string())),
            ast::Value::NumberLit(number) => self.number(value.start(), number.value, 10),
            ast::Value::BooleanLit(literal) => Ok(Value::Bool(literal.value)),
            ast::Value::Array(array) => array
                .elements
                .iter()
                .map(|item| Ok(self.node(item.start(), self.json(item)?)))
                .collect::<Result<_, _>>()
                .map(Value::Array),
            ast::Value::Object(object) => {
                let mut table = IndexMap::new();
                for property in &object.properties {
                    let key = property.name.as_str();
                    if table.insert(key.to_owned(), self.node(property.start(), self.json(&property.value)?)).is_some()
                    {
                        return Err(self.error(property.start(), format!("duplicate key {key:?}")));
                    }
                }
                Ok(Value::Table(table))
            }
        }
    }
}
