//! Bounds on the work that one file can cause. None depends on a clock.

/// Levels of nesting, before and after expansion. It bounds the recursion of every later walk.
pub const NESTING: usize = 2_000;
/// Macros that expand to further macros. A circular definition ends here.
pub const MACRO_DEPTH: usize = 64;
/// Terms that macros, attributes, loops and repeated `else` clauses may add to one file.
pub const GROWTH: usize = 3_000_000;
/// Rounds of a `for` in the body of a module that are written out.
pub const UNROLLED: usize = 64;
/// Functions that a macro calls, and that call further ones.
pub const CALL_DEPTH: usize = 8;
