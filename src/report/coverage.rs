//! How much of the code the verdicts rest on.

use std::collections::BTreeSet;

use crate::actor::Program;
use crate::diagnostic::Site;
use crate::server::Sends;
use crate::source::{Sources, Span};
use crate::translate::Lack;

#[derive(Debug, Default)]
pub struct Coverage {
    /// How many sends have a target that is known, or is given by outside code.
    pub placed: usize,
    /// The others, in the order of their files and lines.
    pub unplaced: Vec<Span>,
    /// The headers that are not found, of the modules whose unknown code costs a verdict.
    pub missing_headers: BTreeSet<String>,
}

impl Coverage {
    pub fn new(
        program: &Program,
        sends: Sends,
        sites: &[Site],
        sources: &Sources,
        is_own: impl Fn(Span) -> bool,
    ) -> Coverage {
        let [placed, unplaced] = [sends.placed, sends.unplaced].map(|spans| {
            let spans = spans.into_iter().map(|span| sources.original(span));
            spans.filter(|&span| is_own(span)).collect::<BTreeSet<_>>()
        });
        let placed = placed.difference(&unplaced).count();
        let mut unplaced = Vec::from_iter(unplaced);
        unplaced.sort_by_cached_key(|span| (sources.get(span.file).path.clone(), span.start));
        let lacking = sites.iter().filter_map(|site| match site.lack()? {
            Lack::Code(span) => Some(span.file),
            _ => None,
        });
        let lacking: BTreeSet<_> = lacking.collect();
        let costly = program.modules.iter().filter(|module| lacking.contains(&module.file));
        Coverage {
            placed,
            unplaced,
            missing_headers: costly.flat_map(|module| module.missing_headers.clone()).collect(),
        }
    }
}
