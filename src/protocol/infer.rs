//! Finds the processes of a program, and the pattern of each.
//!
//! A function has two unknowns: what it takes on the paths that return, and on those that do not. The
//! least solution is the same however the code is cut into functions. Data is left out, so every branch
//! counts as possible.

use rustc_hash::{FxHashMap, FxHashSet};

use super::replying::Replying;
use super::{Offer, Process, answers, clauses, forms, written};
use crate::actor::{
    Behaviour, Clause, Envelope, Expr, ExprKind, FunctionId, Module, Name, Receive, Regard, Server, Type,
};
use crate::contract::behaviour::{Callback, Field, Trigger};
use crate::contract::role::Role;
use crate::flow::Flow;
use crate::pattern::{Id, Letter, Pattern, Store};
use crate::source::Span;
use crate::summary::tables::Tables;

/// The most functions and tags of one process whose equations are solved.
const MAX_FUNCTIONS: usize = 16;
const MAX_TAGS: usize = 48;
const FIRST_UNKNOWN: Letter = 1 << 20;

/// What some code takes on its paths that return, and on those that end or wait for good.
#[derive(Clone, Copy)]
struct Takes {
    returns: Id,
    stays: Id,
}

const NOTHING: Takes = Takes { returns: Id::ONE, stays: Id::ZERO };

/// Where in a function some code stands.
#[derive(Clone, Copy)]
struct Place {
    function: FunctionId,
    /// It is in no clause of a receive, in a function that starts the process or loops.
    is_main: bool,
    /// The process has named itself or made a reference on the way here.
    has_asked: bool,
}

struct Walk<'a> {
    flow: &'a Flow<'a>,
    store: Store,
    tags: Vec<Name>,
    functions: Vec<FunctionId>,
    offers: Vec<Offer>,
    is_written: bool,
    /// Nothing spawns it, so it may be a helper that waits for answers in its caller.
    is_called: bool,
}

/// Whether one of so many clauses takes a message for what it is.
fn offers_any(regard: Regard, clauses: usize) -> bool {
    regard == Regard::Handles || regard == Regard::Ignores && clauses == 1
}

