//! Reads the contracts that are written in source.

use super::interface::members;
use super::*;
use crate::actor::{Expects, ExprKind, FunctionName, InterfaceName, Kind, Module, Program, TypeDef};

/// The annotations in the bodies of a function, in the order of the text.
fn for_each_annotation<'a>(function: &'a crate::actor::Function, mut visit: impl FnMut(&'a ExprKind)) {
    for clause in &function.clauses {
        clause.body.walk(&mut |expr| match &expr.kind {
            ExprKind::Receive(receive) if receive.expects.is_some() => visit(&expr.kind),
            ExprKind::As(..) => visit(&expr.kind),
            _ => {}
        });
    }
}

/// The mentions of interfaces in a module, and whether it has any annotation.
fn mentions(module: &Module) -> (Vec<&InterfaceName>, bool) {
    let mut names: Vec<_> = module.scopes.iter().map(|scope| &scope.interface).collect();
    let mut annotated = !names.is_empty();
    for function in &module.functions {
        for_each_annotation(function, |kind| {
            annotated = true;
            match kind {
                ExprKind::As(name, _) => names.push(name),
                ExprKind::Receive(receive) => names.extend(receive.expects.iter().flat_map(|e| &e.interface)),
                _ => {}
            }
        });
    }
    (names, annotated)
}

/// Whether a type that no annotation names is meant as an interface: a union of `pid()` and tagged
/// messages, which `pid() | undefined` and `pid() | {global, term()}` are as well, so it takes a name
/// in `_mb`, or a tuple in a module with annotations.
fn looks_like_interface(program: &Program, def: &TypeDef, annotated: bool) -> bool {
    let is_pid = |ty: &Type| *ty == Type::Kind(Kind::Pid);
    let lists_pid = is_pid(&def.body) || matches!(&def.body, Type::Union(parts) if parts.iter().any(is_pid));
    if def.arity > 0 || !lists_pid || def.name.ends_with("_mb") || !annotated {
        return def.arity == 0 && lists_pid && def.name.ends_with("_mb");
    }
    let members = members(program, &def.body, def.span);
    let tagged = |ty: &Type| matches!(ty, Type::Tuple(parts) if matches!(parts.first(), Some(Type::Atom(_))));
    members.iter().any(|(ty, _)| tagged(ty))
        && members.iter().all(|(ty, _)| is_pid(ty) || tagged(ty) || matches!(ty, Type::Atom(_)))
}

impl Contracts {
    pub fn read(program: &Program) -> Contracts {
        use rayon::prelude::*;
        let mut contracts = Contracts::default();
        program.modules.iter().for_each(|module| contracts.read_served(program, module));
        let found: Vec<_> = program.modules.par_iter().map(|module| mentions(module)).collect();
        if !found.iter().any(|(_, annotated)| *annotated) {
            return contracts;
        }
        let named: BTreeSet<_> =
            found.iter().flat_map(|(names, _)| names).map(|n| (&n.module, &n.name)).collect();
        let mut bodies = Vec::new();
        for (module, (names, annotated)) in program.modules.iter().zip(&found) {
            for def in &module.types {
                let wanted = def.arity == 0 && named.contains(&(&module.name, &def.name));
                if (wanted || looks_like_interface(program, def, *annotated))
                    && contracts.named(&module.name, &def.name).is_none()
                {
                    let (module, name) = (module.name.clone(), def.name.clone());
                    contracts.by_name.insert((module.clone(), name.clone()), InterfaceId(bodies.len()));
                    contracts.interfaces.push(Interface {
                        module,
                        name,
                        span: def.span,
                        messages: Vec::new(),
                        incomplete: false,
                    });
                    bodies.push(&def.body);
                }
            }
            // The types of a module that is not being checked, or not in full, are not known.
            for name in names.iter().filter(|name| program.type_def(&name.module, &name.name, 0).is_none()) {
                if let Some(home) = program.module(&name.module).filter(|home| !home.is_partial()) {
                    let known = home.types.iter().map(|def| def.name.clone()).collect();
                    contracts.mistake(name.span, MistakeKind::NoSuchType { name: name.name.clone(), known });
                }
            }
        }
        for (id, body) in contracts.ids().zip(bodies) {
            contracts.read_messages(program, id, body);
        }
        program.modules.iter().for_each(|module| contracts.read_scopes(program, module));
        for id in program.ids() {
            for_each_annotation(program.function(id), |kind| {
                if let ExprKind::Receive(receive) = kind
                    && let Some(expects) = &receive.expects
                    && let Some(expectation) = contracts.read_expects(program, id, expects)
                {
                    contracts.expectations.insert((id, receive.keyword, expects.span), expectation);
                }
            });
        }
        contracts
    }

