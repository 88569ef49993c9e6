//! What the text of the whole program says, for code that sees only a part of it.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Local;
use super::reach::Reach;
use crate::actor::{Envelope, Expr, ExprKind, FunctionId, Name, Program};
use crate::source::Span;

/// The largest function of another module that is followed for its own sake.
pub const MAX_SIZE: u32 = 1_200;

/// A send, as far as its text spells it out.
#[derive(Clone)]
pub struct Post {
    pub function: FunctionId,
    pub span: Span,
    /// The registered name that it goes to.
    pub to: Option<Name>,
    pub envelope: Option<Envelope>,
    pub tag: Name,
    /// The number of parts after the tag, if it is a tuple.
    pub arity: Option<usize>,
}

impl Post {
    pub(super) fn of(
        function: FunctionId,
        span: Span,
        to: Option<&Expr>,
        message: &Expr,
        envelope: Option<Envelope>,
    ) -> Option<Post> {
        let to = to.filter(|to| matches!(to.kind, ExprKind::Literal(_))).and_then(Expr::tag).cloned();
        let tag = message.tag()?.clone();
        let arity = if let ExprKind::Tuple(parts) = &message.kind { Some(parts.len() - 1) } else { None };
        Some(Post { function, span, to, envelope, tag, arity })
    }
}

#[derive(Default)]
pub struct Index {
    /// For each tag, the modules whose sends are written with it.
    pub senders: FxHashMap<Name, Vec<Name>>,
    /// For each tag, the modules whose receives ask for it, with the number of parts after it.
    pub takers: FxHashMap<Name, Vec<(Name, Option<usize>)>>,
    /// The tags that the first parameter of a function asks for, as that of a handler does.
    handled: FxHashSet<Name>,
    /// The atoms in all patterns.
    mentioned: FxHashSet<Name>,
    /// The sends whose tags are in no pattern.
    pub unasked: Vec<Post>,
    pub(super) reaches: Vec<Reach>,
    /// The tags of the clauses of receives that have a guard.
    tested: FxHashSet<Option<Name>>,
    /// For each name, the module of each call that registers it.
    pub registrars: FxHashMap<Name, Vec<Name>>,
    /// Some function sets `trap_exit`.
    pub traps: bool,
    /// Some module has the callbacks of a server.
    pub has_servers: bool,
    /// Who starts a process on which function.
    pub starts: Vec<(FunctionId, FunctionId)>,
    callers: Vec<Vec<FunctionId>>,
    sizes: Vec<u32>,
    pub(super) recursive: Vec<bool>,
}

/// The size of each function with all that it calls. Code that is reached in two ways counts twice,
/// as it is followed twice.
fn sizes(locals: &[Local]) -> Vec<u32> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<_> = locals.iter().map(|_| graph.add_node(())).collect();
    for (caller, local) in locals.iter().enumerate() {
        local.calls.iter().for_each(|call| _ = graph.add_edge(nodes[caller], nodes[call.0.0], ()));
    }
    let mut sizes = vec![0u32; locals.len()];
    for cycle in kosaraju_scc(&graph) {
        let members = || cycle.iter().map(|node| &locals[node.index()]);
        let callees: FxHashSet<usize> =
            members().flat_map(|local| &local.calls).map(|call| call.0.0).collect();
        let parts = members().map(|local| local.size).chain(callees.into_iter().map(|callee| sizes[callee]));
        let size = parts.fold(0, u32::saturating_add);
        cycle.iter().for_each(|node| sizes[node.index()] = size);
    }
    sizes
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

impl Index {
    pub(super) fn new(program: &Program, locals: &mut [Local], callers: Vec<Vec<FunctionId>>) -> Index {
        let mut index = Index {
            callers,
            sizes: sizes(locals),
            recursive: locals.iter().map(|it| it.recursive).collect(),
            ..Index::default()
        };
        for (id, local) in program.ids().zip(&mut *locals) {
            index.reaches.push(std::mem::take(&mut local.reach));
            index.mentioned.extend(std::mem::take(&mut local.mentions));
            let module = &program.module_of(id).name;
            local
                .sends
                .iter()
                .for_each(|post| add(index.senders.entry(post.tag.clone()).or_default(), module.clone()));
            let first =
                program.function(id).clauses.iter().filter_map(|clause| clause.patterns.first()?.tag());
            index.handled.extend(first.map(|(tag, _)| tag.clone()));
            index.tested.extend(local.tested.iter().cloned());
            for (tag, arity) in &local.receives {
                add(index.takers.entry(tag.clone()).or_default(), (module.clone(), *arity));
            }
            for name in &local.registers {
                index.registrars.entry(name.clone()).or_default().push(module.clone());
            }
            index.traps |= local.traps;
            index.has_servers |= program.module_of(id).server.is_some();
            index.starts.extend(local.starts.iter().map(|&target| (id, target)));
        }
        let posts = locals.iter().flat_map(|local| &local.sends);
        index.unasked = posts.filter(|post| !index.is_mentioned(&post.tag)).cloned().collect();
        index
    }

    pub fn is_mentioned(&self, atom: &str) -> bool {
        self.mentioned.contains(atom)
    }

    /// Whether no receive of the program asks for a tag, and no function that may be a handler.
    pub fn is_unheard_of(&self, tag: &str) -> bool {
        !self.takers.contains_key(tag) && !self.handled.contains(tag)
    }

    pub fn is_tested(&self, tag: Option<&Name>) -> bool {
        self.tested.contains(&tag.cloned())
    }

    /// The other functions that call, spawn or name a function.
    pub fn callers(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> {
        self.callers[function.0].iter().copied().filter(move |&caller| caller != function)
    }

    pub fn size(&self, function: FunctionId) -> u32 {
        self.sizes[function.0]
    }
}
