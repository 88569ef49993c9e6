//! Lowers the parsed forms of a module to the actor AST.
//!
//! All forms are read for what they declare before any is lowered, since the meaning of a call, a
//! record or a type name can depend on a later form. What the compiler would refuse but still has
//! an evident meaning, such as an unbound variable, is lowered to an unknown value.

mod annotation;
mod builtins;
mod call;
mod control;
mod declarations;
mod expr;
mod function;
mod member;
mod missing;
mod pattern;
mod record;
mod scope;
mod types;

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use self::declarations::Declarations;
pub use self::member::member;
use self::types::Types;
use super::limits::Budget;
use super::preprocess::Expanded;
use super::syntax::{Parser, Rejected, Syntax};
use super::token::{self, Token};
use super::{Fault, Result, Signature};
use crate::actor::{Module, Problem, ProblemKind, Spec};
use crate::source::FileId;

pub fn module(file: FileId, expanded: Expanded, parser: &mut Parser) -> Module {
    let Expanded { module: name, is_named, forms, mut rejected, missing_headers } = expanded;
    let mut module = Module { name: name.clone(), file, missing_headers, ..Module::default() };
    let mut declared = Declarations::new(name);
    let (mut functions, mut typed) = (Vec::new(), Vec::new());
    for tokens in forms {
        match token::attribute_name(&tokens) {
            Some(word @ ("new" | "use")) => match annotation::scope(&tokens, word, &module.name, parser) {
                Ok(scope) => module.scopes.push(scope),
                Err(fault) => module.problems.push(annotation::problem(fault)),
            },
            Some("serves") => match annotation::serves(&tokens, &module.name, parser) {
                Ok(serves) => module.serves.push(serves),
                Err(fault) => module.problems.push(annotation::problem(fault)),
            },
            Some(word @ ("export" | "import" | "compile")) => {
                let read = parser.arguments(&tokens).and_then(|syntax| declared.option(word, &syntax));
                rejected.extend(read.err().map(|fault| Rejected { tokens, fault }));
            }
            Some("behaviour" | "behavior") => {
                let syntax = parser.arguments(&tokens);
                module.behaviours.extend(syntax.ok().and_then(|syntax| syntax.arguments().first()?.atom()));
            }
            attribute => {
                let list = if attribute.is_some() { &mut typed } else { &mut functions };
                match parser.form(tokens) {
                    Ok(syntax) => list.push(syntax),
                    Err(failure) => rejected.push(failure),
                }
            }
        }
    }
    // An `-export` that cannot be read may name any function.
    declared.export_all |= rejected.iter().any(|form| token::has_export(&form.tokens));
    let forms = functions.iter().map(|form| &form.tokens).chain(rejected.iter().map(|form| &form.tokens));
    declared.functions = forms.filter_map(|tokens| token::function_signature(tokens)).collect();
    typed.iter().flat_map(Syntax::top).for_each(|attribute| declared.definition(attribute));

    let mut lowering =
        Lowering { declared: &declared, budget: Budget::new(), module, specs: FxHashMap::default() };
    rejected.into_iter().for_each(|form| lowering.unreadable(&form.tokens, form.fault));
    lowering.types(&typed);
    lowering.functions(functions);
    let is_script = !is_named && typed.is_empty() && lowering.module.functions.is_empty();
    let mut module = lowering.finish();
    // A script for the shell has nothing of a module, and one warning says enough of it.
    if is_script {
        let mut seen = false;
        module.problems.retain(|problem| match &problem.kind {
            ProblemKind::Unreadable { receives, .. } if receives.is_empty() => {
                !std::mem::replace(&mut seen, true)
            }
            _ => true,
        });
    }
    module
}

struct Lowering<'a> {
    declared: &'a Declarations<'a>,
    budget: Budget,
    module: Module,
    specs: FxHashMap<Signature, Vec<Spec>>,
}

