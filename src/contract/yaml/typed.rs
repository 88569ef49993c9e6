//! Reads a [`Role`] from the tree through serde, so that its definition is the only list of roles.

use std::fmt;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};

use super::{Mistake, repeated};
use crate::contract::role::Role;
use crate::source::Span;
use crate::yaml::{Node, Value};

const USAGE: &str =
    "a role looks like `send`, `{raise: exit}` or `{spawn: {at: 1, link: true}}`; docs/yaml.md lists them";

pub fn role(node: &Node) -> Result<Role, Mistake> {
    Role::deserialize(node).map_err(|error| error.placed(node.span))
}

#[derive(Debug)]
pub enum Error {
    /// From serde, which knows no places.
    Unplaced(Mistake),
    Placed(Mistake),
}

impl Error {
    fn placed(self, span: Span) -> Mistake {
        match self {
            Error::Unplaced(mistake) => Mistake { span, ..mistake },
            Error::Placed(mistake) => mistake,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Error::Unplaced(mistake) | Error::Placed(mistake)) = self;
        f.write_str(&mistake.cause)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    fn custom<T: fmt::Display>(cause: T) -> Error {
        Error::Unplaced(Mistake::new(Span::default(), cause.to_string(), USAGE))
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Error {
        let what = if known.contains(&"send") { "role" } else { "choice" };
        Error::Unplaced(Mistake::unknown(Span::default(), what, word, known))
    }

    fn unknown_field(word: &str, known: &'static [&'static str]) -> Error {
        Error::Unplaced(Mistake::unknown(Span::default(), "key", word, known))
    }

    fn missing_field(key: &'static str) -> Error {
        Error::custom(format!("this role needs `{key}`"))
    }
}

impl Node {
    fn here<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|error| Error::Placed(error.placed(self.span)))
    }

    fn not<T>(&self, wanted: &str) -> Result<T, Error> {
        Err(Error::Placed(self.misshapen(wanted, USAGE)))
    }
}

impl IntoDeserializer<'_, Error> for &Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for &Node {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.here(match &self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(*truth),
            Value::Number(number) => visitor.visit_u64(*number),
            Value::Text(text) => visitor.visit_str(text),
            Value::List(items) => visitor.visit_seq(SeqDeserializer::new(items.iter())),
            Value::Map(entries) => {
                visitor.visit_map(MapDeserializer::new(entries.iter().map(|(k, v)| (k, v))))
            }
        })
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::Bool(_) = self.value {
            self.deserialize_any(visitor)
        } else {
            self.not("`true` or `false`")
        }
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::Number(_) = self.value {
            self.deserialize_any(visitor)
        } else {
            self.not("a number from 1 up")
        }
    }

    /// Serde would take a number for the field or variant at that position.
    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::Text(_) = self.value { self.deserialize_any(visitor) } else { self.not("a name") }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::Null = self.value { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        let entries = self.map(USAGE).map_err(Error::Placed)?;
        // No role has many keys, so serde refuses a long map before this is slow.
        let mut seen: Vec<(&str, Span)> = Vec::new();
        for (key, _) in entries.iter().take(16) {
            let Value::Text(word) = &key.value else { continue };
            if let Some(&(_, first)) = seen.iter().find(|known| known.0 == word) {
                return Err(Error::Placed(repeated(word, key.span, first)));
            }
            seen.push((word, key.span));
        }
        self.here(visitor.visit_map(MapDeserializer::new(entries.iter().map(|(k, v)| (k, v)))))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        let nothing = Node { value: Value::Null, span: self.span };
        match &self.value {
            Value::Text(_) => visitor.visit_enum(Variant { name: self, content: &nothing }),
            Value::Map(entries) if let [(name, content)] = &entries[..] => {
                visitor.visit_enum(Variant { name, content })
            }
            _ => self.not("a name, or a map with one key"),
        }
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct seq
        tuple tuple_struct map ignored_any
    }
}

struct Variant<'n> {
    name: &'n Node,
    content: &'n Node,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Error> {
        Ok((seed.deserialize(self.name)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        if let Value::Null = self.content.value { Ok(()) } else { self.content.not("no settings") }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.content)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.content.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.content.deserialize_struct("", keys, visitor)
    }
}
