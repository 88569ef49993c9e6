//! The models of libraries, by function, module and behaviour.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::behaviour::{Callback, Field, Model, Trigger};
use super::release::Release;
use super::role::Role;
use super::source::{Source, SourceId};
use super::template::Template;
use crate::actor::{Behaviour, ELIXIR, FunctionName, Name};
use crate::source::Span;

/// What is known of the functions of a module that have no role.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conduct {
    /// They only move their arguments into their results.
    Pure,
    /// They leave nothing in the caller's mailbox.
    Quiet,
    /// They may cause any message, and take none of the caller's.
    Opaque,
}

/// Some functions of a module. `None` stands for any name or arity.
#[derive(Clone)]
pub struct Functions {
    pub module: Name,
    pub name: Option<Name>,
    pub arity: Option<usize>,
}

impl Functions {
    fn include(&self, function: &FunctionName) -> bool {
        self.name.as_ref().is_none_or(|name| *name == function.name)
            && self.arity.is_none_or(|arity| arity == function.arity)
    }
}

/// What is said of functions, by module, name and arity, with where each entry is written. The empty name
/// holds for the whole module, and no arity for all that fit.
#[derive(Clone)]
struct ByFunction<T>(FxHashMap<Name, FxHashMap<Name, Arities<T>>>);

type Arities<T> = Vec<(Option<usize>, T, Span)>;

impl<T> Default for ByFunction<T> {
    fn default() -> Self {
        ByFunction(FxHashMap::default())
    }
}

impl<T: PartialEq> ByFunction<T> {
    fn add(&mut self, functions: Functions, entry: T, span: Span) -> Result<(), Span> {
        let Functions { module, name, arity } = functions;
        let arities = self.0.entry(module).or_default().entry(name.unwrap_or_default()).or_default();
        match arities.iter().find(|known| known.0 == arity) {
            Some((_, known, earlier)) if *known != entry => return Err(*earlier),
            Some(_) => {}
            None => arities.push((arity, entry, span)),
        }
        Ok(())
    }

    /// The most exact entry holds.
    fn get(&self, function: &FunctionName, fits: impl Fn(&T) -> bool) -> Option<&T> {
        let module = self.0.get(&function.module)?;
        [&*function.name, ""].into_iter().filter_map(|name| module.get(name)).find_map(|arities| {
            let exact = arities.iter().find(|entry| entry.0 == Some(function.arity));
            let any = || arities.iter().find(|entry| entry.0.is_none() && fits(&entry.1));
            exact.or_else(any).map(|entry| &entry.1)
        })
    }
}

/// The models of some files, which do not contradict each other.
#[derive(Clone, Default)]
pub struct Models {
    conduct: FxHashMap<Name, (Conduct, Span)>,
    roles: ByFunction<Role>,
    results: ByFunction<Arc<Template>>,
    /// Elixir code that stands for the functions of a module.
    pub definitions: Vec<(Name, String, Span)>,
    pub behaviours: Vec<Model>,
    /// The behaviours that are copies of `gen_server`.
    pub copies: Vec<Name>,
    sources: Vec<Source>,
    /// The sources that the functions of each module start and end, by their positions.
    starters: BySource,
    enders: BySource,
}

type BySource = FxHashMap<Name, Vec<(Functions, usize)>>;

impl Models {
    pub fn add_source(&mut self, source: Source, starters: Vec<Functions>, enders: Vec<Functions>) {
        for (known, functions) in [(&mut self.starters, starters), (&mut self.enders, enders)] {
            for it in functions {
                known.entry(it.module.clone()).or_default().push((it, self.sources.len()));
            }
        }
        self.sources.push(source);
    }

    /// Fails with the place of an earlier entry that says something else.
    pub fn add_conduct(&mut self, module: Name, conduct: Conduct, span: Span) -> Result<(), Span> {
        let (known, earlier) = *self.conduct.entry(module).or_insert((conduct, span));
        if known == conduct { Ok(()) } else { Err(earlier) }
    }

    /// Fails with the place of an earlier entry that says something else.
    pub fn add_role(&mut self, functions: Functions, role: Role, span: Span) -> Result<(), Span> {
        self.roles.add(functions, role, span)
    }

    /// Fails with the place of an earlier entry that says something else.
    pub fn add_result(
        &mut self,
        functions: Functions,
        result: Arc<Template>,
        span: Span,
    ) -> Result<(), Span> {
        self.results.add(functions, result, span)
    }
}

/// The user's models, over the built-in ones.
#[derive(Clone)]
pub struct Library {
    models: [Models; 2],
    pub release: Release,
}

/// A way to a callback of a behaviour that has a model, by the first such callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lane {
    position: u16,
    /// The callback is given a `From`.
    pub is_call: bool,
}

