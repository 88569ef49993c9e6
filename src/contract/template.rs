//! What a library function returns, as a term that is built from its arguments. See `docs/yaml.md`.

use crate::actor::Name;

#[derive(Clone, Debug, PartialEq)]
pub enum Template {
    /// `_`: data.
    Data,
    /// `$1`, as a position from 0.
    Argument(usize),
    Atom(Name),
    Tuple(Vec<Template>),
    /// `[Element]`, of any length.
    List(Box<Template>),
    /// `A | B`.
    Either(Vec<Template>),
    Operation(Operation, Vec<Template>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Item,
    Taken,
    Key,
    Value,
    Fewer,
    Bag,
    Map,
    Own,
    Table,
    Load,
    Save,
    Register,
    Whereis,
    Subscribe,
    Subscriber,
    Publish,
    Overlay,
    Integer,
    Sleep,
    Provide,
}

/// Each with its name and its number of operands.
const OPERATIONS: [(&str, Operation, usize); 20] = [
    ("item", Operation::Item, 1),
    ("taken", Operation::Taken, 1),
    ("key", Operation::Key, 1),
    ("value", Operation::Value, 1),
    ("fewer", Operation::Fewer, 1),
    ("bag", Operation::Bag, 1),
    ("map", Operation::Map, 1),
    ("self", Operation::Own, 0),
    ("table", Operation::Table, 1),
    ("load", Operation::Load, 2),
    ("save", Operation::Save, 3),
    ("register", Operation::Register, 2),
    ("whereis", Operation::Whereis, 1),
    ("subscribe", Operation::Subscribe, 3),
    ("subscriber", Operation::Subscriber, 2),
    ("publish", Operation::Publish, 3),
    ("overlay", Operation::Overlay, 2),
    ("integer", Operation::Integer, 0),
    ("sleep", Operation::Sleep, 1),
    ("provide", Operation::Provide, 1),
];
const MAX_NESTING: usize = 32;

struct Parser<'t> {
    rest: &'t str,
    depth: usize,
}

/// What was expected, and the text where it was.
pub type Expected<'t> = (&'static str, &'t str);

impl<'t> Parser<'t> {
    fn takes(&mut self, symbol: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> &'t str {
        let end = self
            .rest
            .find(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '-'))
            .unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        self.rest = rest;
        word
    }

    fn until(&mut self, close: char) -> Result<Vec<Template>, Expected<'t>> {
        let mut parts = Vec::new();
        while !self.takes(close) {
            if !parts.is_empty() && !self.takes(',') {
                return Err(("a comma or a closing bracket", self.rest));
            }
            parts.push(self.either()?);
        }
        Ok(parts)
    }

    fn either(&mut self) -> Result<Template, Expected<'t>> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(("less nesting", self.rest));
        }
        let mut options = vec![self.term()?];
        while self.takes('|') {
            options.push(self.term()?);
        }
        self.depth -= 1;
        Ok(if options.len() == 1 { options.remove(0) } else { Template::Either(options) })
    }

    fn term(&mut self) -> Result<Template, Expected<'t>> {
        let start = self.rest.trim_start();
        if self.takes('{') {
            return self.until('}').map(Template::Tuple);
        } else if self.takes('[') {
            return Ok(Template::List(Box::new(Template::Either(self.until(']')?))));
        } else if self.takes('$') {
            let position = self.word().parse().ok().and_then(|at: usize| at.checked_sub(1));
            return position.map(Template::Argument).ok_or(("a position from 1", start));
        }
        match self.word() {
            "" => Err(("a term", start)),
            "_" => Ok(Template::Data),
            word if self.takes('(') => {
                let operands = self.until(')')?;
                let known = OPERATIONS.iter().find(|known| known.0 == word && known.2 == operands.len());
                known.map(|known| Template::Operation(known.1, operands)).ok_or(("a known operation", start))
            }
            word => Ok(Template::Atom(word.into())),
        }
    }
}

impl Template {
    pub fn parse(text: &str) -> Result<Template, Expected<'_>> {
        let mut parser = Parser { rest: text, depth: 0 };
        let template = parser.either()?;
        if parser.rest.is_empty() { Ok(template) } else { Err(("`|` or the end", parser.rest)) }
    }

    /// Each term of a choice, or the one term.
    pub fn options(self) -> Vec<Template> {
        if let Template::Either(options) = self { options } else { vec![self] }
    }

    /// The atom that it is, or that its tuple starts with.
    pub fn tag(&self) -> Option<&Name> {
        match self {
            Template::Atom(tag) => Some(tag),
            Template::Tuple(parts) if let Some(Template::Atom(tag)) = parts.first() => Some(tag),
            _ => None,
        }
    }

    pub fn uses(&self, any_of: &[Operation]) -> bool {
        match self {
            Template::Operation(operation, _) if any_of.contains(operation) => true,
            Template::Tuple(parts) | Template::Either(parts) | Template::Operation(_, parts) => {
                parts.iter().any(|part| part.uses(any_of))
            }
            Template::List(element) => element.uses(any_of),
            Template::Data | Template::Argument(_) | Template::Atom(_) => false,
        }
    }
}
