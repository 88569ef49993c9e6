//! Subscribers that have misread what their topic carries.

use super::Placer;
use std::collections::BTreeMap;

use crate::server::Taking;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, RequestId, Send, SubscriptionId};
use crate::summary::value::{Unknown, Value};

impl Placer<'_, '_, '_> {
    /// Finds each subscriber that takes nothing of its topic, and has a clause for a message like one there which nothing sends.
    pub(super) fn find_deaf(&mut self) {
        let (context, tables) = (self.context, self.context.tables);
        let sends = || context.reach.sends(tables);
        let mut heard: BTreeMap<SubscriptionId, Vec<(&Send, RequestId, bool)>> = BTreeMap::new();
        for send in sends().filter(|send| !send.target.subscriptions.is_empty()) {
            for &request in &send.requests {
                if let Some((id, is_sure)) = self.subscription(send, request) {
                    heard.entry(id).or_default().push((send, request, is_sure));
                }
            }
        }
        heard.retain(|_, all| {
            all.iter().all(|it| matches!(context.taking(it.1, self.values), Taking::Discarded(Some(_))))
        });
        for (id, all) in heard {
            for head in heads(context.flow, tables, tables[id].process)
                .into_iter()
                .filter(|it| it.channel == Channel::Info)
            {
                let tag = head.pattern.tag().map(|it| it.0);
                let alike: Vec<_> = all
                    .iter()
                    .filter(|it| it.2 && tag.is_some() && self.values.tag(it.0.message) == tag)
                    .collect();
                let mut is_taken = |send: &Send| {
                    (send.target.processes.contains(&head.server)
                        || send.target.unknown == Some(Unknown::Lost))
                        && self.values.tag(send.message) == tag
                        && Matcher::new(self.values, &[]).split(send.message, head.pattern).matched
                            != Value::NONE
                };
                if alike.is_empty() || sends().any(&mut is_taken) {
                    continue;
                }
                let wanted = head.pattern.text(&[], head.clause.head.file.notation());
                let text = |send: &Send| self.values.text(send.message, head.clause.head.file.notation());
                let nearest = alike.into_iter().min_by_key(|it| strsim::levenshtein(&text(it.0), &wanted));
                self.unheard.extend(nearest.map(|it| (it.0.span, it.1)));
            }
        }
    }
}
