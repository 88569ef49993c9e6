//! The starts, requests and states of servers, each with the nodes that handle it.

use super::keys::FINE_KEYS;
use super::{Cell, Solver};
use crate::actor::{Behaviour, Module};
use crate::summary::reply::Call;
use crate::summary::tables::{CallId, Channel, ProcessId, Request, RequestId, StateId, Task};
use crate::summary::value::Value;

impl<'a> Solver<'a> {
    pub fn call(&mut self, call: Call<'a>) -> CallId {
        *self.calls.entry(call.clone()).or_insert_with(|| {
            self.tables.calls.push(call);
            CallId(self.tables.calls.len() as u32 - 1)
        })
    }

    pub fn start(&mut self, server: ProcessId, argument: Value) {
        self.write(Cell::Argument(server), argument);
        if self.tables[server].start.is_none() {
            self.tables[server].start = Some(self.add_node(Task::Start(server), None, server));
        }
    }

    fn add_handler(&mut self, request: RequestId, state: StateId) {
        if self.tables[request].only_in.is_none_or(|only| only == state) {
            let node = self.add_node(Task::Handle(request, state), None, self.tables[request].server);
            self.tables[request].handlers.push(node);
        }
    }

    /// Gives a server one form of message.
    pub fn deliver(
        &mut self,
        server: ProcessId,
        channel: Channel,
        message: Value,
        only_in: Option<StateId>,
    ) -> RequestId {
        let (outline, next) =
            (self.tables.values.shape(message, 2), RequestId(self.tables.requests.len() as u32));
        let request = *self.requests.entry((server, channel, outline, only_in)).or_insert(next);
        if request == next {
            self.add_request(Request { server, channel, message, only_in, handlers: Vec::new() });
        }
        self.write(Cell::Message(request), message);
        request
    }

    fn add_request(&mut self, request: Request) -> RequestId {
        let (id, server) = (RequestId(self.tables.requests.len() as u32), request.server);
        self.tables.requests.push(request);
        self.tables[server].requests.push(id);
        self.tables[server].states.clone().into_iter().for_each(|state| self.add_handler(id, state));
        id
    }

    /// Gives a server each request of its written contract. They are kept apart from those that are sent, which
    /// they would blur.
    pub(super) fn add_promises(&mut self, server: ProcessId) {
        let flow = self.flow;
        let served = self.tables[server].server.and_then(|it| flow.contracts.served.get(&it.0.name));
        for (at, promise) in served.into_iter().flat_map(|it| it.promises.iter().enumerate()) {
            let mut channels = self.channels(server);
            channels.retain(|channel| channel.brings(promise.envelope));
            channels.extend(channels.is_empty().then(|| Channel::in_envelope(promise.envelope)));
            let whole = self.tables.values.of_type(&promise.request, flow.program);
            for message in self.tables.values.alternatives(whole) {
                let request = |&channel: &Channel| {
                    let id = self.add_request(Request {
                        server,
                        channel,
                        message,
                        only_in: None,
                        handlers: Vec::new(),
                    });
                    self.write(Cell::Message(id), message);
                    id
                };
                let requests = channels.iter().map(request).collect();
                self.tables[server].promised.push((requests, at));
            }
        }
    }

    /// The ways by which outside code can get to the callbacks of a server.
    fn channels(&self, server: ProcessId) -> Vec<Channel> {
        let (library, behaviour) = (self.flow.library, self.tables[server].server.map(|it| it.1));
        let Some(model) = behaviour.and_then(|it| library.model(it)) else {
            let plain = if behaviour == Some(Behaviour::Event) { Channel::Event } else { Channel::Cast };
            return vec![Channel::Call, plain, Channel::Info];
        };
        let all = model.callbacks.iter().filter_map(|callback| Channel::of(&callback.trigger, library));
        all.filter(|&channel| channel != Channel::Continue).collect()
    }

    /// Finds the servers whose templates render each component, by themselves or through other components.
    pub(super) fn find_hosts(&mut self) {
        let (program, library) = (self.flow.program, self.flow.library);
        let model_of = |module: &Module| library.model(module.server.as_ref()?.behaviour);
        for component in self.tables.process_ids() {
            let Some((module, _)) = self.tables[component].server else { continue };
            let Some(kind) = model_of(module).and_then(|model| model.host.as_ref()) else { continue };
            let is_host = |module: &Module| model_of(module).is_some_and(|model| model.name == *kind);
            let (mut outer, mut next, mut is_known) = (vec![module], 0, true);
            while let Some(&inner) = outer.get(next) {
                let mut renderers =
                    program.modules.iter().filter(|it| it.renders.contains(&inner.name)).peekable();
                is_known &= is_host(inner) || inner.server.is_some() && renderers.peek().is_some();
                for renderer in renderers.filter(|_| !is_host(inner)) {
                    if outer.iter().all(|known| known.name != renderer.name) {
                        outer.push(renderer);
                    }
                }
                next += 1;
            }
            let hosts = if is_known { &outer } else { &program.modules }.iter().filter(|it| is_host(it));
            let hosts = hosts.filter_map(|host| self.server(&host.name)).collect();
            self.tables[component].hosts = Some((hosts, is_known));
        }
    }

    /// Lets a server be in a state with some data. From its first state on, outside code may send it anything.
    pub fn enter_state(&mut self, server: ProcessId, name: Value, data: Value) -> StateId {
        let state = self.state(server, name);
        self.write(Cell::Data(state), data);
        state
    }

    /// The same for data that goes to `handle_continue` before any message is taken.
    pub fn pass_state(&mut self, server: ProcessId, tasks: Value, data: Value) -> StateId {
        let state = self.state(server, Value::OUTSIDE);
        for task in self.tables.values.forms(tasks) {
            let cell = self.interim(state, task);
            self.write(cell, data);
        }
        state
    }

    pub fn interim(&mut self, state: StateId, task: Value) -> Cell {
        let values = &mut self.tables.values;
        Cell::Interim(state, values.tag(task).cloned().map_or(Value::OUTSIDE, |tag| values.atom(&tag)))
    }

    fn state(&mut self, server: ProcessId, name: Value) -> StateId {
        let levels = u8::from(self.tables[server].states.len() < FINE_KEYS as usize);
        let (outline, next) = (self.tables.values.outline(name, levels), StateId(self.states.len() as u32));
        let state = *self.states.entry((server, outline)).or_insert(next);
        self.write(Cell::State(state), name);
        if state != next {
            return state;
        }
        self.tables[server].states.push(state);
        self.tables[server].state_names.push(name);
        self.tables[server].requests.clone().into_iter().for_each(|request| self.add_handler(request, state));
        if self.tables[server].stop.is_none() {
            self.tables[server].stop = Some(self.add_node(Task::Stop(server), None, server));
            for channel in self.channels(server) {
                self.deliver(server, channel, Value::OUTSIDE, None);
            }
        }
        state
    }
}
