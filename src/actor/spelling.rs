//! How atoms and types are written, and how atoms are mistyped.

use super::{Expr, HOLE, Literal, Name, Pattern, Type};
use crate::source::Notation;

/// What the name of an Elixir module starts with, as an atom.
pub const ELIXIR: &str = "Elixir.";
/// The key under which a map has the name of its struct.
pub const STRUCT: &str = "__struct__";

const MAX_FIELDS: usize = 3;

impl Notation {
    pub fn atom(self, name: &str) -> String {
        let word = name.strip_suffix(['?', '!']).unwrap_or(name);
        let is_word = word.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && word.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '@');
        match name.strip_prefix(ELIXIR) {
            _ if self == Notation::Erlang => atom(name),
            Some(module) if module.chars().all(|c| c.is_ascii_alphanumeric() || "._#".contains(c)) => {
                module.into()
            }
            _ if matches!(name, "nil" | "true" | "false") => name.into(),
            _ if is_word => format!(":{name}"),
            _ => format!(":\"{}\"", escaped(name, self)),
        }
    }

    /// A binary with this text, with `*` for each part that is not known.
    pub fn string(self, text: &str) -> String {
        let quoted = format!("\"{}\"", escaped(&text.replace(HOLE, "*"), Notation::Elixir));
        if self == Notation::Erlang { format!("<<{quoted}>>") } else { quoted }
    }

    /// A variable that stands for a value, by its name in Erlang.
    pub fn variable(self, name: &str) -> String {
        if self == Notation::Elixir { name.to_lowercase() } else { name.into() }
    }

    /// A map or a struct with all its keys.
    pub fn map_type(
        self,
        name: Option<&Name>,
        fields: &[(Literal, Type)],
        value: impl Fn(&Type) -> String,
    ) -> String {
        let field = |(key, ty): &(Literal, Type)| match (self, key) {
            (Notation::Erlang, Literal::Atom(key)) => format!("{} := {}", atom(key), value(ty)),
            (Notation::Elixir, Literal::Atom(key)) => {
                format!("{}: {}", self.atom(key).trim_start_matches(':'), value(ty))
            }
            (Notation::Erlang, Literal::String(key)) => format!("{} := {}", self.string(key), value(ty)),
            (Notation::Elixir, Literal::String(key)) => format!("{} => {}", self.string(key), value(ty)),
            _ => "_".into(),
        };
        let fields = fields.iter().map(field).collect::<Vec<_>>().join(", ");
        match name {
            None if self == Notation::Erlang => format!("#{{{fields}}}"),
            _ => format!("%{}{{{fields}}}", name.map_or(String::new(), |it| Notation::Elixir.atom(it))),
        }
    }

    /// A map or a struct, by its first keys. Those of a struct are shown only if they hold something that tells it from others.
    pub fn map(self, name: Option<&Name>, fields: impl Iterator<Item = (Name, String)>) -> String {
        let is_telling = |(key, value): &(Name, String)| {
            key != STRUCT && (name.is_none() || !["_", "nil"].contains(&&**value))
        };
        let field = |(key, value): (Name, String)| match self {
            Notation::Erlang if name.is_none() => format!("{} => {value}", atom(&key)),
            _ => format!("{}: {value}", Notation::Elixir.atom(&key).trim_start_matches(':')),
        };
        let mut fields: Vec<String> = fields.filter(is_telling).map(field).collect();
        fields.sort();
        if fields.len() > MAX_FIELDS {
            fields.splice(MAX_FIELDS.., ["...".into()]);
        }
        let opening = match name {
            Some(name) => format!("%{}", Notation::Elixir.atom(name)),
            None => if self == Notation::Erlang { "#" } else { "%" }.into(),
        };
        format!("{opening}{{{}}}", fields.join(", "))
    }

    pub fn of_type(self, ty: &Type) -> String {
        let each = |parts: &[Type], separator| {
            parts.iter().map(|part| self.of_type(part)).collect::<Vec<_>>().join(separator)
        };
        match ty {
            Type::Any | Type::Parameter(_) => "term()".into(),
            Type::Never => "none()".into(),
            Type::Kind(kind) => format!("{kind:?}()").to_lowercase(),
            Type::Atom(name) => self.atom(name),
            Type::Text(text) => self.string(text),
            Type::Range(0, i64::MAX) => "non_neg_integer()".into(),
            Type::Range(1, i64::MAX) => "pos_integer()".into(),
            Type::Range(i64::MIN, -1) => "neg_integer()".into(),
            Type::Range(0, 0x10ffff) => "char()".into(),
            Type::Range(low, high) if low == high => low.to_string(),
            Type::Range(low, high) => format!("{low}..{high}"),
            Type::Tuple(parts) => format!("{{{}}}", each(parts, ", ")),
            Type::Nil => "[]".into(),
            Type::List(element) if **element == Type::Range(0, 0x10ffff) => {
                if self == Notation::Elixir { "charlist()" } else { "string()" }.into()
            }
            Type::List(element) => format!("[{}]", self.of_type(element)),
            Type::Union(parts) => each(parts, " | "),
            Type::Map(name, fields) => self.map_type(name.as_ref(), fields, |ty| self.of_type(ty)),
            Type::Named { name, .. } if name.starts_with('#') => format!("{name}{{}}"),
            Type::Named { module, name, .. } if &**name == "t" && module.starts_with(ELIXIR) => {
                format!("{}{}t()", self.atom(module), if self == Notation::Elixir { '.' } else { ':' })
            }
            Type::Named { name, args, .. } => format!("{name}({})", each(args, ", ")),
        }
    }
}

