//! Reads `behaviours`.

use super::{Mistake, Reader, names};
use crate::actor::{Behaviour, Name};
use crate::contract::behaviour::{self, Callback, Field, Model, Trigger};
use crate::yaml::{Node, Text, Value};

const CALLBACK: &str =
    "a callback looks like `\"handle_info(Message, Data)\": {on: info, returns: \"{noreply, Data}\"}`";

impl Reader {
    pub(super) fn behaviours(&mut self, node: &Node) {
        let help = "`behaviours` maps each behaviour to `gen_server`, or to a map with its `callbacks`";
        for (key, node) in self.map(node, help) {
            let Some(name) = self.kept(names::module(&key)) else { continue };
            match &node.value {
                Value::Text(original) if original == Behaviour::Server.name() => {
                    self.models.copies.push(name)
                }
                Value::Map(_) => {
                    let model = self.behaviour(name, node, help);
                    self.models.behaviours.push(model);
                }
                _ => self.mistakes.push(node.misshapen("`gen_server` or a map", help)),
            }
        }
    }

    fn behaviour(&mut self, name: Name, node: &Node, help: &str) -> Model {
        let mut model = Model { name, ..Model::default() };
        for (key, value) in self.fields(
            node,
            &["callbacks", "returns", "stops", "timeouts", "runs_in", "known_by", "hooks"],
            help,
        ) {
            match key {
                "timeouts" => {
                    model.timeouts = self.kept(value.text("a channel", help)).map(|it| it.text.into())
                }
                "runs_in" => {
                    model.host = self.kept(value.text("a behaviour", help).and_then(|it| names::module(&it)))
                }
                "hooks" => model.has_hooks = self.flag(value, help).unwrap_or_default(),
                "known_by" => {
                    let function = value.text("a function", help).and_then(|it| names::local(&it));
                    model.known_by = self.kept(function).map(|(name, arity, _)| (name, arity));
                }
                _ => {}
            }
        }
        let Some(callbacks) = self.required(node, "callbacks", help) else { return model };
        let shared = self.results(node);
        for (head, settings) in self.map(callbacks, CALLBACK) {
            let Some(mut callback) = self.callback(&head, settings) else { continue };
            if settings.get("returns").is_none() && callback.trigger != Trigger::Stop {
                callback.results.extend(shared.iter().cloned());
            }
            if model.on(&callback.trigger).is_some() {
                let cause = "an earlier callback is called on the same occasion";
                self.mistakes.push(Mistake::new(head.span, cause, "give this one another `on`"));
            } else {
                model.callbacks.push(callback);
            }
        }
        model
    }

    fn callback(&mut self, head: &Text, settings: &Node) -> Option<Callback> {
        self.fields(settings, &["on", "returns", "also", "stops", "may_decline", "except"], CALLBACK);
        let cause = format!("`{}` is not the head of a callback", head.text);
        let help = "write its name or `State`, with `Argument`, `Message`, `From`, `State`, `Data`, `Reason` or `_` for each parameter";
        let (name, params) =
            self.kept(behaviour::head(&head.text).ok_or(Mistake::new(head.span, cause, help)))?;
        let trigger = match settings.get("on") {
            Some(on) => Trigger::named(&self.kept(on.text("an occasion or a channel", CALLBACK))?.text),
            None => Trigger::Channel(name.clone().unwrap_or(format!("State/{}", params.len()).into())),
        };
        let needed: &[Field] = match trigger {
            Trigger::Call => &[Field::Message, Field::From],
            Trigger::Cast | Trigger::Info | Trigger::Continue => &[Field::Message],
            _ => &[],
        };
        if let Some(field) = needed.iter().find(|field| !params.contains(field)) {
            let cause = format!("this callback needs a parameter `{field:?}`");
            self.mistakes.push(Mistake::new(head.span, cause, CALLBACK));
            return None;
        }
        let may_decline =
            settings.get("may_decline").map_or(Some(false), |node| self.flag(node, CALLBACK))?;
        let except = settings
            .get("except")
            .and_then(|it| self.kept(it.text("an atom", CALLBACK)))
            .map(|it| it.text.into());
        Some(Callback { name, params, trigger, results: self.results(settings), may_decline, except })
    }

    fn results(&mut self, entry: &Node) -> Vec<(Name, Vec<Field>, bool)> {
        let mut all = Vec::new();
        for (key, goes_on) in [("returns", true), ("also", true), ("stops", false)] {
            let Some(written) = entry.get(key).and_then(|it| self.kept(it.text("a result", CALLBACK))) else {
                continue;
            };
            let forms = behaviour::results(&written.text, goes_on);
            all.extend(
                self.kept(forms.map_err(|it| super::models::malformed(it, written.span, CALLBACK)))
                    .into_iter()
                    .flatten(),
            );
        }
        all
    }
}
