//! Whether each caller can take the reply that it gets.

use rustc_hash::{FxHashMap, FxHashSet};

use super::replies::{Replies, callers};
use super::{BadReply, Context, all_of};
use crate::actor::{Kind, Pattern};
use crate::source::Span;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::reply::{Arm, Expect, Step};
use crate::summary::tables::{Effect, NodeId, RequestId, Tables};
use crate::summary::value::{Caller, Value, Values};

#[derive(Default)]
pub struct Refusals {
    refused: FxHashMap<RequestId, Vec<BadReply>>,
    /// A match that may fail, with the form of reply that it may fail on.
    doubted: FxHashMap<RequestId, (Span, Value)>,
    /// For each node, the choices by tag that it makes on a reply which is not known.
    trusted: FxHashMap<NodeId, Vec<(RequestId, Span)>>,
}

/// The place of a reply, and its value unless that is left to other code.
type Given = (Span, Option<Value>);

/// The calls, the replies and the patterns of the whole program.
#[derive(Default)]
struct Exchanges<'t> {
    given: FxHashMap<Caller, Vec<Given>>,
    /// What a catch-all answers to a request that it turns down.
    declined: FxHashMap<Caller, Vec<Value>>,
    sent: FxHashMap<(Span, RequestId), Vec<Value>>,
    expected: Vec<(NodeId, &'t Expect<'t>)>,
}

/// Whether a reply is a tagged tuple that does not say that it has failed.
fn is_success(reply: Value, values: &Values) -> bool {
    !values.elements(reply).is_empty() && values.tag(reply).is_some_and(|tag| &**tag != "error")
}

/// Whether some patterns only ask for a failure, as those of a test may.
fn asks_for_failure(arms: &[Arm]) -> bool {
    let is_failure = |tag: &str| matches!(tag, "error" | "EXIT" | "nil" | "undefined" | "false");
    arms.iter().all(|arm| arm.pattern.tag().is_some_and(|it| is_failure(it.0)))
}

/// A reply with a tag that its caller asks for only in another size.
fn near_miss(arms: &[Arm], replies: impl Iterator<Item = Value>, values: &Values) -> Option<Value> {
    let asked: Vec<_> = arms.iter().map(|it| it.pattern.tag()).collect::<Option<_>>()?;
    replies.flat_map(|reply| values.forms(reply)).find(|&form| {
        let mut sizes = asked.iter().filter(|it| Some(it.0) == values.tag(form));
        all_of(&mut sizes, |it| it.1 != values.elements(form).len().checked_sub(1))
    })
}

/// Whether a server may keep the caller of a request, or hand it on.
fn defers(tables: &Tables, request: RequestId) -> bool {
    let mut exits = tables[request].handlers.iter().flat_map(|&node| tables[node].returns());
    exits.any(|exit| exit.keeps || exit.slice.handed_on)
}

/// Whether it does that for no other request, so that each later reply is for this one.
fn defers_alone(tables: &Tables, request: RequestId) -> bool {
    tables[tables[request].server].requests.iter().all(|&other| other == request || !defers(tables, other))
}

/// Whether several clauses for a request differ in binaries that are not told apart.
fn is_chosen_by_binary(context: &Context, request: RequestId, values: &Values) -> bool {
    let request = &context.tables[request];
    let is_binary = |it: &Pattern| matches!(it, Pattern::Opaque(Some(Kind::Binary), _));
    let has_binary =
        |it: &Pattern| is_binary(it) || it.elements().is_some_and(|parts| parts.iter().any(is_binary));
    let heads = heads(context.flow, context.tables, request.server);
    let mut own = heads.iter().filter(|it| it.pattern.tag().map(|tag| tag.0) == values.tag(request.message));
    own.clone().count() > 1 && own.any(|it| has_binary(it.pattern))
}

