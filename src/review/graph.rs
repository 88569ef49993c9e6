//! Who sends what to whom.

use std::collections::{BTreeMap, BTreeSet};

use super::choice::{is_meant, no_process};
use crate::diagnostic::{Diagnostic, Owners};
use crate::protocol::{Process, module_name};
use crate::source::{Sources, Span};
use crate::translate::Route;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    pub name: String,
    /// It has a contract, and is not just code that others call.
    pub is_process: bool,
}

#[derive(Clone, Default)]
pub struct Graph {
    /// The messages from one node to another, each with whether it has a part in a fault.
    pub edges: BTreeMap<(Node, Node), BTreeMap<String, bool>>,
    /// The processes in which a diagnostic shows.
    pub faulty: BTreeSet<String>,
    pub nodes: BTreeSet<Node>,
}

/// A send between two nodes, with its place.
pub type Edge = (Node, Node, String, Span);

/// `start_of` gives the function that a spawned fun goes on in.
pub fn edges(
    routes: Vec<Route>,
    processes: &[Process],
    owners: &Owners,
    start_of: impl Fn(Span) -> Span,
    sources: &Sources,
) -> Vec<Edge> {
    let titles: BTreeMap<Span, String> =
        processes.iter().map(|process| (process.span, process.title())).collect();
    let node = |span: Span| {
        if let Some(title) = titles.get(&span).or_else(|| titles.get(&start_of(span))) {
            return Some(Node { name: title.clone(), is_process: true });
        }
        let function = owners.of(span)?;
        let is_called = function.exported && sources.original(function.span) == sources.original(span);
        let name = match owners.of(start_of(span)).filter(|_| start_of(span) != span || function.span == span)
        {
            _ if is_called => format!("callers of {}", module_name(&function.name.module)),
            Some(start) => start.name.to_string(),
            None => format!("fun in {}", function.name),
        };
        Some(Node { name, is_process: false })
    };
    routes
        .into_iter()
        .filter_map(|it| Some((node(it.from)?, node(it.to)?, it.message, sources.original(it.span))))
        .collect()
}

impl Graph {
    pub fn new(edges: Vec<Edge>, processes: &[Process], diagnostics: &[Diagnostic]) -> Graph {
        let marked: BTreeSet<Span> = diagnostics.iter().flat_map(Diagnostic::places).collect();
        let mut graph = Graph::default();
        graph.nodes.extend(processes.iter().map(|process| Node { name: process.title(), is_process: true }));
        for (from, to, message, span) in edges {
            graph.nodes.extend([from.clone(), to.clone()]);
            graph.faulty.extend(marked.contains(&span).then(|| to.name.clone()));
            *graph.edges.entry((from, to)).or_default().entry(message).or_default() |= marked.contains(&span);
        }
        graph
    }

    /// The part with the chosen nodes and their neighbours.
    pub fn around(&self, is_chosen: impl Fn(&Node) -> bool) -> Graph {
        let mut part = self.clone();
        part.edges.retain(|(from, to), _| is_chosen(from) || is_chosen(to));
        part.nodes.retain(|node| {
            is_chosen(node) || part.edges.keys().any(|ends| ends.0 == *node || ends.1 == *node)
        });
        part
    }

    /// The part around a process, or around those of a module.
    pub fn of_process(&self, name: &str) -> Result<Graph, String> {
        let part = self.around(|node| node.name == name || node.is_process && is_meant(&node.name, name));
        let names: Vec<&str> =
            self.nodes.iter().filter(|node| node.is_process).map(|node| &*node.name).collect();
        if part.nodes.is_empty() { Err(no_process(name, &names)) } else { Ok(part) }
    }
}
