//! The graph of messages, as Mermaid and as DOT. A fault is red, and has a mark for those who see no colour.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::text;
use crate::review::graph::{Graph, Node};

/// The most messages that are written on one edge.
const MAX_LINES: usize = 8;
const RED: &str = "#cf222e";

impl Graph {
    /// Each edge by the numbers of its nodes, with the lines of its label and whether one is a fault.
    fn numbered(&self) -> Vec<(usize, usize, Vec<String>, bool)> {
        let numbers: BTreeMap<&Node, usize> = self.nodes.iter().zip(0..).collect();
        let edge = |((from, to), messages): (&(Node, Node), &BTreeMap<String, bool>)| {
            let mut sorted: Vec<_> = messages.iter().collect();
            sorted.sort_by_key(|message| !message.1);
            let mut lines: Vec<String> = sorted
                .iter()
                .map(|(text, faulty)| if **faulty { format!("(!) {text}") } else { (*text).clone() })
                .collect();
            if lines.len() > MAX_LINES {
                let more = lines.split_off(MAX_LINES - 1).len();
                lines.push(format!("and {more} more"));
            }
            (numbers[from], numbers[to], lines, messages.values().any(|&faulty| faulty))
        };
        self.edges.iter().map(edge).collect()
    }

    pub fn mermaid(&self) -> String {
        let mut out = "flowchart LR\n".to_owned();
        for (at, node) in self.nodes.iter().enumerate() {
            let (open, close) = if node.is_process { ("[", "]") } else { ("([", "])") };
            _ = writeln!(out, "  n{at}{open}\"{}\"{close}", text::mermaid(&node.name));
            if self.faulty.contains(&node.name) {
                _ = writeln!(out, "  style n{at} stroke:{RED},stroke-width:3px");
            }
        }
        for (at, (from, to, lines, faulty)) in self.numbered().into_iter().enumerate() {
            let label: Vec<_> = lines.iter().map(|line| text::mermaid(line)).collect();
            _ = writeln!(out, "  n{from} -->|\"{}\"| n{to}", label.join("<br>"));
            if faulty {
                _ = writeln!(out, "  linkStyle {at} stroke:{RED},stroke-width:3px");
            }
        }
        out
    }

    pub fn dot(&self) -> String {
        let red = |faulty| if faulty { format!(", color=\"{RED}\", penwidth=2") } else { String::new() };
        let mut out = "digraph messages {\n  rankdir=LR;\n  node [shape=box, \
            fontname=\"sans-serif\"];\n  edge [fontname=\"sans-serif\", fontsize=11];\n"
            .to_owned();
        for (at, node) in self.nodes.iter().enumerate() {
            let style = if node.is_process { "" } else { ", style=\"rounded,dashed\"" };
            _ = writeln!(
                out,
                "  n{at} [label=\"{}\"{style}{}];",
                text::dot(&node.name),
                red(self.faulty.contains(&node.name))
            );
        }
        for (from, to, lines, faulty) in self.numbered() {
            let label: String = lines.iter().map(|line| text::dot(line) + "\\l").collect();
            _ = writeln!(out, "  n{from} -> n{to} [label=\"{label}\"{}];", red(faulty));
        }
        out + "}\n"
    }
}
