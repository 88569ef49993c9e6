//! Why knowledge of a mailbox is lost.

use crate::actor::Name;
use crate::source::{Notation, Span};

/// What the check lacks, as far as a later step acts on that.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Lack {
    /// The process is not followed state by state, or not exactly. The summaries may still decide its receive.
    Exactness,
    /// The definition of a macro or of a function in this place, which a header could give.
    Code(Span),
    /// What the runtime does, under a written contract. The check with no annotations has that.
    Inference,
    /// The same for the sends to a name.
    Senders,
    #[default]
    Other,
}

#[derive(Clone, Debug)]
pub struct Cause {
    pub lack: Lack,
    /// A phrase for the user. What follows a semicolon is the remedy.
    pub words: String,
}

impl Cause {
    pub fn inexact(words: impl Into<String>) -> Cause {
        Cause { lack: Lack::Exactness, words: words.into() }
    }

    pub fn for_inference(words: impl Into<String>) -> Cause {
        Cause { lack: Lack::Inference, words: words.into() }
    }

    /// A macro with no definition, or with no name code that is missing.
    pub fn unknown_code(name: &Name, span: Span) -> Cause {
        let (lack, words) = match span.file.notation() {
            _ if name.is_empty() => {
                (Lack::Code(span), "code that it runs is missing or cannot be read; fix that first".into())
            }
            Notation::Erlang => {
                (Lack::Code(span), format!("the macro `?{name}` is not defined; pass its header with -I"))
            }
            Notation::Elixir => (
                Lack::Other,
                format!(
                    "`{name}` may be a macro that adds clauses or messages; \
                    check its source too, or give it a model"
                ),
            ),
        };
        Cause { lack, words }
    }
}

impl<T: Into<String>> From<T> for Cause {
    fn from(words: T) -> Cause {
        Cause { lack: Lack::Other, words: words.into() }
    }
}
