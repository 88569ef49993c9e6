//! How a process is bound to end from each of its states on. The capabilities that it still holds
//! there are marked with that.

use super::code::{Code, End, Step};
use super::tidy::Unit;
use crate::pat::syntax::{Mark, Wait};
use crate::source::Span;

pub struct Fates {
    /// For each definition: whether it crashes on every path, and if by failed matches alone, one of those.
    crashes: Vec<Option<Option<Span>>>,
    /// Whether it may come to serve, or to wait for ever.
    lives: Vec<bool>,
    /// Whether it may end well, and whether it may crash.
    endings: Vec<(bool, bool)>,
    next: Vec<Next>,
    /// Some patterns are inferred, and only for those does the end of a process count.
    infers: bool,
}

/// What a process may do before it takes another message.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Next {
    pub waits: bool,
    pub ends: bool,
    pub lapses: bool,
}

fn next(code: &Code, known: &[Next]) -> Next {
    match &code.end {
        End::Done => Next { ends: true, ..Next::default() },
        End::Lapse => Next { lapses: true, ..Next::default() },
        End::Goto(target, ..) => known[*target],
        End::Guard(guard) if guard.wait != Some(Wait::Step) => Next { waits: true, ..Next::default() },
        _ => code.branches().into_iter().map(|branch| next(branch, known)).fold(Next::default(), |a, b| {
            Next { waits: a.waits || b.waits, ends: a.ends || b.ends, lapses: a.lapses || b.lapses }
        }),
    }
}

fn crash(code: &Code, known: &[Option<Option<Span>>]) -> Option<Option<Span>> {
    match code.end {
        _ if code.steps.iter().any(|step| matches!(step.0, Step::Answered(_))) => None,
        End::Crash(mismatch) => Some(mismatch),
        End::Goto(target, ..) => known[target],
        End::Done | End::Lapse | End::Idle => None,
        _ => {
            let branches = code.branches().into_iter().filter(|branch| !branch.is_never());
            let each: Vec<_> = branches.map(|branch| crash(branch, known)).collect::<Option<_>>()?;
            let receives = matches!(&code.end, End::Guard(guard) if guard.wait != Some(Wait::Step));
            Some(each.first().copied().flatten().filter(|_| !receives && each.iter().all(Option::is_some)))
        }
    }
}

fn lives(code: &Code, known: &[bool]) -> bool {
    match &code.end {
        End::Idle => true,
        End::Goto(target, ..) => known[*target],
        End::Guard(guard) if matches!(guard.wait, None | Some(Wait::Idle | Wait::Hopes)) => true,
        End::Guard(guard) => {
            let clauses =
                guard.clauses.iter().filter(|clause| !matches!(clause.head, super::code::Head::Empty));
            clauses.into_iter().any(|clause| lives(&clause.body, known))
        }
        _ => code.branches().into_iter().any(|branch| lives(branch, known)),
    }
}

fn endings(code: &Code, known: &[(bool, bool)]) -> (bool, bool) {
    match code.end {
        _ if code.steps.iter().any(|step| matches!(step.0, Step::Answered(_))) => (true, false),
        End::Done | End::Lapse => (true, false),
        End::Crash(_) => (false, true),
        End::Goto(target, ..) => known[target],
        _ => code
            .branches()
            .into_iter()
            .map(|it| endings(it, known))
            .fold((false, false), |a, b| (a.0 || b.0, a.1 || b.1)),
    }
}

impl Fates {
    pub fn new(unit: &Unit) -> Fates {
        let count = unit.defs.len();
        let mut fates = Fates {
            crashes: vec![None; count],
            lives: vec![false; count],
            endings: vec![(false, false); count],
            next: vec![Next::default(); count],
            infers: false,
        };
        let (mut changed, mut open) = (true, Vec::from_iter(unit.defs.iter().enumerate().rev()));
        while std::mem::take(&mut changed) {
            for &(id, def) in &open {
                let before = (fates.crashes[id], fates.lives[id], fates.next[id], fates.endings[id]);
                fates.endings[id] = endings(&def.body, &fates.endings);
                fates.next[id] = next(&def.body, &fates.next);
                fates.crashes[id] = before.0.or_else(|| crash(&def.body, &fates.crashes));
                fates.lives[id] = before.1 || lives(&def.body, &fates.lives);
                changed |= before != (fates.crashes[id], fates.lives[id], fates.next[id], fates.endings[id]);
            }
            // Most definitions have been tidied away.
            open.retain(|it| !it.1.body.is_never());
        }
        for code in unit.defs.iter().map(|def| &def.body) {
            code.walk(false, &mut |code, _| {
                fates.infers |= matches!(&code.end, End::Guard(guard) if guard.wait.is_some())
            });
        }
        fates
    }

    pub fn mark(&self, end: &End) -> Option<Mark> {
        match *end {
            End::Crash(_) => Some(Mark::Cut),
            End::Goto(target, ..) if self.crashes[target].is_some() => Some(Mark::Cut),
            // It waits for some answers on its way, and then crashes.
            End::Goto(target, ..)
                if self.infers && !self.lives[target] && self.endings[target] == (false, true) =>
            {
                Some(Mark::Cut)
            }
            End::Goto(target, ..) if self.infers && !self.lives[target] => Some(Mark::Ended),
            End::Done | End::Lapse if self.infers => Some(Mark::Ended),
            _ => None,
        }
    }

    pub fn next(&self, code: &Code) -> Next {
        next(code, &self.next)
    }

    pub fn crashes(&self, code: &Code) -> bool {
        crash(code, &self.crashes).is_some()
    }

    /// A match that surely fails in this code, if every path ends in one.
    pub fn mismatch(&self, code: &Code) -> Option<Span> {
        crash(code, &self.crashes).flatten()
    }
}