impl Walk<'_> {
    fn letter(&mut self, tag: Name) -> Letter {
        let at = self.tags.iter().position(|known| *known == tag).unwrap_or(self.tags.len());
        self.tags.extend((at == self.tags.len()).then_some(tag));
        at as Letter
    }

    fn then(&mut self, first: Takes, next: Takes) -> Takes {
        let later = self.store.product(vec![first.returns, next.stays]);
        Takes {
            returns: self.store.product(vec![first.returns, next.returns]),
            stays: self.store.sum(vec![first.stays, later]),
        }
    }

    fn either(&mut self, options: Vec<Takes>) -> Takes {
        let (returns, stays) = options.iter().map(|it| (it.returns, it.stays)).unzip();
        Takes { returns: self.store.sum(returns), stays: self.store.sum(stays) }
    }

    fn clauses(&mut self, clauses: &[Clause], place: Place) -> Takes {
        let options = clauses.iter().map(|clause| self.expr(&clause.body, &mut { place })).collect();
        self.either(options)
    }

    fn call(&mut self, callee: FunctionId) -> Takes {
        let at = self.functions.iter().position(|&known| known == callee).unwrap_or(self.functions.len());
        self.functions.extend((at == self.functions.len()).then_some(callee));
        let [returns, stays] = [0, 1].map(|side| self.store.letter(FIRST_UNKNOWN + 2 * at as Letter + side));
        Takes { returns, stays }
    }

    fn expr(&mut self, expr: &Expr, place: &mut Place) -> Takes {
        let (flow, role) = (self.flow, self.flow.library.role_of(expr));
        let mut operands = |this: &mut Self, operands: &[Expr]| {
            let kept = operands
                .iter()
                .filter(|it| !matches!(it.kind, ExprKind::Fun(..)) || matches!(role, Some(Role::Each(_))));
            kept.fold(NOTHING, |before, operand| {
                let next = this.expr(operand, place);
                this.then(before, next)
            })
        };
        let (first, next) = match &expr.kind {
            ExprKind::Receive(receive) => return self.receive(receive, *place),
            ExprKind::Case(subjects, clauses) => (operands(self, subjects), self.clauses(clauses, *place)),
            ExprKind::Apply(fun, args) if let ExprKind::Fun(_, clauses) = &fun.kind => {
                (operands(self, args), self.clauses(clauses, *place))
            }
            ExprKind::Call(_, args) if matches!(role, Some(Role::Raise(_))) => {
                (operands(self, args), Takes { returns: Id::ZERO, stays: Id::ONE })
            }
            ExprKind::Call(name, args) => {
                let first = operands(self, args);
                place.has_asked |=
                    matches!(role, Some(Role::Own | Role::Reference | Role::Monitor | Role::Alias));
                let at_home = flow.program.module_of(place.function).name == name.module;
                let receives =
                    |&id: &FunctionId| flow.effects(id).plain_receive || !flow.effects(id).reaches.is_empty();
                let callee = flow
                    .callee(place.function, name)
                    .filter(receives)
                    .filter(|&id| at_home || flow.effects(id).serves && flow.effects(id).direct);
                (first, callee.filter(|_| role.is_none()).map_or(NOTHING, |callee| self.call(callee)))
            }
            kind => {
                let mut parts = Vec::new();
                expr.for_each_child(&mut |child| parts.push(self.expr(child, place)));
                if !matches!(kind, ExprKind::Fun(..) | ExprKind::Comprehension(..) | ExprKind::Try(_)) {
                    return parts.into_iter().fold(NOTHING, |before, next| self.then(before, next));
                }
                let any = self.either(parts);
                if matches!(kind, ExprKind::Try(_)) {
                    return any;
                }
                let rounds = Takes { returns: self.store.star(any.returns), stays: Id::ZERO };
                (rounds, Takes { returns: Id::ONE, ..any })
            }
        };
        self.then(first, next)
    }

    fn receive(&mut self, receive: &Receive, place: Place) -> Takes {
        // The answer to a question of its own is no part of what a process offers.
        let picks =
            receive.clauses.iter().all(|clause| clause.patterns.iter().any(|it| !it.compared().is_empty()));
        let is_answer =
            !receive.written || self.is_called && picks || place.has_asked && (!place.is_main || picks);
        let (flow, mut options) = (self.flow, Vec::new());
        let expected = flow.contracts.expectation(place.function, receive).filter(|_| !is_answer);
        let inner = Place { is_main: false, has_asked: false, ..place };
        for clause in &receive.clauses {
            let mut taken = NOTHING;
            if let Some(request) = clause.patterns.first().filter(|_| {
                !is_answer && offers_any(flow.library.regard_of_receive(clause), receive.clauses.len())
            }) {
                let mut offers =
                    clauses::offers(flow, &Replying::default(), (place.function, clause), request, None);
                expected.iter().for_each(|expected| {
                    offers
                        .iter_mut()
                        .for_each(|offer| declare(flow, offer, &flow.contracts[expected.interface]))
                });
                let letters: Vec<Letter> = offers.iter().map(|offer| self.letter(offer.tag())).collect();
                let letters = letters.into_iter().map(|letter| self.store.letter(letter)).collect();
                taken.returns = self.store.sum(letters);
                self.offers.extend(offers);
            }
            let body = self.expr(&clause.body, &mut { inner });
            options.push(self.then(taken, body));
        }
        options.extend(
            receive.after.iter().map(|after| self.expr(&after.1, &mut { inner })).collect::<Vec<_>>(),
        );
        if let Some(expected) = expected {
            self.is_written = true;
            let mut letters = FxHashMap::default();
            expected
                .pattern
                .for_each_tag(&mut |tag| _ = letters.insert(tag.clone(), self.letter(forms::letter(tag))));
            return Takes {
                returns: Id::ZERO,
                stays: self.store.add(&expected.pattern, &|tag| letters[tag]),
            };
        }
        // A loop may be left waiting.
        options.extend(
            (!is_answer && flow.is_recursive(place.function))
                .then_some(Takes { returns: Id::ZERO, stays: Id::ONE }),
        );
        self.either(options)
    }

    fn pattern(&mut self, start: Takes) -> Pattern {
        let (mut equations, mut next) = (Vec::new(), 0);
        while let Some(&function) = self.functions.get(next) {
            let is_main = next == 0 || self.flow.is_recursive(function);
            let takes = self.clauses(
                &self.flow.program.function(function).clauses,
                Place { function, is_main, has_asked: false },
            );
            let unknown = FIRST_UNKNOWN + 2 * next as Letter;
            equations.extend([(unknown, takes.returns), (unknown + 1, takes.stays)]);
            next += 1;
        }
        if self.functions.len() > MAX_FUNCTIONS || self.tags.len() > MAX_TAGS {
            return any_number(&self.offers);
        }
        let (solved, whole) =
            (self.store.solve(&equations), self.store.sum(vec![start.returns, start.stays]));
        let whole = self.store.substitute(whole, &|letter| solved.get(&letter).copied());
        let letters =
            self.store.alphabet(whole).clone().iter().map(|&letter| self.store.letter(letter)).collect();
        let any = self.store.sum(letters);
        let any = self.store.star(any);
        let is_long = self.store.size(whole) as usize > 40 + 6 * self.tags.len();
        if whole == Id::ZERO || is_long {
            return any_number(&self.offers);
        }
        let whole = if self.store.includes_quickly(any, whole) { any } else { whole };
        sorted(&self.store.written(whole, &|letter| self.tags[letter as usize].clone()))
    }
}

