//! Reads `contracts`, as far as that can be done without the code.

use super::{Mistake, Reader, Text, names};
use crate::actor::{Envelope, Expects, Name, Scope};
use crate::source::Span;
use crate::yaml::{Node, Value};

/// The contract of a process, as `erlmb contracts` has written it.
pub struct StoredProcess {
    pub module: Name,
    pub name: Text,
    pub pattern: Text,
    pub takes: Vec<Taken>,
}

/// A message with its envelope and its replies.
pub type Taken = (Option<Envelope>, Text, Vec<Text>);

/// The written contract of a behaviour.
pub struct Served {
    pub takes: Vec<Taken>,
    pub order: Option<Text>,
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
    pub serves: Option<Served>,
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
        let help = "`contracts` maps each module to its `interfaces`, `new`, `use` and `expects`, or to what it `serves`";
        for (key, node) in self.map(node, help) {
            let Some(module) = self.kept(names::module(&key)) else { continue };
            let (interfaces, scopes, expects) = Default::default();
            let mut contract =
                ModuleContract { module, span: key.span, interfaces, scopes, expects, serves: None };
            for (key, node) in
                self.fields(node, &["interfaces", "new", "use", "expects", "serves", "processes"], help)
            {
                match key {
                    "interfaces" => self.interfaces(node, &mut contract),
                    "expects" => self.expects(node, &mut contract),
                    "serves" => contract.serves = self.serves(node, contract.span),
                    "processes" => self.processes(node, &contract.module),
                    word => self.scopes(word, node, &mut contract),
                }
            }
            self.contracts.push(contract);
        }
    }

    fn processes(&mut self, node: &Node, module: &Name) {
        let help = "`erlmb contracts --format yaml` writes this part";
        for (name, node) in self.map(node, help) {
            self.fields(node, &["pattern", "takes"], help);
            let pattern =
                self.required(node, "pattern", help).and_then(|it| self.kept(it.text("a pattern", help)));
            let takes = self.takes(node, help);
            self.processes.extend(pattern.map(|pattern| StoredProcess {
                module: module.clone(),
                name,
                pattern,
                takes,
            }));
        }
    }

    fn serves(&mut self, node: &Node, span: Span) -> Option<Served> {
        let help = "list the requests, as in `serves: {takes: [{call: count, replies: [integer()]}, {cast: reset}]}`";
        let earlier = self.mistakes.len();
        self.fields(node, &["order", "takes"], help);
        self.required(node, "takes", help);
        let order = node.get("order").and_then(|it| self.kept(it.text("an order", help)));
        let takes = self.takes(node, help);
        // Clients would be blamed for the requests that could not be read.
        (self.mistakes.len() == earlier).then_some(Served { takes, order, span })
    }

    fn takes(&mut self, node: &Node, help: &str) -> Vec<Taken> {
        let mut takes = Vec::new();
        for item in node.get("takes").map_or(&[][..], |list| self.list(list, help)) {
            let fields = self.fields(item, &["message", "call", "cast", "event", "replies"], help);
            let Some((word, message)) = fields.iter().find(|field| field.0 != "replies") else {
                self.mistakes.extend(
                    item.map(help)
                        .is_ok()
                        .then(|| Mistake::new(item.span, "this entry names no message", help)),
                );
                continue;
            };
            let envelope = [Envelope::Call, Envelope::Cast, Envelope::Event]
                .into_iter()
                .find(|&it| Envelope::word(Some(it)) == *word);
            let replies = item.get("replies").map_or(&[][..], |list| self.list(list, help));
            let replies = replies.iter().filter_map(|reply| self.kept(reply.text("a type", help))).collect();
            takes.extend(self.kept(message.text("a type", help)).map(|message| (envelope, message, replies)));
        }
        takes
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
