//! The tables as text, for the tests.

use std::fmt::Write;

use super::facts::{self, Facts};
use super::tables::{Channel, Effect, NodeId, ProcessId, Tables, Task};
use super::value::Body;
use crate::actor::Program;
use crate::flow::Flow;
use crate::source::Notation;

/// One line for each written function that has any fact.
pub fn facts(flow: &Flow) -> String {
    let names = [
        (Facts::ACTS, "acts"),
        (Facts::LOCAL, "local"),
        (Facts::APPLIES, "applies"),
        (Facts::LOADS, "loads"),
        (Facts::SAVES, "saves"),
        (Facts::THROWS, "throws"),
        (Facts::ENTERS, "enters"),
    ];
    let mut text = String::new();
    for (id, facts) in flow.program.ids().zip(facts::of_program(flow)) {
        let own: Vec<&str> = names.iter().filter(|name| facts.has(name.0)).map(|name| name.1).collect();
        if flow.program.function(id).written && !own.is_empty() {
            _ = writeln!(text, "{}  {}", flow.program.function(id).name, own.join(" "));
        }
    }
    text
}

impl Tables<'_> {
    fn process_text(&self, process: ProcessId) -> String {
        match self[process].server {
            Some((module, _)) => module.name.to_string(),
            None if process == ProcessId::CALLER => "caller".into(),
            None if process == ProcessId::UNKNOWN => "any".into(),
            None => format!("process{}", process.0),
        }
    }

    fn channel_text(&self, channel: Channel) -> String {
        match channel {
            Channel::Inner(kind) => self.values.text(kind, Notation::Erlang),
            Channel::Named(_) => "named".into(),
            _ => format!("{channel:?}").to_lowercase(),
        }
    }

    fn title(&self, program: &Program, node: NodeId) -> String {
        let function =
            self[node].function.map(|id| program.function(id).name.to_string()).unwrap_or_default();
        match self[node].task {
            Task::Evaluate(Body::Function(_)) => function,
            Task::Evaluate(Body::Fun(_)) => format!("fun in {function}"),
            Task::Start(_) => "start".into(),
            Task::Stop(_) => "stop".into(),
            Task::Handle(request, _) => {
                let message = self.values.text(self[request].message, Notation::Erlang);
                format!("{} {message}", self.channel_text(self[request].channel))
            }
        }
    }

    /// Each server with its names, and one line for each of its requests.
    pub fn servers_text(&self) -> String {
        let term = |value| self.values.text(value, Notation::Erlang);
        let mut text = String::new();
        for server in self.process_ids().filter(|&id| self[id].server.is_some()) {
            let names: Vec<String> = self[server].names.iter().map(|&name| term(name)).collect();
            _ = writeln!(text, "{}  registered as {}", self.process_text(server), names.join(", "));
            for &request in &self[server].requests {
                _ = writeln!(
                    text,
                    "  {} {}",
                    self.channel_text(self[request].channel),
                    term(self[request].message)
                );
            }
        }
        text
    }

    /// One line for each node that has anything to show: its process, what it returns, and what it does.
    pub fn summaries_text(&self, program: &Program) -> String {
        let term = |value| self.values.text(value, Notation::Erlang);
        let mut lines = Vec::new();
        for node in self.node_ids() {
            let mut line = String::new();
            for exit in &self[node].summary.exits {
                _ = write!(
                    line,
                    "  returns {}{}",
                    term(exit.value),
                    " after a reply".repeat(exit.slice.count())
                );
            }
            for effect in &self[node].effects {
                match effect {
                    Effect::Call { callee, .. } => {
                        _ = write!(line, "  calls {}", self.title(program, *callee))
                    }
                    Effect::Spawn(child) => _ = write!(line, "  spawns {}", self.title(program, *child)),
                    Effect::Start { server, .. } => {
                        _ = write!(line, "  starts {}", self.process_text(*server))
                    }
                    Effect::Send(send) => {
                        let known = send.target.processes.iter().map(|&process| self.process_text(process));
                        let others = send.target.unknown.map(|origin| format!("{origin:?}").to_lowercase());
                        let to = known.chain(others).collect::<Vec<_>>().join(" | ");
                        _ = write!(
                            line,
                            "  sends {} {} to {to}",
                            self.channel_text(send.channel),
                            term(send.message)
                        );
                    }
                    Effect::Reply { value: Some(value), .. } => {
                        _ = write!(line, "  replies {}", term(*value))
                    }
                    _ => {}
                }
            }
            if !line.is_empty() {
                lines.push(format!(
                    "{}: {}{line}\n",
                    self.process_text(self[node].process),
                    self.title(program, node)
                ));
            }
        }
        lines.sort();
        lines.dedup();
        lines.concat()
    }
}
