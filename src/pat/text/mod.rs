//! Pat's concrete syntax, in both directions.

mod expr;
mod lexer;
mod parser;
mod printer;
#[cfg(test)]
mod tests;

pub use parser::parse;

/// Operators by level, loosest first.
const OPERATORS: [&[&str]; 4] =
    [&["&&", "||"], &["<", "<=", ">", ">=", "==", "!="], &["+", "-"], &["*", "/"]];

pub use lexer::is_keyword;