/// Whether a reply is that of a catch-all, to a request which an earlier clause takes in other states.
fn is_fallback(context: &Context, request: RequestId, reply: Span) -> bool {
    let tables = context.tables;
    let dispatches = || tables[request].handlers.iter().map(|&node| tables[node].summary.dispatch);
    let callbacks = tables[request].handlers.iter().filter_map(|&node| tables[node].function);
    let mut clauses = callbacks.flat_map(|id| &context.flow.program.function(id).clauses);
    dispatches().any(|it| it.asked.is_some())
        && clauses.any(|clause| {
            clause.holds(reply) && dispatches().any(|it| it.caught.is_some_and(|it| it.1 == clause.head))
        })
}

/// Whether the clause that matches a reply has started its server, or has asked it something else before. Then it may know
/// which of several replies it gets.
fn has_prepared(context: &Context, node: NodeId, expect: &Expect, request: RequestId) -> bool {
    let (tables, server) = (context.tables, context.tables[request].server);
    let clauses = tables[node].function.iter().flat_map(|&id| &context.flow.program.function(id).clauses);
    let Some(clause) = clauses.into_iter().find(|it| it.holds(expect.span)) else { return false };
    let is_earlier = |span: Span| clause.holds(span) && span.start < expect.span.start;
    let prepares = |effect: &Effect| match effect {
        Effect::Start { server: started, .. } => *started == server,
        Effect::Send(send) => {
            let mut requests = send.requests.iter().chain(&send.by_convention);
            requests.any(|&it| it != request && tables[it].server == server)
        }
        _ => false,
    };
    tables[node].effects.iter().any(|effect| match effect {
        &Effect::Call { callee, span, .. } if is_earlier(span) => context
            .reach
            .called_by(tables, vec![callee])
            .iter()
            .flat_map(|&it| &tables[it].effects)
            .any(prepares),
        Effect::Start { span, .. } => is_earlier(*span) && prepares(effect),
        Effect::Send(send) => is_earlier(send.span) && prepares(effect),
        _ => false,
    })
}

/// What a match lets through of a value. A guard is trusted to take all that its pattern does.
fn after(step: &Step, value: Value, values: &mut Values) -> Value {
    let mut matcher = Matcher::new(values, &[]);
    matcher.trusts = true;
    let earlier = step.earlier.iter().filter_map(|clause| clause.patterns.first());
    let is_known = |values: &Values, value| values.unknown(value).is_none();
    let rest =
        earlier.fold(value, |rest, pattern| match rest != Value::NONE && is_known(matcher.values, rest) {
            true => matcher.split(rest, pattern).rest,
            false => rest,
        });
    matcher.bound.clear();
    let matched = if rest == Value::NONE { rest } else { matcher.split(rest, step.pattern).matched };
    let Some(var) = step.part.filter(|_| matched != Value::NONE) else { return matched };
    let parts: Vec<Value> = matcher.bound.iter().filter(|it| it.0 == var).map(|it| it.1).collect();
    values.join_all(parts)
}

impl<'t> Exchanges<'t> {
    fn new(context: &Context<'t, 't>) -> Exchanges<'t> {
        let (tables, mut all) = (context.tables, Exchanges::default());
        for (node, effect) in
            context.reach.live.iter().flat_map(|&id| tables[id].effects.iter().map(move |it| (id, it)))
        {
            match effect {
                &Effect::Reply { caller, value, span, is_refusal, .. } => {
                    all.given.entry(caller).or_default().extend((!is_refusal).then_some((span, value)));
                    if is_refusal {
                        all.declined.entry(caller).or_default().extend(value);
                    }
                }
                Effect::Send(send) if send.waits => {
                    for &request in send.requests.iter().chain(&send.by_convention) {
                        all.sent.entry((send.span, request)).or_default().push(send.message);
                    }
                }
                Effect::Expect(expect) => all.expected.push((node, expect)),
                _ => {}
            }
        }
        all
    }

    /// Whether a request stands for several that differ in an atom, so that a reply may be for the others.
    fn is_mixed(&self, tables: &Tables, expect: &Expect, request: RequestId, values: &Values) -> bool {
        let (whole, call) = (values.elements(tables[request].message), tables[expect.reply.call].span);
        let is_vaguer = |own: &Value| {
            values.elements(*own).iter().zip(whole).any(|(&part, &all)| {
                (values.forms(part).iter().all(|&it| values.name(it).is_some())
                    || !values.elements(part).is_empty())
                    && part != all
            })
        };
        // Several calls share a clause, and each has a request of its own inside the same tag.
        let is_alike = |other: RequestId| {
            other != request
                && tables[other].server == tables[request].server
                && values.tag(tables[other].message) == values.tag(tables[request].message)
        };
        let is_nested = whole.iter().any(|&part| !values.elements(part).is_empty())
            && self.sent.keys().any(|it| it.0 != call && is_alike(it.1));
        // Callers of one helper may each choose a mode of their own, which the helper has put together.
        let is_mode = |&part: &Value| {
            let forms = values.forms(part);
            forms.len() > 1 && forms.iter().any(|&it| values.name(it).is_some())
        };
        let has_modes = |own: &Value| {
            values.elements(*own).iter().any(is_mode)
                && self
                    .expected
                    .iter()
                    .any(|(_, it)| it.reply.call == expect.reply.call && it.span != expect.span)
        };
        is_nested
            || self.sent.get(&(call, request)).into_iter().flatten().any(|it| is_vaguer(it) || has_modes(it))
    }
}

