//! Walks the body of a module as the compiler would run it, and collects what that declares.

use super::broken::Latest;
use super::constant::truth;
use super::env::Env;
use super::expand::{Expander, Placing, bind, invoked};
use super::limits::{MACRO_DEPTH, NESTING, UNROLLED};
use super::resolve::Callee;
use super::term::{BLOCK, Head, Term, piped, split_options};
use super::unit::{DefKind, Known, Unit};
use crate::actor::{ELIXIR, Name, Problem, ProblemKind};
use crate::source::Span;

/// Attributes that say nothing of messages, and that code does not read.
const NOTES: [&str; 11] = [
    "doc",
    "moduledoc",
    "typedoc",
    "impl",
    "callback",
    "macrocallback",
    "optional_callbacks",
    "deprecated",
    "dialyzer",
    "compile",
    "derive",
];

pub struct Walker<'w, 'a> {
    pub known: &'w Known<'a>,
    pub expander: &'w mut Expander<'a>,
    /// The modules that are complete.
    pub units: Vec<Unit>,
    /// The components in the template beside the file.
    pub beside: Vec<Term>,
    /// How many expansions, and how many statements, the current statement is in.
    expansions: usize,
    depth: usize,
    /// The outermost expansion under way has reached a limit, and is given up.
    overflows: bool,
}

/// A module that is being read.
#[derive(Default)]
pub struct Open {
    pub unit: Unit,
    /// The modules in its `@before_compile` attributes.
    hooks: Vec<(Term, Env)>,
    /// The `@mailbox` attributes that wait for the next function.
    pub mailboxes: Vec<Term>,
    /// Statements that are only run.
    pub script: Vec<Term>,
    pub latest: Latest,
}

fn is_definition(term: &Term) -> bool {
    matches!(
        term.local(),
        Some(("def" | "defp" | "defmacro" | "defmacrop" | "defguard" | "defguardp" | "defdelegate", [_, ..]))
    )
}

fn is_declaration(term: &Term) -> bool {
    matches!(term.local(), Some(("defmodule" | "defimpl" | "use" | "alias" | "import" | "require", [_, ..])))
}

pub fn is_callback(name: &str) -> bool {
    name.starts_with("handle_")
}

impl Open {
    fn has_callbacks(&self) -> bool {
        let mut own = self.unit.defs.iter().filter(|def| !def.overridable);
        own.any(|def| is_callback(&def.name) || matches!(&*def.name, "init" | "mount"))
    }

    pub fn leave_gap(&mut self, name: &str, span: Span) {
        self.unit.gap.get_or_insert((name.into(), span));
    }
}

impl<'w, 'a> Walker<'w, 'a> {
    pub fn new(known: &'w Known<'a>, expander: &'w mut Expander<'a>) -> Self {
        Walker {
            known,
            expander,
            units: Vec::new(),
            beside: Vec::new(),
            expansions: 0,
            depth: 0,
            overflows: false,
        }
    }

    /// Reads a module, and gives the statements that are only run, with what names mean at its end.
    pub fn module(&mut self, name: Name, body: &Term, outer: &Env) -> (Vec<Term>, Env) {
        let mut env = outer.inside(name.clone());
        let mut open = Open { unit: Unit::new(name), ..Open::default() };
        self.statement(body, &mut open, &mut env);
        for (hook, at) in std::mem::take(&mut open.hooks) {
            let (module, name) = match &hook.args[..] {
                [module, name] if hook.head == Head::Tuple => (module, name.atom().map_or("", |name| name)),
                _ => (&hook, "__before_compile__"),
            };
            let arg = Term::leaf(Head::Value(None), hook.span);
            self.invoke(at.module_of(module), name, &[arg], hook.span, &mut open, &mut env);
        }
        open.end_annotations();
        if open.unit.behaviours.iter().any(|name| (self.known.is_modelled)(name)) {
            open.unit.renders = self.beside.iter().filter_map(|component| env.module_of(component)).collect();
        }
        self.units.push(open.unit);
        (open.script, env)
    }

