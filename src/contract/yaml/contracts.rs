//! Reads `contracts`, as far as that can be done without the code.

use super::tree::{Node, Value};
use super::{Mistake, Reader, names};
use crate::actor::{Expects, Name, Scope};
use crate::source::Span;

pub struct Text {
    pub text: String,
    pub span: Span,
}

/// What one file says of one module.
pub struct ModuleContract {
    pub module: Name,
    pub span: Span,
    /// Each with its members. `None` is one that has a mistake.
    pub interfaces: Vec<(Name, Span, Vec<Option<Text>>)>,
    pub scopes: Vec<Scope>,
    pub expects: Vec<Entry>,
}

/// The patterns for the receives of a function.
pub struct Entry {
    pub name: Name,
    pub arity: usize,
    pub span: Span,
    pub receives: Vec<Option<Expects>>,
}

impl Reader {
    pub(super) fn modules(&mut self, node: &Node) {
        let help = "`contracts` maps each module to its `interfaces`, `new`, `use` and `expects`";
        for (key, node) in self.map(node, help) {
            let Some(module) = self.kept(names::module(&key)) else { continue };
            let (interfaces, scopes, expects) = Default::default();
            let mut contract = ModuleContract { module, span: key.span, interfaces, scopes, expects };
            for (key, node) in self.fields(node, &["interfaces", "new", "use", "expects"], help) {
                match key {
                    "interfaces" => self.interfaces(node, &mut contract),
                    "expects" => self.expects(node, &mut contract),
                    word => self.scopes(word, node, &mut contract),
                }
            }
            self.contracts.push(contract);
        }
    }

    fn interfaces(&mut self, node: &Node, contract: &mut ModuleContract) {
        let help = "list the messages as Erlang types in quotes: `till_mb: [\"{open, integer()}\", close]`";
        for (key, node) in self.map(node, help) {
            let members = match self.kept(node.list(help)) {
                Some(items) => items.iter().map(|item| self.kept(item.text("a type", help))).collect(),
                None => vec![None],
            };
            if let Some(name) = self.kept(names::simple(&key, "a name for an interface")) {
                contract.interfaces.push((name, key.span, members));
            }
        }
    }

    fn scopes(&mut self, word: &str, node: &Node, contract: &mut ModuleContract) {
        let help = format!("map each interface to its functions: `{word}: {{till_mb: [loop/1]}}`");
        for (key, node) in self.map(node, &help) {
            let items = self.list(node, &help).iter();
            let function = |item: &Node| names::local(&item.text("a function", &help)?);
            let functions = items.filter_map(|item| self.kept(function(item))).collect();
            if let Some(interface) = self.kept(names::interface(&key, &contract.module)) {
                contract.scopes.push(Scope { fresh: word == "new", interface, functions });
            }
        }
    }

    fn expects(&mut self, node: &Node, contract: &mut ModuleContract) {
        for (key, node) in self.map(node, "map each function to its pattern: `expects: {loop/1: \"sale*\"}`")
        {
            let items =
                if let Value::List(items) = &node.value { &items[..] } else { std::slice::from_ref(node) };
            let receives = items.iter().map(|item| self.pattern(item, &contract.module)).collect();
            if let Some((name, arity, span)) = self.kept(names::local(&key)) {
                contract.expects.push(Entry { name, arity, span, receives });
            }
        }
    }

    fn pattern(&mut self, node: &Node, module: &Name) -> Option<Expects> {
        let help =
            "write a pattern in quotes, `{mailbox: till_mb, pattern: \"sale*\"}`, or `null` to infer it";
        let (mailbox, pattern) = match node.value {
            Value::Null => return None,
            Value::Map(_) => {
                self.fields(node, &["mailbox", "pattern"], help);
                (node.get("mailbox"), self.required(node, "pattern", help))
            }
            _ => (None, Some(node)),
        };
        let interface = |node: &Node| -> Result<_, Mistake> {
            names::interface(&node.text("an interface", help)?, module)
        };
        let interface = self.kept(mailbox.map(interface).transpose());
        let Text { text, span } = self.kept(pattern?.text("a pattern", help))?;
        Some(Expects { interface: interface?, pattern: text, span })
    }
}
