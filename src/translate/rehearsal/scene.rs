//! The processes of one run and their mailboxes, and the steps from one such scene to the next.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use litemap::LiteMap;
use rustc_hash::FxHashMap;

use crate::contract::InterfaceId;
use crate::flow::value::Handle;
use crate::pat::syntax::{Mark, Name, Trait, Wait};
use crate::pattern::Pattern;
use crate::translate::code::{Arg, Clause, Code, End, Guard, Head, Step};
use crate::translate::inbox::{Shape, Via};
use crate::translate::tidy::Unit;

/// A part of the program, which equals only itself.
pub struct At<'a, T>(pub &'a T);

impl<T> Clone for At<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for At<'_, T> {}

impl<T> Hash for At<'_, T> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        std::ptr::hash(self.0, hasher);
    }
}

impl<T> PartialEq for At<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for At<'_, T> {}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
enum Held {
    #[default]
    Nowhere,
    Mailbox(usize),
    List(Rc<[Vec<Held>]>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Status<'a> {
    Runs(At<'a, Code>),
    Waits(At<'a, Guard>),
    Idles,
    Ended,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Process<'a> {
    /// The inbox that it was spawned with.
    pub inbox: Option<InterfaceId>,
    pub status: Status<'a>,
    handles: LiteMap<Handle, Held>,
    /// It has taken a message in this run.
    pub is_engaged: bool,
    /// It has waited out a timeout in this run.
    pub has_waited: bool,
    /// The receive that it has just passed, with the message that it took.
    pub last: Option<(At<'a, Guard>, At<'a, Shape>)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Letter<'a> {
    pub shape: At<'a, Shape>,
    sender: usize,
    payload: Vec<Held>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Mailbox<'a> {
    pub interface: InterfaceId,
    pub letters: Vec<Letter<'a>>,
    pub is_closed: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Scene<'a> {
    /// The root comes first.
    pub processes: Vec<Process<'a>>,
    pub mailboxes: Vec<Mailbox<'a>>,
    /// Outside code has started one of its processes, and may have sent that anything.
    pub is_open: bool,
    /// A pid has gone to code that is not in the run.
    pub has_leaked: bool,
    /// It has passed code that is not followed exactly.
    pub is_guess: bool,
    /// It has taken one of several branches on data.
    pub is_chosen: bool,
}

/// What the steps need to know of a program.
pub struct Script<'a> {
    pub unit: &'a Unit,
    pub shapes: FxHashMap<&'a Name, &'a Shape>,
    /// The code that the process of each inbox starts with, and its handle there.
    pub births: FxHashMap<InterfaceId, (Handle, &'a Code)>,
}

impl<'a> Process<'a> {
    fn new(code: &'a Code, handles: LiteMap<Handle, Held>) -> Process<'a> {
        let status = Status::Runs(At(code));
        Process { inbox: None, status, handles, is_engaged: false, has_waited: false, last: None }
    }

    fn held(&self, handle: &Handle) -> Held {
        self.handles.get(handle).cloned().unwrap_or_default()
    }

    fn items(&self, list: &Handle) -> Rc<[Vec<Held>]> {
        if let Held::List(items) = self.held(list) { items } else { Rc::default() }
    }

    pub fn mailbox(&self, handle: &Handle) -> Option<usize> {
        if let Held::Mailbox(at) = self.held(handle) { Some(at) } else { None }
    }
}

impl<'a> Scene<'a> {
    pub fn of(root: &'a Code) -> Scene<'a> {
        Scene { processes: vec![Process::new(root, LiteMap::new())], ..Scene::default() }
    }

    /// The processes that wait, each with its receive.
    pub fn waits(&self) -> impl Iterator<Item = (usize, &'a Guard)> {
        self.processes.iter().enumerate().filter_map(|(at, process)| match process.status {
            Status::Waits(guard) => Some((at, guard.0)),
            _ => None,
        })
    }

    fn add_mailbox(&mut self, interface: InterfaceId) -> Held {
        self.mailboxes.push(Mailbox { interface, letters: Vec::new(), is_closed: false });
        Held::Mailbox(self.mailboxes.len() - 1)
    }

    /// The process that a name or a pid from outside stands for. It is started if the run has none.
    fn find(&mut self, script: &Script<'a>, interface: InterfaceId) -> Held {
        if let Some(at) = self.mailboxes.iter().rposition(|it| it.interface == interface) {
            return Held::Mailbox(at);
        }
        let Some(&(handle, code)) = script.births.get(&interface) else { return Held::Nowhere };
        let mailbox = self.add_mailbox(interface);
        self.processes.push(Process::new(code, [(handle, mailbox.clone())].into_iter().collect()));
        self.is_open = true;
        mailbox
    }

    fn step(&mut self, script: &Script<'a>, at: usize, step: &'a Step) {
        let process = &self.processes[at];
        let (handle, held) = match step {
            Step::New { handle, interface, .. } => (handle, self.add_mailbox(*interface)),
            Step::Outside(handle, interface) => (handle, self.find(script, *interface)),
            Step::Share(copy, original) => (copy, process.held(original)),
            Step::List { handle, items, rests, .. } => {
                let items = items.iter().map(|item| item.iter().map(|it| process.held(it)).collect());
                (
                    handle,
                    Held::List(items.chain(rests.iter().flat_map(|it| process.items(it).to_vec())).collect()),
                )
            }
            Step::Spawn(child) => {
                let inbox = self.mailboxes.last().map(|it| it.interface);
                return self
                    .processes
                    .push(Process { inbox, ..Process::new(child, process.handles.clone()) });
            }
            Step::Send { to, tag, args } => {
                let payload: Vec<Held> =
                    args.iter().flat_map(Arg::handles).map(|it| process.held(it)).collect();
                match process.mailbox(to).zip(script.shapes.get(tag)) {
                    Some((to, shape)) => {
                        self.mailboxes[to].letters.push(Letter { shape: At(shape), sender: at, payload })
                    }
                    None => self.has_leaked |= !payload.is_empty(),
                }
                return;
            }
            Step::Mark(Mark::Lost | Mark::Release, _) => return self.has_leaked = true,
            Step::Mark(Mark::Guess | Mark::Vague, _) => return self.is_guess = true,
            Step::Drop(handle) => {
                return process
                    .mailbox(handle)
                    .into_iter()
                    .for_each(|it| self.mailboxes[it].is_closed = true);
            }
            _ => return,
        };
        self.processes[at].handles.insert(*handle, held);
    }

    fn with(&self, at: usize, code: &'a Code) -> Scene<'a> {
        let mut scene = self.clone();
        scene.processes[at].status = Status::Runs(At(code));
        scene
    }

    /// Runs a process up to its next branch or jump. A crash, or a path that does not exist, has no next scene.
    pub fn run(mut self, script: &Script<'a>, at: usize, code: &'a Code) -> Vec<Scene<'a>> {
        code.steps.iter().for_each(|step| self.step(script, at, &step.0));
        let process = &mut self.processes[at];
        process.status = match &code.end {
            End::Crash(_) | End::Never | End::Parked(_) => return Vec::new(),
            End::Choice(options) => {
                self.is_chosen |= options.len() > 1;
                return options.iter().map(|it| self.with(at, &it.0)).collect();
            }
            End::Done | End::Lapse | End::Idle => {
                (process.handles, process.last) = (LiteMap::new(), None);
                if matches!(code.end, End::Idle) { Status::Idles } else { Status::Ended }
            }
            End::Goto(target, args, _) => {
                let def = &script.unit.defs[*target];
                process.handles =
                    def.params.iter().zip(args).map(|it| (it.0.handle, process.held(it.1))).collect();
                Status::Runs(At(&def.body))
            }
            End::Uncons(uncons) => match process.items(&uncons.list).split_first() {
                Some((head, tail)) => {
                    process.handles.extend(uncons.head.iter().map(|it| it.0).zip(head.iter().cloned()));
                    process.handles.insert(uncons.tail, Held::List(tail.into()));
                    Status::Runs(At(&uncons.cons))
                }
                None => Status::Runs(At(&uncons.nil)),
            },
            End::Guard(guard) if guard.wait == Some(Wait::Step) => return self.receive(script, at, guard),
            End::Guard(guard) => {
                process.last = None;
                Status::Waits(At(guard))
            }
        };
        vec![self]
    }

    /// A signal comes once the process that it is about has ended.
    pub fn has_come(&self, letter: &Letter) -> bool {
        let has_ended = |id| self.mailboxes.iter().any(|it| it.interface == id && it.is_closed);
        !letter.shape.0.is_signal() || letter.shape.0.watched().is_some_and(has_ended)
    }

    fn take(
        &self,
        (at, guard): (usize, &'a Guard),
        (mailbox, index): (usize, usize),
        clause: &'a Clause,
    ) -> Scene<'a> {
        // A run ends with the first crash, so each signal is of a normal end.
        let body = match &clause.body.end {
            End::Choice(options) => options.iter().find(|it| Some(it.1) == clause.normal).map(|it| &it.0),
            _ => None,
        };
        let mut scene = self.with(at, body.unwrap_or(&clause.body));
        scene.is_chosen |= self.mailboxes[mailbox].letters[index].shape.0.traits.contains(&Trait::Guessed);
        let letter = &self.mailboxes[mailbox].letters[index];
        if !matches!(letter.shape.0.via, Via::Interval(_)) {
            scene.mailboxes[mailbox].letters.remove(index);
        }
        if let Head::Receive(_, _, parts) = &clause.head {
            let handles = parts.iter().flatten().map(|it| it.0);
            scene.processes[at].handles.extend(handles.zip(letter.payload.iter().cloned()));
        }
        scene.processes[at].is_engaged = true;
        scene.processes[at].last = Some((At(guard), letter.shape));
        scene
    }

    /// The scene after a timeout or a step of the runtime, unless a message that is there rules that out.
    fn pass(
        &self,
        script: &Script<'a>,
        (at, mailbox): (usize, usize),
        clause: &'a Clause,
    ) -> Option<Scene<'a>> {
        let Head::After(changes) = &clause.head else { return None };
        let mut scene = self.with(at, &clause.body);
        for mut letter in std::mem::take(&mut scene.mailboxes[mailbox].letters) {
            match changes.iter().find(|it| it.0 == letter.shape.0.name).map(|it| &it.1) {
                Some(Pattern::Zero) => return None,
                Some(Pattern::One | Pattern::Star(_) | Pattern::Sum(_)) => continue,
                Some(Pattern::Tag(new)) => letter.shape = At(script.shapes.get(new)?),
                _ => {}
            }
            scene.mailboxes[mailbox].letters.push(letter);
        }
        Some(scene)
    }

    /// Each way past a guard. The messages of one sender keep their order, and a signal comes after them all.
    pub fn receive(&self, script: &Script<'a>, at: usize, guard: &'a Guard) -> Vec<Scene<'a>> {
        let Some(mailbox) = self.processes[at].mailbox(&guard.mailbox) else { return Vec::new() };
        let (mut next, mut senders) = (Vec::new(), Vec::new());
        for signals in [false, true] {
            let letters = self.mailboxes[mailbox].letters.iter().enumerate();
            for (index, letter) in
                letters.filter(|it| it.1.shape.0.is_signal() == signals && self.has_come(it.1))
            {
                let takes = |it: &&Clause| matches!(&it.head, Head::Receive(_, tag, _) if *tag == letter.shape.0.name);
                let is_ordered = !letter.shape.0.via.is_runtime();
                if let Some(clause) = guard.clauses.iter().find(takes)
                    && !(is_ordered && senders.contains(&letter.sender) || signals && !senders.is_empty())
                {
                    senders.extend(is_ordered.then_some(letter.sender));
                    next.push(self.take((at, guard), (mailbox, index), clause));
                }
            }
        }
        if next.is_empty() || guard.wait != Some(Wait::Poll) {
            for mut scene in guard.clauses.iter().filter_map(|it| self.pass(script, (at, mailbox), it)) {
                scene.processes[at].has_waited |= !matches!(guard.wait, Some(Wait::Poll | Wait::Step));
                next.push(scene);
            }
        }
        next
    }
}