impl Refusals {
    pub(super) fn new(context: &Context, replies: &Replies, values: &mut Values) -> Refusals {
        let (tables, all, mut refusals) = (context.tables, Exchanges::new(context), Refusals::default());
        for &(node, expect) in &all.expected {
            let call = &tables[expect.reply.call];
            let [request] = call.requests[..] else { continue };
            if (call.is_tried || !expect.reply.is_sure) && asks_for_failure(&expect.arms) {
                continue;
            }
            let [own, any] = callers(context, request);
            let mut given = all.given.get(&own).cloned().unwrap_or_default();
            let later = all.given.get(&any).filter(|_| defers(tables, request));
            match later {
                Some(later) if defers_alone(tables, request) => given.extend(later),
                // Once it is kept among others, which reply is for it is not known.
                Some(_) => given.push((expect.span, None)),
                None => {}
            }
            let likely =
                given.iter().chain(later.filter(|_| replies.keeps_one_kind(any)).into_iter().flatten());
            if call.steps.is_empty()
                && let Some(value) = near_miss(&expect.arms, likely.filter_map(|it| it.1), values)
            {
                refusals.doubted.entry(request).or_insert((expect.span, value));
            }
            for value in given.iter_mut().filter_map(|it| it.1.as_mut()) {
                *value = call.steps.iter().fold(*value, |value, step| after(step, value, values));
            }
            given.retain(|it| it.1 != Some(Value::NONE));
            let is_unknown = |it: &Given| it.1.is_some_and(|value| values.unknown(value).is_some());
            if given.iter().any(is_unknown) && expect.arms.iter().all(|it| it.pattern.tag().is_some()) {
                refusals.trusted.entry(node).or_default().push((request, expect.span));
            }
            let is_mixed = given.len() > 1
                && (all.is_mixed(tables, expect, request, values)
                    || is_chosen_by_binary(context, request, values));
            let may_be_caught = context.is_caught_above(node);
            let known = refusals.refused.get(&request).map_or(0, Vec::len);
            refusals.compare(tables, (request, is_mixed, may_be_caught), expect, &given, values);
            let is_wanted = |&reply: &Value| {
                let mut arms = expect.arms.iter();
                arms.any(|arm| Matcher::new(values, &[]).split(reply, arm.pattern).matched != Value::NONE)
            };
            let declined = all.declined.get(&own).map_or(&[][..], Vec::as_slice);
            let takes_refusal = declined.iter().any(is_wanted);
            // A caller that chooses among the replies means to take them all, and the state may be one that turns it down.
            if let Some(&value) = declined.first().filter(|_| {
                !takes_refusal && !given.is_empty() && expect.arms.len() > 1 && call.steps.is_empty()
            }) {
                refusals.doubted.entry(request).or_insert((expect.span, value));
            }
            let Some(refused) = refusals.refused.get_mut(&request).filter(|it| it.len() > known) else {
                continue;
            };
            let has_other = refused.len() - known < given.len() || takes_refusal;
            let is_by_state = refused[known..].iter().all(|it| is_fallback(context, request, it.reply));
            // A server that puts off some requests of a kind and only acknowledges others goes by what each asks for.
            let is_receipt =
                defers(tables, request) && refused[known..].iter().all(|it| values.is(it.value, "ok"));
            if has_other && (is_receipt || is_by_state || has_prepared(context, node, expect, request)) {
                let value = refused.split_off(known)[0].value;
                refusals.doubted.entry(request).or_insert((expect.span, value));
            }
        }
        refusals
    }