impl Library {
    pub fn new(own: Models, built_in: Models) -> Library {
        Library { models: [own, built_in], release: Release::NEWEST }
    }

    pub fn role(&self, function: &FunctionName) -> Option<&Role> {
        self.models
            .iter()
            .find_map(|models| models.roles.get(function, |role| role.arities().contains(&function.arity)))
    }

    /// Gives the functions of a module the roles of their namesakes in another, unless they have roles already.
    pub fn add_copy(&mut self, copy: &Name, original: &str) {
        let roles = &mut self.models[1].roles.0;
        if let Some(known) = roles.get(original).cloned() {
            roles.entry(copy.clone()).or_insert(known);
        }
    }

    pub fn result(&self, function: &FunctionName) -> Option<&Template> {
        let [own, built_in] = &self.models;
        let has_own_role =
            || own.roles.get(function, |role| role.arities().contains(&function.arity)).is_some();
        let built_in = || built_in.results.get(function, |_| true).filter(|_| !has_own_role());
        own.results.get(function, |_| true).or_else(built_in).map(|result| &**result)
    }

    pub fn definitions(&self) -> impl Iterator<Item = (&Name, &str, Span)> {
        self.models
            .iter()
            .flat_map(|models| &models.definitions)
            .map(|(module, text, span)| (module, &**text, *span))
    }

    /// Whether a tag is the name of a function with a definition, which marks its request to the library's own server.
    pub fn owns_tag(&self, tag: &str) -> bool {
        let Some((module, _)) = tag.rsplit_once('.') else { return false };
        self.definitions().any(|known| known.0.strip_prefix("Elixir.") == Some(module))
    }

    /// The behaviours that have models. Of two with one name, the first holds.
    pub fn behaviours(&self) -> impl Iterator<Item = (Behaviour, &Model)> {
        (0..=u16::MAX).map(Behaviour::Modelled).zip(self.models.iter().flat_map(|models| &models.behaviours))
    }

    pub fn model(&self, behaviour: Behaviour) -> Option<&Model> {
        let Behaviour::Modelled(at) = behaviour else { return None };
        self.models.iter().flat_map(|models| &models.behaviours).nth(at.into())
    }

    pub fn name_of(&self, behaviour: Behaviour) -> &str {
        self.model(behaviour).map_or(behaviour.name(), |model| model.name.trim_start_matches(ELIXIR))
    }

    pub fn sources(&self) -> impl Iterator<Item = (SourceId, &Source)> {
        (0..).map(SourceId).zip(self.models.iter().flat_map(|models| &models.sources))
    }

    pub fn source(&self, id: SourceId) -> &Source {
        let [own, built_in] = &self.models;
        own.sources.get(id.0).unwrap_or_else(|| &built_in.sources[id.0 - own.sources.len()])
    }

    /// The sources of messages that a call of a function may start.
    pub fn started_by<'l>(&'l self, function: &'l FunctionName) -> impl Iterator<Item = SourceId> {
        self.sources_in(|models| &models.starters, function)
    }

    pub fn ended_by<'l>(&'l self, function: &'l FunctionName) -> impl Iterator<Item = SourceId> {
        self.sources_in(|models| &models.enders, function)
    }

    fn sources_in<'l>(
        &'l self,
        table: fn(&Models) -> &BySource,
        function: &'l FunctionName,
    ) -> impl Iterator<Item = SourceId> {
        self.models.iter().zip([0, self.models[0].sources.len()]).flat_map(move |(models, first)| {
            let listed = table(models).get(&function.module).into_iter().flatten();
            listed.filter(|it| it.0.include(function)).map(move |it| SourceId(first + it.1))
        })
    }

    pub fn copies(&self) -> impl Iterator<Item = &Name> {
        self.models.iter().flat_map(|models| &models.copies)
    }

    fn callbacks(&self) -> impl Iterator<Item = &Callback> {
        self.behaviours().flat_map(|(_, model)| &model.callbacks)
    }

    pub fn lane(&self, channel: &str) -> Option<Lane> {
        let is_its =
            |callback: &Callback| matches!(&callback.trigger, Trigger::Channel(own) if own == channel);
        let (position, callback) = (0..=u16::MAX).zip(self.callbacks()).find(|it| is_its(it.1))?;
        Some(Lane { position, is_call: callback.position(Field::From).is_some() })
    }

    pub fn trigger(&self, lane: Lane) -> &Trigger {
        self.callbacks().nth(lane.position.into()).map_or(&Trigger::Info, |callback| &callback.trigger)
    }

    pub fn conduct(&self, module: &str) -> Option<Conduct> {
        self.models.iter().find_map(|models| Some(models.conduct.get(module)?.0))
    }
}
