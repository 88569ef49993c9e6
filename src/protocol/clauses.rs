//! The forms of message that one clause takes, and what it answers to each.
//!
//! A clause may leave the choice to a `case` or to a helper, as `{call, From, Request}` does. Each way
//! through that choice is a form of its own, so that it makes no difference where the choice is written.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::replying::Replying;
use super::shapes::{Scope, Shapes, Term};
use super::{Offer, answers, forms};
use crate::actor::{Behaviour, Clause, Envelope, Expr, ExprKind, FunctionId, Kind, Pattern, Type, Var};
use crate::contract::role::Role;
use crate::flow::Flow;

const MAX_FORMS: usize = 256;
const MAX_CALLS: usize = 4;
const MAX_STEPS: usize = 50_000;
/// The step of a path that leads to some field of a map, where no form is followed.
const IN_MAP: usize = usize::MAX;

/// The path to the part of the message that a term is, if it is one.
type Content = Option<Vec<usize>>;

/// The variables of one call that hold parts of the message.
#[derive(Clone)]
struct Frame<'a> {
    scope: Rc<Scope<'a>>,
    variables: FxHashMap<Var, Vec<usize>>,
    /// The variable that holds the type of a state machine's event.
    kind: Option<Var>,
}

struct Reader<'a> {
    flow: &'a Flow<'a>,
    replying: &'a Replying,
    envelope: Option<Envelope>,
    steps: usize,
}

impl Frame<'_> {
    fn content(&self, expr: &Expr) -> Content {
        if let ExprKind::Var(var) = &expr.kind { self.variables.get(var).cloned() } else { None }
    }

    /// The position of the event's type among some operands.
    fn kind_among(&self, operands: &[Expr]) -> Option<usize> {
        operands.iter().position(|it| matches!(it.kind, ExprKind::Var(var) if Some(var) == self.kind))
    }

    fn bind(&mut self, pattern: &Pattern, content: &Content) {
        match (pattern, content) {
            (Pattern::Bind(var), Some(path)) => _ = self.variables.insert(*var, path.clone()),
            (Pattern::Both(left, right), _) => {
                [left, right].into_iter().for_each(|side| self.bind(side, content))
            }
            (Pattern::Tuple(parts), Some(path)) => {
                parts
                    .iter()
                    .enumerate()
                    .for_each(|(at, part)| self.bind(part, &Some([path, &[at][..]].concat())));
            }
            (Pattern::Map(fields), Some(path)) => {
                let inside = Some([path, &[IN_MAP][..]].concat());
                fields.iter().for_each(|field| self.bind(&field.1, &inside));
            }
            _ => {}
        }
    }
}

impl Offer {
    fn answer(&mut self, to: &[usize], replies: &[Type]) {
        let known =
            (0..=to.len()).rev().find(|&length| forms::at(&mut self.message, &to[..length]).is_some());
        if let Some(slot @ Type::Any) =
            known.and_then(|length| forms::at(&mut self.message, &to[..length])).filter(|_| known != Some(0))
        {
            *slot = Type::Kind(Kind::Pid);
        }
        self.replies.extend_from_slice(replies);
    }
}

/// Whether a function waits for further messages, so that what it is given is its state. The helpers of a behaviour
/// may lead to such a wait, and still choose by the message.
fn is_loop(flow: &Flow, function: FunctionId) -> bool {
    flow.effects(function).serves
        && (flow.behaviour_of(function).is_none() || !flow.program.function(function).receives().is_empty())
}

