//! Translates the servers of a program to Pat, from their summaries.
//!
//! Each callback is a virtual mailbox. It is sent the requests that are placed there, and has a clause for each that
//! it takes, with one branch for each exit of the summary. A call has a mailbox of its own for the reply.

mod addresses;
mod awaited;
mod closed;
mod deadlock;
mod deeds;
mod emit;
mod gap;
mod handling;
mod harm;
mod hazards;
mod links;
mod loops;
mod meant;
mod misdirected;
mod order;
mod placement;
mod promises;
mod reach;
mod recipients;
mod refusals;
mod replies;
mod risks;
mod routes;
mod senders;
mod sources;
mod starters;
mod starts;
mod states;
mod theft;
mod time;
mod unheard;

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::deadlock::{Child, Cycle, Wait};
pub use self::emit::{Meaning, Program};
pub use self::gap::Gap;
pub use self::links::Link;
pub use self::loops::{Loop, Loops};
pub use self::meant::{Difference, Meant};
pub use self::placement::Sends;
use self::placement::{Claim, Placement};
pub use self::promises::{Breach, BreachKind};
use self::reach::Reach;
pub use self::theft::{Loot, Theft};
use crate::actor::{FunctionId, Module};
use crate::behaviour::results::Occasion;
use crate::flow::Flow;
use crate::source::Span;
use crate::summary::tables::{
    Channel, Effect, Fit, NodeId, ProcessId, RequestId, Return, StateId, SubscriptionId, Tables, Task, Via,
};
use crate::summary::value::Value;
use crate::translate::Route;

pub struct Translation<'a> {
    pub servers: Vec<Server<'a>>,
    pub loops: Loops,
    pub cycles: Vec<Cycle>,
    pub thefts: Vec<Theft>,
    pub sends: Sends,
    pub routes: Vec<Route>,
    pub links: Vec<Link>,
}

/// What a translation gives besides the verdicts.
#[derive(Default)]
pub struct Wanted {
    pub routes: bool,
    pub links: bool,
}

pub struct Server<'a> {
    pub process: ProcessId,
    pub module: &'a Module,
    pub callbacks: Vec<Callback>,
    /// Where it or a client breaks its written contract.
    pub breaches: Vec<Breach<'a>>,
}

/// What one function of a server gets, and what it makes of that.
#[derive(Default)]
pub struct Callback {
    /// With none, it stands for a callback that the module lacks.
    pub function: Option<FunctionId>,
    pub messages: Vec<Message>,
    pub bad_returns: Vec<BadReturn>,
    /// What keeps it from being verified, although Pat cannot see that.
    pub gap: Option<(Span, Gap)>,
}

/// A request, as one callback gets it.
pub struct Message {
    pub channel: Channel,
    pub taking: Taking,
    pub meant: Option<Meant>,
    /// Its sends. If it is not taken, those that show a fault come first.
    pub sends: Vec<Sent>,
    /// What becomes of the caller on each path, if there is one that waits.
    pub answers: Vec<Answer>,
    pub bad_replies: Vec<BadReply>,
}

