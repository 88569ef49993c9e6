//! Lays virtual mailboxes over the processes of a program, and translates it to Pat.
//!
//! Translation starts at the roots: the exported functions that have to do with contracts, unless
//! the program's own uses of them cover them. Each is run on abstract values by a [`Machine`] of its own, in
//! parallel. Only what bears on messages reaches Pat: pids become capabilities, `self()` becomes the
//! current name of a mailbox at each use, and data is left behind.

mod call;
mod code;
mod data;
mod emit;
mod escape;
mod list;
mod machine;
pub mod names;
mod notes;
mod payload;
mod process;
mod receive;
mod select;
mod send;
mod stack;
mod state;
mod tidy;

use std::collections::BTreeMap;

use rayon::prelude::*;

use self::emit::Emitter;
use self::machine::Machine;
use self::notes::{Loss, Notes};
use self::tidy::Unit;
use crate::actor::{FunctionId, Program};
use crate::contract::{Contracts, Interfaces};
use crate::flow::Flow;
use crate::pat::syntax::{self, Name};
use crate::source::Span;

#[derive(Default)]
pub struct Translation {
    pub program: syntax::Program,
    /// The Pat name of each interface of the contracts.
    pub interfaces: Vec<Name>,
    /// Receives that run, at least once, without being a guard of the program.
    pub unguarded: BTreeMap<Span, Loss>,
    /// Interfaces for which a [`Reading`] makes a difference.
    pub compared: Interfaces,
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

pub fn translate(program: &Program, contracts: &Contracts, reading: &Reading) -> Translation {
    if contracts.interfaces.is_empty() {
        return Translation {
            program: syntax::Program { beam: true, ..Default::default() },
            ..Translation::default()
        };
    }
    let flow = Flow::new(program, contracts);
    let carried: Interfaces = contracts.interfaces.iter().flat_map(|interface| interface.carries()).collect();
    let candidates: Vec<FunctionId> = program.ids().filter(|&id| is_entry(&flow, id)).collect();
    let (mut units, mut notes) = (Vec::new(), Notes::default());

    for referenced in [false, true] {
        let is_root =
            |id: &FunctionId| flow.is_referenced(*id) == referenced && notes.leaves_open(&flow, *id);
        let roots: Vec<FunctionId> = candidates.iter().copied().filter(is_root).collect();
        for (root, unit, found) in roots
            .into_par_iter()
            .map(|root| run(Machine::new(&flow, &carried, reading), root))
            .collect::<Vec<_>>()
        {
            units.push((root, unit));
            notes.absorb(found);
        }
    }
    notes.conclude(&flow, |interface| units.iter().all(|(_, unit)| unit.makes_at_most_one(interface)));

    if let Some(&(root, _)) = units.first() {
        let mut machine = Machine::new(&flow, &carried, reading);
        let starts = machine.dormant_sends(&notes);
        units.push((root, Unit { starts, defs: Vec::new() }));
    }
    let mut emitter = Emitter::new(contracts, &notes);
    for (root, unit) in &units {
        emitter.unit(unit, &program.function(*root).name.name, program.function(*root).span);
    }
    let interfaces = emitter.interfaces.clone();
    Translation {
        program: emitter.finish(),
        interfaces,
        unguarded: notes.unguarded,
        compared: notes.compared,
    }
}

/// Whether outside code can call a function that may have to do with a mailbox under contract.
fn is_entry(flow: &Flow, id: FunctionId) -> bool {
    let (function, effects) = (flow.program.function(id), flow.effects(id));
    let mut params = function.specs.iter().flat_map(|spec| &spec.params);
    function.exported
        && effects.messages
        && (!effects.reaches.is_empty()
            || flow.contracts.interfaces.iter().any(|interface| interface.module == function.name.module)
            || params.any(|ty| !flow.contracts.field(flow.program, ty).interfaces().is_empty()))
}

fn run(mut machine: Machine, root: FunctionId) -> (FunctionId, Unit, Notes) {
    let mut starts = vec![machine.root(root)];
    machine.drain();
    let mut next = 0;
    while let Some((fun, span)) = machine.escaped.get(next).cloned() {
        starts.extend(machine.escaped_root(&fun, span));
        machine.drain();
        next += 1;
    }
    let mut unit = Unit { starts, defs: machine.defs };
    unit.tidy();
    (root, unit, machine.notes)
}
