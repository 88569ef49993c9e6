//! What a module declares, and what a name therefore means in it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins;
use super::record::Record;
use crate::actor::{FunctionName, Name};
use crate::erlang::syntax::{Node, Syntax};
use crate::erlang::{Fault, Result, Signature, token};
use crate::source::Span;

/// Parse transforms that change nothing about the messages of a module.
const HARMLESS_TRANSFORMS: &[&str] = &["eunit_autoexport", "eunit_striptests", "ms_transform", "qlc"];
/// It makes calls of `lager` into events for its manager, which matters only to the handlers of that.
const LAGER: &str = "lager_transform";

#[derive(Default)]
pub struct Declarations<'a> {
    pub module: Name,
    /// The name of the module of operators and built-ins.
    pub erlang: Name,
    /// Every function, readable or not.
    pub functions: FxHashSet<Signature>,
    pub types: FxHashSet<Signature>,
    pub records: FxHashMap<Name, Record<'a>>,
    /// The first parse transform whose effect is unknown.
    pub transform: Option<(Name, Span)>,
    pub lager: Option<(Name, Span)>,
    /// Each with its place in an `-export`.
    pub exports: FxHashMap<Signature, Span>,
    pub export_all: bool,
    export_tests: bool,
    imports: FxHashMap<Signature, Name>,
    not_auto_imported: FxHashSet<Signature>,
    nothing_auto_imported: bool,
}

impl<'a> Declarations<'a> {
    pub fn new(module: Name) -> Self {
        Declarations { module, erlang: "erlang".into(), ..Declarations::default() }
    }

    /// Reads an `-export`, `-import` or `-compile`.
    pub fn option(&mut self, attribute: &str, syntax: &Syntax) -> Result<()> {
        let malformed =
            || Fault::new(token::span_of(&syntax.tokens), format!("this `-{attribute}` is malformed"));
        match (attribute, syntax.arguments().as_slice()) {
            ("export", [list]) if list.kind() == "list" => {
                self.exports.extend(list.children().filter_map(|it| Some((signature(it)?, it.span()))));
            }
            ("import", [module, list]) if list.kind() == "list" => {
                let module = module.atom().ok_or_else(malformed)?;
                self.imports.extend(list.children().filter_map(signature).map(|each| (each, module.clone())));
            }
            ("compile", [options]) => self.compile(*options),
            _ => return Err(malformed()),
        }
        Ok(())
    }

    fn compile(&mut self, option: Node) {
        match (option.kind(), option.children().collect::<Vec<_>>().as_slice()) {
            ("list" | "pipe" | "paren_expr", options) => options.iter().for_each(|each| self.compile(*each)),
            ("tuple", [key, value]) => match (key.atom().as_deref(), value.atom()) {
                (Some("no_auto_import"), _) => {
                    self.not_auto_imported.extend(value.children().filter_map(signature));
                }
                (Some("parse_transform"), Some(name)) if HARMLESS_TRANSFORMS.contains(&&*name) => {
                    self.export_tests |= &*name == "eunit_autoexport";
                }
                (Some("parse_transform"), Some(name)) if &*name == LAGER => {
                    self.lager = Some((name, option.span()))
                }
                (Some("parse_transform"), name) => {
                    let written =
                        || token::kinds(value.tokens()).map(ToString::to_string).collect::<String>();
                    self.transform.get_or_insert((name.unwrap_or_else(|| written().into()), option.span()));
                }
                _ => {}
            },
            _ => match option.atom().as_deref() {
                Some("export_all") => self.export_all = true,
                Some("no_auto_import") => self.nothing_auto_imported = true,
                _ => {}
            },
        }
    }

    /// Notes the record or type that an attribute defines.
    pub fn definition(&mut self, attribute: Node<'a>) {
        let Some(head) = attribute.optional("name") else { return };
        if attribute.kind() == "record_decl" {
            if let Some((name, record)) = head.atom().zip(Record::new(attribute)) {
                self.records.entry(name).or_insert(record);
            }
        } else if let Some(name) = head.optional("name").and_then(Node::atom) {
            self.types.insert((name, head.items("args").count()));
        }
    }

    pub fn is_exported(&self, signature: &Signature) -> bool {
        let (name, arity) = signature;
        let test = *arity == 0 && (name.ends_with("_test") || name.ends_with("_test_"));
        self.export_all || self.exports.contains_key(signature) || (self.export_tests && test)
    }

    pub fn local(&self, (name, arity): Signature) -> FunctionName {
        FunctionName { module: self.module.clone(), name, arity }
    }

    /// The function that a name without a module stands for.
    pub fn resolve(&self, signature: Signature) -> FunctionName {
        let module = if self.functions.contains(&signature) {
            &self.module
        } else if let Some(module) = self.imports.get(&signature) {
            module
        } else if builtins::is_auto_imported(&signature.0, signature.1)
            && !(self.nothing_auto_imported || self.not_auto_imported.contains(&signature))
        {
            &self.erlang
        } else {
            &self.module
        };
        FunctionName { module: module.clone(), name: signature.0, arity: signature.1 }
    }
}

/// Reads `name/1` or `{name, 1}`.
pub fn signature(node: Node) -> Option<Signature> {
    let pair = node.kind() == "tuple" || (node.kind() == "binary_op_expr" && node.operator() == "/");
    match node.children().collect::<Vec<_>>().as_slice() {
        [name, arity] if pair => Some((name.atom()?, arity.integer()?.try_into().ok()?)),
        _ => None,
    }
}