#[derive(Clone)]
pub struct Sent {
    node: NodeId,
    pub span: Span,
    pub via: Via,
    pub message: Value,
    /// It surely goes to this server.
    pub is_evidence: bool,
    /// The call that gives the message to the function which sends it.
    pub author: Option<Span>,
    /// The subscription by which it gets there.
    pub subscription: Option<SubscriptionId>,
    /// The state in which it is stranded, with the clauses of that.
    pub state: Option<(Value, Span)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Taking {
    /// With the clause that does.
    Taken(Option<Span>),
    /// In some states or for some values, the clauses here fail on it.
    Partly(Span),
    /// It comes after it is cancelled, when the clauses here no longer take it.
    Outlived(Span),
    /// The same, after another has taken the place of its reference in the state.
    Replaced(Span),
    /// It can come in the state that each of its sends names, which has no clause for it.
    Stranded,
    /// It goes to a name of another scope than this one, which its server has.
    Unreached(Value),
    /// It goes to a name that no process has, and its server has the second or none.
    Unregistered(Option<Value>, Option<Value>),
    /// Its sender has stopped the server here.
    Gone(Span),
    /// It goes to this term, which holds the pid of its server.
    Misaddressed(Value),
    /// It is postponed, as it is here, in each state that the server can get to.
    Postponed(Span),
    /// It comes when the receive here has given up on it.
    Late(Span),
    /// A catch-all does work in which it has no part.
    Ignored(Span),
    /// A catch-all throws it away. With none, that is the default of the behaviour.
    Discarded(Option<Span>),
    /// A catch-all fails on it.
    Rejected(Span),
    /// A match on one of its parts fails.
    Mismatched(Span),
    /// With the clauses of which none takes it, unless there is no such callback.
    Untaken(Option<Span>),
    /// A receive with no timeout has no clause for it, and waits on.
    Unreceived,
}

/// What one path does for a caller.
#[derive(Clone, Copy, PartialEq)]
pub struct Answer {
    pub replies: [Option<Span>; 2],
    pub debt: Debt,
    pub is_guess: bool,
    /// Where the path ends.
    pub origin: Span,
}

/// What becomes of `From`, besides the replies on the path itself.
#[derive(Clone, Copy, PartialEq)]
pub enum Debt {
    Dropped,
    /// Other code answers it.
    Deferred,
    /// It is kept, and no code answers it.
    Forgotten,
    /// It is kept, and this may let it go.
    Risked(Span),
    /// It is kept, and this takes it out and does not answer it.
    Lost(Span),
    /// It is kept, and this puts the next caller in its place.
    Overwritten(Span),
    /// It is kept inside a term, and this replies to that term.
    Misaddressed(Span),
    /// It is sent on in a message, and this takes that and does not answer it.
    Strayed(Span),
    /// The server fails, which the caller gets to know.
    Excused,
}

pub struct BadReturn {
    pub origin: Span,
    pub value: Value,
    pub occasion: Occasion,
    /// The clause of the callback that leads there.
    pub clause: Span,
    pub flaw: Flaw,
}

/// What is wrong with a result.
#[derive(Clone, Copy)]
pub enum Flaw {
    Refused,
    /// It names a state that has no function.
    Stateless,
    /// It has an action that is none.
    Action,
    /// `init` has acknowledged its start itself, here.
    Acknowledged(Span),
    /// It is that of a child's start function, and the `clause` is where the supervisor gets the child's spec.
    OfChild,
    /// It gives a supervisor two children with the `value` for their id.
    SameId,
}

#[derive(Clone)]
pub struct BadReply {
    pub call: Span,
    /// The match or the `case` that gets the reply.
    pub taker: Span,
    pub reply: Span,
    pub value: Value,
}

impl Answer {
    fn is_silent(&self) -> bool {
        self.replies[0].is_none() && self.debt == Debt::Dropped
    }
}

impl Callback {
    fn doubt(&mut self, span: Span, gap: Gap) {
        self.gap.get_or_insert((span, gap));
    }
}

impl Server<'_> {
    fn callback(&mut self, function: Option<FunctionId>) -> &mut Callback {
        let at = self.callbacks.iter().position(|it| it.function == function).unwrap_or_else(|| {
            self.callbacks.push(Callback { function, ..Callback::default() });
            self.callbacks.len() - 1
        });
        &mut self.callbacks[at]
    }

    /// `init` and `handle_continue` have no verdict of their own, so what may crash them is held against the others.
    fn share_doubts(&mut self, flow: &Flow) {
        let others =
            self.callbacks.iter().filter(|it| it.function.is_some_and(|id| !flow.takes_messages(id)));
        let mut gaps = others.filter_map(|it| it.gap.clone());
        if let Some((span, gap)) =
            gaps.find(|it| matches!(it.1, Gap::MayReturn(_) | Gap::MayFail | Gap::MayCallItself))
        {
            self.callbacks.iter_mut().for_each(|it| it.doubt(span, gap.clone()));
        }
    }

