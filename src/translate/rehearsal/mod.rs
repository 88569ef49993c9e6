//! Runs the translated code of each root under every schedule, to find what its types do not show.
//!
//! A proof in Pat assumes that each earlier wait was answered, and says nothing of a process with no receive. So processes
//! that wait for each other are well typed. Here they come to a stop. A branch on data is a free choice, so one run is no
//! evidence of a fault, and only withholds a verdict. A root that hangs in every run has a fault.

mod judge;
mod scene;

use std::cell::OnceCell;

use rustc_hash::{FxHashMap, FxHashSet};

use self::scene::{Scene, Script, Status};
use super::code::{Code, End, Step};
use super::fate::Fates;
use super::machine::Machine;
use super::notes::Loss;
use super::tidy::Unit;
use crate::source::Span;

/// The most scenes that are looked at for one root, and the most processes in one.
const MAX_SCENES: usize = 600;
const MAX_PROCESSES: usize = 10;

/// A receive at which its process stops for ever.
#[derive(Clone, PartialEq)]
pub struct Hang {
    pub keyword: Span,
    /// What it waits for, as that is written.
    pub wanted: String,
    /// The wait of the process that would send that, if it waits for this one.
    pub other: Option<Span>,
}

/// A match that fails on a message in every run of a function.
#[derive(Clone, PartialEq)]
pub struct Failure {
    pub keyword: Span,
    pub mismatch: Span,
    /// The message as it is written, and its send.
    pub message: (String, Span),
}

#[derive(Default)]
pub struct Findings {
    /// The sites that cannot be verified.
    pub withheld: Vec<(Span, Loss)>,
    pub hangs: Vec<Hang>,
    pub failures: Vec<Failure>,
}

struct Rehearsal<'r, 'a> {
    machine: &'r Machine<'a>,
    script: Script<'r>,
    fates: OnceCell<Fates>,
    findings: Findings,
}

impl<'r> Rehearsal<'r, '_> {
    fn rehearse(&mut self, root: &'r Code) {
        let (mut pending, mut seen) = (vec![Scene::of(root)], FxHashSet::default());
        let (mut hang, mut always_hangs, mut may_end, mut mismatches) = (None, true, false, Vec::new());
        let mut always_fails = true;
        while let Some(scene) = pending.pop() {
            if seen.len() == MAX_SCENES {
                return;
            } else if scene.has_leaked || scene.processes.len() > MAX_PROCESSES {
                may_end = true;
                continue;
            } else if !seen.insert(scene.clone()) {
                continue;
            }
            may_end |= scene.processes[0].status == Status::Ended;
            let running = scene.processes.iter().enumerate().find_map(|(at, process)| match process.status {
                Status::Runs(code) => Some((at, code.0)),
                _ => None,
            });
            if let Some((at, code)) = running {
                if let End::Crash(mismatch) = code.end {
                    always_hangs = false;
                    always_fails &= mismatch.is_some() && at == 0;
                    self.judge_crash(&scene, at, mismatch.filter(|_| !scene.is_chosen));
                    self.judge_links(&scene, at);
                    mismatches.extend(mismatch.map(|span| (scene.clone(), at, span)));
                }
                pending.extend(scene.run(&self.script, at, code));
                continue;
            }
            let before = pending.len();
            for (at, process) in scene.processes.iter().enumerate() {
                if let Status::Waits(guard) = process.status {
                    let next = scene.receive(&self.script, at, guard.0);
                    self.judge_poll(&scene, at, guard.0, &next);
                    pending.extend(next);
                }
            }
            self.judge_deadline(&scene, pending.len() - before);
            if pending.len() == before {
                let found = self.judge_rest(&scene);
                always_hangs &= found.is_some();
                always_fails = false;
                hang = hang.or(found);
            }
        }
        if always_fails && !may_end {
            let failures: Option<Vec<_>> = mismatches.iter().map(|it| self.failure(&it.0, it.2)).collect();
            let failure = failures.and_then(|all| all.into_iter().next());
            self.findings.failures.extend(failure.filter(|it| !self.findings.failures.contains(it)));
        }
        // A match that fails only in some runs may be there to insist on the result that the data leads to.
        for (scene, at, span) in mismatches.into_iter().filter(|_| !may_end) {
            self.judge_crash(&scene, at, Some(span));
        }
        self.findings
            .hangs
            .extend(hang.filter(|it| always_hangs && !may_end && !self.findings.hangs.contains(it)));
    }
}

impl Machine<'_> {
    pub fn rehearse(&self, unit: &Unit) -> Findings {
        let (mut births, mut guards) = (FxHashMap::default(), Vec::new());
        for code in unit.starts.iter().map(|start| &start.2).chain(unit.defs.iter().map(|def| &def.body)) {
            code.walk(false, &mut |code, _| {
                let mut newest = None;
                for (step, _) in &code.steps {
                    match step {
                        &Step::New { handle, interface, own: false } => newest = Some((interface, handle)),
                        Step::Spawn(child) if let Some((interface, handle)) = newest.take() => {
                            births.entry(interface).or_insert((handle, &**child));
                        }
                        _ => {}
                    }
                }
                if let End::Guard(guard) = &code.end {
                    guards.push(&**guard);
                }
            });
        }
        if births.is_empty() || self.contracted {
            return Findings::default();
        }
        let shapes =
            self.inboxes.all.iter().flat_map(|inbox| &inbox.shapes).map(|it| (&it.name, it)).collect();
        let script = Script { unit, shapes, births };
        let mut rehearsal =
            Rehearsal { machine: self, script, fates: OnceCell::new(), findings: Findings::default() };
        rehearsal.judge_names(&guards);
        unit.starts.iter().for_each(|start| rehearsal.rehearse(&start.2));
        rehearsal.findings
    }
}