impl<'a> Reader<'a> {
    /// Goes through clauses. Those that choose by a part of the message split each offer, if `may_split`.
    fn choose(
        &mut self,
        (subjects, kind): (&[Content], Option<usize>),
        clauses: &'a [Clause],
        frame: &Frame<'a>,
        may_split: bool,
        offers: &mut Vec<Offer>,
    ) {
        let is_choice = |(at, subject): (usize, &Content)| match subject {
            Some(path)
                if clauses.iter().any(|it| {
                    it.patterns
                        .get(at)
                        .is_some_and(|it| forms::first_atom(&forms::of_pattern(it, &[])).is_some())
                }) =>
            {
                Some((at, path.clone()))
            }
            _ => None,
        };
        let choice = subjects
            .iter()
            .enumerate()
            .find_map(is_choice)
            .filter(|_| may_split && offers.len() * clauses.len() <= MAX_FORMS);
        let mut split = Vec::new();
        for clause in clauses {
            let mut inner = frame.clone();
            if let Some(pattern) = kind.and_then(|at| clause.patterns.get(at)) {
                if pattern.tag().is_some_and(|it| it.0 != Envelope::word(self.envelope)) {
                    continue;
                }
                inner.kind = pattern.variable().or(inner.kind);
            }
            clause.patterns.iter().zip(subjects).for_each(|(pattern, subject)| inner.bind(pattern, subject));
            let Some((pattern, path)) =
                choice.as_ref().and_then(|(at, path)| Some((clause.patterns.get(*at)?, path)))
            else {
                self.visit(&clause.body, &mut inner, may_split && clauses.len() == 1, offers);
                continue;
            };
            let (asked, mut own) = (forms::of_pattern(pattern, &clause.guard), offers.clone());
            own.retain_mut(|offer| match forms::at(&mut offer.message, path) {
                _ if self.flow.library.is_last_resort(clause, pattern) => false,
                Some(part) if forms::covers(part, &asked) => {
                    (*part, offer.span) = (asked.clone(), clause.head);
                    true
                }
                Some(part) => forms::covers(&asked, part),
                None => true,
            });
            self.visit(&clause.body, &mut inner, true, &mut own);
            if kind.is_some() {
                let replies = answers::to_event(self.flow, self.replying, frame.scope.function, clause);
                own.iter_mut().for_each(|offer| offer.replies.extend_from_slice(&replies));
            }
            split.extend(own);
        }
        if choice.is_some() {
            *offers = split;
        }
    }

    fn visit(&mut self, expr: &'a Expr, frame: &mut Frame<'a>, may_split: bool, offers: &mut Vec<Offer>) {
        self.steps += 1;
        let (flow, role) = (self.flow, self.flow.library.role_of(expr));
        let sent = match (&expr.kind, role) {
            _ if self.steps > MAX_STEPS || matches!(role, Some(Role::Inspect(_) | Role::Raise(_))) => return,
            (ExprKind::Send(to, message), _) => Some((&**to, &**message)),
            (ExprKind::Call(_, args), Some(Role::Send | Role::Reply)) => args.first().zip(args.get(1)),
            _ => None,
        };
        match &expr.kind {
            _ if let Some((to, message)) = sent
                && let Some(path) = frame.content(to) =>
            {
                self.visit(message, frame, may_split, offers);
                let replies = Shapes::new(flow).all(&Term::Code(message, frame.scope.clone()));
                offers.iter_mut().for_each(|offer| offer.answer(&path, &replies));
            }
            ExprKind::Var(var) if let Some(path) = frame.variables.get(var) => {
                offers
                    .iter_mut()
                    .filter(|offer| !offer.kept.contains(path))
                    .for_each(|offer| offer.kept.push(path.clone()));
            }
            ExprKind::Match(pattern, value) => {
                self.operands(std::slice::from_ref(value), frame, may_split, offers);
                let content = frame.content(value);
                if let Some(path) = content.as_ref().filter(|path| may_split && path.is_empty()) {
                    let asked = forms::of_pattern(pattern, &[]);
                    let parts = offers.iter_mut().filter_map(|offer| forms::at(&mut offer.message, path));
                    parts.filter(|part| **part == Type::Any).for_each(|part| *part = asked.clone());
                }
                frame.bind(pattern, &content);
            }
            ExprKind::Case(subjects, clauses) => {
                let contents = self.operands(subjects, frame, may_split, offers);
                self.choose((&contents, frame.kind_among(subjects)), clauses, frame, may_split, offers);
            }
            ExprKind::Call(name, args)
                if let Some(callee) = flow
                    .callee(frame.scope.function, name)
                    .filter(|&id| !is_loop(flow, id) && frame.scope.depth < MAX_CALLS)
                    && args.iter().any(|arg| frame.content(arg).is_some()) =>
            {
                let may_split = may_split && flow.program.module_of(frame.scope.function).name == name.module;
                let inner = Frame {
                    scope: frame.scope.call(callee, args),
                    variables: FxHashMap::default(),
                    kind: None,
                };
                let contents = self.operands(args, frame, may_split, offers);
                self.choose(
                    (&contents, frame.kind_among(args)),
                    &flow.program.function(callee).clauses,
                    &inner,
                    may_split,
                    offers,
                );
            }
            kind => {
                let always_runs = matches!(
                    kind,
                    ExprKind::Block(_)
                        | ExprKind::Call(..)
                        | ExprKind::Tuple(_)
                        | ExprKind::Send(..)
                        | ExprKind::As(..)
                );
                expr.for_each_child(&mut |child| self.visit(child, frame, may_split && always_runs, offers));
            }
        }
    }