    /// Expands a macro that the compiler calls by its name.
    fn invoke(
        &mut self,
        module: Option<Name>,
        name: &str,
        args: &[Term],
        span: Span,
        open: &mut Open,
        env: &mut Env,
    ) {
        let module = module.unwrap_or_default();
        let code = match self.known.remote(env, &module, &name.into(), args) {
            Callee::Macro(def) => self.expander.call(def, None, args, Placing::Apart, false, span),
            Callee::Model(model, def) => {
                self.expander.call(def, Some(model), args, Placing::At(span), false, span)
            }
            _ if (self.known.is_modelled)(&module) => return,
            _ => Term::leaf(Head::Code(name.into()), span),
        };
        let had_gap = open.unit.gap.is_some();
        self.expansion(&code, span, open, env);
        if !had_gap && open.unit.gap.as_ref().is_some_and(|gap| *gap.0 == *name) {
            open.unit.gap = Some((format!("{}.{name}", module.trim_start_matches(ELIXIR)).into(), span));
        }
    }

    fn expansion(&mut self, code: &Term, call: Span, open: &mut Open, env: &mut Env) {
        self.expanding(call, open, |this, open| this.statement(code, open, env));
    }

    /// Walks the code that a statement stands for. Past a limit, the outermost such statement is unreadable.
    fn expanding(&mut self, span: Span, open: &mut Open, walk: impl FnOnce(&mut Self, &mut Open)) {
        self.overflows |= self.expansions >= MACRO_DEPTH;
        self.expansions += 1;
        walk(self, open);
        self.expansions -= 1;
        self.overflows |= !self.expander.spend();
        if self.expansions == 0 && std::mem::take(&mut self.overflows) {
            let cause = "its macros are circular, or expand to too much code".into();
            let kind = ProblemKind::Unreadable { function: None, receives: Vec::new() };
            open.follow_with(Latest::Nothing);
            open.skip_for(Problem { span, cause, kind }, span);
        }
    }

    /// Runs one level of the recursion, which in an expansion the depth of the text does not bound.
    fn deeper(&mut self, walk: impl FnOnce(&mut Self)) {
        self.overflows |= self.expansions > 0 && self.depth > 2 * NESTING;
        if !self.overflows {
            self.depth += 1;
            walk(self);
            self.depth -= 1;
        }
    }

    fn statement(&mut self, term: &Term, open: &mut Open, env: &mut Env) {
        self.deeper(|this| this.take_in(term, open, env));
    }

    fn take_in(&mut self, term: &Term, open: &mut Open, env: &mut Env) {
        let span = term.span;
        match (&term.head, term.local()) {
            (Head::Code(name), _) => open.leave_gap(name, span),
            (Head::List, _) | (_, Some((BLOCK, _))) => {
                term.args.iter().for_each(|it| self.statement(it, open, env))
            }
            (_, Some(("defmodule", [name, sections]))) => self.nested(name, sections, open, env),
            (_, Some((word, args))) if is_definition(term) => self.definition(word, args, term, open, env),
            (Head::Error, _) => open.skip(term),
            _ if env.directive(&self.unquoted(term, env)) => {}
            (_, Some(("@", [attribute]))) => self.attribute(attribute, open, env),
            (_, Some(("use", [modules, options @ ..]))) => {
                let none = [Term::leaf(Head::List, span)];
                let modules = env.modules_of(modules);
                if modules.is_empty() {
                    open.leave_gap("use", span);
                }
                for module in modules {
                    self.invoke(
                        Some(module),
                        "__using__",
                        if options.is_empty() { &none } else { options },
                        span,
                        open,
                        env,
                    );
                }
            }
            (_, Some(("defimpl", [protocol, ..]))) => {
                let options = split_options(&term.args, span).1;
                let target =
                    options.get("for").and_then(|it| env.module_of(it)).unwrap_or(env.module.clone());
                if let Some((protocol, body)) = env.module_of(protocol).zip(options.get("do")) {
                    self.module(
                        format!("{protocol}.{}", target.trim_start_matches(ELIXIR)).into(),
                        body,
                        env,
                    );
                }
            }
            (_, Some(("defprotocol", _))) => {}
            (_, Some((word @ ("defstruct" | "defexception"), [fields]))) => {
                self.fields(word, fields, open, env)
            }
            (_, Some(("defoverridable", [which]))) => {
                let which = self.expander.constant(which, env);
                for def in &mut open.unit.defs {
                    let is_listed = |entry: (&Name, &Term)| {
                        *entry.0 == def.name && entry.1.head == Head::Integer(def.arity as i64)
                    };
                    def.overridable |=
                        which.items().is_none_or(|items| items.iter().filter_map(Term::entry).any(is_listed));
                }
            }
            _ if term.any(&|part| part.head == Head::Error) => open.skip(term),
            // The arms above take each of these that is well formed.
            (_, Some((word, _))) if is_declaration(term) => {
                let cause = format!("this `{word}` is malformed");
                let kind = ProblemKind::Unreadable { function: None, receives: term.receives() };
                open.skip_for(Problem { span, cause, kind }, span);
            }
            _ => {
                if let (Head::Remote(function), [_, _, name, _]) = (&term.head, &term.args[..])
                    && let Some(name) = name.atom().filter(|_| &**function == "put_attribute")
                {
                    env.set_attribute(name, Term::leaf(Head::Value(None), span));
                }
                open.script.push(term.clone());
                self.run(term, open, env);
            }
        }
    }

