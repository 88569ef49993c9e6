//! What library functions do, read from `annotations/otp.yaml`.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use crate::actor::FunctionName;

/// What a function does. Arguments count from 1.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Role {
    #[serde(rename = "self")]
    Own,
    Send,
    SendGlobal,
    Spawn(Spawn),
    Acknowledge,
    Apply,
    Hibernate,
    Resume {
        module: usize,
        function: String,
        args: Vec<usize>,
    },
    Raise(Class),
    Reference,
    Alias,
    Unalias,
    Monitor,
    Demonitor,
    Link,
    Unlink,
    Alive,
    ProcessFlag,
    Timer(Timer),
    CancelTimer {
        #[serde(default)]
        tells: bool,
    },
    Register(Registry),
    Whereis(Registry),
    Signal,
    Port,
    Test,
    Inspect(Gives),
    Builds(Gives),
    Arithmetic,
    Subtract,
    Length,
    Sequence,
    Reverse,
    Reorder,
    Append,
    Zip,
    Pick(usize),
    Head,
    Tail,
    Element,
    SetElement,
    MapGet,
    MapPut,
    Each(Each),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spawn {
    pub at: usize,
    pub mfa: bool,
    pub link: bool,
    pub monitor: bool,
    pub options: bool,
    pub waits: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timer {
    pub to: Option<usize>,
    pub message: usize,
    pub wraps: bool,
    pub repeats: bool,
    pub ok: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Registry {
    Local,
    Global,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Each {
    pub gives: Collects,
    /// The elements are not those of a list, and the fun gets this many arguments for each.
    pub parts: Option<usize>,
    /// It may stop before the last element.
    #[serde(default)]
    pub stops: bool,
}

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

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Class {
    Error,
    Exit,
    Throw,
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Gives {
    Number,
    Integer,
    Float,
    Atom,
    List,
    Binary,
    Map,
    Tuple,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Collects {
    Nothing,
    Results,
    Accepted,
    Accumulator,
    Unknown,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    version: u32,
    pure: Vec<String>,
    quiet: Vec<String>,
    opaque: Vec<String>,
    roles: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    is: Role,
    functions: Vec<String>,
}

/// Roles by arity; one with no arity holds for all.
type Arities = Vec<(Option<usize>, Role)>;

#[derive(Default)]
pub struct Library {
    conduct: FxHashMap<String, Conduct>,
    /// By module and name. The empty name holds for the whole module.
    roles: FxHashMap<String, FxHashMap<String, Arities>>,
}

const OTP: &str = include_str!("../../annotations/otp.yaml");

impl Library {
    /// The built-in models. A test shows that they parse.
    pub fn otp() -> &'static Library {
        static LIBRARY: LazyLock<Library> = LazyLock::new(|| Library::parse(OTP).unwrap_or_default());
        &LIBRARY
    }

    fn parse(text: &str) -> Result<Library, String> {
        let written: Written = serde_saphyr::from_str(text).map_err(|error| error.to_string())?;
        if written.version != 1 {
            return Err(format!("version {} is not known", written.version));
        }
        let mut library = Library::default();
        for (modules, conduct) in [
            (written.pure, Conduct::Pure),
            (written.quiet, Conduct::Quiet),
            (written.opaque, Conduct::Opaque),
        ] {
            library.conduct.extend(modules.into_iter().map(|module| (module, conduct)));
        }
        for Entry { is, functions } in written.roles {
            for function in functions {
                let (module, rest) = function.split_once(':').ok_or(format!("`{function}` has no module"))?;
                let (name, arity) = rest.rsplit_once('/').unwrap_or(("", rest));
                let arity = if arity == "*" {
                    None
                } else {
                    Some(arity.parse().map_err(|_| format!("`{function}` has no arity"))?)
                };
                library
                    .roles
                    .entry(module.into())
                    .or_default()
                    .entry(name.into())
                    .or_default()
                    .push((arity, is.clone()));
            }
        }
        Ok(library)
    }

    pub fn role(&self, function: &FunctionName) -> Option<&Role> {
        let module = self.roles.get(&*function.module)?;
        let arities = module.get(&*function.name).or_else(|| module.get(""))?;
        arities
            .iter()
            .find(|(arity, _)| arity.is_none_or(|arity| arity == function.arity))
            .map(|entry| &entry.1)
    }

    pub fn conduct(&self, module: &str) -> Option<Conduct> {
        self.conduct.get(module).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_models_parse_and_answer_by_name_and_arity() {
        let library = Library::parse(OTP).unwrap();
        let role = |module: &str, name: &str, arity| {
            library.role(&FunctionName { module: module.into(), name: name.into(), arity }).cloned()
        };
        assert_eq!(role("erlang", "/", 2), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role("erlang", "*", 2), Some(Role::Arithmetic));
        assert_eq!(role("math", "sqrt", 1), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role("erlang", "exit", 1), Some(Role::Raise(Class::Exit)));
        assert_eq!(role("erlang", "exit", 2), Some(Role::Inspect(Gives::Atom)));
        assert_eq!(role("erlang", "put", 2), None);
    }
}
