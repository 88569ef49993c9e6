//! Finds headers without a build configuration.
//!
//! The places that `epp` looks in come first: beside the including file, beside the module, and
//! the `-I` folders. Then come those that build tools add: the `include` and `src` folders of the
//! module's application. `-include` ends with the same folders of the other applications being
//! checked. `-include_lib("app/...")` instead looks for that application around the module, among
//! those being checked, in `ERL_LIBS` and in the installation of the `erl` on `PATH`. Last come
//! built-in stand-ins for the common headers of OTP.
//!
//! A header is named by its canonical path, so its name does not depend on who asks first.

use std::collections::BTreeSet;
use std::env;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::{Input, Language, Texts, paths};
use crate::erlang::{Headers, Include};
use crate::source::{File, Sources};

/// The folders of an application that hold its source files.
const SOURCE_FOLDERS: &[&str] = &["src", "test", "include"];
/// Where a project keeps applications, besides `_build/*/lib`.
const LIBRARY_FOLDERS: &[&str] = &["", "apps", "lib", "_checkouts", "deps"];
const TRACE_POINTS: &str = include_str!("../../annotations/headers/snabbkaffe.hrl");
/// What stands in for common headers.
const BUILT_IN: [(&str, &str); 8] = [
    ("snabbkaffe/include/trace.hrl", TRACE_POINTS),
    ("snabbkaffe/include/snabbkaffe.hrl", TRACE_POINTS),
    ("kernel/include/logger.hrl", include_str!("../../annotations/headers/logger.hrl")),
    ("kernel/include/file.hrl", include_str!("../../annotations/headers/file.hrl")),
    ("kernel/include/inet.hrl", include_str!("../../annotations/headers/inet.hrl")),
    ("stdlib/include/assert.hrl", include_str!("../../annotations/headers/assert.hrl")),
    ("eunit/include/eunit.hrl", include_str!("../../annotations/headers/eunit.hrl")),
    ("common_test/include/ct.hrl", include_str!("../../annotations/headers/ct.hrl")),
];

pub struct HeaderFiles<'a> {
    sources: &'a Sources,
    texts: Texts,
    base: PathBuf,
    include_dirs: Vec<PathBuf>,
    /// The folders that hold the Erlang files being checked, and their applications.
    input_dirs: BTreeSet<PathBuf>,
    input_applications: BTreeSet<PathBuf>,
    installed: Vec<PathBuf>,
    /// By the folder of a module and the name of an application.
    applications: Memo<(PathBuf, String), Arc<[PathBuf]>>,
    listings: Memo<PathBuf, Arc<[PathBuf]>>,
    files: Memo<PathBuf, Option<Arc<File>>>,
}

impl<'a> HeaderFiles<'a> {
    pub fn new(sources: &'a Sources, include_dirs: &[PathBuf], inputs: &[Input]) -> Self {
        let modules = inputs.iter().filter(|input| input.language == Language::Erlang);
        let mut modules: Vec<_> = modules.map(|input| input.path.as_path()).collect();
        modules.dedup_by_key(|path| path.parent());
        let input_dirs: BTreeSet<_> = modules.into_iter().map(paths::directory_of).collect();
        HeaderFiles {
            sources,
            texts: Texts::default(),
            base: paths::working_directory(),
            include_dirs: include_dirs.to_vec(),
            input_applications: input_dirs.iter().map(|folder| application_of(folder).to_owned()).collect(),
            input_dirs,
            installed: installed_libraries(),
            applications: Memo::default(),
            listings: Memo::default(),
            files: Memo::default(),
        }
    }

    pub fn with(self, texts: &Texts) -> Self {
        HeaderFiles { texts: texts.clone(), ..self }
    }

    fn load(&self, path: &Path) -> Option<Arc<File>> {
        let real = (path.is_file() || self.texts.has(path)).then(|| super::real(path))?;
        self.files.get(real.clone(), || {
            let text = self.texts.read(&real).ok()?;
            Some(self.sources.add(&paths::relative(&real, &self.base), text))
        })
    }

    fn built_in(&self, name: &str) -> Option<Arc<File>> {
        let (name, text) = BUILT_IN.iter().find(|header| header.0 == name)?;
        self.files.get(name.into(), || Some(self.sources.add(Path::new(name), (*text).into())))
    }

    /// The folders of its own application that a module in `home` can expect to be searched.
    fn conventional(&self, home: &Path) -> Vec<PathBuf> {
        let root = application_of(home);
        let levels = home.ancestors().take_while(|level| level.starts_with(root));
        let mut folders: Vec<_> =
            levels.flat_map(|level| [level.join("include"), level.join("src"), level.to_owned()]).collect();
        folders.extend(["../include", "../src"].map(|folder| home.join(folder)));
        let sources = root.join("src");
        folders.extend(self.input_dirs.iter().filter(|folder| folder.starts_with(&sources)).cloned());
        folders
    }

    /// The header of that name, if just one of the applications being checked has it. A public one comes first.
    fn in_one_application(&self, name: &Path) -> Option<Arc<File>> {
        let found = |folder: &str| -> Vec<PathBuf> {
            let candidates = self.input_applications.iter().map(|root| root.join(folder).join(name));
            candidates.filter(|path| path.is_file()).collect()
        };
        match &["include", "src"].into_iter().map(found).find(|all| !all.is_empty())?[..] {
            [only] => self.load(only),
            _ => None,
        }
    }

