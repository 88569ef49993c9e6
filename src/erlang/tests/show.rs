//! Prints lowered code in a notation close to Erlang.
//!
//! A variable is its name and number, and `^` marks one that a pattern compares. An opaque term
//! is its kind and parts in angle brackets. The module `erlang` is left out.

use crate::actor::*;

pub struct Show<'a>(pub &'a Function);

fn join<T>(items: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn literal(literal: &Literal) -> String {
    match literal {
        Literal::Atom(name) => name.to_string(),
        Literal::Integer(value) => value.to_string(),
        Literal::Text => "Text".into(),
        Literal::String(text) => format!("{text:?}"),
        Literal::Other(kind) => format!("{kind:?}"),
    }
}

fn opaque(kind: Option<Kind>, parts: String) -> String {
    format!("{}<{parts}>", kind.map_or(String::new(), |kind| format!("{kind:?}")))
}

fn part<T>(prefix: &str, value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or(String::new(), |value| format!("{prefix}{}", show(value)))
}

pub fn declared(shown: &Type) -> String {
    match shown {
        Type::Atom(name) => name.to_string(),
        Type::Kind(kind) => format!("{kind:?}"),
        Type::Tuple(parts) => format!("{{{}}}", join(parts, ", ", declared)),
        Type::List(item) => format!("[{}]", declared(item)),
        Type::Union(members) => join(members, " | ", declared),
        Type::Named { module, name, args, .. } => format!("{module}:{name}({})", join(args, ", ", declared)),
        other => format!("{other:?}"),
    }
}

impl Show<'_> {
    fn var(&self, var: Var) -> String {
        format!("{}${}", self.0.variables[var.0 as usize], var.0)
    }

    fn exprs(&self, exprs: &[Expr]) -> String {
        join(exprs, ", ", |expr| self.expr(expr))
    }

    pub fn expr(&self, expr: &Expr) -> String {
        let show = |expr: &Expr| self.expr(expr);
        match &expr.kind {
            ExprKind::Literal(value) => literal(value),
            ExprKind::Var(var) => self.var(*var),
            ExprKind::Tuple(parts) => format!("{{{}}}", self.exprs(parts)),
            ExprKind::List(items, tail) => {
                format!("[{}{}]", self.exprs(items), part(" | ", tail.as_deref(), show))
            }
            ExprKind::Map(base, fields) => {
                let fields = join(fields, ", ", |(key, value)| format!("{} => {}", show(key), show(value)));
                format!("{}#{{{fields}}}", part("", base.as_deref(), show))
            }
            ExprKind::Opaque(kind, parts) => opaque(*kind, self.exprs(parts)),
            ExprKind::Block(statements) => format!("({})", self.exprs(statements)),
            ExprKind::Match(pattern, value) => format!("{} = {}", self.pattern(pattern), show(value)),
            ExprKind::Case(subjects, clauses) => {
                format!("case {} of {} end", self.exprs(subjects), self.clauses(clauses))
            }
            ExprKind::ShortCircuit(and, left, right) => {
                format!("{}({}, {})", if *and { "andalso" } else { "orelse" }, show(left), show(right))
            }
            ExprKind::Call(name, args) if &*name.module == "erlang" => {
                format!("{}({})", name.name, self.exprs(args))
            }
            ExprKind::Call(name, args) => format!("{}:{}({})", name.module, name.name, self.exprs(args)),
            ExprKind::Apply(fun, args) => format!("{}.({})", show(fun), self.exprs(args)),
            ExprKind::Fun(itself, clauses) => {
                format!("fun{} {} end", part(" ", *itself, |var| self.var(var)), self.clauses(clauses))
            }
            ExprKind::FunRef(name) => format!("fun {name}"),
            ExprKind::Send(target, message) => format!("send({}, {})", show(target), show(message)),
            ExprKind::Receive(receive) => {
                let after = |(time, body): &(Expr, Expr)| format!("{} -> {}", show(time), show(body));
                format!(
                    "receive {}{} end",
                    self.clauses(&receive.clauses),
                    part(" after ", receive.after.as_ref(), after)
                )
            }
            ExprKind::Try(attempt) => {
                let clauses =
                    |prefix, clauses: &[Clause]| part(prefix, clauses.first(), |_| self.clauses(clauses));
                let (success, handlers) =
                    (clauses(" of ", &attempt.success), clauses(" catch ", &attempt.handlers));
                let cleanup = part(" after ", attempt.cleanup.as_ref(), show);
                format!("try {}{success}{handlers}{cleanup} end", show(&attempt.body))
            }
            ExprKind::Comprehension(kind, templates, qualifiers) => {
                format!(
                    "{kind:?}[{} || {}]",
                    self.exprs(templates),
                    join(qualifiers, ", ", |each| self.qualifier(each))
                )
            }
            ExprKind::As(interface, inner) => {
                format!("as({}:{}, {})", interface.module, interface.name, show(inner))
            }
            ExprKind::Unknown(name, operands) => format!("?{name}({})", self.exprs(operands)),
        }
    }

    fn qualifier(&self, qualifier: &Qualifier) -> String {
        match qualifier {
            Qualifier::Generator { over, pattern, source, strict } => {
                let arrow = if *strict { "<:-" } else { "<-" };
                format!("{} {arrow} {over:?} {}", self.pattern(pattern), self.expr(source))
            }
            Qualifier::Zip(generators) => join(generators, " && ", |each| self.qualifier(each)),
            Qualifier::Filter(test) => self.expr(test),
        }
    }

    fn clauses(&self, clauses: &[Clause]) -> String {
        join(clauses, "; ", |clause| {
            let guard = part(" when ", clause.guard.first(), |_| {
                join(&clause.guard, "; ", |tests| self.exprs(tests))
            });
            format!("{}{guard} -> {}", self.patterns(&clause.patterns), self.expr(&clause.body))
        })
    }

    fn patterns(&self, patterns: &[Pattern]) -> String {
        join(patterns, ", ", |pattern| self.pattern(pattern))
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        let show = |pattern: &Pattern| self.pattern(pattern);
        match pattern {
            Pattern::Wildcard => "_".into(),
            Pattern::Falsy => "falsy".into(),
            Pattern::Bind(var) => self.var(*var),
            Pattern::Equal(var) => format!("^{}", self.var(*var)),
            Pattern::Literal(value) => literal(value),
            Pattern::Tuple(parts) => format!("{{{}}}", self.patterns(parts)),
            Pattern::List(items, tail) => {
                format!("[{}{}]", self.patterns(items), part(" | ", tail.as_deref(), show))
            }
            Pattern::Map(fields) => {
                format!(
                    "#{{{}}}",
                    join(fields, ", ", |(key, value)| format!("{} := {}", self.expr(key), show(value)))
                )
            }
            Pattern::Both(left, right) => format!("({} = {})", show(left), show(right)),
            Pattern::Record(name, vars) => format!("#{name}{{{}}}", join(vars, ", ", |var| self.var(*var))),
            Pattern::Opaque(kind, vars) => opaque(*kind, join(vars, ", ", |var| self.var(*var))),
        }
    }
}
