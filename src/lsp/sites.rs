//! The callbacks and receives of the code, by their places.

use super::view::View;
use crate::actor::{Clause, Function, Module, Receive};
use crate::diagnostic;
use crate::source::Span;

#[derive(Clone, Copy)]
pub struct Site<'v> {
    pub module: &'v Module,
    pub function: &'v Function,
    /// With none, the function is a callback.
    pub receive: Option<&'v Receive>,
}

impl<'v> Site<'v> {
    /// The keyword of the receive, or the name of the callback.
    pub fn span(&self) -> Span {
        self.receive.map_or(self.function.span, |it| it.keyword)
    }

    pub fn clauses(&self) -> &'v [Clause] {
        self.receive.map_or(&self.function.clauses, |it| &it.clauses)
    }
}

impl<'v> View<'v> {
    pub fn sites(&self) -> impl Iterator<Item = Site<'v>> + use<'v> {
        self.base.kept.modules().iter().flat_map(|module| {
            let callbacks = module.callbacks().filter(|it| it.written);
            let callbacks = callbacks.map(move |function| Site { module, function, receive: None });
            let receives = module.functions.iter().flat_map(move |function| {
                function.receives().into_iter().map(move |it| Site { module, function, receive: Some(it) })
            });
            callbacks.chain(receives)
        })
    }

    /// The site whose keyword or name a place is on, or else the head of one of its clauses.
    pub fn site_at(&self, place: Span) -> Option<(Site<'v>, Option<&'v Clause>)> {
        self.sites().find_map(|site| match site.clauses().iter().find(|it| self.holds(it.head, place)) {
            _ if self.holds(site.span(), place) => Some((site, None)),
            clause => Some((site, Some(clause?))),
        })
    }

    pub fn verdict(&self, site: Span) -> Option<&'v diagnostic::Site> {
        let site = self.base.sources().original(site);
        self.base.kept.survey.report.sites.iter().find(|it| it.span == site)
    }
}
