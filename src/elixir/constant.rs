//! Reads values off the code that runs at compile time: attributes, and the bodies of macros.

use super::env::Env;
use super::expand::{Copy, Expander, Placing, bind};
use super::limits::{CALL_DEPTH, NESTING};
use super::term::{BLOCK, Head, Term, piped};
use super::unit::{Def, DefKind};
use crate::actor::{ELIXIR, Kind, Name};
use crate::source::Span;

/// Whether a value counts as true, if it is known.
pub fn truth(value: &Term) -> Option<bool> {
    match &value.head {
        Head::Atom(name) => Some(!matches!(&**name, "nil" | "false")),
        Head::Integer(_) | Head::Text(_) | Head::Alias(_) | Head::List | Head::Tuple => Some(true),
        _ => None,
    }
}

fn without_code(term: &Term) -> Term {
    match term.head {
        Head::Code(_) => Term::leaf(Head::Value(None), term.span),
        _ => term.with_args(term.args.iter().map(without_code).collect()),
    }
}

impl<'a> Expander<'a> {
    /// The value of an expression in the body of a module. Parts that are not known are any value.
    pub fn constant(&mut self, term: &Term, env: &Env) -> Term {
        let name = Name::from("unquote");
        let mut copy = self.start(&name, Placing::At(term.span), None);
        without_code(&self.evaluate(term, &mut env.clone(), &mut copy))
    }

    pub(super) fn evaluate(&mut self, term: &Term, env: &mut Env, copy: &mut Copy) -> Term {
        let span = self.place(term.span, copy);
        self.depth += 1;
        let value = (self.depth <= NESTING && self.spend()).then(|| self.value(term, env, copy)).flatten();
        self.depth -= 1;
        // What a variable holds is used again, so it counts again.
        let mut fits = true;
        if let (Some(value), Head::Var(..)) = (&value, &term.head) {
            fits = self.afford(value, self.depth);
        }
        value.filter(|_| fits).unwrap_or(Term::leaf(Head::Code(copy.name.clone()), span))
    }

    /// Says whether there is room for one more copy of a term, at that depth.
    pub fn afford(&mut self, term: &Term, depth: usize) -> bool {
        depth <= NESTING && self.spend() && term.args.iter().all(|arg| self.afford(arg, depth + 1))
    }

    fn value(&mut self, term: &Term, env: &mut Env, copy: &mut Copy) -> Option<Term> {
        let span = self.place(term.span, copy);
        if let Some(module) = env.module_of(term) {
            return Some(Term::leaf(Head::Atom(module), span));
        }
        let module = env.module.clone();
        let mut parts =
            |this: &mut Self| term.args.iter().map(|arg| this.evaluate(arg, env, copy)).collect::<Vec<_>>();
        let integer = || Term::leaf(Head::Value(Some(Kind::Integer)), span);
        match (&term.head, term.local()) {
            (Head::Integer(_) | Head::Text(_) | Head::Value(_), _) => {
                Some(Term::leaf(term.head.clone(), span))
            }
            (Head::List | Head::Tuple, _) | (Head::Call(_), Some(("%{}" | "%" | "|" | ".." | "//", _))) => {
                Some(Term::new(term.head.clone(), parts(self), span))
            }
            (Head::Var(name, _), _) => {
                env.binding(&term.head).cloned().or_else(|| self.run(&env.module, name, &[], copy))
            }
            (Head::Remote(name), _) => {
                match (&*env.module_of(term.args.first()?)?, &**name, &parts_of(self, term, env, copy)[..]) {
                    ("timer", "seconds" | "minutes" | "hours" | "hms", _) => Some(integer()),
                    (
                        "Elixir.Macro",
                        "escape" | "expand" | "expand_once" | "expand_literals",
                        [value, ..],
                    ) => Some(value.clone()),
                    ("Elixir.Keyword", "get" | "fetch!", [list, key, default @ ..]) => {
                        lookup(list, key, default.first())
                    }
                    ("Elixir.Module", "concat", [list]) => concatenated(list.items()?, env, span),
                    ("Elixir.Module", "concat", parts) => concatenated(parts, env, span),
                    (module, name, args) => self.run(module, name, args, copy),
                }
            }
            (_, Some(("+" | "-" | "*" | "div" | "rem", _))) => match (term.local()?.0, &parts(self)[..]) {
                ("-", [Term { head: Head::Integer(value), .. }]) => {
                    Some(Term::leaf(Head::Integer(value.saturating_neg()), span))
                }
                (_, operands) => {
                    let is_integer =
                        |it: &Term| matches!(it.head, Head::Integer(_) | Head::Value(Some(Kind::Integer)));
                    operands.iter().all(is_integer).then(integer)
                }
            },
            (_, Some(("[]", _))) => {
                parts(self).split_first().and_then(|(list, key)| lookup(list, key.first()?, None))
            }
            (_, Some(("++", _))) => {
                let lists =
                    parts(self).iter().map(|it| it.items().map(<[_]>::to_vec)).collect::<Option<Vec<_>>>()?;
                Some(Term::new(Head::List, lists.concat(), span)).filter(|list| self.afford(list, self.depth))
            }
            (_, Some(("!" | "not", [_]))) => {
                Some(Term::of_atom(&(!truth(&parts(self)[0])?).to_string(), span))
            }
            (_, Some((word @ ("==" | "!="), [_, _]))) => {
                let sides = parts(self);
                Some(Term::of_atom(
                    &((sides[0].atom()? == sides[1].atom()?) == (word == "==")).to_string(),
                    span,
                ))
            }
            (_, Some((test @ ("is_atom" | "is_list" | "is_binary"), [_]))) => {
                let kind = match parts(self)[0].head {
                    Head::Atom(_) => "is_atom",
                    Head::List => "is_list",
                    Head::Text(_) => "is_binary",
                    Head::Tuple | Head::Integer(_) | Head::Alias(_) => "",
                    _ => return None,
                };
                Some(Term::of_atom(&(kind == test).to_string(), span))
            }
            (_, Some(("in", [_, _]))) => {
                let sides = parts(self);
                let all: Vec<&Name> = sides[1].items()?.iter().map(Term::atom).collect::<Option<_>>()?;
                Some(Term::of_atom(&all.contains(&sides[0].atom()?).to_string(), span))
            }
            (_, Some(("apply", [_, _, _]))) => {
                let call = parts(self);
                self.run(call[0].atom()?, call[1].atom()?, call[2].items()?, copy)
            }
            (_, Some((name, args))) if self.function(&module, name, args.len()).is_some() => {
                let args = parts(self);
                self.run(&module, name, &args, copy)
            }
            (_, Some((word, args))) => self.control(word, args, term, env, copy),
            _ => None,
        }
    }