    /// A directive with the module that its `unquote` gives.
    fn unquoted(&mut self, term: &Term, env: &Env) -> Term {
        match term.args.first().and_then(|first| first.operands("unquote")) {
            Some([inner]) => {
                term.with_args([&[self.expander.constant(inner, env)], &term.args[1..]].concat())
            }
            _ => term.clone(),
        }
    }

    fn nested(&mut self, name: &Term, sections: &Term, open: &mut Open, env: &mut Env) {
        let full = match &name.head {
            Head::Alias(written) if env.module.starts_with(ELIXIR) && !written.starts_with(ELIXIR) => {
                let first = written.split('.').next().unwrap_or(written);
                env.add_alias(first, format!("{}.{first}", env.module).into());
                env.module_of(name)
            }
            _ => self.expander.constant(name, env).atom().cloned(),
        };
        match full.zip(sections.get("do")) {
            Some((full, body)) => _ = self.module(full, body, env),
            None if sections.any(&|part| part.head == Head::Error) => open.skip(sections),
            None => {}
        }
    }

    fn attribute(&mut self, attribute: &Term, open: &mut Open, env: &mut Env) {
        let Some((name, [value])) = attribute.local() else { return };
        match name {
            _ if value.any(&|part| part.head == Head::Error) => {
                open.follow_with(Latest::Nothing);
                open.skip(value)
            }
            _ if NOTES.contains(&name) => {}
            "type" | "typep" | "opaque" => {
                open.unit.types.push((value.clone(), env.clone()));
                open.follow_with(Latest::Type);
            }
            "spec" => open.unit.specs.push((value.clone(), env.clone())),
            "before_compile" => open.hooks.push((value.clone(), env.clone())),
            "behaviour" => open.unit.behaviours.extend(env.module_of(value).map(|module| match &*module {
                "Elixir.GenServer" => "gen_server".into(),
                "Elixir.GenStateMachine" => "gen_statem".into(),
                "Elixir.Supervisor" | "Elixir.DynamicSupervisor" => "supervisor".into(),
                _ => module,
            })),
            "mailbox" if value.get("serves").is_some() => open.serve(&self.expander.constant(value, env)),
            "mailbox" if value.get("new").or(value.get("use")).is_some() || open.is_annotated(env) => {
                open.mailboxes.push(self.expander.constant(value, env));
            }
            _ => env.set_attribute(name, self.expander.constant(value, env)),
        }
    }

    fn fields(&mut self, word: &str, fields: &Term, open: &mut Open, env: &Env) {
        let nil = Term::of_atom("nil", fields.span);
        let field = |item: &Term| {
            item.entry()
                .map(|(name, value)| (name.clone(), value.clone()))
                .or_else(|| Some((item.atom()?.clone(), nil.clone())))
        };
        let marker = (word == "defexception")
            .then(|| Some(("__exception__".into(), Term::of_atom("true", fields.span))));
        let fields = self.expander.constant(fields, env);
        open.unit.fields = fields.items().and_then(|items| items.iter().map(field).chain(marker).collect());
    }