impl Pattern {
    /// What it asks for, with the names of the variables that it compares.
    pub fn text(&self, names: &[Name], notation: Notation) -> String {
        match self.request() {
            Pattern::Literal(Literal::Atom(name)) => notation.atom(name),
            Pattern::Literal(Literal::Integer(number)) => number.to_string(),
            Pattern::Literal(Literal::String(text)) => notation.string(text),
            Pattern::Tuple(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| part.text(names, notation)).collect();
                format!("{{{}}}", parts.join(", "))
            }
            map @ Pattern::Map(fields) if notation == Notation::Elixir || map.tag().is_some() => {
                let name = map.tag().map(|tag| tag.0);
                let field =
                    |(key, value): &(Expr, Pattern)| Some((key.tag()?.clone(), value.text(names, notation)));
                notation.map(name, fields.iter().filter_map(field))
            }
            Pattern::Both(left, right) => if left.takes_all() { right } else { left }.text(names, notation),
            Pattern::Equal(var) => {
                let pin = if notation == Notation::Elixir { "^" } else { "" };
                let name = names.get(var.0 as usize).filter(|name| !name.is_empty());
                name.map_or("_".into(), |name| format!("{pin}{name}"))
            }
            _ => "_".into(),
        }
    }
}

/// The words of Erlang that are no atoms without quotes.
const RESERVED: [&str; 27] = [
    "after", "and", "andalso", "band", "begin", "bnot", "bor", "bsl", "bsr", "bxor", "case", "catch", "cond",
    "div", "end", "fun", "if", "let", "not", "of", "or", "orelse", "receive", "rem", "try", "when", "xor",
];

/// The text between the quotes of an atom. It has no backtick, since those enclose terms in a diagnostic.
fn escaped(name: &str, notation: Notation) -> String {
    let (special, letter) = if notation == Notation::Elixir { ("\\\"#", 'u') } else { ("\\'", 'x') };
    let escape = |c: char| match c {
        '\n' => "\\n".into(),
        _ if special.contains(c) => format!("\\{c}"),
        _ if c == '`' || !c.is_ascii_punctuation() && c.escape_debug().len() > 1 => {
            format!("\\{letter}{{{:X}}}", c as u32)
        }
        _ => c.to_string(),
    };
    name.chars().map(escape).collect()
}

pub fn atom(name: &str) -> String {
    let plain = name.starts_with(char::is_lowercase)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '@');
    if plain && !RESERVED.contains(&name) {
        name.into()
    } else {
        format!("'{}'", escaped(name, Notation::Erlang))
    }
}

/// The known name that a wrong one is most likely a slip for.
pub fn similar<'n, T: AsRef<str>>(wrong: &str, known: &'n [T]) -> Option<&'n str> {
    let distance = |name: &str| strsim::osa_distance(&wrong.to_lowercase(), &name.to_lowercase());
    let close = |name: &&str| {
        let (short, long) = if name.len() < wrong.len() { (*name, wrong) } else { (wrong, *name) };
        *name != wrong
            && long.chars().count() > 1
            && (distance(name) <= long.chars().count().div_ceil(4).min(3)
                || short.len() > 2 && long.starts_with(short))
    };
    known.iter().map(AsRef::as_ref).filter(close).min_by_key(|name| (distance(name), *name))
}