    fn function(&self, module: &str, name: &str, arity: usize) -> Option<&'a Def> {
        self.project.get(module)?.def(name, arity).filter(|def| def.kind == DefKind::Function)
    }

    /// The result of a function of the project, such as one that gives a `quote`.
    fn run(&mut self, module: &str, name: &str, args: &[Term], copy: &mut Copy) -> Option<Term> {
        let def = self.function(module, name, args.len()).filter(|_| self.calls < CALL_DEPTH)?;
        let (body, mut env) = self.clause_for(def, args, copy)?;
        self.calls += 1;
        let value = self.evaluate(body, &mut env, copy);
        self.calls -= 1;
        Some(value)
    }

    /// Whether a clause is entered whose patterns may have matched.
    pub(super) fn passes(
        &mut self,
        fits: Option<bool>,
        guard: Option<&Term>,
        env: &mut Env,
        copy: &mut Copy,
    ) -> Option<bool> {
        match guard {
            Some(guard) if fits == Some(true) => truth(&self.evaluate(guard, env, copy)),
            _ => fits,
        }
    }

    fn control(
        &mut self,
        word: &str,
        args: &[Term],
        term: &Term,
        env: &mut Env,
        copy: &mut Copy,
    ) -> Option<Term> {
        let nil = Term::of_atom("nil", term.span);
        match (word, args) {
            ("quote", _) => Some(self.quote(args, env, copy, term.span)),
            ("@", [name]) => {
                env.attribute(name.local()?.0).cloned().filter(|value| self.afford(value, self.depth))
            }
            ("|>", [left, right]) => Some(self.evaluate(&piped(left, right), env, copy)),
            ("=", [pattern, value]) => {
                let value = self.evaluate(value, env, copy);
                bind(pattern, &value, env, copy.name);
                Some(value)
            }
            ("||" | "&&" | "or" | "and", [left, right]) => {
                let left = self.evaluate(left, env, copy);
                Some(if truth(&left)? == matches!(word, "||" | "or") {
                    left
                } else {
                    self.evaluate(right, env, copy)
                })
            }
            ("if" | "unless", [test, sections]) => {
                let holds = truth(&self.evaluate(test, env, copy))? == (word == "if");
                Some(self.evaluate(
                    sections.get(if holds { "do" } else { "else" }).unwrap_or(&nil),
                    &mut env.clone(),
                    copy,
                ))
            }
            ("case", [subject, sections]) => {
                let subject = self.evaluate(subject, env, copy);
                for stab in sections.get("do")?.stabs()? {
                    let mut inner = env.clone();
                    let fits = bind(stab.params.first()?, &subject, &mut inner, copy.name);
                    if self.passes(fits, stab.guard, &mut inner, copy)? {
                        return Some(self.evaluate(stab.body, &mut inner, copy));
                    }
                }
                None
            }
            (BLOCK, [before @ .., last]) => {
                for statement in before {
                    let is_binding = statement.operands("=").is_some();
                    if is_binding {
                        self.evaluate(statement, env, copy);
                    } else if !env.directive(statement) && statement.any(&|it| it.operands("quote").is_some())
                    {
                        // It may hand that code to the compiler by itself.
                        return None;
                    }
                }
                Some(self.evaluate(last, env, copy))
            }
            (BLOCK, []) => Some(nil),
            _ => None,
        }
    }
}

/// The values of the arguments of a remote call.
fn parts_of(expander: &mut Expander, call: &Term, env: &mut Env, copy: &mut Copy) -> Vec<Term> {
    call.args.iter().skip(1).map(|arg| expander.evaluate(arg, env, copy)).collect()
}

/// `Module.concat`, for which `nil` is no part.
fn concatenated(parts: &[Term], env: &Env, span: Span) -> Option<Term> {
    let names: Vec<Name> = parts.iter().map(|part| env.module_of(part)).collect::<Option<_>>()?;
    let names: Vec<&str> =
        names.iter().filter(|name| *name != "nil").map(|name| name.trim_start_matches(ELIXIR)).collect();
    Some(Term::of_atom(
        &if names.is_empty() { "nil".into() } else { format!("{ELIXIR}{}", names.join(".")) },
        span,
    ))
}

fn lookup(list: &Term, key: &Term, default: Option<&Term>) -> Option<Term> {
    let found = list.get(key.atom()?).or(default).cloned();
    list.is_keywords().then(|| found.unwrap_or(Term::of_atom("nil", list.span)))
}
