//! A YAML document as a tree with spans, so that one mistake does not hide the next.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{DuplicateKeyPolicy, Error, Location, MessageFormatter, Spanned, UserMessageFormatter};

use super::{Mistake, Text};
use crate::source::{File, Span};

pub struct Node {
    pub value: Value<Node>,
    pub span: Span,
}

pub enum Value<N> {
    Null,
    Bool(bool),
    Number(u64),
    /// Any other scalar.
    Text(String),
    List(Vec<N>),
    /// With repeated keys, if it has any.
    Map(Vec<(N, N)>),
}

pub fn parse(file: &File) -> Result<Node, Mistake> {
    let mut options = serde_saphyr::Options::default();
    // Otherwise an unquoted `!reply . stop` loses its first word, and `no` is not a name.
    options.reject_unsupported_tags = true;
    options.strict_booleans = true;
    options.duplicate_keys = DuplicateKeyPolicy::PassThrough;
    options.with_snippet = false;
    match serde_saphyr::from_str_with_options(&file.text, options) {
        Ok(root) => Ok(placed(root, file)),
        Err(error) => Err(refused(&error, file)),
    }
}

/// A document that the build has turned into JSON. It has no places.
pub fn of_json(text: &str) -> serde_json::Result<Node> {
    serde_json::from_str(text)
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Node, D::Error> {
        Ok(Node { value: deserializer.deserialize_any(Anything(PhantomData))?, span: Span::default() })
    }
}

fn refused(error: &Error, file: &File) -> Mistake {
    let said = UserMessageFormatter.format_message(error);
    let (cause, help) = match error {
        Error::Budget { .. }
        | Error::AliasError { .. }
        | Error::AliasReplayLimitExceeded { .. }
        | Error::AliasExpansionLimitExceeded { .. }
        | Error::AliasReplayStackDepthExceeded { .. } => (
            "this file is too large or too deep once its aliases are expanded".into(),
            "use fewer aliases and less nesting, or split the file",
        ),
        Error::MultipleDocuments { .. } => {
            ("this file has several YAML documents".into(), "merge them, or give each a file of its own")
        }
        Error::UnknownAnchor { .. } | Error::UnsupportedTag { .. } => {
            (format!("this is not valid YAML: {said}"), "put text that starts with `*` or `!` in quotes")
        }
        _ if let Some(at) = file.text.find(":\u{a0}") => {
            let cause = "this is not valid YAML: a no-break space follows the colon";
            return Mistake::new(file.span(at + 1, at + 3), cause, "replace it with a plain space");
        }
        _ => (
            format!("this is not valid YAML: {said}"),
            "check the brackets and the indentation, which takes spaces; put types and patterns in quotes",
        ),
    };
    Mistake::new(error.location().map_or(file.span(0, 0), |place| span(&place, file)), cause, help)
}

fn span(place: &Location, file: &File) -> Span {
    let (text, range) = (&file.text, place.span());
    let by_characters =
        || text.char_indices().nth(range.offset() as usize).map_or(text.len(), |found| found.0);
    let start = range.byte_offset().map_or_else(by_characters, |offset| offset as usize);
    // What is missing at the end of the file is shown on its last line.
    let start = text.floor_char_boundary(start.min(text.trim_end().len()));
    file.span(start, text.floor_char_boundary(start + range.byte_len().unwrap_or(0) as usize))
}

fn placed(parsed: Spanned<Parsed>, file: &File) -> Node {
    let entry = |(key, value)| {
        let (key, value) = (placed(key, file), placed(value, file));
        // A value that is left out has no place of its own.
        let span = if matches!(value.value, Value::Null) { key.span } else { value.span };
        (key, Node { span, ..value })
    };
    let value = match parsed.value.0 {
        Value::Null => Value::Null,
        Value::Bool(truth) => Value::Bool(truth),
        Value::Number(number) => Value::Number(number),
        Value::Text(text) => Value::Text(text),
        Value::List(items) => Value::List(items.into_iter().map(|item| placed(item, file)).collect()),
        Value::Map(entries) => Value::Map(entries.into_iter().map(entry).collect()),
    };
    Node { value, span: span(&parsed.defined, file) }
}

impl Node {
    /// The number of a format's version, which editors may have put in quotes.
    pub fn version(&self) -> Option<u64> {
        match &self.value {
            Value::Number(number) => Some(*number),
            Value::Text(quoted) => quoted.parse().ok(),
            _ => None,
        }
    }

    pub fn misshapen(&self, wanted: &str, help: &str) -> Mistake {
        let found = match &self.value {
            Value::Null => "nothing".into(),
            Value::Bool(truth) => format!("`{truth}`"),
            Value::Number(number) => format!("`{number}`"),
            Value::Text(text) => format!("the text `{}`", text.chars().take(40).collect::<String>()),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map".into(),
        };
        Mistake::new(self.span, format!("expected {wanted}, but found {found}"), help)
    }

    /// Any scalar will do: `1` is a pattern, and `true` is an atom.
    pub fn text(&self, wanted: &str, help: &str) -> Result<Text, Mistake> {
        let text = match &self.value {
            Value::Bool(truth) => truth.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Text(text) => text.clone(),
            _ => return Err(self.misshapen(wanted, help)),
        };
        Ok(Text { text, span: self.span })
    }

    pub fn list(&self, help: &str) -> Result<&[Node], Mistake> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Null => Ok(&[]),
            _ => Err(self.misshapen("a list", help)),
        }
    }

    pub fn map(&self, help: &str) -> Result<&[(Node, Node)], Mistake> {
        match &self.value {
            Value::Map(entries) => Ok(entries),
            Value::Null => Ok(&[]),
            _ => Err(self.misshapen("a map", help)),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        let Value::Map(entries) = &self.value else { return None };
        entries
            .iter()
            .find(|entry| matches!(&entry.0.value, Value::Text(text) if text == key))
            .map(|entry| &entry.1)
    }
}

struct Parsed(Value<Spanned<Parsed>>);

impl<'de> Deserialize<'de> for Parsed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Parsed, D::Error> {
        deserializer.deserialize_any(Anything(PhantomData)).map(Parsed)
    }
}

struct Anything<N>(PhantomData<N>);

impl<'de, N: Deserialize<'de>> Visitor<'de> for Anything<N> {
    type Value = Value<N>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text, a list or a map")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Self::Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        Ok(Value::Bool(truth))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(Value::Number(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Self::Value, E> {
        Ok(number.try_into().map_or_else(|_| Value::Text(number.to_string()), Value::Number))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Value::Text(format!("{number:?}")))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Value::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Value::Map)
    }
}
