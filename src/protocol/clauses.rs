//! The forms of message that one clause takes, and what it answers to each.
//!
//! A clause may leave the choice to a `case` or to a helper, as `{call, From, Request}` does. Each way
//! through that choice is a form of its own, so that it makes no difference where the choice is written.

use rustc_hash::FxHashMap;

use super::{Offer, forms};
use crate::actor::{Clause, Envelope, Expr, ExprKind, FunctionId, Kind, Pattern, Type, Var};
use crate::contract::role::Role;
use crate::flow::Flow;

const MAX_FORMS: usize = 256;
const MAX_CALLS: usize = 4;
const MAX_STEPS: usize = 50_000;

/// What a variable holds.
#[derive(Clone)]
enum Content {
    /// The part of the message at this path.
    Part(Vec<usize>),
    Term(Type),
}

/// The variables of one call.
#[derive(Clone)]
struct Frame {
    function: FunctionId,
    variables: FxHashMap<Var, Content>,
    depth: usize,
}

struct Reader<'a> {
    flow: &'a Flow<'a>,
    steps: usize,
}

impl Frame {
    fn content(&self, expr: &Expr) -> Content {
        match &expr.kind {
            ExprKind::Var(var) if let Some(known) = self.variables.get(var) => known.clone(),
            _ => Content::Term(self.form(expr)),
        }
    }

    fn form(&self, expr: &Expr) -> Type {
        match &expr.kind {
            ExprKind::Literal(literal @ crate::actor::Literal::Atom(_)) => forms::of_literal(literal),
            ExprKind::Tuple(parts) => Type::Tuple(parts.iter().map(|part| self.form(part)).collect()),
            ExprKind::Var(var) if let Some(Content::Term(ty)) = self.variables.get(var) => ty.clone(),
            _ => Type::Any,
        }
    }

    fn bind(&mut self, pattern: &Pattern, content: &Content) {
        match (pattern, content) {
            (Pattern::Bind(var), _) => _ = self.variables.insert(*var, content.clone()),
            (Pattern::Both(left, right), _) => {
                [left, right].into_iter().for_each(|side| self.bind(side, content))
            }
            (Pattern::Tuple(parts), Content::Part(path)) => {
                parts
                    .iter()
                    .enumerate()
                    .for_each(|(at, part)| self.bind(part, &Content::Part([path, &[at][..]].concat())));
            }
            (Pattern::Map(fields), Content::Part(_)) => {
                fields.iter().for_each(|field| self.bind(&field.1, content))
            }
            _ => {}
        }
    }
}

impl Offer {
    fn answer(&mut self, to: &[usize], reply: Type) {
        let known =
            (0..=to.len()).rev().find(|&length| forms::at(&mut self.message, &to[..length]).is_some());
        if let Some(slot @ Type::Any) =
            known.and_then(|length| forms::at(&mut self.message, &to[..length])).filter(|_| known != Some(0))
        {
            *slot = Type::Kind(Kind::Pid);
        }
        self.replies.push(reply);
    }
}

