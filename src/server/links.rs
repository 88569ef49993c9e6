//! The clauses that take each send, for an editor. They lead the reader, and decide no verdict.

use rustc_hash::{FxHashMap, FxHashSet};

use super::hazards::asks;
use super::{Context, Server, Taking};
use crate::actor::{Clause, Name, Receive};
use crate::source::Span;
use crate::summary::heads::{Head, heads};
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, NodeId, ProcessId, Send, Via};
use crate::summary::value::{Value, Values};

const MAX_WRAPPERS: usize = 4;

/// One form of message, from one send to one site.
#[derive(Clone)]
pub struct Link {
    pub send: Span,
    /// The call that spells out the message, if the send does not.
    pub author: Option<Span>,
    pub channel: Channel,
    pub tag: Option<Name>,
    /// The number of its elements; 0 if it is no tuple.
    pub size: usize,
    pub text: String,
    /// The callback or the receive that gets it, if that is known.
    pub site: Option<Span>,
    /// The heads of the clauses that may take it.
    pub clauses: Vec<Span>,
}

fn takes(clause: &Clause, message: Value, values: &mut Values) -> bool {
    let pattern = clause.patterns.first().filter(|it| !it.is_catch_all());
    pattern.is_some_and(|it| Matcher::new(values, &[]).split(message, it).matched != Value::NONE)
}

impl Link {
    fn new(send: Span, channel: Channel, message: Value, values: &Values) -> Link {
        let (tag, size) = (values.tag(message).cloned(), values.elements(message).len());
        let text = values.text(message, send.file.notation());
        Link { send, author: None, channel, tag, size, text, site: None, clauses: Vec::new() }
    }
}

