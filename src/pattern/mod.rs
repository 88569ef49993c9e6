//! Commutative regular expressions, which describe what a mailbox may hold.
//!
//! A pattern stands for a set of multisets. Order is ignored, so `put . get` fits `get . put*`,
//! while `get . get` does not. [`Pattern`] is the written form; a [`Store`] holds the interned,
//! normalised form on which the algorithms work.

mod equations;
mod inclusion;
pub mod outline;
mod presburger;
mod semilinear;
mod store;
mod syntax;
#[cfg(test)]
mod tests;
mod word;

pub use inclusion::Inclusion;
pub use store::{Id, Store};
pub use syntax::{Pattern, SyntaxError};
pub use word::{Letter, Word};
