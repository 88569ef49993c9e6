//! A behaviour as data: which callback gets what, and what each may return. See `docs/yaml.md`.

use super::template::{Expected, Template};
use crate::actor::{FunctionName, Name};

/// What an argument of a callback, or an element of its result, is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    /// What `start_link` was given.
    Argument,
    Message,
    From,
    Reply,
    /// The state of a state machine.
    State,
    Data,
    /// Data that must be a map.
    Socket,
    /// A timeout, `hibernate` or `{continue, _}`.
    Next,
    /// The actions of a state machine.
    Actions,
    /// Why the process stops.
    Reason,
    Children,
    /// Any list.
    List,
    Unused,
}

/// A tag, the elements after it, and whether the process goes on. With no elements it is a bare atom, and with an
/// empty tag a tuple that starts with a list.
pub type Accepted<'a> = (&'a str, &'a [Field], bool);

/// When a callback is called.
#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    Start,
    Stop,
    Call,
    Cast,
    Info,
    Continue,
    /// For what a `request` role sends on the channel of this name, or the library itself at any time.
    Channel(Name),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Callback {
    /// With none, each state has a function of its own name.
    pub name: Option<Name>,
    pub params: Vec<Field>,
    pub trigger: Trigger,
    /// With none, the behaviour has no use for the result.
    pub results: Vec<(Name, Vec<Field>, bool)>,
    /// Any other result hands the process over to other code.
    pub may_decline: bool,
    /// The atom that the library takes itself, in place of this callback.
    pub except: Option<Name>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    pub name: Name,
    pub callbacks: Vec<Callback>,
    /// The channel on which `timeout` comes, if it is no plain message.
    pub timeouts: Option<Name>,
    /// The behaviour in whose processes its callbacks run.
    pub host: Option<Name>,
    /// The `hook` role can put funs before its callbacks.
    pub has_hooks: bool,
    /// An export that shows a module to have this behaviour.
    pub known_by: Option<(Name, usize)>,
}

impl Field {
    fn of(template: &Template) -> Option<Field> {
        Some(match template {
            Template::Data => Field::Unused,
            Template::List(_) => Field::List,
            Template::Atom(word) => match &**word {
                "Argument" => Field::Argument,
                "Message" => Field::Message,
                "From" => Field::From,
                "Reply" => Field::Reply,
                "State" => Field::State,
                "Data" => Field::Data,
                "Socket" => Field::Socket,
                "Timeout" => Field::Next,
                "Reason" => Field::Reason,
                _ => return None,
            },
            _ => return None,
        })
    }

    fn is_given(self) -> bool {
        !matches!(self, Field::Reply | Field::Next | Field::List)
    }

    fn is_returned(self) -> bool {
        !matches!(self, Field::Argument | Field::Message | Field::From)
    }
}

impl Trigger {
    pub fn named(word: &str) -> Trigger {
        match word {
            "start" => Trigger::Start,
            "stop" => Trigger::Stop,
            "call" => Trigger::Call,
            "cast" => Trigger::Cast,
            "info" => Trigger::Info,
            "continue" => Trigger::Continue,
            _ => Trigger::Channel(word.into()),
        }
    }
}

/// The name and the parameters in `handle_info(Message, Data)`.
pub fn head(text: &str) -> Option<(Option<Name>, Vec<Field>)> {
    let (name, params) = text.trim().strip_suffix(')')?.split_once('(')?;
    let Ok(Template::Tuple(params)) = Template::parse(&format!("{{{params}}}")) else { return None };
    let params = params.iter().map(|param| Field::of(param).filter(|field| field.is_given()));
    let is_word =
        name.starts_with(|c: char| c.is_lowercase() || c == '_') && !name.contains(char::is_whitespace);
    (is_word || name == "State").then_some((is_word.then(|| name.into()), params.collect::<Option<_>>()?))
}

/// The forms in `{noreply, Data} | ignore`. There are none in `_`.
pub fn results(text: &str, goes_on: bool) -> Result<Vec<(Name, Vec<Field>, bool)>, Expected<'_>> {
    let form = |template: &Template| match template {
        Template::Atom(tag) => Some((tag.clone(), Vec::new(), goes_on)),
        Template::Tuple(parts)
            if let [first, rest @ ..] = &parts[..]
                && !rest.is_empty() =>
        {
            let tag = match first {
                Template::Atom(tag) => tag.clone(),
                Template::List(_) => Name::default(),
                _ => return None,
            };
            let fields = rest.iter().map(|part| Field::of(part).filter(|field| field.is_returned()));
            Some((tag, fields.collect::<Option<_>>()?, goes_on))
        }
        _ => None,
    };
    let forms = match Template::parse(text)? {
        Template::Data => Some(Vec::new()),
        Template::Either(options) => options.iter().map(form).collect(),
        only => form(&only).map(|only| vec![only]),
    };
    forms.ok_or((
        "atoms, or tagged tuples of `Reply`, `State`, `Data`, `Socket`, `Timeout`, `Reason`, `[_]` and `_`",
        text,
    ))
}

impl Callback {
    pub fn position(&self, field: Field) -> Option<usize> {
        self.params.iter().position(|&param| param == field)
    }

    /// Whether it is a site. What a server tells itself to do next is no message.
    pub fn takes_messages(&self) -> bool {
        self.position(Field::Message).is_some() && self.trigger != Trigger::Continue
    }

    pub fn accepts(&self) -> Vec<Accepted<'_>> {
        self.results.iter().map(|(tag, fields, goes_on)| (&**tag, &fields[..], *goes_on)).collect()
    }
}

impl Model {
    pub fn on(&self, trigger: &Trigger) -> Option<&Callback> {
        self.callbacks.iter().find(|callback| callback.trigger == *trigger)
    }

    /// The callback that a function is, if it is known to be one.
    pub fn callback_of(&self, function: &FunctionName) -> Option<&Callback> {
        let fitting = self.callbacks.iter().filter(|it| it.params.len() == function.arity);
        fitting
            .filter(|it| it.name.as_ref().is_none_or(|name| *name == function.name))
            .min_by_key(|it| it.name.is_none())
    }

    pub fn has_state_functions(&self) -> bool {
        self.callbacks.iter().any(|callback| callback.name.is_none())
    }
}