/// The same pattern in an order that does not follow that of the clauses. What comes once stands first.
fn sorted(pattern: &Pattern) -> Pattern {
    let each = |parts: &[Pattern]| {
        let mut parts: Vec<_> = parts.iter().map(sorted).collect();
        parts.sort_by_cached_key(|part| (part.admits_empty(), part.to_string()));
        parts
    };
    match pattern {
        Pattern::Sum(parts) => Pattern::Sum(each(parts)),
        Pattern::Product(parts) => Pattern::Product(each(parts)),
        Pattern::Star(inner) => Pattern::Star(Box::new(sorted(inner))),
        _ => pattern.clone(),
    }
}

fn any_number(offers: &[Offer]) -> Pattern {
    let tags: std::collections::BTreeSet<Name> = offers.iter().map(Offer::tag).collect();
    let mut tags: Vec<Pattern> = tags.into_iter().map(Pattern::Tag).collect();
    Pattern::Star(Box::new(if tags.len() == 1 { tags.remove(0) } else { Pattern::Sum(tags) }))
}

/// Gives an offer the type that an interface declares for it.
fn declare(flow: &Flow, offer: &mut Offer, interface: &crate::contract::Interface) {
    let arity = if let Type::Tuple(parts) = &offer.message { parts.len().checked_sub(1) } else { None };
    if let Some(index) = forms::first_atom(&offer.message).and_then(|tag| interface.message(tag, arity)) {
        offer.message = forms::unfolded(&interface.messages[index].ty, flow.program, flow.contracts, 0);
    }
}

/// Each form once and in order, without those that a wider one with the same tag covers.
pub fn merged(mut offers: Vec<Offer>, process: &Process) -> Vec<Offer> {
    let mut kept: Vec<Offer> = Vec::new();
    let text = |ty: &Type| process.notation.of_type(ty);
    offers.sort_by_cached_key(|offer| (offer.word(), text(&offer.message)));
    let includes = |wide: &Offer, narrow: &Offer| {
        (wide.envelope, wide.tag()) == (narrow.envelope, narrow.tag())
            && forms::covers(&wide.message, &narrow.message)
            && !forms::singles_out(&wide.message, &narrow.message)
    };
    for mut offer in offers {
        let covered: Vec<Offer> =
            kept.extract_if(.., |known| includes(&offer, known) && !includes(known, &offer)).collect();
        let at = kept.iter().position(|known| includes(known, &offer));
        covered.into_iter().for_each(|other| offer.absorb(other));
        match at {
            Some(at) => kept[at].absorb(offer),
            None => kept.push(offer),
        }
    }
    for offer in &mut kept {
        offer.replies.sort_by_cached_key(text);
        offer.replies.dedup();
    }
    kept
}

