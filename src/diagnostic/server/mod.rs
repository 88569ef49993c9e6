//! The verdict on each callback of a server, from what the checker has found.

mod cycles;
mod faults;
pub mod promises;
mod reasons;
mod theft;

use super::reason::placed;
use super::{Diagnostic, Outcome, Site, Status};
use crate::flow::Flow;
use crate::pat::finding::{Fault, Finding, Reason, Verdict};
use crate::server::{self, Callback, Cycle, Loop, Meaning, Message, Sent, Taking};
use crate::source::{Sources, Span};
use crate::summary::tables::Tables;
use crate::summary::value::Value;

pub struct ServerWords<'w> {
    pub flow: &'w Flow<'w>,
    pub tables: &'w Tables<'w>,
    pub sources: &'w Sources,
}

impl ServerWords<'_> {
    fn term(&self, value: Value, at: Span) -> String {
        format!("`{}`", self.tables.values.text(value, at.file.notation()))
    }

    fn diagnostics(
        &self,
        server: &server::Server,
        pat: &server::Program,
        finding: &Finding,
    ) -> Option<(usize, Vec<Diagnostic>)> {
        let &(at, index) = pat.owners.get(finding.interfaces.first()?)?;
        let (callback, process) = (&server.callbacks[at], &self.tables[server.process]);
        let meaning =
            if let Fault::Leftover(left) = &finding.fault { pat.meanings.get(&left.tag) } else { None };
        let sends = |message: &Message| -> Vec<Sent> {
            message.sends.iter().filter(|sent| sent.is_evidence).cloned().collect()
        };
        let diagnostics = match (index.map(|index| &callback.messages[index]), meaning, &finding.fault) {
            (_, Some(&Meaning::Message(index)), _) => {
                let (message, function) =
                    (&callback.messages[index], callback.function.map(|id| self.flow.program.function(id)));
                sends(message)
                    .iter()
                    .map(|sent| self.untaken(message, sent, function.map_or(process.span, |it| it.span)))
                    .collect()
            }
            (_, Some(&Meaning::BadReturn(index)), _) => {
                vec![self.bad_return(process.server?.1, callback, &callback.bad_returns[index])]
            }
            (Some(message), Some(&Meaning::BadReply(index)), _) => {
                vec![self.bad_reply(&message.bad_replies[index])]
            }
            (Some(message), Some(Meaning::Reply), _) => {
                sends(message).iter().map(|it| self.answered_twice(message, it.span)).collect()
            }
            (Some(message), _, Fault::Missing(_)) => {
                sends(message).iter().map(|it| self.unanswered(message, it.span)).collect()
            }
            _ => return None,
        };
        Some((at, diagnostics))
    }

    /// The tags that a callback asks for or is seen to take, as a pattern.
    fn contract(&self, callback: &Callback) -> String {
        let at = callback.function.map_or(0, |id| self.flow.message_position(id));
        let clauses = callback.function.into_iter().flat_map(|id| &self.flow.program.function(id).clauses);
        let asked = clauses.filter_map(|clause| Some(clause.patterns.get(at)?.tag()?.0));
        let taken = callback
            .messages
            .iter()
            .filter(|it| it.taking.is_taken())
            .filter_map(|it| self.tables.values.tag(it.sends[0].message));
        let mut tags: Vec<String> = asked.chain(taken).map(|tag| crate::actor::atom(tag)).collect();
        tags.sort();
        tags.dedup();
        match &tags[..] {
            [] => "1".into(),
            [only] => format!("{only}*"),
            _ => format!("({})*", tags.join(" + ")),
        }
    }

    pub fn server(
        &self,
        server: &server::Server,
        pat: &server::Program,
        verdict: &Verdict,
        cycles: &[Cycle],
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let mut reasons: Vec<Option<super::reason::Why>> = server
            .callbacks
            .iter()
            .map(|it| it.gap.as_ref().map(|(span, gap)| self.gap(*span, gap)))
            .collect();
        let mut faulty = vec![false; reasons.len()];
        for breach in &server.breaches {
            outcome.diagnostics.push(self.breach(server.module, breach));
            let at = server.callbacks.iter().position(|it| it.function == breach.callback);
            at.into_iter().for_each(|at| faulty[at] = true);
        }
        for finding in &verdict.findings {
            match self.diagnostics(server, pat, finding) {
                Some((at, diagnostics)) => {
                    faulty[at] |= !diagnostics.is_empty();
                    reasons[at].get_or_insert_with(|| {
                        placed(
                            "a call that may be for it goes unanswered",
                            &self.sources.place(finding.span),
                            "",
                        )
                        .into()
                    });
                    outcome.diagnostics.extend(diagnostics);
                }
                None => reasons.fill(Some(
                    crate::diagnostic::reason::ill_typed(&self.sources.place(finding.span)).into(),
                )),
            }
        }
        for doubt in &verdict.doubts {
            let Some(&(at, index)) = pat.owners.get(&doubt.interface) else { continue };
            let of_tag = match &doubt.reason {
                Reason::Partial(tag) | Reason::MayRemain(tag)
                    if let Some(&Meaning::Message(index)) = pat.meanings.get(tag) =>
                {
                    Some(index)
                }
                _ => None,
            };
            let messages = &server.callbacks[at].messages;
            let culprit = index
                .or(of_tag)
                .or_else(|| messages.iter().position(|it| !matches!(it.taking, Taking::Taken(_))));
            reasons[at].get_or_insert_with(|| match culprit {
                Some(culprit) => self.doubt(&messages[culprit], index.is_some()),
                None => {
                    placed("its pattern is too large to decide", &self.sources.place(doubt.span), "").into()
                }
            });
        }

        for ((callback, reason), is_faulty) in server.callbacks.iter().zip(reasons).zip(faulty) {
            let Some(function) = callback.function else { continue };
            let status = match reason {
                _ if is_faulty || cycles.iter().flatten().any(|wait| wait.callback == Some(function)) => {
                    Status::Faulty
                }
                Some(_) => Status::Unchecked,
                None => Status::Verified,
            };
            let (span, contract) = (self.flow.program.function(function).span, Some(self.contract(callback)));
            let reason = reason.filter(|_| status == Status::Unchecked);
            outcome.sites.push(Site {
                span,
                function: self.flow.program.function(function).name.to_string(),
                status,
                contract,
                reason,
                is_idle: true,
            });
        }
        outcome
    }

    pub fn faults_of_loop(&self, served: &Loop, pat: &server::Program, verdict: &Verdict) -> Vec<Diagnostic> {
        let each = |finding: &Finding| {
            let Fault::Leftover(left) = &finding.fault else { return None };
            let &Meaning::Message(index) = pat.meanings.get(&left.tag)? else { return None };
            let message = &served.callback.messages[index];
            Some(self.untaken(message, &message.sends[0], served.keyword))
        };
        verdict.findings.iter().filter_map(each).collect()
    }

    pub fn of_loop(&self, served: &Loop, verdict: &Verdict) -> Site {
        let Callback { gap, messages, .. } = &served.callback;
        let culprit = messages.iter().find(|message| !matches!(message.taking, Taking::Taken(_)));
        let reason = match (gap, culprit) {
            (Some((span, gap)), _) => Some(self.gap(*span, gap)),
            _ if verdict.findings.is_empty() && verdict.doubts.is_empty() => None,
            (_, Some(message)) => Some(self.doubt(message, false)),
            _ => Some(crate::diagnostic::reason::ill_typed(&self.sources.place(served.keyword)).into()),
        };
        let (status, contract) = (
            if reason.is_some() { Status::Unchecked } else { Status::Verified },
            self.contract(&served.callback),
        );
        Site {
            span: served.keyword,
            function: String::new(),
            status,
            contract: Some(contract),
            reason,
            is_idle: true,
        }
    }
}
