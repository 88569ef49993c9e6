//! The start of a process: a spawn, or a function that outside code calls.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::code::{Code, End, Step};
use super::inbox::{self, Change};
use super::machine::Machine;
use super::state::{Asked, Inbox, Mailbox, Place, Senders, Shown, Signs, State};
use crate::actor::{FunctionId, Kind};
use crate::flow::Effects;
use crate::flow::graph::Graph;
use crate::flow::index::MAX_SIZE;
use crate::flow::matching::Variables;
use crate::flow::value::{Others, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

impl Machine<'_> {
    /// A process that is about to run `graph`, with the mailboxes that its pid must stand for from the
    /// start: those that its code needs, and those of the `-new` functions that it turns into.
    fn process(
        &mut self,
        graph: &Arc<Graph>,
        variables: Variables,
        guess: Option<Shown>,
        called: bool,
        origin: Vec<Span>,
    ) -> State {
        let span = origin[0];
        let effects = &graph.effects;
        let mut state = State {
            place: Place { graph: graph.clone(), node: graph.entry },
            variables,
            stack: Vec::new(),
            mailboxes: Vec::new(),
            inbox: None,
            names: Vec::new(),
            starter: None,
            others: Others { opens: effects.opens.clone(), plain: effects.plain_receive, called },
            called,
            guess,
            acted: false,
            result: Shown(span),
            start: Shown(graph.span),
        };
        let mut births = &effects.needs | &effects.becomes;
        if births.iter().all(|interface| self.carried.contains(interface)) {
            births.extend(effects.opens.difference(self.carried));
        }
        self.notes.owners.extend(births.union(&effects.opens).map(|&interface| (interface, graph.span)));
        for interface in births {
            let mailbox = self.new_mailbox(&state, interface, called, span);
            state.mailboxes.push(Mailbox { pending: !effects.needs.contains(&interface), ..mailbox });
        }
        if effects.plain_receive || effects.awaits_start || !self.contracted {
            let new = || inbox::Inbox::new(self.flow, graph, span, called);
            // A large server costs too much to run once for each way to start it.
            let is_large = !called && effects.serves && self.flow.index.size(graph.function) > MAX_SIZE / 2;
            let interface =
                self.inboxes.of_origin(graph.span, if is_large { vec![graph.span; 2] } else { origin }, new);
            let handle = self.new_mailbox(&state, interface, called, span).handle;
            self.notes.owners.insert((interface, graph.span));
            let may_trap = called && self.flow.index.traps;
            let (asked, traps) =
                (if called { Asked::Never } else { Asked::No }, (!may_trap).then_some(false));
            state.inbox = Some(Inbox { interface, handle, asked, traps, quiet: Vec::new() });
        }
        state
    }

    /// Children of one spawn get inboxes of their own while they live together, if the parent may pick
    /// out messages by their pids. One that `relays` gets one for each parent, and for each set of references
    /// that its parent may send it, so that what it passes on is not mixed with what its siblings do.
    fn origin_of_child(&self, parent: &State, graph: &Graph, relays: bool, span: Span) -> Vec<Span> {
        let mut origin = parent.origin(span);
        if relays {
            let above = parent.inbox.as_ref().map(|own| &self.inboxes[own.interface].origin);
            origin.extend(above.filter(|above| !above.contains(&span)).into_iter().flatten());
            let references: FxHashSet<_> = parent.values().flat_map(Value::references).collect();
            origin.extend(references.iter().map(|_| graph.span));
        }
        let mut callers = parent.stack.iter().flat_map(super::state::Frame::places).chain([&parent.place]);
        if callers.any(|place| place.graph.effects.picks) && !self.is_sparing(parent) {
            let mut live = Vec::new();
            parent.values().for_each(|value| value.walk(&mut |part| live.extend(part.process())));
            while self.inboxes.known(graph.span, &origin).is_some_and(|inbox| live.contains(&inbox)) {
                origin.push(span);
            }
        }
        origin
    }

    fn begin(&mut self, state: State, graph: Arc<Graph>, span: Span) -> End {
        self.change(state, Change::Birth, span, |this, state| this.enter(state, graph, span))
    }

    /// Starts a process on a fun with arguments, if they are known, and gives its pid.
    pub fn spawn(
        &mut self,
        parent: &mut State,
        start: Option<(Value, Vec<Value>)>,
        given: &[Value],
        acknowledges: bool,
        span: Span,
    ) -> Value {
        parent.initiate(false, |interface| self.carried.contains(&interface));
        parent.acted = true;
        let resolved = start.and_then(|(fun, args)| {
            self.resolve(
                &parent.resolved(&fun),
                &args.iter().map(|arg| parent.resolved(arg)).collect::<Vec<_>>(),
            )
        });
        let Some((graph, variables)) = resolved else {
            let reason = || "its pid is given to a process whose code is not known".into();
            given.iter().for_each(|value| self.lose(parent, value, span, &reason));
            parent.note_send(if given.iter().any(|value| parent.is_named_in(value)) {
                Asked::Unknown
            } else {
                Asked::No
            });
            return Value::Kind(Kind::Pid);
        };
        self.notes.spawned.extend((!graph.is_fun).then_some(graph.function));
        let relays = graph.effects.plain_receive
            && !graph.effects.serves
            && !self.is_sparing(parent)
            && variables.values().any(|value| !value.handles().is_empty());
        let origin = self.origin_of_child(parent, &graph, relays, span);
        let mut child = self.process(&graph, variables, parent.guess, false, origin.clone());
        if let Some((own, above)) = child.inbox.as_ref().zip(parent.inbox.as_ref()) {
            self.inboxes[own.interface].parent.get_or_insert(above.interface);
        }
        let is_mixed = relays && self.inboxes.known(graph.span, &origin).is_none();
        if graph.effects.uses_names {
            child.names =
                parent.names.iter().map(|(name, pid)| (name.clone(), parent.resolved(pid))).collect();
        }
        child.starter = acknowledges.then(|| parent.resolved(&Value::Own(None)));
        parent.note_send(if child.values().any(|value| parent.is_named_in(value)) {
            Asked::Checked
        } else {
            Asked::No
        });
        let pid = Value::Pid(Arc::new(child.pid(None)));
        let code = self.deferred(|this| {
            if is_mixed {
                this.start_guessing(&mut child, span, "more processes start here than are told apart");
            }
            this.begin(child, graph, span)
        });
        self.emit(Step::Spawn(Box::new(code)), span);
        pid
    }

    /// The code of a function that outside code calls, with arguments of the declared types.
    pub fn root(&mut self, function: FunctionId) -> Code {
        let written = self.flow.program.function(function);
        self.block(|this| {
            let state = this.called(&this.flow.graph(function), Variables::new());
            let graph = state.place.graph.clone();
            let mut variables = Variables::new();
            for (at, &param) in graph.params.iter().enumerate() {
                let value = match &written.specs[..] {
                    [spec] if at < spec.params.len() => {
                        let field = this.flow.contracts.field(this.flow.program, &spec.params[at]);
                        this.given(&state, &field, graph.span)
                    }
                    _ => Value::Given,
                };
                variables.insert(param, value);
            }
            this.begin(State { variables, ..state }, graph, written.span)
        })
    }

    /// The code of a fun that has escaped.
    pub fn escaped_root(&mut self, fun: &Value, span: Span) -> Option<Code> {
        let arity = match fun {
            Value::Fun(graph, _) => graph.params.len(),
            Value::FunRef(name) => name.arity,
            _ => return None,
        };
        let (graph, variables) = self.resolve(fun, &vec![Value::Any; arity])?;
        Some(self.block(|this| {
            let mut state = this.called(&graph, variables);
            state.note_send(Asked::Unknown);
            state.inbox.iter().for_each(|own| this.inboxes[own.interface].is_escaped = true);
            this.begin(state, graph, span)
        }))
    }

    fn called(&mut self, graph: &Arc<Graph>, variables: Variables) -> State {
        let mut state = self.process(graph, variables, None, true, vec![graph.span]);
        let scopes = self.flow.contracts.scopes(graph.function).filter(|_| !graph.is_fun);
        state.others.plain |= scopes.is_none_or(|scopes| scopes.fresh.is_empty());
        for mailbox in &mut state.mailboxes {
            if graph.is_fun || scopes.is_some_and(|scopes| scopes.used.contains(&mailbox.interface)) {
                self.admit_outside(mailbox, graph.span);
            } else if graph.effects.serves
                || !mailbox.pending
                || scopes.is_some_and(|scopes| scopes.fresh.contains(&mailbox.interface))
            {
                let Effects { serves, names_self, .. } = graph.effects;
                let entry = graph.params.is_empty();
                mailbox.senders =
                    Senders::Unsettled(Signs { entry, serves, reaches_out: names_self, client: false });
            }
        }
        state
    }

    pub fn admit_outside(&mut self, mailbox: &mut Mailbox, span: Span) {
        mailbox.senders = Senders::Outside;
        self.notes.exposed.insert(mailbox.interface);
        self.notes.addressed.insert(mailbox.interface);
        self.mark(Mark::Release, vec![mailbox.handle], span);
    }
}
