//! Whether a clause that ends a loop is the way to stop it, or has forgotten to go on. The name of its message has no say.

use std::collections::BTreeSet;

use super::code::{Clause, Guard, Head};
use super::fate::{Fates, Next};
use crate::contract::library::Library;
use crate::flow::graph::{Arm, Callee, Graph, Op, Operand, pattern_variables};
use crate::pat::syntax::{Manner, Wait};

/// How much a clause does with the data of its loop or of its message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Work {
    /// At most it answers with a constant.
    #[default]
    None,
    /// It uses data, as it may to tidy up.
    Uses,
    /// It hands the data of the loop on together with a part of the message, as a query or an update does, or shows it.
    Serves,
}

impl Work {
    pub fn of(library: &Library, graph: &Graph, arm: &Arm) -> Work {
        let (mut own, mut work) = (BTreeSet::new(), Work::None);
        arm.patterns.iter().for_each(|pattern| pattern_variables(pattern, &mut own, &mut BTreeSet::new()));
        let data = &graph.nodes[arm.next].live - &own;
        let (mut pending, mut seen) = (vec![arm.next], BTreeSet::new());
        while let Some(node) = pending.pop().map(|id| &graph.nodes[id]) {
            let (operands, to): (Vec<&Operand>, _) = match &node.op {
                Op::Send { to, message, .. } => (vec![message], Some(to)),
                Op::Call { args, .. } => (args.iter().collect(), None),
                Op::Assign(_, value, _) => (vec![value], None),
                _ => (Vec::new(), None),
            };
            let mut read = BTreeSet::new();
            operands.into_iter().for_each(|operand| operand.reads(&mut read));
            let uses_data = !read.is_disjoint(&data);
            to.into_iter().for_each(|to| to.reads(&mut read));
            let logs = matches!(&node.op, Op::Call { callee: Callee::Named(name), .. } if library.logs(name));
            if uses_data {
                work = work.max(if read.is_disjoint(&own) && !logs { Work::Uses } else { Work::Serves });
            }
            pending.extend(node.successors().into_iter().filter(|&next| seen.insert(next)));
        }
        work
    }
}

impl Fates {
    /// How a clause of an idle loop ends its process, if it may and is not taken to be meant to.
    pub fn ending(&self, guard: &Guard, clause: &Clause) -> Option<Manner> {
        let Next { waits, ends, lapses } = self.next(&clause.body);
        if guard.wait != Some(Wait::Idle) || !ends && !lapses {
            return None;
        }
        let is_stop = |other: &Clause| {
            let next = self.next(&other.body);
            other.span != clause.span && matches!(other.head, Head::Receive(..)) && next.ends && !next.waits
        };
        let has_stop = guard.clauses.iter().any(is_stop);
        match clause.work {
            _ if matches!(clause.head, Head::After(_)) => {
                Some(if lapses { Manner::Lapses } else { Manner::MayLapse })
            }
            Work::Serves if lapses => Some(Manner::Lapses),
            _ if lapses && (has_stop || waits) => Some(Manner::Lapses),
            _ if waits => Some(Manner::MayLapse),
            Work::None => None,
            Work::Uses if !has_stop && !lapses => None,
            _ => Some(Manner::MayLapse),
        }
    }
}
