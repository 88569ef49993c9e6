//! Reads `roles`, `returns`, `definitions` and the classes of modules.

use std::sync::Arc;

use super::{Mistake, Reader, names, typed};
use crate::contract::library::Conduct;
use crate::contract::role::{MAX_ARITY, Role};
use crate::contract::template::{Expected, Template};
use crate::source::Span;
use crate::yaml::Node;

impl Reader {
    pub(super) fn class(&mut self, key: &str, node: &Node) {
        let conduct = match key {
            "pure" => Conduct::Pure,
            "quiet" => Conduct::Quiet,
            _ => Conduct::Opaque,
        };
        let help = format!("list modules, as in `{key}: [pool, cache]`");
        for item in self.list(node, &help) {
            let name = item.text("a module", &help).and_then(|text| names::module(&text));
            if let Some(module) = self.kept(name)
                && let Err(earlier) = self.models.add_conduct(module.clone(), conduct, item.span)
            {
                let cause = format!("`{module}` is already in another class");
                let help = "keep it in one of `pure`, `quiet` and `opaque`";
                self.mistakes.push(Mistake::new(item.span, cause, help).after(earlier));
            }
        }
    }

    pub(super) fn definitions(&mut self, node: &Node) {
        let help = "`definitions` maps each module to a text with Elixir `def`s";
        for (key, node) in self.map(node, help) {
            let (module, text) = (self.kept(names::module(&key)), self.kept(node.text("Elixir code", help)));
            self.models
                .definitions
                .extend(module.zip(text).map(|(module, text)| (module, text.text, text.span)));
        }
    }

    pub(super) fn returns(&mut self, node: &Node) {
        let help = "an entry of `returns` looks like `\"{ok, item($1)} | empty\": [pool:peek/1]`";
        for (key, functions) in self.map(node, help) {
            let template = Template::parse(&key.text).map_err(|it| malformed(it, key.span, help));
            let template = self.kept(template).map(Arc::new);
            for node in self.list(functions, help) {
                if let Some(((functions, written), template)) =
                    self.kept(names::functions(node)).zip(template.clone())
                    && let Err(earlier) = self.models.add_result(functions, template, node.span)
                {
                    let cause = format!("`{}` already has another result", written.text);
                    self.mistakes
                        .push(Mistake::new(node.span, cause, "remove one of the two").after(earlier));
                }
            }
        }
    }

    pub(super) fn roles(&mut self, node: &Node) {
        let help = "an entry of `roles` looks like `- {is: send, functions: [pool:post/2]}`";
        for entry in self.list(node, help) {
            self.fields(entry, &["is", "functions"], help);
            let role = self.required(entry, "is", help).and_then(|node| self.kept(role(node)));
            let Some(functions) = self.required(entry, "functions", help) else { continue };
            for function in self.list(functions, help) {
                let added = self.add_role(function, role.as_ref());
                self.kept(added);
            }
        }
    }

    /// With no role, because it has a mistake, only the name is checked.
    fn add_role(&mut self, node: &Node, role: Option<&Role>) -> Result<(), Mistake> {
        let (functions, written) = names::functions(node)?;
        let Some(role) = role else { return Ok(()) };
        let arities = role.arities();
        if functions.arity.is_some_and(|arity| !arities.contains(&arity)) {
            let needed = match arities.into_inner() {
                (least, most) if least == most => least.to_string(),
                (least, MAX_ARITY) => format!("{least} or more"),
                (least, most) => format!("{least} to {most}"),
            };
            let cause =
                format!("this role needs a function of arity {needed}, which `{}` is not", written.text);
            let help = "correct the arity or the positions; docs/yaml.md gives the arguments of each role";
            return Err(Mistake::new(node.span, cause, help));
        }
        self.models.add_role(functions, role.clone(), node.span).map_err(|earlier| {
            let cause = format!("`{}` already has another role", written.text);
            Mistake::new(node.span, cause, "remove one of the two").after(earlier)
        })
    }
}

pub(super) fn malformed((expected, rest): Expected, span: Span, help: &str) -> Mistake {
    let place = if rest.is_empty() { "its end".into() } else { format!("`{rest}`") };
    Mistake::new(span, format!("this result needs {expected} at {place}"), help)
}

fn role(node: &Node) -> Result<Role, Mistake> {
    let role = typed::role(node)?;
    let Some((key, _)) = role.numbers().into_iter().find(|(_, at)| !(1..=MAX_ARITY).contains(at)) else {
        return Ok(role);
    };
    let settings = node.map("").ok().and_then(<[_]>::first).map_or(node, |entry| &entry.1);
    let span = settings.get(key).unwrap_or(settings).span;
    let cause = format!("this role needs `{key}` to be from 1 to {MAX_ARITY}");
    Err(Mistake::new(span, cause, "arguments count from 1"))
}
