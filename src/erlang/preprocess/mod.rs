//! The preprocessor: directives, headers and conditional compilation, as `epp` does them.
//!
//! It is more forgiving than `epp` where a checker lacks what a build has. A header that is not
//! found is passed over, a macro with no definition stays in the form, and of two definitions of
//! a macro the first holds. Attributes that have no bearing on the check are dropped unexpanded.

mod conditions;
mod expand;
mod macros;
mod stringify;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use self::conditions::Conditions;
use self::expand::Origin;
use self::macros::Macros;
use super::constant::{self, NoValue};
use super::lexer::{self, Form};
use super::limits::{self, Budget};
use super::syntax::{Parser, Rejected};
use super::token::{self, Arguments, Token, TokenKind};
use super::{Fault, Headers, Include, Result};
use crate::actor::Name;
use crate::source::{File, FileId};

/// Headers that define the annotations, which are built in.
const ANNOTATION_HEADERS: &[&str] = &["erlmb.hrl", "paterl.hrl"];

/// The attributes that lowering reads.
const WANTED_ATTRIBUTES: &[&str] = &[
    "module",
    "behaviour",
    "behavior",
    "export",
    "import",
    "compile",
    "record",
    "type",
    "opaque",
    "nominal",
    "spec",
    "new",
    "use",
    "serves",
];

/// The active forms of a module and its headers, in order. Each ends with its full stop.
pub struct Expanded {
    pub module: Name,
    /// It has a `-module`. If not, its name is that of its file.
    pub is_named: bool,
    pub forms: Vec<Vec<Token>>,
    pub rejected: Vec<Rejected>,
    pub missing_headers: Vec<String>,
}

pub struct Preprocessor<'a> {
    headers: &'a dyn Headers,
    predefined: Macros,
    lexed: Mutex<FxHashMap<FileId, Arc<OnceLock<Vec<Form>>>>>,
}

impl<'a> Preprocessor<'a> {
    pub fn new(headers: &'a dyn Headers, defines: &[(String, Option<String>)]) -> Self {
        Preprocessor { headers, predefined: Macros::new(defines), lexed: Mutex::default() }
    }

    pub fn run(&self, file: &File, parser: &mut Parser) -> Expanded {
        let module = file.path.file_stem().unwrap_or_default().to_string_lossy().into();
        let mut run = Run {
            shared: self,
            parser,
            module: file,
            macros: self.predefined.clone(),
            origin: Origin::default(),
            budget: Budget::new(),
            open_files: Vec::new(),
            includes: 0,
            included_tokens: 0,
            emitted_tokens: 0,
            looped: None,
            output: Expanded {
                module,
                is_named: false,
                forms: Vec::new(),
                rejected: Vec::new(),
                missing_headers: Vec::new(),
            },
        };
        run.file(file, &lexer::forms(file));
        run.output
    }
}

/// The state of reading one module.
struct Run<'a, 'p> {
    shared: &'a Preprocessor<'a>,
    parser: &'a mut Parser<'p>,
    module: &'a File,
    macros: Macros,
    origin: Origin,
    budget: Budget,
    open_files: Vec<FileId>,
    includes: usize,
    included_tokens: usize,
    emitted_tokens: usize,
    /// A file that has been entered a second time, and has then included itself again.
    looped: Option<FileId>,
    output: Expanded,
}

impl Run<'_, '_> {
    fn file(&mut self, file: &File, forms: &[Form]) {
        self.open_files.push(file.id);
        let origin = Origin { file: file.path.to_string_lossy().into(), shift: 0 };
        let outer = std::mem::replace(&mut self.origin, origin);
        let mut conditions = Conditions::default();
        for form in forms {
            // All that is read during a loop is thrown away.
            if self.looped.is_some() {
                break;
            }
            if let Err(fault) = self.form(file, form, &mut conditions) {
                self.output.rejected.push(Rejected { tokens: form.to_vec(), fault });
            }
        }
        if let Err(fault) = conditions.finish() {
            self.output.rejected.push(Rejected { tokens: Vec::new(), fault });
        }
        self.origin = outer;
        self.open_files.pop();
    }

    fn form(&mut self, file: &File, form: &Form, conditions: &mut Conditions) -> Result<()> {
        let span = token::span_of(form);
        match token::attribute_name(form) {
            Some("if" | "ifdef" | "ifndef") => conditions.open(span, || self.condition(form)),
            Some("elif") => conditions.branch(span, false, || self.condition(form)),
            Some("else") => conditions.branch(span, true, || Ok(true)).and_then(|()| bare(form)),
            Some("endif") => conditions.close(span).and_then(|()| bare(form)),
            _ if !conditions.active() => Ok(()),
            name => {
                well_formed(form)?;
                match name {
                    Some("define") => self.macros.define(form),
                    Some("undef") => named_macro(form).map(|name| self.macros.undefine(&name)),
                    Some("include") => self.include(file, form, false),
                    Some("include_lib") => self.include(file, form, true),
                    Some("file") => self.relocate(form),
                    Some("feature") => {
                        self.macros.set_feature(form);
                        Ok(())
                    }
                    Some(other) if !WANTED_ATTRIBUTES.contains(&other) => hides_nothing(form),
                    _ => self.emit(form),
                }
            }
        }
    }

    /// Reads `-file("name", Line).`, which generated code has.
    fn relocate(&mut self, form: &[Token]) -> Result<()> {
        if let [_, word, _, name, _, line, _, _] = &self.expand(form)?[..]
            && let (TokenKind::String(file), Some(line)) = (&name.kind, line.kind.integer())
        {
            self.origin = Origin { file: file.clone(), shift: line.saturating_sub(word.line.into()) };
        }
        hides_nothing(form)
    }