    /// One pattern alone is how a caller insists on success, so it need only fit one of the replies, unless all
    /// that it asks for is the reference of its request.
    fn compare(
        &mut self,
        tables: &Tables,
        (request, is_mixed, may_be_caught): (RequestId, bool, bool),
        expect: &Expect,
        given: &[Given],
        values: &mut Values,
    ) {
        let (&Expect { ref arms, mark, key, span: taker, raises, .. }, call) =
            (expect, &tables[expect.reply.call]);
        let (mut refused, mut doubted, mut fitting) = (Vec::new(), None, FxHashSet::default());
        let mut variables = vec![Value::NONE; mark.map_or(0, |var| var.0 as usize)];
        variables.extend(mark.map(|_| values.of_kind(Kind::Reference)));
        for &(reply, value) in given {
            let forms = values.forms(value.unwrap_or(Value::OUTSIDE));
            let mut takes = |arm: &Arm, form: Value| {
                if key.is_some_and(|key| values.look_up(form, key) == Value::ABSENT) {
                    return false;
                }
                let mut matcher = Matcher::new(values, &variables);
                matcher.blurs_numbers = true;
                matcher.split(form, arm.pattern).matched != Value::NONE
                    && matcher.guard(arm.guard) != Some(false)
            };
            let misfits: Vec<Value> =
                forms.iter().copied().filter(|&form| !arms.iter().any(|arm| takes(arm, form))).collect();
            if misfits.len() == forms.len() && !is_mixed {
                refused.push(BadReply { call: call.span, taker, reply, value: value.unwrap_or_default() });
            } else {
                fitting.insert(reply);
                doubted = doubted.or(misfits.first().copied());
            }
        }
        // What one reply holds may come from other requests, which may go to other servers of this kind.
        let shared: Vec<_> = refused.extract_if(.., |it| fitting.contains(&it.reply)).collect();
        doubted = doubted.or(shared.first().map(|it| it.value));

        // Clauses that all ask for `{ok, _}` choose among successes, and insist on one as a single pattern does.
        let is_ok = |arm: &Arm| arm.pattern.tag().is_some_and(|tag| tag.0 == "ok");
        let insists = arms.iter().all(is_ok) && refused.iter().all(|it| !is_success(it.value, values));
        let is_choice =
            arms.len() > 1 && !insists || mark.is_some() && arms.iter().all(|it| it.pattern.tag().is_none());
        if refused.len() < given.len() && (raises || !is_choice) {
            let asks_for_error = arms.iter().any(|it| it.pattern.tag().is_some_and(|tag| tag.0 == "error"));
            let success = refused.iter().find(|it| is_success(it.value, values));
            doubted =
                success.filter(|_| !raises && !asks_for_error && call.steps.is_empty()).map(|it| it.value);
        } else if expect.reply.is_sure && !raises && !may_be_caught && (is_choice || !call.is_tried) {
            self.refused.entry(request).or_default().extend(refused);
        } else {
            doubted = doubted.or(refused.first().map(|it| it.value));
        }
        if let Some(value) = doubted {
            self.doubted.entry(request).or_insert((taker, value));
        }
    }

    pub fn trusted_by(&self, node: NodeId) -> &[(RequestId, Span)] {
        self.trusted.get(&node).map_or(&[], Vec::as_slice)
    }

    pub fn of(&self, request: RequestId) -> (Vec<BadReply>, Option<(Span, Value)>) {
        (self.refused.get(&request).cloned().unwrap_or_default(), self.doubted.get(&request).copied())
    }
}
