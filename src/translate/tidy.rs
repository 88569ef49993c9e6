//! Removes the branches and jumps that do nothing with handles, and counts what is left.

use super::code::{Code, Def, DefId, End, Step};
use crate::contract::InterfaceId;
use crate::source::Span;

const ROUNDS: usize = 12;

/// The code of one root.
pub struct Unit {
    pub starts: Vec<Code>,
    pub defs: Vec<Def>,
}

/// How a definition is reached.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub jumps: usize,
    pub spawned: bool,
}

fn does_the_same(left: &Code, right: &Code) -> bool {
    left.steps.is_empty()
        && right.steps.is_empty()
        && match (&left.end, &right.end) {
            (End::Done, End::Done) | (End::Crash, End::Crash) => true,
            (End::Goto(a, these, _), End::Goto(b, those, _)) => a == b && these == those,
            _ => false,
        }
}

/// The one clause that a form of a subject leads to.
fn clause_of(code: &Code) -> Option<Span> {
    let End::Choice(options) = &code.end else { return None };
    let [(only, span)] = &options[..] else { return None };
    Some(clause_of(only).unwrap_or(*span))
}

/// `defs` lacks the body of the definition `own`, which is the one being tidied.
fn tidy(code: &mut Code, defs: &[Def], own: Option<DefId>) {
    for (step, _) in &mut code.steps {
        // A process that is given a pid keeps its first definition, where its silence can be shown.
        if let Step::Spawn(child) = step {
            let before = child.end.clone();
            tidy(child, defs, own);
            let handles = |end: &End| if let End::Goto(_, args, _) = end { args.len() } else { 0 };
            if handles(&child.end) < handles(&before) {
                child.end = before;
            }
        }
    }
    match &mut code.end {
        End::Goto(target, args, _) => {
            for _ in 0..ROUNDS {
                let def = &defs[*target];
                match &def.body.end {
                    _ if Some(*target) == own || !def.body.steps.is_empty() => break,
                    End::Goto(next, passed, _) => {
                        let position = |handle| def.params.iter().position(|param| param.handle == handle);
                        *args = passed.iter().filter_map(|&handle| Some(args[position(handle)?])).collect();
                        *target = *next;
                    }
                    end @ (End::Done | End::Crash | End::Never) => return code.end = end.clone(),
                    _ => break,
                }
            }
        }
        End::Choice(options) => {
            let mut kept: Vec<(Code, _)> = Vec::new();
            for (mut option, span) in std::mem::take(options) {
                let span = clause_of(&option).unwrap_or(span);
                tidy(&mut option, defs, own);
                let nested = match option {
                    Code { steps, end: End::Choice(nested) } if steps.is_empty() => nested,
                    option => vec![(option, span)],
                };
                for (option, span) in nested {
                    if !option.is_never() && !kept.iter().any(|known| does_the_same(&known.0, &option)) {
                        kept.push((option, span));
                    }
                }
            }
            match kept.len() {
                0 => code.end = End::Never,
                1 => {
                    let (only, _) = kept.remove(0);
                    code.steps.extend(only.steps);
                    code.end = only.end;
                }
                _ => *options = kept,
            }
        }
        End::Uncons(uncons) => {
            [&mut uncons.nil, &mut uncons.cons].into_iter().for_each(|side| tidy(side, defs, own))
        }
        End::Guard(guard) => guard.clauses.iter_mut().for_each(|clause| tidy(&mut clause.body, defs, own)),
        End::Done | End::Crash | End::Never => {}
    }
}

impl Unit {
    pub fn tidy(&mut self) {
        for _ in 0..3 {
            for id in (0..self.defs.len()).rev() {
                let mut body = std::mem::take(&mut self.defs[id].body);
                tidy(&mut body, &self.defs, Some(id));
                // A round of a loop that changes nothing shows in no pattern.
                if let (End::Choice(options), true) = (&mut body.end, body.steps.is_empty()) {
                    let params = self.defs[id].params.iter().map(|param| param.handle).collect();
                    let again = Code { steps: Vec::new(), end: End::Goto(id, params, self.defs[id].span) };
                    options.retain(|option| !does_the_same(&option.0, &again));
                }
                self.defs[id].body = body;
            }
        }
        self.starts.iter_mut().for_each(|start| tidy(start, &self.defs, None));
    }

    pub fn uses(&self) -> Vec<Uses> {
        let mut uses = vec![Uses::default(); self.defs.len()];
        let mut pending: Vec<&Code> = self.starts.iter().collect();
        while let Some(code) = pending.pop() {
            code.walk(false, &mut |code, spawned| {
                if let End::Goto(target, ..) = code.end {
                    uses[target].jumps += 1;
                    uses[target].spawned |= spawned;
                    pending.extend((uses[target].jumps == 1).then_some(&self.defs[target].body));
                }
            });
        }
        uses
    }

    /// Whether each definition ends in a crash on every path.
    pub fn doomed(&self) -> Vec<bool> {
        fn crashes(code: &Code, doomed: &[bool]) -> bool {
            match code.end {
                End::Done => false,
                End::Goto(target, ..) => doomed[target],
                _ => code.branches().into_iter().all(|branch| crashes(branch, doomed)),
            }
        }
        let (mut doomed, mut changed) = (vec![false; self.defs.len()], true);
        while std::mem::take(&mut changed) {
            for id in (0..self.defs.len()).rev() {
                if !doomed[id] && crashes(&self.defs[id].body, &doomed) {
                    (doomed[id], changed) = (true, true);
                }
            }
        }
        doomed
    }

    /// Whether one run makes at most one mailbox of an interface.
    pub fn makes_at_most_one(&self, wanted: InterfaceId) -> bool {
        let count = |code: &Code| {
            code.steps
                .iter()
                .filter(|step| matches!(step.0, Step::New { interface, .. } if interface == wanted))
                .count()
        };
        let uses = self.uses();
        let (mut all, mut once) = (0, 0);
        let reached =
            self.defs.iter().zip(&uses).filter(|(_, uses)| uses.jumps > 0).map(|(def, _)| &def.body);
        self.starts
            .iter()
            .chain(reached)
            .for_each(|code| code.walk(false, &mut |code, _| all += count(code)));
        let mut pending: Vec<&Code> = self.starts.iter().collect();
        while let Some(code) = pending.pop() {
            code.walk(false, &mut |code, _| {
                once += count(code);
                if let End::Goto(target, ..) = code.end {
                    pending.extend((uses[target].jumps == 1).then_some(&self.defs[target].body));
                }
            });
        }
        all == once && all <= 1
    }
}