impl<'a> Context<'_, 'a> {
    /// A link for each call that spells out its message, or else for the send alone.
    fn for_each_author(&self, node: NodeId, message: Value, link: Link, values: &Values) -> Vec<Link> {
        // A wrapper may put a tag of its own around what it is given.
        let parts = [message].into_iter().chain(values.elements(message).iter().copied().skip(1));
        let tagged = parts.enumerate().filter(|&(at, it)| {
            at == 0 || !values.elements(it).is_empty() || values.elements(message).len() == 2
        });
        let mut each = tagged.filter_map(|it| values.tag(it.1)).map(|tag| self.authors(node, tag));
        let authors = each.find(|it| !it.is_empty()).unwrap_or_default();
        if authors.is_empty() {
            return vec![link];
        }
        authors.into_iter().map(|author| Link { author: Some(author), ..link.clone() }).collect()
    }

    /// The calls that have a tag among their arguments, and lead to a node whose function does not have it.
    fn authors(&self, node: NodeId, tag: &Name) -> Vec<Span> {
        let spells = |node: NodeId, within: Option<Span>| {
            let (function, mut found) =
                (self.tables[node].function.map(|id| self.flow.program.function(id)), false);
            for clause in function.iter().flat_map(|it| &it.clauses) {
                clause.body.walk(&mut |expr| {
                    found |= expr.tag() == Some(tag)
                        && within.is_none_or(|it| it.range().contains(&expr.span.range().start));
                });
            }
            found
        };
        let (mut authors, mut seen) = (Vec::new(), FxHashSet::default());
        let mut level = Vec::from_iter(Some(node).filter(|&it| !spells(it, None)));
        for _ in 0..MAX_WRAPPERS {
            for &(caller, span) in std::mem::take(&mut level).iter().flat_map(|&it| self.reach.callers(it)) {
                if spells(caller, Some(span)) {
                    authors.push(span);
                } else if seen.insert(caller) && !spells(caller, None) {
                    level.push(caller);
                }
            }
        }
        authors.sort();
        authors.dedup();
        authors
    }

    pub(super) fn links(&self, servers: &[Server], values: &mut Values) -> Vec<Link> {
        let mut links: Vec<Link> = servers.iter().flat_map(|it| self.links_to_server(it, values)).collect();
        let mut by_tag: FxHashMap<Option<&Name>, Vec<&Receive>> = FxHashMap::default();
        for receive in self.flow.program.ids().flat_map(|id| self.flow.program.function(id).receives()) {
            let tags: FxHashSet<_> =
                receive.clauses.iter().map(|it| Some(it.patterns.first()?.tag()?.0)).collect();
            tags.into_iter().for_each(|tag| by_tag.entry(tag).or_default().push(receive));
        }
        let heads: Vec<Head> =
            servers.iter().flat_map(|it| heads(self.flow, self.tables, it.process)).collect();
        let placed: FxHashSet<Span> = links.iter().map(|link| link.send).collect();
        let mut seen = FxHashSet::default();
        for &node in &self.reach.live {
            let is_loose = |it: &&Send| {
                it.channel != Channel::Info && it.target.unknown.is_some() && !placed.contains(&it.span)
            };
            for send in self.tables[node].sends().filter(is_loose) {
                let own = self.links_by_tag(send, &heads, values);
                links.extend(
                    own.into_iter().flat_map(|link| self.for_each_author(node, send.message, link, values)),
                );
            }
            let sends = self.tables[node]
                .sends()
                .filter(|it| it.channel == Channel::Info && it.via != Via::Behaviour);
            for send in sends.filter(|it| seen.insert((it.span, it.message, it.target.processes.clone()))) {
                let own = self.links_to_receives(send, &by_tag, values);
                links.extend(
                    own.into_iter().flat_map(|link| self.for_each_author(node, send.message, link, values)),
                );
            }
        }
        links
    }

    /// A request to a server that is not known may be for each that asks for its tag.
    fn links_by_tag(&self, send: &Send, heads: &[Head], values: &mut Values) -> Vec<Link> {
        let (link, mut links) = (Link::new(send.span, send.channel, send.message, values), Vec::new());
        for head in heads.iter().filter(|it| it.channel == send.channel && asks(it.pattern, send, values)) {
            let mut callbacks = self.tables[head.server].server.into_iter().flat_map(|it| it.0.callbacks());
            let site = callbacks.find(|it| it.holds(head.clause.head)).map(|it| it.span);
            links.push(Link { site, clauses: vec![head.clause.head], ..link.clone() });
        }
        links
    }

    fn links_to_server(&self, server: &Server, values: &mut Values) -> Vec<Link> {
        let (heads, mut links) = (heads(self.flow, self.tables, server.process), Vec::new());
        for callback in &server.callbacks {
            let function = callback.function.map(|id| self.flow.program.function(id)).filter(|it| it.written);
            for (message, sent) in
                callback.messages.iter().flat_map(|it| it.sends.iter().map(move |sent| (it, sent)))
            {
                let asked = match message.taking {
                    Taking::Taken(clause) | Taking::Discarded(clause) => clause,
                    Taking::Ignored(clause) | Taking::Rejected(clause) => Some(clause),
                    _ => None,
                };
                if !sent.is_evidence && !matches!(message.taking, Taking::Taken(Some(_))) {
                    continue;
                }
                let own = heads.iter().filter(|head| {
                    head.channel == message.channel && function.is_some_and(|it| it.holds(head.clause.head))
                });
                let is_known = values.unknown(sent.message).is_none();
                let mut clauses: Vec<Span> = own
                    .filter(|it| {
                        is_known
                            && Matcher::new(values, &[]).split(sent.message, it.pattern).matched
                                != Value::NONE
                    })
                    .map(|head| head.clause.head)
                    .collect();
                if clauses.is_empty() {
                    // A catch-all hands it on, and no other clause asks for it.
                    let last =
                        function.and_then(|it| it.clauses.last()).filter(|_| message.taking.is_taken());
                    clauses.extend(asked.or(last.map(|it| it.head)));
                }
                let link = Link::new(sent.span, message.channel, sent.message, values);
                links.extend(self.for_each_author(
                    sent.node,
                    sent.message,
                    Link { site: function.map(|it| it.span), clauses, ..link },
                    values,
                ));
            }
        }
        links
    }

    /// A message to a caller, or to a pid that is not followed, is for the receives that ask for its tag: those of its own
    /// module if there are some.
    fn links_to_receives(
        &self,
        send: &Send,
        by_tag: &FxHashMap<Option<&Name>, Vec<&'a Receive>>,
        values: &mut Values,
    ) -> Vec<Link> {
        let (tag, processes) = (values.tag(send.message).cloned(), &send.target.processes);
        let known = processes.iter().filter(|&&it| it > ProcessId::UNKNOWN);
        let mut receives: Vec<&Receive> =
            known.flat_map(|&it| self.reach.receives_in(it)).map(|it| it.0).collect();
        let is_aimed = !receives.is_empty();
        if !is_aimed && (send.requests.is_empty() || send.target.unknown.is_some()) {
            receives = by_tag.get(&tag.as_ref()).cloned().unwrap_or_default();
            let is_near = |it: &&Receive| it.keyword.file == send.span.file;
            if tag.is_none() || send.via.is_implicit() || receives.iter().any(is_near) {
                receives.retain(is_near);
            }
        }
        let (link, mut links) = (Link::new(send.span, Channel::Info, send.message, values), Vec::new());
        for receive in receives
            .iter()
            .filter(|it| it.is_site() && values.unknown(send.message).is_none())
            .collect::<Vec<_>>()
        {
            let mut clauses: Vec<&Clause> =
                receive.clauses.iter().filter(|it| takes(it, send.message, values)).collect();
            let is_named = |it: &&Clause| it.patterns[0].tag().is_some();
            if clauses.iter().any(is_named) {
                clauses.retain(is_named);
            } else if is_aimed && clauses.is_empty() {
                clauses.extend(receive.clauses.iter().find(|it| it.patterns[0].is_catch_all()));
            }
            let (site, clauses) =
                (Some(receive.keyword), clauses.iter().map(|it| it.head).collect::<Vec<_>>());
            links.extend((!clauses.is_empty()).then(|| Link { site, clauses, ..link.clone() }));
        }
        if links.is_empty() && send.requests.is_empty() && !send.via.is_implicit() {
            links.push(link);
        }
        links
    }
}