    fn expand(&mut self, form: &[Token]) -> Result<Vec<Token>> {
        expand::form(form, &self.macros, &self.output.module, &self.origin, &mut self.budget)
    }

    fn emit(&mut self, form: &[Token]) -> Result<()> {
        let form = self.expand(form)?;
        match token::attribute_name(&form) {
            Some("module") => {
                let name = token::kinds(&form).skip(2).find(|token| !token.is("(")).and_then(TokenKind::atom);
                let unnamed = || Fault::new(token::span_of(&form), "the name of a module must be an atom");
                self.output.module = name.ok_or_else(unnamed)?;
                self.output.is_named = true;
                hides_nothing(&form)?;
            }
            Some(other) if !WANTED_ATTRIBUTES.contains(&other) => {}
            _ if self.emitted_tokens + form.len() > limits::MODULE_TOKENS => {
                let cause = format!("this module expands to more than {} tokens", limits::MODULE_TOKENS);
                return Err(Fault::new(token::span_of(form.get(..1).unwrap_or_default()), cause));
            }
            _ => {
                self.emitted_tokens += form.len();
                self.output.forms.push(form);
            }
        }
        Ok(())
    }

    fn condition(&mut self, form: &[Token]) -> Result<bool> {
        well_formed(form)?;
        if let Some(test @ ("ifdef" | "ifndef")) = token::attribute_name(form) {
            return Ok(self.macros.is_defined(&named_macro(form)?) == (test == "ifdef"));
        }
        let expanded = self.expand(form)?;
        let syntax = self.parser.arguments(&expanded)?;
        let value = match syntax.arguments().as_slice() {
            [test] => constant::evaluate(*test, &|name| self.macros.is_defined(name)),
            _ => Err(NoValue::Unknown),
        };
        match value.and_then(|value| value.truth()) {
            Err(NoValue::Unknown) => {
                let cause = "this condition cannot be evaluated, so it is taken to be false";
                Err(Fault::new(token::span_of(form), cause))
            }
            truth => Ok(truth == Ok(true)),
        }
    }

    fn include(&mut self, from: &File, form: &[Token], library: bool) -> Result<()> {
        let fault = |cause: String| Fault::new(token::span_of(form), cause);
        let expanded = self.expand(form)?;
        let name = match self.parser.arguments(&expanded)?.arguments().as_slice() {
            [name] => name.string(),
            _ => None,
        };
        let name = name.ok_or_else(|| fault("the name of a header must be a string".into()))?;
        if name.rsplit(['/', '\\']).next().is_some_and(|last| ANNOTATION_HEADERS.contains(&last)) {
            self.macros.include_annotations();
            return Ok(());
        }
        self.includes += 1;
        if self.includes > limits::INCLUDES || self.included_tokens > limits::INCLUDED_TOKENS {
            return Err(fault("this module includes too many headers, or the same ones too often".into()));
        }
        let request = Include { name: &name, library, from, module: self.module };
        let Some(header) = self.shared.headers.find(&request) else {
            self.output.missing_headers.push(name.to_string());
            return Ok(());
        };
        // A header with an include guard may be entered once more, to find itself inactive.
        if self.open_files.iter().filter(|&&open| open == header.id).count() > 1 {
            self.looped.get_or_insert(header.id);
            return Ok(());
        }
        if self.open_files.len() > limits::INCLUDE_DEPTH {
            return Err(fault(format!("headers are nested more than {} deep", limits::INCLUDE_DEPTH)));
        }
        let mut lexed = self.shared.lexed.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = Arc::clone(lexed.entry(header.id).or_default());
        drop(lexed);
        let forms = slot.get_or_init(|| lexer::forms(&header));
        self.included_tokens += forms.iter().map(|form| form.len()).sum::<usize>();
        let (kept, rejected) = (self.output.forms.len(), self.output.rejected.len());
        self.file(&header, forms);
        if self.looped.take_if(|looped| *looped == header.id).is_some() {
            self.output.forms.truncate(kept);
            self.output.rejected.truncate(rejected);
            return Err(fault(format!("{name:?} includes itself")));
        }
        Ok(())
    }
}

fn well_formed(form: &[Token]) -> Result<()> {
    for token in form {
        if let TokenKind::Invalid(cause) = token.kind {
            return Err(Fault::new(token.span, cause));
        }
    }
    match form.last() {
        Some(last) if last.kind != TokenKind::Dot => Err(Fault::new(last.span, "a `.` must end this form")),
        _ => Ok(()),
    }
}

/// Checks that an attribute which is not parsed has not swallowed the next form.
fn hides_nothing(form: &[Token]) -> Result<()> {
    let length = Arguments::split(token::kinds(form).skip(2)).map(|list| list.length);
    let overruns = length.is_some_and(|length| length + 3 < form.len());
    if overruns || token::kinds(form).any(|token| token.is("receive")) {
        return Err(lacks_full_stop(form));
    }
    Ok(())
}

/// Checks that nothing follows the name of a directive.
fn bare(form: &[Token]) -> Result<()> {
    if form.len() > 3 { Err(lacks_full_stop(form)) } else { Ok(()) }
}

fn lacks_full_stop(form: &[Token]) -> Fault {
    Fault::new(token::span_of(form.get(..2).unwrap_or(form)), "a `.` must end this attribute")
}

/// The `NAME` of `-directive(NAME).`
fn named_macro(form: &[Token]) -> Result<Name> {
    let name = match form {
        [_, _, open, name, close, _] if open.kind.is("(") && close.kind.is(")") => name.kind.macro_name(),
        _ => None,
    };
    name.ok_or_else(|| Fault::new(token::span_of(form), "this directive takes the name of one macro"))
}
