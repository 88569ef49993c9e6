//! Lowers calls and captures, and expands those of macros and of library models.

use super::function::{Lowerer, built_in, unguarded, unknown};
use crate::actor::{ELIXIR, Expr, ExprKind, FunctionName, Literal, Pattern};
use crate::elixir::body::Walker;
use crate::elixir::expand::Placing;
use crate::elixir::limits::MACRO_DEPTH;
use crate::elixir::resolve::Callee;
use crate::elixir::term::{Head, Term};
use crate::source::Span;

/// What stands for the module of a function that some import or macro has brought in.
const IMPORTED: &str = "Elixir.(imported)";
/// The most arguments that a function can have.
const MAX_ARITY: i64 = 255;

fn placeholder(number: i64) -> Head {
    Head::Var(format!("&{number}").into(), 0)
}

impl Lowerer<'_, '_> {
    pub fn call(&mut self, term: &Term) -> ExprKind {
        let Some((callee, args)) = self.known.callee(self.unit, &self.env, term) else {
            return self.computed_call(term);
        };
        let (model, def) = match callee {
            Callee::Form(name) => return self.form(&name, args, term),
            // Without a block, a macro can do no more than a function that is not known.
            Callee::Unknown(name) if !name.is_empty() && args.iter().all(|arg| arg.get("do").is_none()) => {
                let module = match &term.head {
                    Head::Remote(_) | Head::Field(_) => {
                        term.args.first().and_then(|it| self.env.module_of(it))
                    }
                    _ => None,
                };
                return built_in(module.as_deref().unwrap_or(IMPORTED), &name, self.macro_arguments(args));
            }
            Callee::Unknown(name) => return ExprKind::Unknown(name, self.macro_arguments(args).into()),
            Callee::Function(module, name) => {
                return match (&*module, &*name, args) {
                    ("erlang", "-", [Term { head: Head::Integer(value), .. }]) => {
                        ExprKind::Literal(Literal::Integer(value.saturating_neg()))
                    }
                    ("erlang", "send", [to, message]) => ExprKind::Send(self.boxed(to), self.boxed(message)),
                    _ => built_in(&module, &name, self.exprs(args)),
                };
            }
            Callee::Macro(def) => (None, def),
            Callee::Model(model, def) => (Some(model), def),
        };
        if self.expansions > 8 * MACRO_DEPTH {
            self.overflow.get_or_insert(term.span);
        }
        match self.expander.call(def, model, args, Placing::At(term.span), self.in_guard, term.span) {
            Term { head: Head::Code(name), .. } => ExprKind::Unknown(name, self.macro_arguments(args).into()),
            code => self.added(|this| this.expr(&code).kind),
        }
    }

    /// What an unknown macro is given. What it makes of a block is not known, so only the variables in that count.
    fn macro_arguments(&mut self, args: &[Term]) -> Vec<Expr> {
        let mut lowered = Vec::new();
        for arg in args {
            if arg.get("do").is_none() {
                lowered.push(self.scoped(|this| this.expr(arg)));
                continue;
            }
            arg.walk(&mut |part| {
                lowered.extend(
                    self.find(&part.head, ..).map(|var| Expr { kind: ExprKind::Var(var), span: part.span }),
                );
            });
        }
        lowered
    }

    fn computed_call(&mut self, term: &Term) -> ExprKind {
        let Some((target, args)) = term.args.split_first() else { return unknown() };
        let (target, span) = (self.expr(target), term.span);
        let atom =
            |name: &crate::actor::Name| Expr { kind: ExprKind::Literal(Literal::Atom(name.clone())), span };
        match &term.head {
            Head::Field(name) => built_in("erlang", "map_get", vec![atom(name), target]),
            Head::Remote(name) => {
                let args = Expr { kind: ExprKind::List(self.exprs(args).into(), None), span };
                built_in("erlang", "apply", vec![target, atom(name), args])
            }
            _ => ExprKind::Apply(Box::new(target), self.exprs(args).into()),
        }
    }

    /// `&1`, `&name/2` or `&(... &1 ...)`.
    pub fn capture(&mut self, inner: &Term, span: Span) -> ExprKind {
        let mut arity = 0;
        inner.walk(&mut |part| {
            if let Some([Term { head: Head::Integer(number @ 1..=MAX_ARITY), .. }]) = part.operands("&") {
                arity = arity.max(*number);
            }
        });
        let body = match (&inner.head, inner.operands("/")) {
            (Head::Integer(number), _) => {
                return self.find(&placeholder(*number), ..).map_or(unknown(), ExprKind::Var);
            }
            (_, Some([name, Term { head: Head::Integer(count @ 0..=MAX_ARITY), .. }])) if arity == 0 => {
                arity = *count;
                let (head, mut args) = match &name.head {
                    Head::Var(name, _) => (Head::Call(name.clone()), Vec::new()),
                    Head::Field(field) => (Head::Remote(field.clone()), name.args.to_vec()),
                    _ => (Head::Invoke, vec![name.clone()]),
                };
                args.extend((1..=arity).map(|at| Term::leaf(placeholder(at), span)));
                let call = Term::new(head, args, span);
                if let Some((Callee::Function(module, name), args)) =
                    self.known.callee(self.unit, &self.env, &call)
                {
                    return ExprKind::FunRef(FunctionName { module, name, arity: args.len() }.shared());
                }
                call
            }
            _ => inner.clone(),
        };
        self.scoped(|this| {
            let patterns = (1..=arity).map(|at| Pattern::Bind(this.bind(&placeholder(at)))).collect();
            ExprKind::Fun(None, [unguarded(patterns, this.expr(&body))].into())
        })
    }

    /// A module that a library model makes for one call, and that is named after the caller.
    pub fn companion(&mut self, name: &Term, sections: &Term) -> ExprKind {
        let Some((name, body)) = name.atom().zip(sections.get("do")).filter(|_| !self.unit.hidden) else {
            return unknown();
        };
        let name =
            format!("{}.{}#{}", self.unit.name, name.trim_start_matches(ELIXIR), self.companions.len() + 1);
        let mut walker = Walker::new(self.known, self.expander);
        walker.module(name.as_str().into(), body, &Default::default());
        for mut unit in walker.units {
            unit.hidden = true;
            self.companions.push(unit);
        }
        ExprKind::Literal(Literal::Atom(name.into()))
    }
}