    /// What is handed to patterns, which are followed.
    fn operands(
        &mut self,
        exprs: &'a [Expr],
        frame: &mut Frame<'a>,
        may_split: bool,
        offers: &mut Vec<Offer>,
    ) -> Vec<Content> {
        for expr in exprs.iter().filter(|expr| !matches!(expr.kind, ExprKind::Var(_))) {
            self.visit(expr, frame, may_split, offers);
        }
        exprs.iter().map(|expr| frame.content(expr)).collect()
    }
}

/// `request` is the pattern of the clause that gets the message, out of its envelope.
pub fn offers(
    flow: &Flow,
    replying: &Replying,
    (function, clause): (FunctionId, &Clause),
    request: &Pattern,
    envelope: Option<Envelope>,
) -> Vec<Offer> {
    let is_statem = flow.behaviour_of(function) == Some(Behaviour::Statem) && flow.takes_messages(function);
    let kind = clause.patterns.first().filter(|_| is_statem).and_then(Pattern::variable);
    let mut frame = Frame { scope: Scope::of(function), variables: FxHashMap::default(), kind };
    frame.bind(request, &Some(Vec::new()));
    let message = forms::of_pattern(request, &clause.guard);
    let only = forms::by_guard(request, &clause.guard);
    let is_compared = clause.patterns.iter().any(|it| !it.compared().is_empty());
    let mut offers =
        vec![Offer { only, is_compared, ..Offer::new(envelope, message, Vec::new(), clause.head) }];
    Reader { flow, replying, envelope, steps: 0 }.visit(&clause.body, &mut frame, true, &mut offers);
    if let [offer @ Offer { only: None, .. }] = &mut offers[..]
        && offer.message == forms::of_pattern(request, &clause.guard)
    {
        offer.only =
            Some(vec![forms::with_texts(request, &clause.guard)]).filter(|it| it[0] != offer.message);
    }
    if envelope == Some(Envelope::Call) && is_statem {
        let replies = answers::to_event(flow, replying, function, clause);
        offers.iter_mut().for_each(|offer| offer.replies.extend_from_slice(&replies));
    } else if envelope == Some(Envelope::Call) {
        let at = clause.patterns.iter().position(|it| std::ptr::eq(it, request));
        let shared = answers::to_call(flow, replying, Scope::of(function), clause).all();
        for offer in &mut offers {
            offer.shared = shared.clone();
            let scope =
                at.map_or(Scope::of(function), |at| Scope::given(function, at, offer.message.clone()));
            offer.timing = answers::to_call(flow, replying, scope, clause);
            (offer.replies, offer.kept) = (offer.timing.all(), Vec::new());
        }
    }
    offers
}
