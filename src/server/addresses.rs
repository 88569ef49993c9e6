//! Pids that are not in the form in which they are needed: in a tuple at a send, or bare as the result of a start.

use rustc_hash::FxHashSet;

use super::hazards::Hazard;
use super::{BadReturn, Context, Flaw, Gap, Message, Taking};
use crate::behaviour::results::Occasion;
use crate::summary::tables::{Effect, ProcessId, RequestId, Via};

impl Context<'_, '_> {
    /// Adds the sends to a tuple, and gives the results that each supervisor refuses.
    pub(super) fn judge_addresses(
        &self,
        hazards: &mut Vec<Hazard>,
        faults: &mut Vec<(RequestId, Message)>,
    ) -> Vec<(ProcessId, BadReturn)> {
        let (tables, mut seen, mut refused) = (self.tables, FxHashSet::default(), Vec::new());
        for (node, effect) in
            self.reach.live.iter().flat_map(|&id| tables[id].effects.iter().map(move |it| (id, it)))
        {
            match *effect {
                Effect::SendToHolder { server, channel, holder, span, is_sure: false, .. } => {
                    hazards.push(Hazard { server, channel, span, gap: Gap::SentToHolder(holder) });
                }
                Effect::SendToHolder { server, channel, message, holder, span, .. }
                    if let Some(&request) =
                        tables[server].requests.iter().find(|&&it| tables[it].channel == channel)
                        && seen.insert((span, message)) =>
                {
                    let mut fault =
                        Message::plain(node, (span, Via::Process), message, Taking::Misaddressed(holder));
                    (fault.channel, fault.sends[0].is_evidence) = (channel, true);
                    faults.push((request, fault));
                }
                Effect::BadChild { supervisor, value, origin, spec } if seen.insert((origin, value)) => {
                    let bad = BadReturn {
                        origin,
                        value,
                        occasion: Occasion::Start,
                        clause: spec,
                        flaw: Flaw::OfChild,
                    };
                    refused.push((supervisor, bad));
                }
                Effect::SameId { supervisor, id, span } if seen.insert((span, id)) => {
                    let (occasion, flaw) = (Occasion::Start, Flaw::SameId);
                    refused.push((
                        supervisor,
                        BadReturn { origin: span, value: id, occasion, clause: span, flaw },
                    ));
                }
                _ => {}
            }
        }
        refused
    }
}
