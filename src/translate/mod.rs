//! Lays virtual mailboxes over the processes of a program, and translates it to Pat.
//!
//! Each [`World`] is run on abstract values by a [`Machine`] of its own. Only what bears on messages
//! reaches Pat: pids become capabilities, `self()` becomes the current name of a mailbox at each use,
//! and data is left behind.

mod budget;
mod call;
mod cause;
mod code;
mod container;
mod data;
mod deadlock;
mod declared;
pub mod emit;
mod ending;
mod escape;
mod fate;
mod guards;
mod inbox;
mod interfaces;
mod jump;
mod library;
mod list;
mod machine;
pub mod names;
mod notes;
mod payload;
mod process;
mod receive;
mod registry;
mod rehearsal;
mod request;
mod select;
mod send;
mod server;
mod stack;
mod state;
mod tidy;
mod world;

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

pub use self::cause::{Cause, Lack};
pub use self::deadlock::{Bond, Link};
use self::emit::Emitter;
use self::inbox::Via;
pub use self::inbox::routes::Route;
use self::machine::Machine;
use self::notes::Loss;
pub use self::rehearsal::{Failure, Hang};
pub use self::world::{World, worlds};
use crate::contract::Interfaces;
use crate::flow::Flow;
use crate::pat::syntax::{self, Name};
use crate::source::Span;
use crate::summary::plain::Plain;

#[derive(Default)]
pub struct Translation {
    pub program: syntax::Program,
    /// The Pat name of each interface, those of the contracts first.
    pub interfaces: Vec<Name>,
    /// What each tag of an inferred interface stands for.
    pub messages: FxHashMap<Name, Message>,
    /// Receives that cannot be verified, whatever the checker says of their guards.
    pub unguarded: BTreeMap<Span, Loss>,
    deadlocks: Vec<Vec<Link>>,
    pub hangs: Vec<Hang>,
    pub failures: Vec<Failure>,
    pub routes: Vec<Route>,
    /// The guards that stand for the loop of a behaviour or for the wait in a call. What they take is not judged here.
    pub served: BTreeSet<Span>,
    /// Why each place that has a mark got it.
    pub losses: FxHashMap<Span, Cause>,
    /// For each monitor or link whose signal a receive surely misses, the tag of that signal.
    pub endings: FxHashMap<Span, Name>,
    /// What is lacking for each interface that the program states to be unchecked.
    pub lacks: FxHashMap<Name, Lack>,
    /// The written interfaces whose mailboxes may hold less than is sent to them.
    pub drained: Vec<Name>,
    /// Interfaces for which a [`Reading`] makes a difference.
    pub compared: Interfaces,
}

impl Translation {
    /// The cycles of waits in which a `receive` has a part.
    pub fn cycles(&self) -> impl Iterator<Item = &Vec<Link>> {
        let is_plain = |link: &Link| link.bond != Bond::Starts && !self.served.contains(&link.keyword);
        self.deadlocks.iter().filter(move |cycle| cycle.iter().any(is_plain))
    }
}

