//! Reads `def` and its kin, with default arguments and the `@mailbox` attributes before them.

use super::body::{Open, Walker, is_callback};
use super::broken::{Latest, syntax_problem};
use super::env::Env;
use super::term::{Head, Term, split_options};
use super::unit::{Def, DefClause, DefKind};
use crate::actor::{FunctionName, InterfaceName, Name, Problem, ProblemKind, Scope, Serves};
use crate::source::Span;

const USAGE: &str = "`@mailbox` takes `new:` or `use:` with a mailbox type, as in `@mailbox new: :server_mb`";

/// `:name` or `{Module, :name}`, with its modules resolved.
pub fn interface(term: &Term, home: &Name) -> Option<InterfaceName> {
    let (module, name) = match term.entry() {
        Some((module, name)) => (module, name.atom()?),
        None => (home, term.atom()?),
    };
    Some(InterfaceName { module: module.clone(), name: name.clone(), span: term.span })
}

pub fn bad_annotation(span: Span, cause: &str) -> Problem {
    Problem { span, cause: cause.into(), kind: ProblemKind::BadAnnotation }
}

impl Open {
    /// Whether the module has registered `@mailbox` as an annotation, and does not use it for a constant.
    pub fn is_annotated(&self, env: &Env) -> bool {
        self.script.iter().any(|statement| match (&statement.head, &statement.args[..]) {
            (Head::Remote(name), [module, _, attribute, _]) => {
                &**name == "register_attribute"
                    && attribute.is_atom("mailbox")
                    && env.module_of(module).as_deref() == Some("Elixir.Module")
            }
            _ => false,
        })
    }

    /// `@mailbox serves: :requests, order: "open, close"`
    pub fn serve(&mut self, attribute: &Term) {
        let read = || {
            let (name, order) = (attribute.get("serves")?, attribute.get("order"));
            let order = match order.map(|order| (&order.head, order.span)) {
                Some((Head::Text(text), span)) => Some((text.to_string(), span)),
                Some(_) => return None,
                None => None,
            };
            let is_whole = attribute.items()?.len() == 1 + usize::from(order.is_some());
            let serves = Serves::named(self.unit.name.clone(), name.atom()?.clone(), order, name.span);
            is_whole.then_some(serves)
        };
        let usage = "`@mailbox serves:` takes the name of a type, and may add an order: \
                     `@mailbox serves: :requests, order: \"open, read*, close\"`";
        match read() {
            Some(serves) => self.unit.serves.push(serves),
            None => self.unit.problems.push(bad_annotation(attribute.span, usage)),
        }
    }

    fn annotate(&mut self, name: &Name, arity: usize, span: Span) {
        for attribute in std::mem::take(&mut self.mailboxes) {
            let scope = |item: &Term| {
                let (word, value) = item.entry().filter(|entry| matches!(&**entry.0, "new" | "use"))?;
                let (interface, functions) =
                    (interface(value, &self.unit.name)?, vec![(name.clone(), arity, span)]);
                Some(Scope { fresh: &**word == "new", interface, functions })
            };
            match attribute.items().and_then(|items| items.iter().map(scope).collect::<Option<Vec<_>>>()) {
                Some(scopes) => self.unit.scopes.extend(scopes),
                None => self.unit.problems.push(bad_annotation(attribute.span, USAGE)),
            }
        }
    }

    pub fn end_annotations(&mut self) {
        let unused =
            self.mailboxes.drain(..).map(|it| bad_annotation(it.span, "no function follows this `@mailbox`"));
        self.unit.problems.extend(unused);
    }
}

fn only_do(body: Term) -> Term {
    let span = body.span;
    Term::new(Head::List, vec![Term::pair("do", body)], span)
}

