//! The contract of each process as a whole: what it takes, in which pattern, and what it answers.
//!
//! It is read off the code of the process alone, so that it does not change with the clients. It gives no
//! verdict. Its uses are to be shown, stored and compared.

mod answers;
mod clauses;
mod compare;
mod forms;
mod infer;
mod loose;
mod offers;
mod replies;
mod replying;
mod sends;
mod shapes;
mod stored;
mod waits;
mod written;

pub use self::compare::{Change, Verdict, changes};
pub use self::forms::without_keys;
pub use self::infer::{add_topics, processes};
pub use self::loose::{LooseChange, Traffic, loose_changes};
pub use self::stored::{enforce, read};
pub use self::written::Written;
use crate::actor::{ELIXIR, Envelope, Name, Type};
use crate::pattern::Pattern;
use crate::source::{Notation, Span};

#[derive(Clone, Debug)]
pub struct Process {
    pub module: Name,
    /// Its behaviour, or the function that it starts in.
    pub name: String,
    /// The function or fun that it starts in.
    pub span: Span,
    pub notation: Notation,
    /// Its pattern is from an annotation.
    pub is_written: bool,
    /// It is from a file, where `term()` promises nothing.
    is_stored: bool,
    /// Over the [tags](Offer::tag) of its messages.
    pub pattern: Pattern,
    pub takes: Vec<Offer>,
    /// The topics that it subscribes to, as they are written.
    pub topics: Vec<String>,

    /// The written contract of its behaviour.
    pub served: Option<Box<Written>>,
}

/// One form of message that a process takes.
#[derive(Clone, Debug)]
pub struct Offer {
    pub envelope: Option<Envelope>,
    pub message: Type,
    /// The message with the kinds that a `-spec` gives its parts. It is shown, and neither stored nor compared.
    specified: Option<Type>,
    /// The same with the kinds that the code of its own module sends.
    sent: Option<Type>,
    /// The forms that a guard or a string narrows the message to. A file does not have them.
    only: Option<Vec<Type>>,
    /// Each clause for it compares a part of it with a value that the process holds.
    is_compared: bool,
    /// How many clauses take it.
    clauses: usize,
    pub replies: Vec<Type>,
    timing: Timing,
    /// The replies of its clause to any request. An earlier release has stored those as its own.
    shared: Vec<Type>,
    /// The parts of the message that the process hands on or keeps, so that it may answer later.
    kept: Vec<Vec<usize>>,
    pub span: Span,
}

/// The replies to a call by when they are given. A file does not have that.
#[derive(Clone, Debug, Default)]
struct Timing {
    at_once: Vec<Type>,
    later: Vec<Type>,
}

impl Timing {
    fn all(&self) -> Vec<Type> {
        [&self.at_once[..], &self.later].concat()
    }
}

/// The name of a module as its language writes it.
pub fn module_name(module: &str) -> &str {
    module.strip_prefix(ELIXIR).unwrap_or(module)
}

impl Process {
    /// What its written contract lists, or else what its code takes.
    pub fn offers(&self) -> &[Offer] {
        self.served.as_ref().map_or(&self.takes, |served| &served.takes)
    }

    pub fn replies(&self, offer: &Offer) -> Vec<String> {
        offer.replies.iter().map(|it| self.notation.of_type(it)).collect()
    }

    /// One of its offers, as in `call {take, integer()} -> ok | empty`, in two parts.
    pub fn line(&self, offer: &Offer) -> (&'static str, String) {
        let replies = self.replies(offer);
        let arrow = if replies.is_empty() { "" } else { " -> " };
        (offer.word(), format!("{}{arrow}{}", self.notation.of_type(offer.shown()), replies.join(" | ")))
    }

    pub fn order(&self) -> Option<&str> {
        Some(&self.served.as_ref()?.order.as_ref()?.text)
    }

    fn is_server(&self) -> bool {
        !self.name.contains('/')
    }

    /// `till:loop/1`, or the module alone for a behaviour.
    pub fn title(&self) -> String {
        let module = module_name(&self.module);
        match self.name.strip_prefix("fun in ") {
            _ if self.is_server() => module.into(),
            Some(function) => format!("fun in {}", self.qualified(function)),
            None => self.qualified(&self.name),
        }
    }

    fn qualified(&self, function: &str) -> String {
        format!(
            "{}{}{function}",
            module_name(&self.module),
            if self.module.starts_with(ELIXIR) { '.' } else { ':' }
        )
    }
}

impl Offer {
    fn new(envelope: Option<Envelope>, message: Type, replies: Vec<Type>, span: Span) -> Offer {
        Offer {
            envelope,
            message,
            specified: None,
            sent: None,
            only: None,
            replies,
            timing: Timing::default(),
            shared: Vec::new(),
            is_compared: false,
            clauses: 1,
            kept: Vec::new(),
            span,
        }
    }

    /// The message as a reader gets it.
    pub fn shown(&self) -> &Type {
        self.specified.as_ref().unwrap_or(&self.message)
    }

    /// The word for its envelope.
    pub fn word(&self) -> &'static str {
        if self.envelope.is_some() { Envelope::word(self.envelope) } else { "message" }
    }

    /// The name that stands for it in a pattern.
    pub fn tag(&self) -> Name {
        forms::first_atom(&self.message).map_or("any".into(), |atom| forms::letter(atom))
    }
}
