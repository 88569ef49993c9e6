//! The Erlang front end: source text in, [`actor::Module`] out. It does no IO.
//!
//! A file is cut into forms of tokens (`lexer`), which are expanded as `epp` would (`preprocess`),
//! parsed one at a time (`syntax`) and lowered (`lower`). A form that fails at any stage becomes a
//! [`Problem`](actor::Problem), and the other forms go on. A function that is lost
//! with it gets a stand-in.

mod constant;
mod lexer;
mod limits;
mod lower;
mod preprocess;
mod shapes;
mod syntax;
pub mod terms;
#[cfg(test)]
mod tests;
mod token;

use std::sync::Arc;

use crate::actor::{self, Name};
use crate::source::{File, Span};

/// A request for a header.
pub struct Include<'a> {
    pub name: &'a str,
    /// Whether it is an `-include_lib`.
    pub library: bool,
    /// The file that holds the directive.
    pub from: &'a File,
    /// The `.erl` file being read.
    pub module: &'a File,
}

pub trait Headers: Sync {
    /// The header, with the same [`File::id`] each time that it is asked for.
    fn find(&self, include: &Include) -> Option<Arc<File>>;
}

/// Lowers the modules of one run, sharing the work on their headers.
pub struct FrontEnd<'a> {
    preprocessor: preprocess::Preprocessor<'a>,
    shapes: shapes::Shapes,
}

impl<'a> FrontEnd<'a> {
    /// `defines` are the macros of `-D NAME[=VALUE]`; one without a value is `true`.
    pub fn new(headers: &'a dyn Headers, defines: &[(String, Option<String>)]) -> Self {
        let preprocessor = preprocess::Preprocessor::new(headers, defines);
        FrontEnd { preprocessor, shapes: shapes::Shapes::default() }
    }

    /// Recurses as deep as the code is nested, up to a limit that needs a stack of about 64 MB.
    pub fn lower(&self, file: &Arc<File>) -> actor::Module {
        let mut parser = syntax::Parser::new(&self.shapes);
        let expanded = self.preprocessor.run(file, &mut parser);
        lower::module(file.id, expanded, &mut parser)
    }

    /// Reads a type that stands at `span` of another file as if it stood in the module.
    pub fn lower_type(
        &self,
        module: &actor::Module,
        text: &str,
        file: &File,
        span: Span,
    ) -> std::result::Result<actor::Type, (Span, String)> {
        let mut parser = syntax::Parser::new(&self.shapes);
        lower::member(module, text, file, span, &mut parser).map_err(|fault| (fault.span, fault.cause))
    }
}

/// Why a form cannot be used.
#[derive(Clone, Debug)]
struct Fault {
    span: Span,
    cause: String,
}

impl Fault {
    fn new(span: Span, cause: impl Into<String>) -> Fault {
        Fault { span, cause: cause.into() }
    }
}

type Result<T> = std::result::Result<T, Fault>;

/// The name and arity of a function or type within its module.
type Signature = (Name, usize);