    /// Code that runs at compile time, and may define functions on its way.
    fn run(&mut self, term: &Term, open: &mut Open, env: &mut Env) {
        let (args, options) = split_options(&term.args, term.span);
        // A macro with a block and the option `module` defines that module inside this one, as `typedstruct` does.
        if let Some(Term { head: Head::Alias(nested), .. }) = term.args.iter().find_map(|it| it.get("module"))
            && options.get("do").is_some()
            && !nested.contains('.')
            && env.aliased(nested).is_none()
        {
            env.add_alias(nested, format!("{}.{nested}", env.module).into());
        }
        match (term.local().map(|call| call.0), args) {
            (Some("="), _) if let [pattern, value] = &term.args[..] => {
                bind(pattern, &self.expander.constant(value, env), env, &"unquote".into());
                self.search(value, open, env);
            }
            (Some("|>"), [left, right]) => self.run(&piped(left, right), open, env),
            (Some(word @ ("if" | "unless")), [test])
                if let Some(holds) = truth(&self.expander.constant(test, env)) =>
            {
                let taken = options.get(if holds == (word == "if") { "do" } else { "else" });
                taken.into_iter().for_each(|body| self.statement(body, open, env));
            }
            (Some("for"), [generator])
                if let (Some([pattern, source]), Some(body)) =
                    (generator.operands("<-"), options.get("do"))
                    && let source = self.expander.constant(source, env)
                    && let Some(items) = source.items().filter(|items| items.len() <= UNROLLED) =>
            {
                self.expanding(term.span, open, |this, open| {
                    for item in items {
                        let mut inner = env.clone();
                        this.overflows = this.overflows || !this.expander.afford(body, 0);
                        if bind(pattern, item, &mut inner, &"unquote".into()) != Some(false) {
                            this.statement(body, open, &mut inner);
                        }
                    }
                });
            }
            _ => match self.known.callee(&open.unit, env, term) {
                Some((Callee::Macro(def), args)) => {
                    let code = self.expander.call(def, None, args, Placing::Apart, false, term.span);
                    self.expansion(&code, term.span, open, env);
                }
                Some((Callee::Model(model, def), args)) if def.kind != DefKind::Function => {
                    let code =
                        self.expander.call(def, Some(model), args, Placing::At(term.span), false, term.span);
                    self.expansion(&code, term.span, open, env);
                }
                // An imported macro that stands with its arguments before the server's code declares something, such as a schema.
                Some((Callee::Unknown(name), [_, ..]))
                    if !name.is_empty() && !open.has_callbacks() && !term.any(&is_definition) => {}
                Some((Callee::Unknown(name), _)) if !matches!(term.head, Head::Var(..)) => {
                    open.leave_gap(&name, term.span)
                }
                Some((Callee::Function(_, name), _)) if name.starts_with("eval_") => {
                    open.leave_gap(&name, term.span)
                }
                _ => self.search(term, open, env),
            },
        }
    }

    /// Takes in the definitions under a condition or in a loop that is not followed.
    fn search(&mut self, term: &Term, open: &mut Open, env: &mut Env) {
        let names_callback = |part: &Term| {
            part.atom().map(|it| &**it).or(part.local().map(|it| it.0)).is_some_and(is_callback)
        };
        if term.any(&is_definition) && term.any(&names_callback) {
            open.leave_gap(term.local().map_or("def", |call| call.0), term.span);
        }
        self.definitions_in(term, open, env);
    }

    fn definitions_in(&mut self, term: &Term, open: &mut Open, env: &mut Env) {
        match term.local() {
            Some(("quote", _)) => {}
            Some(("@", [attribute])) if let Some((name, [_])) = attribute.local() => {
                env.set_attribute(name, Term::leaf(Head::Value(None), term.span));
            }
            _ if is_declaration(term) || is_definition(term) => self.statement(term, open, env),
            _ => self.deeper(|this| term.args.iter().for_each(|arg| this.definitions_in(arg, open, env))),
        }
    }

    /// The head of a definition with the name that its `unquote` gives.
    pub fn named(&mut self, head: &Term, env: &Env) -> Term {
        let mut atom = |name: &Term| match name.operands("unquote") {
            Some([inner]) => self.expander.constant(inner, env).atom().cloned(),
            _ => None,
        };
        if head.head == Head::Invoke { invoked(head, &mut atom) } else { head.clone() }
    }
}
