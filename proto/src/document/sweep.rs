//! Expands a study's `sweep` into its parts, one for each combination of values.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::{Node, Value, entries};
use crate::{InputError, Limits, suggestion};

/// Each part is a level of the study's tree, which is walked by recursion.
const MOST_KEY_PARTS: usize = 32;

/// A study with no `sweep` has one part, which is the study itself.
pub(crate) struct Sweep {
    base: Node,
    axes: Vec<(String, Vec<Node>)>,
}

impl Sweep {
    /// Also rewrites the tree's `sweep`, so that each of its keys is one whole dotted key.
    pub(crate) fn of(tree: &mut Node) -> Result<Self, InputError> {
        Self::within(Limits::WIDEST.sweep, tree)
    }

    pub(crate) fn within(most: usize, tree: &mut Node) -> Result<Self, InputError> {
        let mut axes = IndexMap::new();
        if let Some(sweep) = tree.get_mut(&["sweep"]).filter(|node| !matches!(node.value, Value::Null)) {
            if !matches!(sweep.value, Value::Table(_)) {
                return Err(sweep.error("sweep: expected a table of dotted keys, each with an array of values"));
            }
            flatten(sweep, "", &mut axes)?;
            sweep.value = Value::Table(axes.clone());
        }
        let mut base = tree.clone();
        base.remove("sweep");

        let mut sweep = Self { base, axes: Vec::new() };
        for (key, node) in axes {
            let fault = |cause: String| InputError { key: Some(format!("sweep.{key:.200}")), ..node.error(cause) };
            let values = match &node.value {
                Value::Array(values) if !values.is_empty() => values.clone(),
                _ => return Err(fault("expected an array of at least one value".to_owned())),
            };
            sweep.check_key(&key).map_err(fault)?;
            if sweep.len() * values.len() > most {
                return Err(fault(format!("the sweep has more than the limit of {most} combinations (--max-sweep)")));
            }
            sweep.axes.push((key, values));
        }
        Ok(sweep)
    }

    fn check_key(&mut self, key: &str) -> Result<(), String> {
        if key.split('.').count() > MOST_KEY_PARTS {
            return Err(format!("a swept key has at most {MOST_KEY_PARTS} dotted parts"));
        }
        let nested = |a: &str, b: &str| a.strip_prefix(b).is_some_and(|rest| rest.starts_with('.'));
        if let Some((other, _)) = self.axes.iter().find(|(other, _)| nested(key, other) || nested(other, key)) {
            return Err(format!("it overlaps the swept key {other:?}"));
        }
        match key.split('.').collect::<Vec<_>>()[..] {
            ["sweep" | "extends", ..] => Err("this key cannot be swept".to_owned()),
            // Any other misspelling is an unknown key, but this one would add a variable that nothing uses.
            ["variables", name, ..] if self.base.get_mut(&["variables", name]).is_none() => {
                let known = match self.base.get_mut(&["variables"]).map(|node| &node.value) {
                    Some(Value::Table(table)) => table.keys().map(String::as_str).collect(),
                    _ => Vec::new(),
                };
                Err(format!("unknown variable {name:?}; {}", suggestion(name, known)))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn is_swept(&self) -> bool {
        !self.axes.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        self.axes.iter().map(|(_, values)| values.len()).product()
    }

    /// Each key with the index and the node of its value in a part. The last key varies fastest.
    fn choices(&self, part: usize) -> impl Iterator<Item = (&str, usize, &Node)> {
        let mut stride = self.len();
        self.axes.iter().map(move |(key, values)| {
            stride /= values.len();
            let index = part / stride % values.len();
            (key.as_str(), index, &values[index])
        })
    }

    pub(crate) fn settings(&self, part: usize) -> IndexMap<String, Json> {
        self.choices(part).map(|(key, _, value)| (key.to_owned(), value.to_json())).collect()
    }

    pub(crate) fn part(&self, part: usize) -> Result<Node, InputError> {
        let mut tree = self.base.clone();
        for (key, _, value) in self.choices(part) {
            let mut node = &mut tree;
            for step in key.split('.') {
                let child = match &mut node.value {
                    Value::Table(table) => Some(
                        table
                            .entry(step.to_owned())
                            .or_insert(Node { value: Value::Table(IndexMap::new()), ..value.clone() }),
                    ),
                    Value::Array(items) => step.parse().ok().and_then(|index: usize| items.get_mut(index)),
                    _ => None,
                };
                node = child
                    .ok_or_else(|| value.error(format!("sweep.{key}: the study has no place for {step:?} there")))?;
            }
            *node = value.clone();
        }
        Ok(tree)
    }

    /// The path in the whole study to what a part has at the dotted `key`.
    pub(crate) fn source(&self, part: usize, key: &str) -> Vec<String> {
        let steps =
            |dotted: &str| dotted.split('.').filter(|step| !step.is_empty()).map(str::to_owned).collect::<Vec<_>>();
        let swept = self.choices(part).find_map(|(axis, index, _)| {
            let rest = key.strip_prefix(axis).filter(|rest| rest.is_empty() || rest.starts_with('.'))?;
            Some([vec!["sweep".to_owned(), axis.to_owned(), index.to_string()], steps(rest)].concat())
        });
        swept.unwrap_or_else(|| steps(key))
    }
}

/// TOML reads an unquoted dotted key as nested tables.
fn flatten(node: &Node, key: &str, axes: &mut IndexMap<String, Node>) -> Result<(), InputError> {
    match &node.value {
        Value::Table(table) => entries(table).try_for_each(|(step, child)| {
            flatten(child, &if key.is_empty() { step.clone() } else { format!("{key}.{step}") }, axes)
        }),
        _ => match axes.insert(key.to_owned(), node.clone()) {
            Some(_) => Err(node.error(format!("sweep: duplicate key {key:?}"))),
            None => Ok(()),
        },
    }
}
