//! Registered names. Each is one text, whatever its registry.

use super::cause::{Cause, Lack};
use super::machine::Machine;
use super::state::State;
use crate::actor::{Kind, Name};
use crate::contract::InterfaceId;
use crate::contract::role::Registry;
use crate::flow::value::Value;
use crate::source::Span;

/// How many names a process keeps the pids of.
const MAX_NAMES: usize = 4;
/// Comes before a name on another node. That is another process, which runs the same code.
const PEER: &str = "peer:";
/// Comes before the name of a registry in which many processes have entries.
const GROUP: &str = "group:";
/// A name that is not known, in a registry that is.
pub const COMPUTED: Value = Value::GivenAs(Kind::Tuple);

pub fn key(registry: Registry, name: &Value) -> Option<Name> {
    match (registry, name) {
        (Registry::Local, Value::Atom(name)) => Some(name.clone()),
        (Registry::Global, Value::Atom(name)) => Some(format!("global:{name}").into()),
        (Registry::Group, Value::Atom(name)) => Some(format!("{GROUP}{name}").into()),
        _ => None,
    }
}

pub fn is_group(name: &str) -> bool {
    name.starts_with(GROUP)
}

/// The registry in `{via, Module, {Registry, Key}}`.
pub fn group_of_server(name: &Value) -> Option<Name> {
    let [_, _, entry @ Value::Tuple(_)] = name.parts() else { return None };
    key(Registry::Group, entry.parts().first()?)
}

/// The name in the options of a start, or `nil`. One that is not known is taken to be that of the module.
pub fn name_option(name: Option<Value>, module: &Value) -> Value {
    match name {
        Some(name @ Value::Tuple(_)) => name,
        Some(name) if name == Value::atom("nil") => name,
        Some(name @ Value::Atom(_)) => Value::tuple([Value::atom("local"), name]),
        _ => Value::tuple([Value::atom("local"), module.clone()]),
    }
}

/// The atom that the code writes a name with.
pub fn written(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}

pub fn is_peer(name: &str) -> bool {
    name.starts_with(PEER)
}

pub fn peer(name: &Value) -> Value {
    key(Registry::Local, name).map_or(Value::Given, |name| Value::Named(format!("{PEER}{name}").into()))
}

/// The name that a process is started under: `{local, Name}`, `{global, Name}` or `{via, Module, Name}`.
pub fn key_of_server(name: &Value) -> Option<Name> {
    let is = |value: &Value, word: &str| matches!(value, Value::Atom(atom) if **atom == *word);
    match (name, name.parts()) {
        (Value::Tuple(_), [scope, name]) if is(scope, "local") => key(Registry::Local, name),
        (Value::Tuple(_), [scope, name]) if is(scope, "global") => key(Registry::Global, name),
        (Value::Tuple(_), [via, Value::Atom(registry), Value::Atom(name)]) if is(via, "via") => {
            Some(format!("{registry}:{name}").into())
        }
        _ => None,
    }
}

impl Machine<'_> {
    /// The inboxes that have a name, here or on another node.
    pub fn registered(&self, name: &str) -> &[InterfaceId] {
        self.inboxes.registered.get(name.trim_start_matches(PEER)).map_or(&[], Vec::as_slice)
    }

    /// The pid that a name stands for, where the process knows it.
    pub fn addressee(&self, state: &State, to: &Value) -> Value {
        match (to, to.parts()) {
            _ if let Some(name) = key_of_server(to) => self.addressee(state, &Value::Named(name)),
            (Value::Atom(name) | Value::Named(name), _) if !is_peer(name) && !is_group(name) => {
                let is_own =
                    state.inbox.as_ref().is_some_and(|own| self.registered(name).contains(&own.interface));
                let known = state.names.iter().find(|known| known.0 == *name).map(|known| known.1.clone());
                known.unwrap_or(if is_own && !state.called { Value::Own(None) } else { to.clone() })
            }
            (Value::Tuple(_), [Value::Atom(scope), _] | [Value::Atom(scope), _, _])
                if ["global", "via"].contains(&&**scope) =>
            {
                COMPUTED
            }
            (Value::Tuple(_), [name @ Value::Atom(_), _]) => peer(name),
            _ => to.clone(),
        }
    }

    /// Lets a name stand for a process, beside any others that have it.
    pub fn add_name(&mut self, name: Name, pid: &Value) {
        let inboxes = self.inboxes.registered.entry(name).or_default();
        let inbox = if let Value::Pid(pid) = pid { pid.inbox } else { None };
        inboxes.extend(inbox.map(|inbox| inbox.0).filter(|inbox| !inboxes.contains(inbox)));
    }

    /// A process that has not waited for anything gives one name to two others, and the first still has it.
    fn doubt_second_holder(&mut self, state: &State, name: &Name, pid: &Value, span: Span) {
        let first = state.names.iter().find(|known| known.0 == *name).and_then(|known| known.1.process());
        let has_waited = state.inbox.as_ref().is_none_or(|own| self.inboxes[own.interface].has_receives());
        if let Some(inbox) = first.and(pid.process()).filter(|_| !has_waited && !state.catches()) {
            self.doubt_inbox(inbox, span, "it is given a name that another process has");
        }
    }

    /// A process has at most one local name.
    fn doubt_second_name(&mut self, state: &State, name: &Name, pid: &Value, span: Span) {
        let is_local = |name: &str| written(name) == name;
        let is_other = |known: &(Name, Value)| known.0 != *name && is_local(&known.0) && known.1 == *pid;
        if is_local(name)
            && state.names.iter().any(is_other)
            && let Some(inbox) = state.resolved(pid).process()
        {
            self.doubt_inbox(inbox, span, "it is given a second name, and can have only one at a time");
        }
    }

    pub fn register(&mut self, state: &mut State, name: Option<Name>, pid: &Value, span: Span) {
        let resolved = state.resolved(pid);
        let Value::Pid(known) = &resolved else { return };
        if !known.mailboxes.is_empty() || !known.others.opens.is_empty() {
            return self.lose(state, pid, span, &|| Cause {
                lack: Lack::Senders,
                ..Cause::from("its pid is registered under a name")
            });
        }
        self.publish(state, pid, span);
        if let Some(name) = name.filter(|_| known.inbox.is_some()) {
            self.add_name(name.clone(), &resolved);
            if let (Value::Own(_), Some(own), None) = (pid, &state.inbox, &state.starter) {
                self.inboxes[own.interface].names_itself = true;
            }
            self.doubt_second_holder(state, &name, &resolved, span);
            self.doubt_second_name(state, &name, pid, span);
            state.names.retain(|known| known.0 != name);
            let is_only = !is_group(&name)
                && self.flow.index.registrars.get(&name).is_none_or(|calls| calls.len() == 1);
            state.names.extend((is_only && state.names.len() < MAX_NAMES).then(|| (name, pid.clone())));
        }
    }
}
