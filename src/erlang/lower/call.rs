//! Lowers calls, funs and references to functions.

use super::function::Lowerer;
use crate::actor::{Expr, ExprKind, FunctionName, Kind, shared_name};
use crate::erlang::Result;
use crate::erlang::syntax::Node;
use crate::erlang::token::TokenKind;

impl Lowerer<'_> {
    pub fn built_in(&self, name: &str, args: Vec<Expr>) -> ExprKind {
        let module = self.declared.erlang.clone();
        ExprKind::call(FunctionName { module, name: shared_name(name), arity: args.len() }, args)
    }

    /// The grammar reads `m:f(1)(2)` as `m:(f(1)(2))`, so the module goes to the innermost call.
    pub fn call(&mut self, module: Option<Node>, node: Node) -> Result<ExprKind> {
        if node.kind() == "macro_call_expr" {
            return self.unknown_macro(node);
        }
        if node.kind() != "call" {
            return Err(node.fault("arguments must follow the name of a remote function"));
        }
        let (callee, written) = (node.get("expr")?, node.get("args")?);
        let args: Vec<_> = written.children().collect();
        let arity = args.len();
        let known = match (module, callee.atom()) {
            (Some(module), Some(name)) => module.atom().map(|module| FunctionName { module, name, arity }),
            (None, Some(name)) => Some(self.declared.resolve((name, arity))),
            (_, None) => None,
        };
        match (known, module) {
            (Some(function), _) => self.known_call(function, &args),
            (None, None) => Ok(ExprKind::Apply(self.boxed(callee)?, self.exprs(args)?.into())),
            (None, Some(first)) if callee.kind() == "call" => {
                let span = first.span().to(callee.span());
                let kind = self.nested(span, |this| this.call(module, callee))?;
                Ok(ExprKind::Apply(Box::new(Expr { kind, span }), self.exprs(args)?.into()))
            }
            (None, Some(module)) => {
                let mut operands = self.exprs([module, callee])?;
                operands.push(Expr {
                    kind: ExprKind::List(self.exprs(args)?.into(), None),
                    span: written.span(),
                });
                Ok(self.built_in("apply", operands))
            }
        }
    }

    /// Some calls are not calls: the compiler replaces them.
    fn known_call(&mut self, function: FunctionName, args: &[Node]) -> Result<ExprKind> {
        match (&*function.module, &*function.name, args) {
            (_, "record_info", [what, record]) if function.module == self.declared.module => {
                self.record_info(*what, *record)
            }
            ("erlang", "is_record", [term, record]) => self.is_record(*term, *record),
            ("ets" | "dbg", "fun2ms", [fun]) if fun.kind() == "anonymous_fun" => {
                Ok(ExprKind::Opaque(Some(Kind::List), Default::default()))
            }
            _ => Ok(ExprKind::call(function, self.exprs(args.iter().copied())?)),
        }
    }

    pub fn fun_reference(&mut self, node: Node) -> Result<ExprKind> {
        let (module, name) = (node.items("module").next(), node.get("fun")?);
        let arity = node.get("arity")?.get("value")?;
        let signature = name.atom().zip(arity.integer().and_then(|arity| usize::try_from(arity).ok()));
        match (module.map(Node::atom), signature) {
            (None, Some(signature)) => Ok(ExprKind::FunRef(self.declared.resolve(signature).shared())),
            (Some(Some(module)), Some((name, arity))) => {
                Ok(ExprKind::FunRef(FunctionName { module, name, arity }.shared()))
            }
            (Some(_), _) => {
                let parts = self.exprs(module.into_iter().chain([name, arity]))?;
                Ok(self.built_in("make_fun", parts))
            }
            (None, None) => match [name, arity].into_iter().find(|part| part.kind() == "macro_call_expr") {
                Some(unknown) => self.unknown_macro(unknown),
                None => Err(node.fault("a local function is named by an atom and an integer")),
            },
        }
    }

    pub fn fun(&mut self, node: Node) -> Result<ExprKind> {
        let head = |clause: Node| {
            let name = clause.optional("name").and_then(Node::leaf).and_then(TokenKind::macro_name);
            (name, clause.items("args").count())
        };
        let first = head(node.get("clauses")?);
        if let Some(odd) = node.children().find(|&clause| head(clause) != first) {
            return Err(odd.fault("this clause differs in name or arity from the one before it"));
        }
        self.scoped(|this| {
            let itself = first.0.map(|name| this.scope.bind(&name));
            Ok(ExprKind::Fun(
                itself,
                node.children().map(|clause| this.fun_clause(clause)).collect::<Result<_>>()?,
            ))
        })
    }
}
