//! Gives each callback module of an OTP behaviour the loop that runs its callbacks.
//!
//! The loops are written in `annotations/behaviours`. A copy is ordinary code of the module from then
//! on, with the place of the module's first message callback.

pub mod alike;
mod clauses;
mod kind;
mod modelled;
pub mod results;

pub use self::kind::has_mode;
use crate::actor::{
    Behaviour, Clause, Expr, ExprKind, Function, FunctionName, Literal, Module, Name, Pattern, Server,
    generated,
};
use crate::contract::library::Library;
use crate::source::Span;

pub fn exported<'m>(module: &'m Module, name: &str, arity: usize) -> Option<&'m Function> {
    let mut functions = module.functions.iter();
    functions
        .find(|function| function.exported && &*function.name.name == name && function.name.arity == arity)
}

fn atom(name: &Name, span: Span) -> Expr {
    Expr { kind: ExprKind::Literal(Literal::Atom(name.clone())), span }
}

struct Copier<'a> {
    model: &'a Module,
    module: &'a Module,
    behaviour: Behaviour,
    callbacks: &'a [&'a Function],
    span: Span,
}

impl Copier<'_> {
    fn own(&self, name: &str, arity: usize) -> FunctionName {
        FunctionName { module: self.module.name.clone(), name: name.into(), arity }
    }

    /// The call of a callback. One that the module needs and lacks raises.
    fn callback(&self, apply: &FunctionName, name: &Name, args: Vec<Expr>) -> ExprKind {
        match exported(self.module, name, args.len()) {
            _ if &**name == "state_enter" => {
                atom(&kind::has_mode(self.module, name).to_string().into(), self.span).kind
            }
            _ if let [kind, content, state, data] = &args[..]
                && &**name == "handle_event"
                && kind::has_mode(self.module, "state_functions") =>
            {
                let choice = |function: &&Function| Clause {
                    patterns: vec![Pattern::Literal(Literal::Atom(function.name.name.clone()))],
                    guard: Vec::new(),
                    body: Expr {
                        kind: ExprKind::call(
                            function.name.clone(),
                            [kind.clone(), content.clone(), data.clone()],
                        ),
                        span: self.span,
                    },
                    head: self.span,
                };
                ExprKind::case(vec![state.clone()], self.callbacks.iter().map(choice).collect())
            }
            Some(function) => ExprKind::call(function.name.clone(), args),
            None if &**name == "terminate" => atom(name, self.span).kind,
            None if &**name == "handle_info" && self.behaviour == Behaviour::Server => {
                ExprKind::call(self.own(&generated("ignore"), 2), args)
            }
            None => {
                let error = FunctionName { module: apply.module.clone(), name: "error".into(), arity: 1 };
                ExprKind::call(error, [atom(name, self.span)])
            }
        }
    }

    fn place(&self, clauses: &mut [Clause]) {
        clauses.iter_mut().for_each(|clause| clause.head = self.span);
    }

    fn adapt(&self, expr: &mut Expr) {
        expr.span = self.span;
        match &mut expr.kind {
            ExprKind::Case(_, clauses) => self.place(clauses),
            ExprKind::Fun(_, clauses) => self.place(clauses),
            ExprKind::Receive(receive) => receive.keyword = self.span,
            ExprKind::Call(name, _) if &*name.name == "is_known" => {
                std::sync::Arc::make_mut(name).module = "erlmb".into()
            }
            ExprKind::Call(name, _) if name.module == self.model.name => {
                *name = self.own(&generated(&name.name), name.arity).shared()
            }
            ExprKind::Call(name, args) => match &mut args[..] {
                [module, function, _] if module.tag() == Some(&self.model.name) => {
                    *module = atom(&self.module.name, self.span);
                    *function = atom(&generated(function.tag().map_or("", |name| name)), self.span);
                }
                [
                    Expr { kind: ExprKind::Call(..), .. },
                    function,
                    Expr { kind: ExprKind::List(args, None), .. },
                ] if &*name.name == "apply"
                    && let Some(function) = function.tag() =>
                {
                    expr.kind = self.callback(name, function, std::mem::take(args).into())
                }
                _ => {}
            },
            _ => {}
        }
    }

    fn function(&self, model: &Function, library: &Library) -> Function {
        let mut clauses = model.clauses.clone();
        self.place(&mut clauses);
        for clause in &mut clauses {
            clause.body.walk_mut(&mut |expr| self.adapt(expr));
            clause.body.walk_mut(&mut |expr| {
                if let ExprKind::Receive(receive) = &mut expr.kind {
                    clauses::specialise(receive, self.behaviour, self.callbacks, library);
                }
            });
        }
        Function {
            name: self.own(&generated(&model.name.name), model.name.arity),
            span: self.span,
            exported: model.exported,
            written: false,
            clauses,
            variables: model.variables.clone(),
            specs: Vec::new(),
        }
    }
}

/// Notes the callbacks of a module, and adds the loop if its behaviour is one of OTP's own.
/// `model` gives [`Behaviour::model`], lowered.
pub fn add_loop<'m>(module: &mut Module, model: impl FnOnce(Behaviour) -> &'m Module, library: &Library) {
    let declares_own = Behaviour::ALL.iter().any(|known| module.declares(known.name()));
    if let Some(server) = modelled::server(module, library).filter(|_| !declares_own) {
        return module.server = Some(server);
    }
    let Some(behaviour) = Behaviour::of(module, library) else { return };
    let callbacks = behaviour.callbacks(module);
    let init = exported(module, "init", 1)
        .filter(|_| matches!(behaviour, Behaviour::Supervisor | Behaviour::Server));
    let Some(first) = callbacks.first().copied().or(init) else { return };
    let copier =
        Copier { model: model(behaviour), module, behaviour, callbacks: &callbacks, span: first.span };
    let copies: Vec<Function> =
        copier.model.functions.iter().map(|it| copier.function(it, library)).collect();
    let others = [("init", 1), ("handle_continue", 2), ("terminate", 2)]
        .into_iter()
        .filter_map(|(name, arity)| exported(module, name, arity));
    module.server = Some(Server {
        behaviour,
        keyword: first.span,
        callbacks: callbacks.iter().map(|function| function.name.clone()).collect(),
        others: others.map(|function| function.name.clone()).collect(),
    });
    module.functions.extend(copies);
}

/// The names of the states of a module, if it has a function for each.
pub fn state_functions<'m>(module: &'m Module, library: &Library) -> Option<Vec<&'m Name>> {
    let server = module.server.as_ref()?;
    let model = library.model(server.behaviour);
    let has_states = model.map_or_else(
        || server.behaviour == Behaviour::Statem && has_mode(module, "state_functions"),
        |model| model.has_state_functions(),
    );
    let is_state =
        |name: &&FunctionName| model.and_then(|it| it.callback_of(name)).is_none_or(|it| it.name.is_none());
    has_states.then(|| server.callbacks.iter().filter(is_state).map(|function| &function.name).collect())
}
