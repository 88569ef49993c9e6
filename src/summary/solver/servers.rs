//! The starts, requests and states of servers, each with the nodes that handle it.

use smallvec::SmallVec;

use super::keys::FINE_KEYS;
use super::{Cell, Solver};
use crate::actor::Behaviour;
use crate::source::Span;
use crate::summary::tables::{Call, CallId, Channel, ProcessId, Request, RequestId, StateId, Task};
use crate::summary::value::Value;

impl Solver<'_> {
    pub fn call(&mut self, span: Span, requests: SmallVec<[RequestId; 1]>) -> CallId {
        *self.calls.entry((span, requests.clone())).or_insert_with(|| {
            self.tables.calls.push(Call { span, requests });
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
            (self.tables.values.outline(message, 2), RequestId(self.tables.requests.len() as u32));
        let request = *self.requests.entry((server, channel, outline, only_in)).or_insert(next);
        if request == next {
            self.tables.requests.push(Request { server, channel, message, only_in, handlers: Vec::new() });
            self.tables[server].requests.push(request);
            self.tables[server].states.clone().into_iter().for_each(|state| self.add_handler(request, state));
        }
        self.write(Cell::Message(request), message);
        request
    }

    /// Lets a server be in a state with some data. From its first state on, outside code may send it anything.
    pub fn enter_state(&mut self, server: ProcessId, name: Value, data: Value) -> StateId {
        let levels = u8::from(self.tables[server].states.len() < FINE_KEYS as usize);
        let (outline, next) = (self.tables.values.outline(name, levels), StateId(self.states.len() as u32));
        let state = *self.states.entry((server, outline)).or_insert(next);
        self.write(Cell::State(state), name);
        self.write(Cell::Data(state), data);
        if state != next {
            return state;
        }
        self.tables[server].states.push(state);
        self.tables[server].requests.clone().into_iter().for_each(|request| self.add_handler(request, state));
        if self.tables[server].stop.is_none() {
            self.tables[server].stop = Some(self.add_node(Task::Stop(server), None, server));
            let is_handler = self.tables[server].server.is_some_and(|it| it.1 == Behaviour::Event);
            for channel in
                [Channel::Call, if is_handler { Channel::Event } else { Channel::Cast }, Channel::Info]
            {
                self.deliver(server, channel, Value::OUTSIDE, None);
            }
        }
        state
    }
}
