//! From files to the program that is checked.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Error, Progress};
use crate::actor::{Behaviour, Module, Program};
use crate::contract::library::Library;
use crate::contract::release::Release;
use crate::contract::spell_out::spell_out;
use crate::contract::{self, Contracts, sidecar};
use crate::diagnostic::{self, Diagnostic};
use crate::flow::Flow;
use crate::isolation::{either, isolated};
use crate::project::{HeaderFiles, Input, Language, Texts, Workspace};
use crate::protocol::{self, Process};
use crate::source::{File, Notation, Sources};
use crate::yaml::{Mistake, Text};
use crate::{behaviour, elixir, erlang};

pub fn load(input: &Input, texts: &Texts, sources: &Sources) -> Result<Arc<File>, Box<Diagnostic>> {
    match texts.read(&input.path) {
        Ok(text) => Ok(sources.add(&input.path, text)),
        Err(cause) => {
            Err(Box::new(diagnostic::unreadable_file(&sources.add(&input.path, String::new()), &cause)))
        }
    }
}

fn read_yaml(Workspace { inputs, texts, .. }: &Workspace, sources: &Sources) -> contract::yaml::Reader {
    let mut reader = contract::yaml::Reader::default();
    for input in inputs.iter().filter(|input| input.language == Language::Yaml) {
        match texts.read(&input.path) {
            Ok(text) => reader.read(&sources.add(&input.path, text)),
            Err(cause) => reader.unreadable(&sources.add(&input.path, String::new()), &cause),
        }
    }
    reader
}

/// What the Erlang, Elixir and YAML files hold.
pub struct Code {
    pub modules: Vec<Module>,
    library: Library,
    /// They are kept for a later [`Part`], and are otherwise empty.
    outlines: elixir::Outlines,
    /// The stored contracts of processes.
    pub stored: Vec<Process>,
    /// The files that cannot be read, and the mistakes in the YAML.
    pub diagnostics: Vec<Diagnostic>,
}

impl Code {
    pub fn with_flow<T>(&self, modules: &[Module], next: impl for<'p> FnOnce(&'p Flow<'p>) -> T) -> T {
        let program = Program::new(modules);
        next(&Flow::new(&program, &Contracts::read(&program), &self.library))
    }
}

/// How much of a project is read.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Whole,
    /// The same, with what a later part needs.
    Kept,
    /// These files, beside what has been read of the others before.
    Files(&'a [PathBuf], &'a Code),
}

pub fn read(
    workspace: &Workspace,
    part: Part,
    sources: &Sources,
    progress: &Progress,
) -> Result<Code, Error> {
    let (inputs, earlier) = match part {
        Part::Files(paths, earlier) => {
            (&workspace.inputs.iter().filter(|it| paths.contains(&it.path)).cloned().collect(), Some(earlier))
        }
        _ => (&workspace.inputs, None),
    };
    let contract::yaml::Reader { models, contracts, processes, mut mistakes } = read_yaml(workspace, sources);
    let of = |language| {
        inputs.par_iter().filter(move |input| input.language == language && !progress.is_cancelled())
    };
    let has_elixir = inputs.iter().any(|input| input.language == Language::Elixir);
    let headers =
        HeaderFiles::new(sources, &workspace.include_dirs, &workspace.inputs).with(&workspace.texts);
    let mut front_ends = FxHashMap::default();
    for defines in
        inputs.iter().map(|input| workspace.defines_of(&input.path)).chain([&workspace.defines[..]])
    {
        front_ends.entry(defines).or_insert_with(|| erlang::FrontEnd::new(&headers, defines));
    }
    let front_end = |file: &File| &front_ends[workspace.defines_of(&file.path)];
    let loaded = |input| {
        progress.advance();
        either(load(input, &workspace.texts, sources)).map_right(|unreadable| *unreadable)
    };
    progress.start("Reading", inputs.len());
    let lower = |input| {
        let lower = |file: Arc<File>| isolated("reading", &file, || front_end(&file).lower(&file));
        loaded(input).left_and_then(|file| either(lower(file)).map_right(diagnostic::of_failure))
    };
    let (library, (mut modules, mut diagnostics)): (_, (Vec<Module>, Vec<_>)) = rayon::join(
        || earlier.map_or_else(|| contract::yaml::library(models, has_elixir), |it| Ok(it.library.clone())),
        || of(Language::Erlang).partition_map(lower),
    );
    let mut library = library.map_err(Error)?;
    library.release = Release::among(&workspace.defines);
    let mut outlines = earlier.map(|it| it.outlines.clone()).unwrap_or_default();
    if has_elixir {
        let (files, unreadable): (Vec<_>, Vec<_>) = of(Language::Elixir).partition_map(loaded);
        let is_modelled = |module: &str| library.conduct(module).is_some();
        let front_end = elixir::FrontEnd::new(sources, &is_modelled, library.definitions());
        let broken =
            |&span| Mistake::new(span, "this is not Elixir code", "write `def`s, as in the body of a module");
        mistakes.extend(front_end.broken_models.iter().map(broken));
        let template =
            |file: &File| workspace.texts.read(&file.path.with_extension("html.heex")).unwrap_or_default();
        let (lowered, failures) = front_end.lower(&files, &template, &mut outlines);
        outlines.retain(|_, _| matches!(part, Part::Kept));
        modules.extend(lowered);
        diagnostics.extend(unreadable.into_iter().chain(failures.into_iter().map(diagnostic::of_failure)));
    }

    let read_type = |module: &Module, member: &Text| match module.file.notation() {
        Notation::Erlang => front_ends[&workspace.defines[..]].lower_type(
            module,
            &member.text,
            &sources.get(member.span.file),
            member.span,
        ),
        Notation::Elixir => elixir::lower_type(module, &member.text, member.span),
    };
    mistakes.extend(sidecar::apply(contracts, &mut modules, &read_type));
    let mut stored = Vec::new();
    for process in &processes {
        let module = modules.iter().find(|module| module.name == process.module);
        match module.map(|module| protocol::read(process, module, &read_type)) {
            Some(read) => _ = read.map(|it| stored.push(it)).map_err(|it| mistakes.push(it)),
            None if workspace.is_whole && earlier.is_none() => {
                let cause = format!("the project has no module `{}`", protocol::module_name(&process.module));
                mistakes.push(Mistake::new(
                    process.name.span,
                    cause,
                    "if that is meant, remove its contract",
                ));
            }
            None => {}
        }
    }
    diagnostics.extend(mistakes.into_iter().map(diagnostic::of_yaml));

    drop(front_ends);

    behaviour::alike::recognise(&mut modules, &mut library);
    let models = Behaviour::ALL.map(|_| OnceLock::new());
    let model = |behaviour: Behaviour| {
        let at = Behaviour::ALL.iter().position(|&known| known == behaviour).unwrap_or_default();
        models[at].get_or_init(|| {
            let file = sources.add(Path::new(behaviour.name()), behaviour.model().into());
            erlang::FrontEnd::new(&headers, &[]).lower(&file)
        })
    };
    modules.par_iter_mut().for_each(|module| {
        spell_out(module, &library);
        behaviour::add_loop(module, model, &library);
    });
    Ok(Code { modules, library, outlines, stored, diagnostics })
}
