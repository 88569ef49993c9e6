//! What is known of a site or a send, in Markdown.

use std::fmt::Write;

use super::sites::Site;
use super::view::View;
use crate::actor::{ELIXIR, Name};
use crate::diagnostic::Status;
use crate::protocol::{Offer, Process};
use crate::server::Link;
use crate::source::{Notation, Span};
use crate::summary::tables::Channel;

/// A send to a topic may have any number of receivers.
const MAX_SITES: usize = 5;

impl<'v> View<'v> {
    /// With the span that it is about.
    pub fn hover(&self, place: Span) -> Option<(String, Span)> {
        if let Some((site, clause)) = self.site_at(place) {
            let heads: Vec<Span> =
                clause.map_or(site.clauses(), std::slice::from_ref).iter().map(|it| it.head).collect();
            return Some((self.about_site(site, &heads, None), clause.map_or(site.span(), |it| it.head)));
        }
        let mut links = self.links_at(place);
        let first = *links.first()?;
        let span = first.author.filter(|&it| self.holds(it, place)).unwrap_or(first.send);
        links.sort_by_key(|link| {
            (link.site.is_none(), link.site.and_then(|it| self.path(it.file)), link.site, &link.text)
        });
        links.dedup_by_key(|link| (link.site, &link.text));
        let known = links.iter().filter(|it| it.site.is_some()).count();
        let mut parts: Vec<String> =
            links.iter().take(known.clamp(1, MAX_SITES)).map(|it| self.about_send(it)).collect();
        parts.extend((known > MAX_SITES).then(|| format!("and {} more", known - MAX_SITES)));
        let findings =
            self.base.kept.survey.report.diagnostics.iter().filter(|it| self.holds(it.span, place));
        parts.extend(findings.map(|it| format!("{}: {}\n\nhelp: {}", it.code.name(), it.message, it.help)));
        Some((parts.join("\n\n---\n\n"), span))
    }

    fn about_send(&self, link: &Link) -> String {
        let noun = match link.channel {
            Channel::Call => "The call",
            Channel::Cast => "The cast",
            Channel::Info => "The message",
            _ => "The event",
        };
        let Some(site) = self.sites().find(|site| Some(site.span()) == link.site) else {
            return format!("{noun} `{}` has no known receiver.", link.text);
        };
        let verb = if link.clauses.is_empty() { "is not taken by" } else { "goes to" };
        format!("{noun} `{}` {verb} {}", link.text, self.about_site(site, &link.clauses, link.tag.as_ref()))
    }

    /// What some clauses take and answer. With a tag, only that of what they take.
    fn offers(&self, site: Site, heads: &[Span], tag: Option<&Name>) -> Vec<String> {
        let clauses: Vec<_> =
            site.module.functions.iter().flat_map(|it| &it.clauses).chain(site.clauses()).collect();
        let clauses: Vec<_> = clauses.into_iter().filter(|it| heads.contains(&it.head)).collect();
        let mut tags: Vec<&Name> =
            clauses.iter().flat_map(|it| &it.patterns).filter_map(|it| Some(it.tag()?.0)).collect();
        tags.retain(|own| tag.is_none_or(|tag| tag == *own));
        let is_own = |process: &Process, offer: &Offer| {
            let mut inferred =
                process.takes.iter().filter(|it| (it.envelope, it.tag()) == (offer.envelope, offer.tag()));
            let is_wanted = tag.is_none_or(|tag| offer.message.tag().is_none_or(|own| own == tag));
            inferred.any(|it| {
                clauses.iter().any(|clause| clause.holds(it.span)) && is_wanted
                    || site.clauses().iter().any(|clause| clause.holds(it.span))
                        && offer.message.tag().is_some_and(|own| tags.contains(&own))
            })
        };
        let mut lines = Vec::new();
        for process in &self.base.kept.survey.processes {
            for (word, line) in
                process.offers().iter().filter(|it| is_own(process, it)).map(|it| process.line(it))
            {
                let line = format!("{word} {line}");
                if !lines.contains(&line) {
                    lines.push(line);
                }
            }
        }
        lines
    }

    fn about_site(&self, site: Site, heads: &[Span], tag: Option<&Name>) -> String {
        let what = if site.receive.is_some() { "the receive in " } else { "" };
        let mut text = format!("{what}`{}`", site.function.name);
        if let Some(verdict) = self.verdict(site.span()) {
            _ = match verdict.status {
                Status::Verified => write!(text, ": **verified**"),
                Status::Unchecked => {
                    write!(text, ": **unchecked**, because {}", verdict.reason().unwrap_or_default())
                }
                Status::Faulty => write!(text, ": **faulty**{}", self.fault_of(site).unwrap_or_default()),
            };
            verdict.contract.iter().for_each(|pattern| _ = write!(text, "\n\nContract: `{pattern}`"));
        }
        let mut processes = self.base.kept.survey.processes.iter().filter(|it| it.module == site.module.name);
        if let Some(order) = processes.find_map(Process::order).filter(|_| site.receive.is_none()) {
            _ = write!(text, "\n\nOrder: `{order}`");
        }
        let offers = self.offers(site, heads, tag);
        if !offers.is_empty() {
            let is_elixir =
                site.span().file.notation() == Notation::Elixir || site.module.name.starts_with(ELIXIR);
            _ = write!(
                text,
                "\n\n```{}\n{}\n```",
                if is_elixir { "elixir" } else { "erlang" },
                offers.join("\n")
            );
        }
        text
    }

    /// The first diagnostic that has a place in a site, or at a send to it.
    fn fault_of(&self, site: Site) -> Option<String> {
        let (survey, sources) = (&self.base.kept.survey, self.base.sources());
        let is_near = |span: Span| {
            self.holds(site.span(), span)
                || site.clauses().iter().any(|it| self.holds(it.head.to(it.body.span), span))
                || survey
                    .links
                    .iter()
                    .any(|it| it.site == Some(site.span()) && sources.original(it.send) == span)
        };
        let mut all = survey.report.diagnostics.iter();
        let fault = all.find(|it| it.places().any(is_near))?;
        Some(format!(", because {} ({})", fault.message, sources.place(fault.span)))
    }
}
