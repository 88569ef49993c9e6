//! Reads `sources`.

use super::models::malformed;
use super::{Mistake, Reader, names};
use crate::contract::role::MAX_ARITY;
use crate::contract::source::{Receiver, Source};
use crate::contract::template::Template;
use crate::yaml::{Node, Value};

const HELP: &str =
    "an entry of `sources` looks like `- {functions: [feed:open/1], sends: \"{feed_closed, _}\"}`";
const KEYS: &[&str] = &["functions", "given", "asked", "sends", "needs", "to", "link", "varies", "unless"];

impl Reader {
    pub(super) fn sources(&mut self, node: &Node) {
        for entry in self.list(node, HELP) {
            let (mut source, mistakes) = (Source::default(), self.mistakes.len());
            let (mut functions, mut enders) = (Vec::new(), Vec::new());
            for (key, node) in self.fields(entry, KEYS, HELP) {
                match key {
                    "functions" | "unless" => {
                        let all = if key == "unless" { &mut enders } else { &mut functions };
                        for function in self.list(node, HELP) {
                            all.extend(self.kept(names::functions(function)).map(|it| it.0));
                        }
                    }
                    "given" => source.given = self.terms(node),
                    "asked" => source.asked = self.terms(node),
                    "to" => source.to = self.kept(receiver(node)).unwrap_or_default(),
                    "link" => source.is_link = self.flag(node, HELP).unwrap_or_default(),
                    "varies" => source.varies = self.flag(node, HELP).unwrap_or_default(),
                    _ => source.messages.extend(self.terms(node).into_iter().map(|it| (it, key == "needs"))),
                }
            }
            source.has_functions = !functions.is_empty();
            if self.mistakes.len() > mistakes {
                continue;
            }
            match lack(&source) {
                Some(lack) => {
                    self.mistakes.push(Mistake::new(entry.span, format!("this source needs {lack}"), HELP))
                }
                None => self.models.add_source(source, functions, enders),
            }
        }
    }

    fn terms(&mut self, node: &Node) -> Vec<Template> {
        let text = node.text("a term in quotes", HELP);
        let terms =
            text.and_then(|it| Template::parse(&it.text).map_err(|cause| malformed(cause, it.span, HELP)));
        self.kept(terms).map(Template::options).unwrap_or_default()
    }

    pub(super) fn flag(&mut self, node: &Node, help: &str) -> Option<bool> {
        self.kept(if let Value::Bool(truth) = node.value {
            Ok(truth)
        } else {
            Err(node.misshapen("`true` or `false`", help))
        })
    }
}

fn lack(source: &Source) -> Option<&'static str> {
    Some(match source.to {
        _ if source.messages.is_empty() => "`sends` or `needs`",
        _ if !source.has_functions && source.asked.is_empty() => "`functions` or `asked`",
        to if !source.has_functions && (to != Receiver::Caller || !source.given.is_empty()) => "`functions`",
        Receiver::Option if source.given.is_empty() => "`given`",
        _ => return None,
    })
}

fn receiver(node: &Node) -> Result<Receiver, Mistake> {
    let position =
        node.version().and_then(|at| usize::try_from(at).ok()).filter(|at| (1..=MAX_ARITY).contains(at));
    match (position, &node.value) {
        (Some(at), _) => Ok(Receiver::Argument(at - 1)),
        (_, Value::Text(text)) if text == "option" => Ok(Receiver::Option),
        _ => Err(node.misshapen("a position from 1, or `option`", HELP)),
    }
}
