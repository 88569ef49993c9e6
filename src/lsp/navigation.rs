//! From a send to the clauses that take it, and back.

use gen_lsp_types::Location;

use super::view::View;
use crate::server::Link;
use crate::source::Span;

impl<'v> View<'v> {
    /// Those of the innermost send at a place. A call that gives its message to a wrapper counts as the send.
    pub fn links_at(&self, place: Span) -> Vec<&'v Link> {
        let width = |link: &Link| {
            let spans = link.author.into_iter().chain([link.send]).filter(|&it| self.holds(it, place));
            spans.map(|it| it.end - it.start).min()
        };
        let all = &self.base.kept.survey.links;
        let least = all.iter().filter_map(width).min();
        all.iter().filter(|link| least.is_some() && width(link) == least).collect()
    }

    fn locations(&self, spans: impl Iterator<Item = Span>) -> Vec<Location> {
        let mut all: Vec<Location> = spans.filter_map(|span| self.locate(span)).collect();
        all.sort_by(|a, b| (&a.uri.0, a.range).cmp(&(&b.uri.0, b.range)));
        all.dedup();
        all
    }

    pub fn definition(&self, place: Span) -> Vec<Location> {
        self.locations(self.links_at(place).into_iter().flat_map(|link| link.clauses.iter().copied()))
    }

    /// The senders of the clause at a place, of all clauses if it is on `receive`, or of those that a send there leads to.
    pub fn references(&self, place: Span, with_clauses: bool) -> Vec<Location> {
        let links = &self.base.kept.survey.links;
        let all = links.iter().flat_map(|link| link.clauses.iter().copied());
        let mut clauses: Vec<Span> = all.filter(|&it| self.holds(it, place)).collect();
        if clauses.is_empty() {
            let at_site = links.iter().filter(|link| {
                link.site.is_some_and(|site| {
                    self.holds(site, place) && link.clauses.iter().all(|it| it.start > site.start)
                })
            });
            let is_on_receive = self.site_at(place).is_some_and(|it| it.0.receive.is_some());
            let found = if is_on_receive { at_site.collect() } else { self.links_at(place) };
            clauses = found.into_iter().flat_map(|link| link.clauses.clone()).collect();
        }
        let senders = links.iter().filter(|link| link.clauses.iter().any(|it| clauses.contains(it)));
        let own = clauses.iter().copied().filter(|_| with_clauses);
        self.locations(senders.map(|link| link.author.unwrap_or(link.send)).chain(own))
    }
}