impl Reader<'_> {
    /// Goes through clauses. Those that choose by a part of the message split each offer, if `may_split`.
    fn choose(
        &mut self,
        subjects: &[Content],
        clauses: &[Clause],
        frame: &Frame,
        may_split: bool,
        offers: &mut Vec<Offer>,
    ) {
        let is_choice = |(at, subject): (usize, &Content)| match subject {
            Content::Part(path)
                if clauses.iter().any(|it| {
                    it.patterns
                        .get(at)
                        .is_some_and(|it| forms::first_atom(&forms::of_pattern(it, &clauses[0])).is_some())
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
            clause.patterns.iter().zip(subjects).for_each(|(pattern, subject)| inner.bind(pattern, subject));
            let Some((pattern, path)) =
                choice.as_ref().and_then(|(at, path)| Some((clause.patterns.get(*at)?, path)))
            else {
                self.visit(&clause.body, &mut inner, may_split && clauses.len() == 1, offers);
                continue;
            };
            let (asked, mut own) = (forms::of_pattern(pattern, clause), offers.clone());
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
            split.extend(own);
        }
        if choice.is_some() {
            *offers = split;
        }
    }

    fn visit(&mut self, expr: &Expr, frame: &mut Frame, may_split: bool, offers: &mut Vec<Offer>) {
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
                && let Content::Part(path) = frame.content(to) =>
            {
                self.visit(message, frame, may_split, offers);
                offers.iter_mut().for_each(|offer| offer.answer(&path, frame.form(message)));
            }
            ExprKind::Var(var) if let Some(Content::Part(path)) = frame.variables.get(var) => {
                offers
                    .iter_mut()
                    .filter(|offer| !offer.kept.contains(path))
                    .for_each(|offer| offer.kept.push(path.clone()));
            }
            ExprKind::Match(pattern, value) => {
                self.operands(std::slice::from_ref(value), frame, may_split, offers);
                frame.bind(pattern, &frame.content(value));
            }
            ExprKind::Case(subjects, clauses) => {
                let subjects = self.operands(subjects, frame, may_split, offers);
                self.choose(&subjects, clauses, frame, may_split, offers);
            }
            ExprKind::Call(name, args)
                if let Some(callee) = flow
                    .callee(frame.function, name)
                    .filter(|&id| !flow.effects(id).serves && frame.depth < MAX_CALLS)
                    && args.iter().any(|arg| matches!(frame.content(arg), Content::Part(_))) =>
            {
                let may_split = may_split && flow.program.module_of(frame.function).name == name.module;
                let args = self.operands(args, frame, may_split, offers);
                let inner =
                    Frame { function: callee, variables: FxHashMap::default(), depth: frame.depth + 1 };
                self.choose(&args, &flow.program.function(callee).clauses, &inner, may_split, offers);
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
        exprs: &[Expr],
        frame: &mut Frame,
        may_split: bool,
        offers: &mut Vec<Offer>,
    ) -> Vec<Content> {
        for expr in exprs.iter().filter(|expr| !matches!(expr.kind, ExprKind::Var(_))) {
            self.visit(expr, frame, may_split, offers);
        }
        exprs.iter().map(|expr| frame.content(expr)).collect()
    }
}

fn last_results(expr: &Expr) -> Vec<&Expr> {
    let results = expr.results();
    if results.is_empty() { vec![expr] } else { results.into_iter().flat_map(last_results).collect() }
}

/// What a clause of `handle_call` answers. One that keeps `From` may answer anything.
fn replies_to_call(flow: &Flow, clause: &Clause, frame: &Frame) -> Vec<Type> {
    let keeps = clause.patterns.get(1).is_some_and(|from| {
        from.variable().map_or(!from.takes_all(), |var| flow.library.uses(&clause.body, var))
    });
    let reply = |result: &Expr| match (&result.kind, result.tag().map(|tag| &**tag)) {
        (ExprKind::Tuple(parts), Some("reply")) => parts.get(1).map(|reply| frame.form(reply)),
        (ExprKind::Tuple(parts), Some("stop")) if parts.len() == 4 => Some(frame.form(&parts[2])),
        (_, Some("noreply" | "stop")) => keeps.then_some(Type::Any),
        _ => (!matches!(flow.library.role_of(result), Some(Role::Raise(_)))).then_some(Type::Any),
    };
    last_results(&clause.body).into_iter().filter_map(reply).collect()
}

/// `request` is the pattern of the clause that gets the message, out of its envelope.
pub fn offers(
    flow: &Flow,
    function: FunctionId,
    clause: &Clause,
    request: &Pattern,
    envelope: Option<Envelope>,
) -> Vec<Offer> {
    let mut frame = Frame { function, variables: FxHashMap::default(), depth: 0 };
    frame.bind(request, &Content::Part(Vec::new()));
    let (message, replies, kept) = (forms::of_pattern(request, clause), Vec::new(), Vec::new());
    let mut offers = vec![Offer { envelope, message, replies, kept, span: clause.head }];
    Reader { flow, steps: 0 }.visit(&clause.body, &mut frame, true, &mut offers);
    if envelope == Some(Envelope::Call) {
        let replies = replies_to_call(flow, clause, &frame);
        offers.iter_mut().for_each(|offer| (offer.replies, offer.kept) = (replies.clone(), Vec::new()));
    }
    offers
}
