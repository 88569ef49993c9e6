//! What the YAML formats share: a tree with spans, and mistakes that name their place.

mod tree;

pub use self::tree::{Node, Value, of_json, parse};
use crate::actor::similar;
use crate::source::{Sources, Span};

pub struct Text {
    pub text: String,
    pub span: Span,
}

/// A text as a scalar that means nothing else to YAML.
pub fn quoted(text: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", c as u32)
        }
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

/// A mistake in a YAML file.
#[derive(Debug)]
pub struct Mistake {
    pub span: Span,
    pub cause: String,
    /// The next step.
    pub help: String,
    /// The place that it is in conflict with.
    pub earlier: Option<Span>,
}

impl Mistake {
    pub fn new(span: Span, cause: impl Into<String>, help: impl Into<String>) -> Mistake {
        Mistake { span, cause: cause.into(), help: help.into(), earlier: None }
    }

    /// All of it in one line, for a mistake that ends the run.
    pub fn sentence(&self, sources: &Sources) -> String {
        format!("{}: {}; {}", sources.place(self.span), self.cause, self.help)
    }

    pub fn after(self, earlier: Span) -> Mistake {
        Mistake { earlier: Some(earlier), ..self }
    }

    /// Offers the name that `wrong` may be a slip for, in place of the help.
    pub fn suggesting<T: AsRef<str>>(self, wrong: &str, known: &[T]) -> Mistake {
        let help = similar(wrong, known).map_or(self.help, |meant| format!("did you mean `{meant}`?"));
        Mistake { help, ..self }
    }

    /// A word that is not among those that the format has in this place.
    pub fn unknown(span: Span, what: &str, word: &str, known: &[&str]) -> Mistake {
        let help = match known {
            [] => "remove it".into(),
            _ if known.len() > 10 => "the manual lists those that exist".into(),
            _ => format!("use one of `{}`", known.join("`, `")),
        };
        Mistake::new(span, format!("there is no {what} `{word}`"), help).suggesting(word, known)
    }
}