impl Offer {
    fn absorb(&mut self, other: Offer) {
        if forms::pids(&self.message).is_empty() && forms::covers(&other.message, &self.message) {
            self.message = other.message;
        }
        self.only = self.only.take().zip(other.only).map(|(own, more)| [own, more].concat());
        self.replies.extend(other.replies);
        self.shared.extend(other.shared);
        self.timing.at_once.extend(other.timing.at_once);
        self.timing.later.extend(other.timing.later);
        self.is_compared &= other.is_compared;
        self.clauses += other.clauses;
        self.kept.extend(other.kept);
    }
}

fn process(module: &Module, name: String, span: Span, pattern: Pattern, offers: Vec<Offer>) -> Process {
    let (notation, takes) = (module.file.notation(), Vec::new());
    let mut process = Process {
        module: module.name.clone(),
        name,
        span,
        notation,
        is_written: false,
        is_stored: false,
        pattern,
        takes,
        topics: Vec::new(),

        served: None,
    };
    process.takes = merged(offers, &process);
    process
}

/// How the messages of a callback are shown, unless they come from outside the BEAM.
fn envelope_of(callback: &Callback) -> Option<Option<Envelope>> {
    match &callback.trigger {
        Trigger::Info => Some(None),
        Trigger::Cast => Some(Some(Envelope::Cast)),
        Trigger::Channel(name) if callback.name.as_ref() == Some(name) => None,
        _ if callback.position(Field::From).is_some() => Some(Some(Envelope::Call)),
        _ => Some(Some(Envelope::Event)),
    }
}

/// Gives each process the topics that it subscribes to.
pub fn add_topics(processes: &mut [Process], tables: &Tables) {
    for process in processes {
        let own =
            tables.subscriptions.iter().filter(|it| it.is_known && tables[it.process].span == process.span);
        process.topics = own.map(|it| tables.values.text(it.topic, process.notation)).collect();
        process.topics.sort();
        process.topics.dedup();
    }
}

fn of_server(flow: &Flow, module: &Module, server: &Server) -> Option<Process> {
    let (mut offers, replying) = (Vec::new(), Replying::default());
    for id in server.callbacks.iter().filter_map(|name| flow.program.find(name)) {
        let callback = flow.program.function(id);
        let modelled =
            flow.library.model(server.behaviour).and_then(|model| model.callback_of(&callback.name));
        for clause in callback
            .clauses
            .iter()
            .filter(|clause| callback.written && !matches!(clause.body.kind, ExprKind::Unknown(..)))
        {
            for envelope in [Some(Envelope::Call), Some(Envelope::Cast), Some(Envelope::Event), None] {
                let request = match modelled {
                    Some(it) => clause
                        .patterns
                        .get(flow.message_position(id))
                        .filter(|_| envelope_of(it) == Some(envelope)),
                    None => server
                        .behaviour
                        .request(callback, clause, envelope)
                        .filter(|_| envelope != Some(Envelope::Event) || callback.name.arity == 2),
                };
                let request = request.filter(|request| {
                    offers_any(flow.library.regard_of_callback(clause, request), callback.clauses.len())
                        && !flow.library.is_last_resort(clause, request)
                });
                offers.extend(
                    request.into_iter().flat_map(|request| {
                        clauses::offers(flow, &replying, (id, clause), request, envelope)
                    }),
                );
            }
        }
    }
    let name = flow.library.name_of(server.behaviour).into();
    let mut process = process(module, name, server.keyword, any_number(&offers), offers);
    for offer in &mut process.takes {
        if server.behaviour == Behaviour::Statem
            && offer.envelope == Some(Envelope::Call)
            && offer.replies.is_empty()
        {
            offer.replies.push(Type::Any);
        }
        answers::narrow_by_spec(flow, module, offer);
    }

    written::add_payloads(flow, module, &mut process.takes);
    process.served = written::of_server(flow, module).map(Box::new);
    process.is_written = process.served.is_some();
    (!process.takes.is_empty()).then_some(process)
}

