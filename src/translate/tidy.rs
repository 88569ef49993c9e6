//! Removes the branches and jumps that do nothing with handles, and counts what is left.

use super::code::{Code, Def, DefId, End, Step};
use crate::contract::Interfaces;
use crate::pat::syntax::Name;
use crate::pat::syntax::Wait;
use crate::source::Span;

const ROUNDS: usize = 12;

/// The code of one world, with the name and the place of each root.
pub struct Unit {
    pub starts: Vec<(Name, Span, Code)>,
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
            (End::Done, End::Done) | (End::Lapse, End::Lapse) | (End::Idle, End::Idle) => true,
            (End::Crash(a), End::Crash(b)) => a.is_some() == b.is_some(),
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
                    end @ (End::Done | End::Lapse | End::Idle | End::Crash(_) | End::Never) => {
                        return code.end = end.clone();
                    }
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
        _ => code.branches_mut().into_iter().for_each(|branch| tidy(branch, defs, own)),
    }
}

impl Unit {
    /// Whether some code may send a tag before its process waits again.
    pub fn sends_at_once(&self, code: &Code, tag: &str) -> bool {
        let (mut pending, mut seen) = (vec![code], rustc_hash::FxHashSet::default());
        while let Some(code) = pending.pop() {
            if code.steps.iter().any(|step| matches!(&step.0, Step::Send { tag: sent, .. } if &**sent == tag))
            {
                return true;
            }
            match &code.end {
                &End::Goto(target, ..) => {
                    pending.extend(seen.insert(target).then(|| &self.defs[target].body))
                }
                End::Guard(guard) if guard.wait != Some(Wait::Step) => {}
                _ => pending.extend(code.branches()),
            }
        }
        false
    }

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
        self.starts.iter_mut().for_each(|start| tidy(&mut start.2, &self.defs, None));
        let uses = self.uses(self.starts.iter().map(|start| &start.2));
        for (_, def) in self.defs.iter_mut().enumerate().filter(|(id, _)| !uses.contains_key(id)) {
            def.body = Code::default();
        }
    }

    /// How the definitions are reached from some of the starts.
    pub fn uses<'a>(&'a self, starts: impl Iterator<Item = &'a Code>) -> rustc_hash::FxHashMap<DefId, Uses> {
        let mut uses = rustc_hash::FxHashMap::<DefId, Uses>::default();
        let mut pending: Vec<&Code> = starts.collect();
        while let Some(code) = pending.pop() {
            code.walk(false, &mut |code, spawned| {
                if let End::Goto(target, ..) = code.end {
                    let used = uses.entry(target).or_default();
                    used.jumps += 1;
                    used.spawned |= spawned;
                    pending.extend((used.jumps == 1).then_some(&self.defs[target].body));
                }
            });
        }
        uses
    }

    /// The interfaces of which one run may make more than one mailbox.
    pub fn made_twice(&self) -> Interfaces {
        let made = |code: &Code| -> Vec<_> {
            code.steps
                .iter()
                .filter_map(
                    |step| if let Step::New { interface, .. } = step.0 { Some(interface) } else { None },
                )
                .collect()
        };
        let mut twice = Interfaces::new();
        for (.., start) in &self.starts {
            let uses = self.uses([start].into_iter());
            let (mut once, mut single) = (Interfaces::new(), rustc_hash::FxHashSet::default());
            let mut pending = vec![start];
            while let Some(code) = pending.pop() {
                code.walk(false, &mut |code, _| {
                    twice.extend(made(code).into_iter().filter(|&interface| !once.insert(interface)));
                    if let End::Goto(target, ..) = code.end
                        && uses[&target].jumps == 1
                    {
                        single.insert(target);
                        pending.push(&self.defs[target].body);
                    }
                });
            }
            for id in uses.keys().filter(|id| !single.contains(id)) {
                self.defs[*id].body.walk(false, &mut |code, _| twice.extend(made(code)));
            }
        }
        twice
    }
}