impl Lowering<'_> {
    /// Of two definitions of a type or a spec, the first holds.
    fn types(&mut self, forms: &[Syntax]) {
        for form in forms {
            self.budget.start_form(form.tokens.len());
            if let Err(fault) = self.typed_attribute(form) {
                self.unreadable(&form.tokens, fault);
            }
        }
        let mut seen = FxHashSet::default();
        self.module.types.retain(|definition| seen.insert((definition.name.clone(), definition.arity)));
    }

    fn typed_attribute(&mut self, form: &Syntax) -> Result<()> {
        let mut types = Types::new(self.declared, &mut self.budget);
        let mut top = form.top();
        match (top.next().map(|node| (node.kind(), node)), top.next()) {
            (Some(("type_alias" | "opaque" | "nominal", node)), None) => {
                self.module.types.push(types.definition(node)?);
            }
            (Some(("record_decl", node)), None) => self.module.types.extend(types.record(node)?),
            (Some(("spec", node)), None) => {
                let specs = node.all("sigs").map(|each| types.spec(each)).collect::<Result<Vec<_>>>()?;
                let arity = specs.first().map(|spec| spec.params.len());
                if specs.iter().any(|spec| Some(spec.params.len()) != arity) {
                    return Err(node.fault("the signatures of this spec differ in arity"));
                }
                if let Some(signature) = node.get("fun")?.atom().zip(arity)
                    && let Entry::Vacant(slot) = self.specs.entry(signature)
                {
                    slot.insert(specs);
                }
            }
            _ => return Err(Fault::new(token::span_of(&form.tokens), "this attribute is malformed")),
        }
        Ok(())
    }

    fn functions(&mut self, forms: Vec<Syntax>) {
        let mut seen = FxHashSet::default();
        for form in forms {
            match function::lower(&form, self.declared, &mut self.budget) {
                Ok((mut function, problems)) => {
                    let signature = (function.name.name.clone(), function.name.arity);
                    function.specs = self.specs.remove(&signature).unwrap_or_default();
                    if seen.insert(signature) {
                        function.compact();
                        self.module.functions.push(function);
                        self.module.problems.extend(problems);
                    } else {
                        let cause = format!("`{}` is already defined", function.name);
                        self.unreadable(&form.tokens, Fault::new(function.span, cause));
                    }
                }
                Err(fault) => self.unreadable(&form.tokens, fault),
            }
        }
    }

    fn unreadable(&mut self, tokens: &[Token], Fault { span, cause }: Fault) {
        let function = token::function_signature(tokens).map(|signature| self.declared.local(signature));
        let pairs = tokens.iter().zip(token::kinds(tokens).skip(1));
        let receives = pairs.filter(|(word, next)| word.kind.is("receive") && !next.is("after"));
        let mut receives: Vec<_> = receives.map(|(word, _)| word.span).collect();
        receives.dedup();
        self.module.problems.push(Problem {
            span,
            cause,
            kind: ProblemKind::Unreadable { function, receives },
        });
    }

    fn finish(mut self) -> Module {
        self.module.functions.shrink_to_fit();
        self.module.types.iter_mut().for_each(|definition| definition.body = definition.body.clone());
        let lager = self.declared.lager.clone().filter(|_| self.module.declares("gen_event"));
        self.module.rewritten_by = self.declared.transform.clone().or(lager);
        // A header that is included twice, or code that a macro repeats, has each problem once.
        let mut seen = FxHashSet::default();
        self.module.problems.retain(|problem| {
            let function = match &problem.kind {
                ProblemKind::Unreadable { function, .. } => function.clone(),
                _ => None,
            };
            seen.insert((problem.span, problem.cause.clone(), function))
        });
        let file = self.module.file;
        self.module.problems.sort_by_key(|problem| (problem.span.file == file).then_some(problem.span.start));
        let lacking = [self.module.skipped(), missing::functions(&self.module, self.declared)].concat();
        self.module.stand_in_for(lacking, |it| self.declared.is_exported(&(it.name.clone(), it.arity)));
        self.module
    }
}