    /// Withholds the verdict from each callback that gets messages by a channel.
    fn doubt(&mut self, tables: &Tables, channel: Channel, span: Span, gap: &Gap) {
        let requests = tables[self.process].requests.iter().filter(|&&id| tables[id].channel == channel);
        for &handler in requests.flat_map(|&id| &tables[id].handlers) {
            self.callback(tables[handler].function).doubt(span, gap.clone());
        }
    }
}

/// What the steps of the translation read.
struct Context<'c, 'a> {
    flow: &'a Flow<'a>,
    tables: &'c Tables<'a>,
    reach: &'c Reach<'a>,
    /// For each state, whether it is entered only with an inserted event.
    is_passed: RefCell<FxHashMap<StateId, bool>>,
    /// The same for whether it waits for messages.
    lingers: RefCell<FxHashMap<StateId, bool>>,
    /// For each server, the results with which some request has been answered, kept or handed on.
    settling: RefCell<FxHashMap<ProcessId, FxHashSet<Span>>>,
}

pub fn translate<'a>(flow: &'a Flow<'a>, tables: &mut Tables<'a>, wanted: Wanted) -> Translation<'a> {
    let reach = Reach::new(tables);
    // Matching makes values, and changes nothing else.
    let mut values = std::mem::take(&mut tables.values);
    let (is_passed, lingers, settling) = Default::default();
    let context = Context { flow, tables, reach: &reach, is_passed, lingers, settling };
    let placement = Placement::new(&context, &mut values);
    let replies = replies::Replies::new(&context, &mut values);
    let refusals = refusals::Refusals::new(&context, &replies, &mut values);
    let (cycles, blind, mut hazards) = deadlock::search(&context, &placement, &values);
    let mut faults = context.judge_starters(&refusals, &mut values, &mut hazards);
    let mut bad_children = context.judge_addresses(&mut hazards, &mut faults);
    let crashes = context.crashes();
    hazards.extend(context.hazards(&crashes, &mut values));
    let mut servers = Vec::new();
    for process in tables.process_ids() {
        let Some((module, _)) = tables[process].server else { continue };
        let mut server = Server { process, module, callbacks: Vec::new(), breaches: Vec::new() };
        for &request in &tables[process].requests {
            context.add_request(
                &mut server,
                request,
                placement.claims(request),
                (&replies, &refusals),
                &mut values,
            );
        }
        for (request, message) in faults.extract_if(.., |it| tables[it.0].server == process) {
            let handler = tables[request].handlers.first();
            server.callback(handler.and_then(|&node| tables[node].function)).messages.push(message);
        }
        for (_, bad) in bad_children.extract_if(.., |it| it.0 == process) {
            server.callback(None).bad_returns.push(bad);
        }
        context.add_breaches(&mut server, &replies, &values);
        context.add_disorders(&mut server, &values);
        let tasks = reach.tasks(tables, process);
        let accepted =
            tasks.iter().flat_map(|&node| tables[node].returns()).filter(|exit| exit.fit == Fit::Accepted);
        let accepted: FxHashSet<Span> = accepted.map(|exit| exit.origin).collect();
        for node in tasks {
            context.add_results(&mut server, node, &accepted);
            if let Some(&span) = blind.get(&node) {
                server.callback(tables[node].function).doubt(span, Gap::MayCallItself);
            }
        }
        for lost in tables.subscriptions.iter().filter(|it| it.process == process && !it.is_known) {
            if !context.has_catch_all(process) {
                server.doubt(tables, Channel::Info, lost.span, &Gap::LostTopic);
            }
        }
        for (channel, span, gap) in placement.gaps(process) {
            server.doubt(tables, *channel, *span, gap);
        }
        for hazard in hazards.iter().filter(|it| it.server == process) {
            server.doubt(tables, hazard.channel, hazard.span, &hazard.gap);
        }
        if module.may_be_other || module.rewritten_by.is_some() {
            for callback in &mut server.callbacks {
                let is_doubtful = |bad: &mut BadReturn| {
                    let is_familiar = values
                        .tag(bad.value)
                        .is_some_and(|tag| ["ok", "reply", "noreply", "stop"].contains(&&**tag));
                    !module.is_copy
                        || module.rewritten_by.is_some()
                        || bad.occasion == Occasion::Start
                        || !is_familiar
                };
                for bad in callback.bad_returns.extract_if(.., is_doubtful).collect::<Vec<_>>() {
                    callback.doubt(bad.origin, Gap::MayReturn(bad.value));
                }
            }
        } else {
            server.share_doubts(flow);
        }
        if let Some((transform, span)) = &module.rewritten_by {
            server
                .callbacks
                .iter_mut()
                .for_each(|it| it.gap = Some((*span, Gap::Rewritten(transform.clone()))));
        }
        servers.push(server);
    }
    let routes =
        servers.iter().filter(|_| wanted.routes).flat_map(|server| context.routes(server, &values)).collect();
    let mut loops = context.loops(&placement.astray, &mut values);
    context.add_sources(&mut loops, &mut values);
    context.add_hazards(&mut loops, &mut values);
    context.add_echoes(&mut loops, &mut values);
    context.add_lacking_options(&mut loops);
    context.add_crashes(&crashes, &mut loops);
    let thefts = context.thefts(&placement, &values);
    let links = if wanted.links { context.links(&servers, &mut values) } else { Vec::new() };
    let sends = placement.sends;
    tables.values = values;
    Translation { servers, loops, cycles, thefts, sends, routes, links }
}