impl Walker<'_, '_> {
    pub fn definition(&mut self, word: &str, args: &[Term], whole: &Term, open: &mut Open, env: &Env) {
        let Some((written, rest)) = args.split_first() else { return };
        let (head, mut guard) = match written.operands("when") {
            Some([head, guard]) => (self.named(head, env), Some(guard.clone())),
            _ => (self.named(written, env), None),
        };
        let is_broken = whole.any(&|part| part.head == Head::Error);
        let is_spliced = head
            .args
            .iter()
            .any(|it| it.operands("unquote_splicing").is_some() || matches!(it.head, Head::Code(_)));
        let Some((name, params)) = head.local().filter(|call| call.0 != "unquote" && !is_spliced) else {
            return if is_broken { open.skip(whole) } else { open.leave_gap("unquote", head.span) };
        };
        let (name, span) = (Name::from(name), head.keyword());
        let function =
            FunctionName { module: open.unit.name.clone(), name: name.clone(), arity: params.len() };
        // The arity of a head that is broken cannot be trusted.
        if written.any(&|part| part.head == Head::Error) {
            open.interrupt(span);
        } else if !word.starts_with("defmacro") && !word.starts_with("defguard") {
            open.follow_with(Latest::Function(function.clone()));
        }
        open.annotate(&name, params.len(), span);
        if is_broken {
            open.unit.is_partial = true;
            open.unit.problems.push(syntax_problem(whole, Some(function)));
            return if is_callback(&name) {
                open.leave_gap("", span)
            };
        }

        let kind = match word {
            "defmacro" | "defmacrop" => DefKind::Macro,
            "defguard" | "defguardp" => DefKind::Template,
            _ => DefKind::Function,
        };
        let defaults: Vec<_> =
            params.iter().map(|param| param.operands("\\\\").and_then(<[_]>::last)).collect();
        let bare = |param: &Term| param.operands("\\\\").and_then(<[_]>::first).unwrap_or(param).clone();
        let params: Vec<Term> = params.iter().map(bare).collect();
        let def = |kind, params: Vec<Term>, guard, sections| {
            let (arity, env) = (params.len(), env.clone());
            let clause =
                DefClause { name: span, head: written.span, params, guard, sections, env, overrides: None };
            Def {
                name: name.clone(),
                arity,
                kind,
                public: !word.ends_with('p'),
                overridable: false,
                clauses: vec![clause],
            }
        };

        // Each shorter arity calls the full one. Arguments fill the optional parameters from the left.
        for given in 0..defaults.iter().flatten().count() {
            let (mut own, mut optional) = (Vec::new(), 0..);
            let arg = |(param, default): (&Term, &Option<&Term>)| match default {
                Some(default) if optional.next() >= Some(given) => (*default).clone(),
                _ => {
                    let is_named = matches!(param.head, Head::Var(..)) && !param.is_var("_");
                    own.push(if is_named { param.clone() } else { self.expander.variable(param.span) });
                    own[own.len() - 1].clone()
                }
            };
            let args = params.iter().zip(&defaults).map(arg).collect();
            let (kind, call) = match kind {
                DefKind::Macro if !word.ends_with('p') => {
                    (DefKind::Template, Term::remote(&open.unit.name, &name, args, head.span))
                }
                DefKind::Macro => (DefKind::Template, Term::call(&name, args, head.span)),
                _ => (kind, Term::call(&name, args, head.span)),
            };
            open.unit.add(def(kind, own, None, only_do(call)));
        }

        let options = split_options(rest, whole.span).1;
        let sections = match word {
            "defdelegate" => options.get("to").map(|module| {
                let target = options.get("as").and_then(Term::atom).unwrap_or(&name).clone();
                only_do(Term::new(
                    Head::Remote(target),
                    [std::slice::from_ref(module), &params].concat(),
                    whole.span,
                ))
            }),
            _ if kind == DefKind::Template => guard.take().map(only_do),
            _ => options.get("do").is_some().then_some(options.clone()),
        };
        sections
            .into_iter()
            .for_each(|sections| open.unit.add(def(kind, params.clone(), guard.clone(), sections)));
    }
}

/// The function that stands for the statements of a script.
pub fn main(body: Term, env: Env) -> Def {
    let (span, sections) = (body.span, only_do(body));
    let clause =
        DefClause { name: span, head: span, params: Vec::new(), guard: None, sections, env, overrides: None };
    Def {
        name: "main".into(),
        arity: 0,
        kind: DefKind::Function,
        public: true,
        overridable: false,
        clauses: vec![clause],
    }
}
