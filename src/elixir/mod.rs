//! The Elixir front end: source text in, [`actor::Module`]s out. It does no IO and runs no code.
//!
//! Each file becomes terms (`parse`). The bodies of its modules are walked twice (`body`): once for the
//! macros, structs and exports that other files need, and once more with those known. Functions are
//! then lowered (`lower`), with macros and the definitions of library models expanded (`expand`).

mod body;
mod broken;
mod constant;
mod define;
mod env;
mod expand;
mod kernel;
mod limits;
mod lower;
pub mod mix;
mod parse;
mod resolve;
mod term;
#[cfg(test)]
mod tests;
mod unit;

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use self::body::Walker;
use self::env::Env;
use self::expand::Expander;
use self::term::{BLOCK, Head, Term};
pub use self::unit::Outlines;
use self::unit::{Known, Unit};
use crate::actor::{self, Name, Problem, ProblemKind};
use crate::isolation::{Failure, either, isolated};
use crate::source::{File, Sources, Span};

pub struct FrontEnd<'a> {
    sources: &'a Sources,
    is_modelled: &'a (dyn Fn(&str) -> bool + Sync),
    models: FxHashMap<Name, Unit>,
    /// The definitions that do not parse.
    pub broken_models: Vec<Span>,
}

/// The modules of a file. Its own statements come last, as a module that has the name of the file.
fn units<'a>(
    file: &File,
    term: &Term,
    template: &str,
    known: &Known<'a>,
    expander: &mut Expander<'a>,
) -> Vec<Unit> {
    let mut walker = Walker::new(known, expander);
    walker.beside = parse::components(template, term.span);
    let name = Name::from(file.path.to_string_lossy());
    let (script, env) = walker.module(name, term, &Env::default());
    let mut units = walker.units;
    broken::mark_early_ends(term, &mut units);
    if let Some(own) = units.last_mut().filter(|_| file.path.extension().is_some_and(|it| it == "exs")) {
        let span = script.first().map_or(term.span, |first| first.span);
        own.add(define::main(Term::call(BLOCK, script, span), env));
    }
    units
}

impl<'a> FrontEnd<'a> {
    /// `definitions` are the bodies of modelled modules, each with its name and its place. Of two that
    /// define one function, the first holds.
    pub fn new<'d>(
        sources: &'a Sources,
        is_modelled: &'a (dyn Fn(&str) -> bool + Sync),
        definitions: impl Iterator<Item = (&'d Name, &'d str, Span)>,
    ) -> FrontEnd<'a> {
        let none = FxHashMap::default();
        let mut expander = Expander::new(sources, &none);
        let known = Known { models: &FxHashMap::default(), project: &none, is_modelled };
        let (mut models, mut broken_models) = (FxHashMap::<Name, Unit>::default(), Vec::new());
        for (name, text, span) in definitions {
            let (body, mut walker) = (parse::parse(text, &|_, _| span), Walker::new(&known, &mut expander));
            broken_models.extend(body.any(&|part| part.head == Head::Error).then_some(span));
            walker.module(name.clone(), &body, &Env::default());
            let Some(unit) = walker.units.pop() else { continue };
            models.entry(name.clone()).or_insert_with(|| Unit::new(name.clone())).extend(unit);
        }
        FrontEnd { sources, is_modelled, models, broken_models }
    }

    /// Recurses as deep as the code is nested, up to a limit that needs a stack of about 64 MB.
    /// `template` gives the text of the HEEx template that goes with a file. `project` has the modules of other
    /// files, and gets those of these.
    pub fn lower(
        &self,
        files: &[Arc<File>],
        template: &(dyn Fn(&File) -> String + Sync),
        project: &mut Outlines,
    ) -> (Vec<actor::Module>, Vec<Failure>) {
        let none = FxHashMap::default();
        let known = Known { models: &self.models, project: &none, is_modelled: self.is_modelled };
        let outline = |file| {
            let term = parse::file(file);
            (units(file, &term, "", &known, &mut Expander::new(self.sources, &none)), (file, term))
        };
        let (read, mut failures): (Vec<_>, Vec<_>) =
            files.par_iter().partition_map(|file| either(isolated("reading", file, || outline(file))));
        let (outlines, terms): (Vec<_>, Vec<(&File, Term)>) = read.into_iter().unzip();
        project.extend(outlines.into_iter().flatten().rev().map(|unit| (unit.name.clone(), Arc::new(unit))));
        let known = Known { project, ..known };

        let lower = |file: &File, term: &Term| {
            let mut expander = Expander::new(self.sources, known.project);
            let units = units(file, term, &template(file), &known, &mut expander);
            let modules: Vec<_> = units
                .into_iter()
                .flat_map(|unit| lower::module(unit, file.id, &known, &mut expander))
                .collect();
            (modules, expander.receives)
        };
        let (lowered, failed): (Vec<_>, Vec<_>) = terms
            .par_iter()
            .partition_map(|(file, term)| either(isolated("reading", file, || (lower(file, term), term))));
        failures.extend(failed);
        let mut seen: FxHashSet<Span> =
            lowered.iter().flat_map(|((_, expanded), _)| expanded).copied().collect();
        let finish = |((mut modules, _), term): ((Vec<actor::Module>, _), &Term)| {
            seen.extend(modules.iter().flat_map(actor::Module::sites));
            let receives: Vec<Span> = term.receives().into_iter().filter(|it| !seen.contains(it)).collect();
            if let Some((module, &span)) = modules.first_mut().zip(receives.first()) {
                module.problems.push(Problem {
                    span,
                    cause: String::new(),
                    kind: ProblemKind::Unexpanded { receives },
                });
            }
            modules
        };
        (lowered.into_iter().flat_map(finish).collect(), failures)
    }
}

/// Reads a type that stands at `span` of another file as if it stood in the module.
pub fn lower_type(module: &actor::Module, text: &str, span: Span) -> Result<actor::Type, (Span, String)> {
    let term = parse::parse(text, &|_, _| span);
    let is_local =
        |name: &str, arity| module.types.iter().any(|def| *def.name == *name && def.arity == arity);
    match term.statements() {
        [only] if !only.any(&|part| part.head == Head::Error) => {
            Ok(lower::Types::new(&Env::default().inside(module.name.clone()), &is_local).of(only))
        }
        _ => Err((span, "it is malformed".into())),
    }
}