/// Whether there are items, and each of them passes a test.
fn all_of<T>(items: impl Iterator<Item = T>, passes: impl FnMut(T) -> bool) -> bool {
    let mut items = items.peekable();
    items.peek().is_some() && items.all(passes)
}

impl Context<'_, '_> {
    fn add_request(
        &self,
        server: &mut Server,
        request: RequestId,
        claims: &[Claim],
        (replies, refusals): (&replies::Replies, &refusals::Refusals),
        values: &mut crate::summary::value::Values,
    ) {
        let tables = self.tables;
        let whole = self.taking(request, values);
        let mut functions: Vec<_> =
            tables[request].handlers.iter().map(|&node| tables[node].function).collect();
        functions.sort();
        functions.dedup();
        for function in functions.into_iter().filter(|_| !claims.is_empty()) {
            let handlers: Vec<NodeId> = tables[request]
                .handlers
                .iter()
                .copied()
                .filter(|&it| tables[it].function == function && self.can_run(it))
                .collect();
            let Some((taking, sends)) = self.judge(whole, &handlers, claims, values) else { continue };
            let callback = server.callback(function);
            if let Some(span) = handlers.iter().find_map(|&node| self.fails_at(node)).filter(|_| {
                matches!(taking, Taking::Taken(_)) && !self.is_timely(request, &handlers, claims, values)
            }) {
                callback.doubt(span, Gap::MayFail);
            }
            if matches!(taking, Taking::Taken(_))
                && let Some(sent) = self.unasked(handlers[0], &sends, values)
            {
                callback.doubt(sent.span, Gap::Unasked(sent.message));
            }
            let is_taken = matches!(taking, Taking::Taken(_) | Taking::Partly(_));
            let answers = if is_taken {
                replies.answers(
                    self,
                    request,
                    &handlers,
                    claims,
                    values.unknown(tables[request].message).is_none(),
                )
            } else {
                Vec::new()
            };
            if !answers.is_empty()
                && let Some((span, gap)) = replies.gap(self, request, &handlers)
            {
                callback.doubt(span, gap);
            }
            let (bad_replies, doubt) = refusals.of(request);
            doubt.into_iter().for_each(|(span, value)| callback.doubt(span, Gap::MayReply(value)));
            let meant = if is_taken { None } else { self.meant(request, sends[0].message, values) };
            let is_unanswered = answers.iter().any(|it| it.is_silent() && !it.is_guess);
            let bad_replies = if is_taken && !is_unanswered { bad_replies } else { Vec::new() };
            callback.messages.push(Message {
                channel: tables[request].channel,
                taking,
                meant,
                sends,
                answers,
                bad_replies,
            });
        }
    }

