//! The open `-if`, `-ifdef` and `-ifndef` sections of one file.

use crate::erlang::{Fault, Result};
use crate::source::Span;

#[derive(Default)]
pub struct Conditions(Vec<Section>);

struct Section {
    opened: Span,
    active: bool,
    /// No later branch can be active: one has been, or the enclosing section is not.
    settled: bool,
    has_else: bool,
}

impl Conditions {
    pub fn active(&self) -> bool {
        self.0.last().is_none_or(|section| section.active)
    }

    pub fn open(&mut self, span: Span, test: impl FnOnce() -> Result<bool>) -> Result<()> {
        self.0.push(Section { opened: span, active: false, settled: !self.active(), has_else: false });
        self.branch(span, false, test)
    }

    /// Starts a branch. The test runs only if it matters, and counts as false if it fails.
    pub fn branch(&mut self, span: Span, is_else: bool, test: impl FnOnce() -> Result<bool>) -> Result<()> {
        let section = self.0.last_mut().ok_or_else(|| unopened(span))?;
        section.active = false;
        if section.has_else {
            return Err(Fault::new(span, "this branch follows an `-else`"));
        }
        section.has_else = is_else;
        section.active = !section.settled && test()?;
        section.settled |= section.active;
        Ok(())
    }

    pub fn close(&mut self, span: Span) -> Result<()> {
        self.0.pop().map(drop).ok_or_else(|| unopened(span))
    }

    pub fn finish(self) -> Result<()> {
        self.0.last().map_or(Ok(()), |section| Err(Fault::new(section.opened, "this has no `-endif`")))
    }
}

fn unopened(span: Span) -> Fault {
    Fault::new(span, "no `-if`, `-ifdef` or `-ifndef` is open here")
}