pub struct Message {
    /// An atom that stands for it in a pattern, and the whole of it as its sender would write it.
    pub short: Name,
    pub long: String,
    /// The pattern of a clause that takes it.
    pub awaited: Option<String>,
    pub sender: Sender,
    /// It is sent to an alias at the very place that sets a monitor, as the answer of a task is.
    pub is_of_task: bool,
    /// It goes to a server.
    pub is_served: bool,
    /// The receives inside the callbacks of that server that take it. The summaries leave such a message to those.
    pub takers: Vec<Span>,
    pub meant: Option<Meant>,
    /// The call that it is written in, if that is not its send.
    pub author: Option<Span>,
    /// The match that fails when its receiver takes it.
    pub crashes_at: Option<Span>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sender {
    Process,
    Timer,
    Monitor,
    Link,
}

/// The clause that a message which it does not take was meant for.
pub struct Meant {
    pub clause: Span,
    pub wanted: String,
    /// How they differ, if the tags are the same.
    pub mismatch: Option<String>,
    /// What the message is and what the clause takes, if only one is a call or a cast.
    pub envelopes: Option<[&'static str; 2]>,
}

/// A choice between translations that are all sound.
///
/// After `receive {done, Worker} -> ...` with `Worker` bound, there are two capabilities for one pid.
/// A later send uses the one that has just arrived, as a session does, unless the contracts were
/// written for the one that was there before.
#[derive(Default)]
pub struct Reading {
    pub keeps_old_pid: Interfaces,
}

pub fn translate(flow: &Flow, plain: &Plain, world: &World, reading: &Reading) -> Translation {
    let carried: Interfaces =
        flow.contracts.interfaces.iter().flat_map(|interface| interface.carries()).collect();
    let mut machine = Machine::new(flow, plain, &carried, reading);
    (machine.contracted, machine.budget) = (world.contracted, world.budget(flow, &[]));
    let starts = world.run(&mut machine);
    let mut takers = machine.inner_takers();
    let mut unit = machine.conclude(starts);
    if !world.contracted && machine.inboxes.all.iter().all(|inbox| !inbox.has_receives()) {
        return Translation { program: joined([].into_iter()), ..Translation::default() };
    }
    unit.tidy();
    let made_twice = unit.made_twice();
    let rehearsal::Findings { withheld, hangs, failures } = machine.rehearse(&unit);
    for (site, loss) in withheld {
        machine.notes.unguarded.entry(site).or_insert(loss);
    }
    machine.branch_on_endings(&mut unit);
    if world.contracted {
        machine.notes.conclude(flow, &made_twice);
        unit.starts.extend(machine.dormant_sends());
    }

    let suffix = if world.number == 0 { String::new() } else { format!("_{}_", world.number) };
    let names = machine.interface_names(&suffix);
    let mut emitter = Emitter::new(&machine, &unit, &names, &made_twice, &suffix);
    let (defs, mut statements) = emitter.definitions();
    statements.extend(machine.statements(&names));
    let body = Some(emit::block(statements, Span::default()));
    let program = syntax::Program {
        beam: true,
        interfaces: machine.interfaces(&names),
        defs,
        body,
        broken: Vec::new(),
    };

    let (rejected, deadlocks) = (emitter.rejected, machine.deadlocks(&unit, &made_twice));
    let routes = machine.routes();
    let signals =
        machine.inboxes.all.iter().flat_map(|it| &it.shapes).filter(|it| matches!(it.via, Via::Monitor(_)));
    let monitors: BTreeSet<Span> = signals.map(|it| it.span).collect();
    let shapes = machine
        .inboxes
        .all
        .into_iter()
        .flat_map(|it| it.shapes.into_iter().map(move |shape| (shape, it.dispatches)));
    let messages = shapes.map(|(shape, is_served)| {
        let sender = match shape.via {
            Via::Timer(_) | Via::Interval(_) => Sender::Timer,
            Via::Monitor(_) => Sender::Monitor,
            Via::Link(_) => Sender::Link,
            _ => Sender::Process,
        };
        let parts = [&shape.value].into_iter().chain(shape.value.request().parts());
        let author = parts.filter_map(|part| machine.notes.authors.get(part.tag()?)).next().copied();
        let (meant, crashes_at) =
            (machine.notes.meant.remove(&shape.name), rejected.get(&shape.name).copied());
        let takers = takers.remove(&shape.name).unwrap_or_default();
        let is_of_task = matches!(shape.via, Via::Alias(_)) && monitors.contains(&shape.span);
        (
            shape.name,
            Message {
                short: shape.short,
                long: shape.long,
                awaited: shape.awaited,
                sender,
                is_of_task,
                is_served,
                takers,
                meant,
                author,
                crashes_at,
            },
        )
    });
    let lacks = machine.notes.unchecked.iter().map(|(id, loss)| (names[id.0].0.clone(), loss.1.lack));
    Translation {
        program,
        lacks: lacks.collect(),
        drained: machine.notes.drained.keys().map(|id| names[id.0].0.clone()).collect(),
        interfaces: names.into_iter().map(|name| name.0).collect(),
        messages: messages.collect(),
        deadlocks,
        hangs,
        failures,
        routes,
        served: machine.notes.served,
        unguarded: machine.notes.unguarded,
        losses: machine.notes.losses,
        endings: machine.notes.endings,
        compared: machine.notes.compared,
    }
}

/// The programs of several worlds as one.
pub fn joined(programs: impl Iterator<Item = syntax::Program>) -> syntax::Program {
    let (mut whole, mut statements) = (syntax::Program { beam: true, ..Default::default() }, Vec::new());
    for program in programs {
        whole.interfaces.extend(program.interfaces);
        whole.defs.extend(program.defs);
        match program.body.map(|body| (body.span, body.kind)) {
            Some((_, syntax::ExprKind::Block(first, last))) => {
                statements.extend(first.into_iter().chain([syntax::Statement::Run(*last)]))
            }
            Some((span, kind)) => statements.push(syntax::Statement::Run(emit::expr(kind, span))),
            None => {}
        }
    }
    syntax::Program { body: Some(emit::block(statements, Span::default())), ..whole }
}
