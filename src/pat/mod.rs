//! Pat, the language of mailbox types, and its checker.
//!
//! Both follow Fowler, Attard, Marshall, Gay and Trinder, "Special Delivery: Programming with
//! Mailbox Types". `docs/pat.md` describes the syntax and what a `@beam` program adds to it.

mod elaborate;
pub mod finding;
mod ir;
mod lower;
pub mod run;
mod solve;
pub mod syntax;
mod term;
mod text;
mod typing;

pub use text::parse;

use self::finding::Verdict;

/// How a mailbox that arrives in a message is kept apart from those already in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Mailboxes with different interfaces are different mailboxes.
    #[default]
    Interface,
    /// A clause that takes a message may use no other mailbox.
    Strict,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub mode: Mode,
    /// Tuples, sums and lists may hold usable mailboxes.
    pub liberal_data: bool,
}

/// Each form of the program is freed once the next is made, since solving needs the memory.
pub fn check(program: syntax::Program, options: Options) -> Verdict {
    let mut verdict = Verdict::default();
    let (mut context, mut defs) = lower::lower(&program, options, &mut verdict.findings);
    let is_whole = program.broken.is_empty();
    drop(program);
    defs.iter_mut().for_each(|def| elaborate::elaborate(&mut context, def, &mut verdict));
    let constraints = typing::constrain(&mut context, &defs, options, &mut verdict);
    drop(defs);
    solve::solve(&context, &constraints, is_whole && verdict.findings.is_empty(), &mut verdict);
    verdict
}

/// Whether a definition or a variable cannot have this name.
pub fn is_reserved(name: &str) -> bool {
    text::is_keyword(name) || lower::is_built_in(name)
}
