//! What a `rebar.config` says about folders and macros, outside of its profiles.

use std::env::consts::{ARCH, OS};

use super::layout::Define;
use crate::contract::release::Release;
use crate::erlang::terms::{self, Term};

#[derive(Default)]
pub struct Rebar(Term);

/// What `platform_define` matches against: the release, the system and the size of a word.
fn platform(release: Release) -> String {
    let system = match OS {
        "linux" => "pc-linux-gnu",
        "macos" => "apple-darwin",
        "windows" => "win32",
        other => other,
    };
    format!("{}.0-{ARCH}-{system}-{}", release.number(), usize::BITS)
}

fn recursion(options: Option<&Term>) -> Option<bool> {
    Some(options?.get("recursive")?.word.as_deref() != Some("false"))
}

impl Rebar {
    pub fn read(text: &str) -> Rebar {
        Rebar(terms::read(text))
    }

    fn options<'t>(&'t self, key: &'t str) -> impl Iterator<Item = &'t [Term]> {
        self.0.get("erl_opts").into_iter().flat_map(move |options| options.entries(key))
    }

    pub fn applications(&self) -> Option<Vec<String>> {
        Some(self.0.get("project_app_dirs")?.parts.iter().filter_map(|it| it.word.clone()).collect())
    }

    /// Each folder of sources that it names, with whether it says that its subfolders count.
    pub fn source_dirs(&self) -> Vec<(String, Option<bool>)> {
        let lists =
            self.0.get("src_dirs").into_iter().chain(self.options("src_dirs").filter_map(<[Term]>::first));
        let folder = |item: &Term| {
            Some((item.parts.first().unwrap_or(item).word.clone()?, recursion(item.parts.get(1))))
        };
        lists.flat_map(|list| &list.parts).filter_map(folder).collect()
    }

    pub fn is_recursive(&self) -> Option<bool> {
        recursion(self.0.get("erlc_compiler"))
    }

    pub fn include_dirs(&self) -> impl Iterator<Item = &String> {
        self.options("i").filter_map(|entry| entry.first()?.word.as_ref())
    }

    pub fn defines(&self, release: Release) -> Vec<Define> {
        let define = |entry: &[Term]| {
            Some((entry.first()?.word.clone()?, entry.get(1).map(|value| value.source.clone())))
        };
        let on_platform = self.options("platform_define").filter_map(|entry| {
            let (pattern, rest) = entry.split_first()?;
            let pattern = fancy_regex::Regex::new(pattern.word.as_ref()?).ok()?;
            pattern.is_match(platform(release).as_str()).ok()?.then_some(rest)
        });
        self.options("d").chain(on_platform).filter_map(define).collect()
    }
}