    /// What a callback returns, and the unknown code that it runs. `accepted` are the results that some callback may give.
    fn add_results(&self, server: &mut Server, node: NodeId, accepted: &FxHashSet<Span>) {
        let (tables, function) = (self.tables, self.tables[node].function);
        let occasion = match tables[node].task {
            Task::Handle(request, _) if tables[request].channel.is_call() => Occasion::Call,
            Task::Start(_) => Occasion::Start,
            _ => Occasion::Other,
        };
        if let Some(&(name, span)) = self.reach.unknown_code.get(&node) {
            match tables[node].task {
                Task::Handle(..) => server.callback(function).doubt(span, Gap::of_unknown(name)),
                Task::Start(_) => server.doubt(tables, Channel::Info, span, &Gap::of_unknown(name)),
                _ => {}
            }
        }
        let home = server.module.file;
        let callback = server.callback(function);
        let is_shared = |exit: &Return| {
            let is_own = |id| self.flow.program.function(id).holds(exit.origin);
            // A helper of another module that also has a result for this behaviour may be there for several.
            let is_mixed = |it: &Return| it.fit == Fit::Accepted && it.origin.file == exit.origin.file;
            accepted.contains(&exit.origin)
                || exit.origin.file != home && tables[node].returns().any(is_mixed)
                || exit.slice.is_delegated && !function.is_some_and(is_own)
        };
        let is_always_refused = tables[node].returns().all(|exit| matches!(exit.fit, Fit::Refused(_)));
        for exit in tables[node].returns() {
            match exit.fit {
                // Code that callbacks share may give each of them only the results that it can use.
                Fit::Refused(value) | Fit::Stateless(value) | Fit::BadAction(value)
                    if is_shared(exit) && !is_always_refused =>
                {
                    callback.doubt(exit.origin, Gap::MayReturn(value));
                }
                Fit::Refused(value) | Fit::Stateless(value) | Fit::BadAction(value)
                    if callback.bad_returns.iter().all(|known| known.origin != exit.origin) =>
                {
                    let clause = function.map_or(exit.origin, |it| self.clause_around(it, exit.origin, node));
                    callback.bad_returns.push(BadReturn {
                        origin: exit.origin,
                        value,
                        occasion,
                        clause,
                        flaw: match exit.fit {
                            Fit::Stateless(_) => Flaw::Stateless,
                            Fit::BadAction(_) => Flaw::Action,
                            _ => Flaw::Refused,
                        },
                    });
                }
                Fit::Accepted if exit.slice.acknowledged && !exit.stops && occasion == Occasion::Start => {
                    let acknowledgement =
                        self.reach.effects_in(tables, tables[node].process).find_map(|effect| match effect {
                            Effect::Acknowledge(span) => Some(*span),
                            _ => None,
                        });
                    let (origin, value) = (exit.origin, exit.data);
                    let bad = |at| BadReturn {
                        origin,
                        value,
                        occasion,
                        clause: origin,
                        flaw: Flaw::Acknowledged(at),
                    };
                    callback.bad_returns.extend(acknowledgement.map(bad));
                }
                Fit::Mixed(value) => callback.doubt(exit.origin, Gap::MayReturn(value)),
                Fit::Unknown => callback.doubt(exit.origin, Gap::UnknownResult),
                _ => {}
            }
        }
    }

    /// The head of the clause of a callback that holds a place, or else the one that has asked for the request.
    fn clause_around(&self, function: FunctionId, place: Span, node: NodeId) -> Span {
        let function = self.flow.program.function(function);
        let around = function.clauses.iter().find(|clause| clause.holds(place)).map(|clause| clause.head);
        around.or(self.tables[node].summary.dispatch.asked).unwrap_or(function.span)
    }
}