/// A process that runs a function, or a fun in it. Also gives the functions that it receives in.
fn of_code(
    flow: &Flow,
    function: FunctionId,
    fun: Option<(&[Clause], Span)>,
) -> (Option<Process>, Vec<FunctionId>) {
    let is_called = fun.is_none() && !flow.index.starts.iter().any(|start| start.1 == function);
    let (store, tags, functions, offers) = Default::default();
    let mut walk = Walk { flow, store, tags, functions, offers, is_written: false, is_called };
    walk.store.be_quick();
    let start = match fun {
        Some((clauses, _)) => walk.clauses(clauses, Place { function, is_main: true, has_asked: false }),
        None => walk.call(function),
    };
    let (pattern, written) = (walk.pattern(start), flow.program.function(function));
    let name =
        format!("{}{}/{}", if fun.is_some() { "fun in " } else { "" }, written.name.name, written.name.arity);
    let process = process(
        flow.program.module_of(function),
        name,
        fun.map_or(written.span, |fun| fun.1),
        pattern,
        walk.offers,
    );
    (
        (!process.takes.is_empty()).then_some(Process { is_written: walk.is_written, ..process }),
        walk.functions,
    )
}

/// The funs that a function spawns and that receive in their own text.
fn spawned_funs<'a>(flow: &Flow<'a>, function: FunctionId) -> Vec<(&'a [Clause], Span)> {
    let mut funs = Vec::new();
    for clause in &flow.program.function(function).clauses {
        clause.body.walk(&mut |expr| {
            if let (ExprKind::Call(_, args), Some(Role::Spawn(spawn))) =
                (&expr.kind, flow.library.role_of(expr))
                && let Some(fun @ Expr { kind: ExprKind::Fun(_, clauses), .. }) = args.get(spawn.at - 1)
            {
                let mut receives = false;
                fun.walk(&mut |inner| {
                    receives |= matches!(&inner.kind, ExprKind::Receive(receive) if receive.is_site())
                });
                funs.extend(receives.then_some((&clauses[..], fun.span)));
            }
        });
    }
    funs
}

/// The behaviours of some modules, what is spawned in them, and their exported loops that nothing else runs.
pub fn processes(flow: &Flow, is_wanted: impl Fn(&Module) -> bool) -> Vec<Process> {
    let program = flow.program;
    let modules = program.modules.iter().filter(|module| is_wanted(module));
    let mut found: Vec<Process> =
        modules.filter_map(|module| of_server(flow, module, module.server.as_ref()?)).collect();
    let spawned: FxHashSet<FunctionId> = flow.index.starts.iter().map(|start| start.1).collect();
    let mut own: Vec<FunctionId> = program
        .ids()
        .filter(|&id| program.function(id).written && is_wanted(program.module_of(id)))
        .collect();
    // Of two exported functions that lead to one loop, the one that is not part of it says more.
    own.sort_by_key(|&id| (!spawned.contains(&id), flow.is_recursive(id)));
    let mut reached = FxHashSet::default();
    for &id in own.iter().filter(|&&id| flow.effects(id).spawns) {
        for fun in spawned_funs(flow, id) {
            let (process, functions) = of_code(flow, id, Some(fun));
            found.extend(process);
            reached.extend(functions);
        }
    }
    for id in own {
        let is_loop = program.function(id).exported
            && flow.effects(id).serves
            && !flow.effects(id).spawns
            && !flow.belongs_to_loop(id);
        if spawned.contains(&id)
            || is_loop && !reached.contains(&id) && (flow.is_recursive(id) || !flow.effects(id).names_self)
        {
            let (process, functions) = of_code(flow, id, None);
            found.extend(process.filter(|it| spawned.contains(&id) || it.pattern.has_star()));
            reached.extend(functions);
        }
    }
    found.sort_by(|a, b| (module_key(a), a.span.start).cmp(&(module_key(b), b.span.start)));
    for at in (1..found.len()).rev() {
        let earlier =
            found[..at].iter().rev().take_while(|it| module_key(it) == module_key(&found[at])).count();
        if earlier > 0 {
            found[at].name += &format!(" ({})", earlier + 1);
        }
    }
    found
}

fn module_key(process: &Process) -> (&str, &str) {
    (&process.module, &process.name)
}
