//! Who sends what to whom, for a picture of the program.

use super::Via;
use super::text::of_message;
use crate::actor::Envelope;
use crate::contract::InterfaceId;
use crate::flow::value::Value;
use crate::source::Span;
use crate::translate::machine::Machine;
use crate::translate::notes::Post;
use crate::translate::state::State;

/// A send. Each of the two processes is known by the function or fun that it starts in.
pub struct Route {
    pub from: Span,
    pub to: Span,
    pub message: String,
    pub span: Span,
}

impl Machine<'_> {
    /// Notes a send to those of the interfaces that declare its tag, or else to the first.
    pub fn note_declared(
        &mut self,
        state: &State,
        interfaces: impl Iterator<Item = InterfaceId>,
        message: &Value,
        span: Span,
    ) {
        let declares =
            |id: &InterfaceId| message.tag().is_some_and(|tag| self.flow.contracts[*id].has_tag(tag));
        if let Some(interface) = interfaces.min_by_key(|id| !declares(id)) {
            let text = of_message(message, false, span.file.notation());
            self.notes.posts.insert((state.start.0, span, Post::Declared(interface, text)));
        }
    }

    /// The replies to calls and the signals of the runtime are left out.
    pub fn routes(&self) -> Vec<Route> {
        let of_shape = |&(inbox, shape): &(InterfaceId, usize)| {
            let shape = &self.inboxes[inbox].shapes[shape];
            let is_reply = shape.value.envelope().is_none()
                && shape.value.references().iter().any(|it| self.notes.requests.contains_key(&it.site));
            let word = match (shape.via, shape.value.envelope()) {
                (Via::Start | Via::Monitor(_) | Via::Link(_), _) | (_, Some(Envelope::Timeout)) => {
                    return None;
                }
                (Via::Timer(_) | Via::Interval(_), _) => "timer ".into(),
                (_, None) => String::new(),
                (_, envelope) => format!("{} ", Envelope::word(envelope)),
            };
            (!is_reply && !self.inboxes[inbox].dispatches).then(|| (inbox, word + &shape.long))
        };
        let mut routes = Vec::new();
        for &(from, span, ref post) in &self.notes.posts {
            let targets: Vec<(InterfaceId, String)> = match post {
                Post::Shape(inbox, shape) => of_shape(&(*inbox, *shape)).into_iter().collect(),
                Post::Stray(stray) => self.inboxes.strays[*stray].bound.iter().filter_map(of_shape).collect(),
                Post::Declared(interface, text) => vec![(*interface, text.clone())],
            };
            for (interface, message) in targets {
                let owners = self
                    .notes
                    .owners
                    .range((interface, Span::default())..)
                    .take_while(|it| it.0 == interface);
                routes.extend(owners.map(|&(_, to)| Route { from, to, message: message.clone(), span }));
            }
        }
        routes
    }
}
