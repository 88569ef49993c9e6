//! What a process does with handles, in the shape of Pat but with no names or types yet.

use super::ending::Work;
use crate::contract::InterfaceId;
use crate::flow::value::{Handle, Slot, Value};
use crate::pat::syntax::{Manner, Mark, Name, Wait};
use crate::pattern::Pattern;
use crate::source::Span;

pub type DefId = usize;

/// The code from one state of a process on. It never returns.
#[derive(Debug)]
pub struct Def {
    /// The function that it is part of.
    pub name: Name,
    pub span: Span,
    pub params: Vec<Param>,
    pub body: Code,
}

#[derive(Clone, Debug)]
pub struct Param {
    pub handle: Handle,
    pub slot: Slot,
    /// It is a mailbox of the process itself.
    pub own: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    pub steps: Vec<(Step, Span)>,
    pub end: End,
}

#[derive(Clone, Debug)]
pub enum Step {
    New {
        handle: Handle,
        interface: InterfaceId,
        own: bool,
    },
    Outside(Handle, InterfaceId),
    /// A second handle for the same mailbox or list.
    Share(Handle, Handle),
    /// A list of some elements, each with a handle for each slot, and of the elements of other lists.
    List {
        handle: Handle,
        slots: Vec<Slot>,
        items: Vec<Vec<Handle>>,
        rests: Vec<Handle>,
    },
    Send {
        to: Handle,
        tag: Name,
        args: Vec<Arg>,
    },
    /// A send whose destination is settled later.
    Stray {
        stray: usize,
        slots: Vec<(Handle, Slot)>,
        guess: Option<Span>,
    },
    Spawn(Box<Code>),
    Mark(Mark, Vec<Handle>),
    /// The loop of a behaviour has given the one reply that it owes, so a later crash excuses nothing.
    Answered(Handle),
    Void(Handle),
    Free(Handle),
    Drop(Handle),
    Abandon(Handle),
}

#[derive(Clone, Debug)]
pub enum Arg {
    /// Data, with its value if that is an integer.
    Data(Option<i64>),
    Handles(Vec<Handle>),
    Wrong(String),
}

impl Arg {
    pub fn handles(&self) -> &[Handle] {
        if let Arg::Handles(handles) = self { handles } else { &[] }
    }
}

#[derive(Clone, Debug, Default)]
pub enum End {
    Done,
    /// The process ends with a value that it has computed for nobody, as a loop does that fails to call itself.
    Lapse,
    /// The process does nothing more, and does not end.
    Idle,
    /// The process stops by an exception and owes nothing; with the match that fails, if one surely does.
    Crash(Option<Span>),
    /// A guard whose clauses are found later.
    Parked(usize),
    /// This point is not reached.
    #[default]
    Never,
    Goto(DefId, Vec<Handle>, Span),
    Choice(Vec<(Code, Span)>),
    Uncons(Box<Uncons>),
    Guard(Box<Guard>),
}

#[derive(Clone, Debug)]
pub struct Uncons {
    pub list: Handle,
    pub span: Span,
    pub nil: Code,
    pub head: Vec<(Handle, Slot)>,
    pub tail: Handle,
    pub cons: Code,
}

#[derive(Clone, Debug)]
pub struct Guard {
    pub mailbox: Handle,
    pub keyword: Span,
    pub pattern: Pattern,
    pub wait: Option<Wait>,
    /// The interface of its mailbox, if that is inferred.
    pub inbox: Option<InterfaceId>,
    pub pattern_span: Span,
    /// The calls in the user's code that lead to it, outermost first.
    pub through: Vec<Span>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub head: Head,
    pub span: Span,
    pub body: Code,
    /// The references and pids by which it picks out its message.
    pub picks: Vec<Value>,
    /// Its message is meant to be acted on, as a late answer or a signal need not be.
    pub is_request: bool,
    /// Its message, if it uses parts of one that is of a known form and comes from a process.
    pub payload: Option<Value>,
    pub work: Work,
    /// For a signal, the head of the first clause that takes it with the reason `normal`.
    pub normal: Option<Span>,
    /// It takes any message, and has no use for it.
    pub ignores: bool,
    /// Its message goes to the callbacks of a server, as a signal or an answer that the server has caused.
    pub is_callback_signal: bool,
    /// It takes the message of a timer, and no other clause is meant for that. If it then sets the timer
    /// again, the message is only there to start the next round.
    pub may_be_tick: bool,
}

impl Clause {
    pub fn new(head: Head, span: Span, body: Code) -> Clause {
        Clause {
            head,
            span,
            body,
            picks: Vec::new(),
            is_request: false,
            payload: None,
            normal: None,
            work: Work::None,
            ignores: false,
            is_callback_signal: false,
            may_be_tick: false,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Head {
    /// A tag, and the handles in each part of its payload.
    Receive(Manner, Name, Vec<Vec<(Handle, Slot)>>),
    Empty,
    /// With what some tags turn into.
    After(Vec<(Name, Pattern)>),
}

impl Code {
    pub fn is_never(&self) -> bool {
        matches!(self.end, End::Never)
    }

    /// Whether all that it does is to end its process.
    pub fn only_ends(&self) -> bool {
        let ends = |step: &(Step, Span)| matches!(step.0, Step::Free(_) | Step::Drop(_) | Step::Abandon(_));
        matches!(self.end, End::Done | End::Lapse | End::Idle | End::Crash(_)) && self.steps.iter().all(ends)
    }

    /// The code that may run next in the same process.
    pub fn branches(&self) -> Vec<&Code> {
        match &self.end {
            End::Choice(options) => options.iter().map(|option| &option.0).collect(),
            End::Uncons(uncons) => vec![&uncons.nil, &uncons.cons],
            End::Guard(guard) => guard.clauses.iter().map(|clause| &clause.body).collect(),
            _ => Vec::new(),
        }
    }

    pub fn branches_mut(&mut self) -> Vec<&mut Code> {
        match &mut self.end {
            End::Choice(options) => options.iter_mut().map(|option| &mut option.0).collect(),
            End::Uncons(uncons) => vec![&mut uncons.nil, &mut uncons.cons],
            End::Guard(guard) => guard.clauses.iter_mut().map(|clause| &mut clause.body).collect(),
            _ => Vec::new(),
        }
    }

    /// Calls `visit` on this code and on all code in it, and says which a spawn starts with.
    pub fn walk<'a>(&'a self, spawned: bool, visit: &mut impl FnMut(&'a Code, bool)) {
        visit(self, spawned);
        for (step, _) in &self.steps {
            if let Step::Spawn(child) = step {
                child.walk(true, visit);
            }
        }
        self.branches().into_iter().for_each(|branch| branch.walk(false, visit));
    }
}