    pub(super) fn mistake(&mut self, span: Span, kind: MistakeKind) {
        self.mistakes.push(Mistake { span, kind });
    }

    fn read_scopes(&mut self, program: &Program, module: &Module) {
        for scope in &module.scopes {
            for (name, arity, span) in &scope.functions {
                let function =
                    FunctionName { module: module.name.clone(), name: name.clone(), arity: *arity };
                let short = |function: &FunctionName| format!("{}/{}", function.name, function.arity);
                let Some(id) = program.find(&function) else {
                    if !module.is_partial() {
                        let known = module.functions.iter().map(|known| short(&known.name)).collect();
                        self.mistake(*span, MistakeKind::NoSuchFunction { name: short(&function), known });
                    }
                    continue;
                };
                let Some(interface) = self.named(&scope.interface.module, &scope.interface.name) else {
                    continue;
                };
                let scopes = self.scopes.entry(id).or_default();
                let (own, other) = if scope.fresh {
                    (&mut scopes.fresh, &scopes.used)
                } else {
                    (&mut scopes.used, &scopes.fresh)
                };
                if other.contains(&interface) {
                    self.mistake(*span, MistakeKind::NewAndUsed { function: short(&function), interface });
                } else {
                    own.insert(interface);
                }
            }
        }
    }

    /// The atom that a tag in a pattern stands for: `Sale` is `sale`, unless `'Sale'` is declared too.
    fn atom(&self, interface: InterfaceId, tag: &str) -> Option<Name> {
        let tags = || self[interface].messages.iter().map(|message| &message.tag);
        let lower: String =
            tag.chars().take(1).flat_map(char::to_lowercase).chain(tag.chars().skip(1)).collect();
        tags().find(|atom| ***atom == *tag).or_else(|| tags().find(|atom| ***atom == *lower)).cloned()
    }

    fn read_expects(
        &mut self,
        program: &Program,
        function: FunctionId,
        expects: &Expects,
    ) -> Option<Expectation> {
        let span = expects.span;
        let pattern = Pattern::parse(&expects.pattern).map_err(|error| {
            let text = expects.pattern.clone();
            self.mistake(span, MistakeKind::Pattern { text, offset: error.offset, expected: error.expected });
        });
        let pattern = pattern.ok()?;
        let mut tags = Vec::new();
        pattern.for_each_tag(&mut |tag| tags.push(tag.clone()));
        let known =
            |interface: &InterfaceId| tags.iter().filter(|tag| self.atom(*interface, tag).is_some()).count();

        let declared: Vec<InterfaceId> = match (&expects.interface, self.scopes(function)) {
            (Some(name), _) => vec![self.named(&name.module, &name.name)?],
            (None, Some(scopes)) => scopes.fresh.union(&scopes.used).copied().collect(),
            (None, None) => Vec::new(),
        };
        let all = |candidates: Vec<InterfaceId>| -> Vec<_> {
            candidates.into_iter().filter(|id| known(id) == tags.len()).collect()
        };
        let module = &program.module_of(function).name;
        let mut fitting = all(declared.clone());
        if declared.is_empty() {
            fitting = all(self.ids().filter(|&id| self[id].module == *module).collect());
        }
        match fitting[..] {
            [interface] => {
                let pattern = pattern
                    .replace_tags(&mut |tag| Pattern::Tag(self.atom(interface, tag).unwrap_or(tag.clone())));
                return Some(Expectation { interface, pattern, span });
            }
            [] if declared.is_empty() => {
                // A tag may belong to an interface that is not known, or not in full.
                let home = program.module_of(function);
                let all_known = self.interfaces.iter().all(|interface| !interface.incomplete)
                    && home
                        .scopes
                        .iter()
                        .all(|scope| self.named(&scope.interface.module, &scope.interface.name).is_some());
                let tag = tags.iter().find(|tag| self.ids().all(|id| self.atom(id, tag).is_none()))?.clone();
                if all_known && home.sidecars.contains(&span.file) {
                    self.mistake(span, MistakeKind::UndeclaredTag { tag });
                }
            }
            [] => {
                let interface =
                    declared.iter().copied().max_by_key(known).filter(|&id| !self[id].incomplete)?;
                let tag = tags.iter().find(|tag| self.atom(interface, tag).is_none())?.clone();
                self.mistake(span, MistakeKind::NoSuchTag { tag, interface });
            }
            _ if declared.is_empty() => {}
            _ => self.mistake(span, MistakeKind::Ambiguous(fitting)),
        }
        None
    }
}