    fn listing(&self, folder: PathBuf) -> Arc<[PathBuf]> {
        self.listings.get(folder.clone(), || paths::entries(&folder).into())
    }

    /// The folders that may be the application, the likeliest first.
    fn application(&self, home: &Path, name: &str) -> Vec<PathBuf> {
        let own = application_of(home);
        // A checkout may be named anything; its resource file tells what it is.
        let is_named = |root: &&Path| {
            version(root, name).is_some() || root.join("src").join(format!("{name}.app.src")).is_file()
        };
        let mut found: Vec<_> = [own].into_iter().filter(is_named).map(Path::to_owned).collect();
        for level in own.ancestors() {
            let profiles = self.listing(level.join("_build"));
            let built = profiles.iter().map(|profile| profile.join("lib"));
            for library in LIBRARY_FOLDERS.iter().map(|folder| level.join(folder)).chain(built) {
                found.extend(self.versions(library, name));
            }
        }
        found.extend(
            self.input_applications.iter().map(PathBuf::as_path).filter(is_named).map(Path::to_owned),
        );
        found.extend(self.installed.iter().flat_map(|library| self.versions(library.clone(), name)));
        found
    }

    /// The versions of an application in a folder: one without a number, then the newest.
    fn versions(&self, library: PathBuf, name: &str) -> Vec<PathBuf> {
        let listing = self.listing(library);
        let mut found: Vec<_> =
            listing.iter().filter_map(|path| Some((version(path, name)?, path))).collect();
        found.sort_by(|(a, _), (b, _)| b.is_empty().cmp(&a.is_empty()).then_with(|| b.cmp(a)));
        found.into_iter().map(|(_, path)| path.clone()).collect()
    }
}

impl Headers for HeaderFiles<'_> {
    fn find(&self, include: &Include) -> Option<Arc<File>> {
        let name = with_variable_expanded(include.name);
        let home = paths::directory_of(&include.module.path);
        let in_any = |folders: &[PathBuf], name: &Path| {
            folders.iter().find_map(|folder| self.load(&folder.join(name)))
        };
        let in_application = || {
            let (application, rest) = include.name.split_once('/')?;
            let key = (home.clone(), application.to_owned());
            in_any(
                &self.applications.get(key, || self.application(&home, application).into()),
                Path::new(rest),
            )
        };
        in_any(&[paths::directory_of(&include.from.path), home.clone()], &name)
            .or_else(|| in_any(&self.include_dirs, &name))
            .or_else(|| in_any(&self.conventional(&home), &name))
            .or_else(|| if include.library { in_application() } else { self.in_one_application(&name) })
            .or_else(|| self.built_in(include.name))
    }
}

/// The folder above the nearest `src`, `test` or `include`; without one, the folder itself.
fn application_of(folder: &Path) -> &Path {
    let is_source = |level: &&Path| SOURCE_FOLDERS.iter().any(|name| level.ends_with(name));
    folder.ancestors().find(is_source).and_then(Path::parent).unwrap_or(folder)
}

/// The numbers of a folder named `application-1.2.3`; none for one named `application`.
fn version(folder: &Path, application: &str) -> Option<Vec<u64>> {
    let suffix = folder.file_name()?.to_str()?.strip_prefix(application)?;
    if suffix.is_empty() {
        return Some(Vec::new());
    }
    let numbers = suffix.strip_prefix('-').filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))?;
    Some(numbers.split(|c: char| !c.is_ascii_digit()).map(|part| part.parse().unwrap_or(0)).collect())
}

/// As in `epp`, a first component `$NAME` stands for that environment variable.
fn with_variable_expanded(name: &str) -> PathBuf {
    let parts = name.strip_prefix('$').and_then(|name| name.split_once('/'));
    parts
        .and_then(|(variable, rest)| Some(Path::new(&env::var_os(variable)?).join(rest)))
        .unwrap_or(name.into())
}

/// The folders of `ERL_LIBS`, then those that the first `erl` on `PATH` may keep its libraries in.
fn installed_libraries() -> Vec<PathBuf> {
    let listed =
        |variable| env::var_os(variable).map_or(Vec::new(), |list| env::split_paths(&list).collect());
    let mut programs =
        listed("PATH").into_iter().flat_map(|folder| [folder.join("erl"), folder.join("erl.exe")]);
    let erl = programs.find(|program| program.is_file()).and_then(|program| program.canonicalize().ok());
    let root = erl.as_deref().and_then(|erl| erl.parent()?.parent());
    let mut libraries = listed("ERL_LIBS");
    libraries.extend(root.into_iter().flat_map(|root| [root.join("lib"), root.join("lib/erlang/lib")]));
    libraries
}

/// Computes the value for each key once, without holding up other keys meanwhile.
struct Memo<K, V>(Mutex<FxHashMap<K, Arc<OnceLock<V>>>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    fn get(&self, key: K, compute: impl FnOnce() -> V) -> V {
        let slot = Arc::clone(self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default());
        slot.get_or_init(compute).clone()
    }
}
