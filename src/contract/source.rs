//! The messages that the runtime and libraries send, for which the code has no send. See `docs/yaml.md`.

use super::template::Template;

/// What is sent to a server that calls one of its functions, or has a clause for one of its messages, or both.
#[derive(Clone, Default)]
pub struct Source {
    /// It takes a call of one of its functions to start it.
    pub has_functions: bool,
    /// Some argument of that call, or an element of a list among them, is one of these.
    pub given: Vec<Template>,
    /// A clause of the server asks for one of these.
    pub asked: Vec<Template>,
    /// What may then arrive, each with whether it is a fault to throw it away.
    pub messages: Vec<(Template, bool)>,
    pub to: Receiver,
    /// It sends only to a process that traps exits.
    pub is_link: bool,
    /// The sizes of its messages differ between releases or options, so any clause with their tag takes them.
    pub varies: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Receiver {
    #[default]
    Caller,
    /// By its position from 0.
    Argument(usize),
    /// The second element of the option that is `given`.
    Option,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SourceId(pub usize);
