//! A serde deserializer over [`Node`], whose errors name the innermost key, its file and its line.

use std::fmt::{self, Display};

use serde::de::{self, DeserializeOwned, DeserializeSeed, Expected, IntoDeserializer, Unexpected, Visitor};

use super::{Node, Value, entries};
use crate::{InputError, suggestion};

pub(crate) fn decode<T: DeserializeOwned>(node: &Node) -> Result<T, InputError> {
    T::deserialize(At(node)).map_err(|error| {
        let error = error.within(node, None);
        let key = (!error.path.is_empty()).then(|| error.path.join("."));
        InputError { key, ..*error.inner }
    })
}

#[derive(Debug)]
struct Error {
    inner: Box<InputError>,
    path: Vec<String>,
}

impl Error {
    /// Called on the way out of each node, so the first call places the error.
    fn within(mut self, node: &Node, key: Option<&str>) -> Self {
        if self.inner.file.is_none() {
            *self.inner = node.error(self.inner.cause.clone());
        }
        self.path.splice(0..0, key.map(str::to_owned));
        self
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    fn custom<T: Display>(cause: T) -> Self {
        let inner = InputError { file: None, line: None, key: None, cause: cause.to_string() };
        Self { inner: Box::new(inner), path: Vec::new() }
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let is_large = match found {
            Unexpected::Unsigned(_) => true,
            Unexpected::Float(value) => value >= u64::MAX as f64,
            _ => false,
        };
        let found = match found {
            Unexpected::Bool(value) => value.to_string(),
            Unexpected::Unsigned(value) => value.to_string(),
            Unexpected::Signed(value) => value.to_string(),
            Unexpected::Float(value) => format!("{value:?}"),
            Unexpected::Str(text) => format!("the text {text:?}"),
            Unexpected::Seq => "an array".to_owned(),
            Unexpected::Map => "a table".to_owned(),
            Unexpected::Unit => "null".to_owned(),
            other => other.to_string(),
        };
        let expected = expected.to_string();
        let expected = match expected.as_str() {
            "f64" => "a number",
            "u32" if is_large => "at most 4294967295",
            "u64" | "usize" if is_large => "a number far smaller",
            "u64" | "u32" | "usize" => "a whole number, 0 or more",
            "a sequence" => "an array",
            "a string" => "text in quotes",
            "a boolean" => "true or false",
            name if name == "a map" || name.starts_with("struct ") => "a table",
            name if name.starts_with("enum ") => "a name in quotes",
            name => name,
        };
        Self::custom(format!("found {found}; expected {expected}"))
    }

    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn unknown_variant(found: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown value {found:?}; {}", suggestion(found, known.iter().copied())))
    }

    fn unknown_field(found: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown key {found:?}; {}", suggestion(found, known.iter().copied())))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("missing key {key:?}"))
    }
}

struct At<'a>(&'a Node);

impl<'de> de::Deserializer<'de> for At<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.0.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(*value),
            Value::Text(text) => visitor.visit_str(text),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(whole), _) => visitor.visit_u64(whole),
                (_, Some(whole)) => visitor.visit_i64(whole),
                _ => match number.as_f64().unwrap_or(f64::NAN) {
                    // Too large to have been stored as an integer, but whole all the same.
                    whole if (1e15..u64::MAX as f64).contains(&whole) && whole.fract() == 0.0 => {
                        visitor.visit_u64(whole as u64)
                    }
                    other => visitor.visit_f64(other),
                },
            },
            Value::Array(items) => {
                let mut access = Items { items, next: 0 };
                let value = visitor.visit_seq(&mut access)?;
                if access.next < items.len() {
                    return Err(de::Error::custom(format!("found {} entries; expected {}", items.len(), access.next)));
                }
                Ok(value)
            }
            Value::Table(table) => {
                let entries = entries(table).collect();
                visitor.visit_map(Entries { entries, next: 0 })
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    /// Serde would also fill a struct from an array, by position.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.0.value {
            Value::Array(_) => Err(de::Error::invalid_type(Unexpected::Seq, &visitor)),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        known: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match &self.0.value {
            Value::Text(name) => visitor.visit_enum(name.as_str().into_deserializer()),
            _ => Err(de::Error::custom(format!("expected one of {known:?}"))),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map identifier ignored_any
    }
}

struct Items<'a> {
    items: &'a [Node],
    next: usize,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let index = self.next;
        let Some(node) = self.items.get(index) else { return Ok(None) };
        self.next += 1;
        seed.deserialize(At(node)).map(Some).map_err(|error| error.within(node, Some(&index.to_string())))
    }
}

struct Entries<'a> {
    entries: Vec<(&'a String, &'a Node)>,
    next: usize,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let Some(&(key, node)) = self.entries.get(self.next) else { return Ok(None) };
        seed.deserialize(key.as_str().into_deserializer()).map(Some).map_err(|error: Error| error.within(node, None))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        let (key, node) = self.entries[self.next];
        self.next += 1;
        seed.deserialize(At(node)).map_err(|error| error.within(node, Some(key)))
    }
}
