//! What library functions do, read from `annotations/otp.yaml`.

use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;

use crate::actor::FunctionName;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Role {
    #[serde(rename = "self")]
    Own,
    Send,
    Spawn {
        at: usize,
        #[serde(default)]
        mfa: bool,
        #[serde(default)]
        monitor: bool,
        #[serde(default)]
        options: bool,
    },
    Apply,
    Raise(Class),
    Signal,
    Test,
    Inspect(Gives),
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
    Each(Collects),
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
    Reference,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Collects {
    Nothing,
    Results,
    Accepted,
    Accumulator,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    version: u32,
    quiet: Vec<String>,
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
    quiet: FxHashSet<String>,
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
        let mut library = Library { quiet: written.quiet.into_iter().collect(), ..Library::default() };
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
                    .push((arity, is));
            }
        }
        Ok(library)
    }

    pub fn role(&self, function: &FunctionName) -> Option<Role> {
        let module = self.roles.get(&*function.module)?;
        let arities = module.get(&*function.name).or_else(|| module.get(""))?;
        arities
            .iter()
            .find(|(arity, _)| arity.is_none_or(|arity| arity == function.arity))
            .map(|entry| entry.1)
    }

    pub fn is_quiet(&self, module: &str) -> bool {
        self.quiet.contains(module)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_models_parse_and_answer_by_name_and_arity() {
        let library = Library::parse(OTP).unwrap();
        let role = |module: &str, name: &str, arity| {
            library.role(&FunctionName { module: module.into(), name: name.into(), arity })
        };
        assert_eq!(role("erlang", "/", 2), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role("erlang", "*", 2), Some(Role::Inspect(Gives::Number)));
        assert_eq!(role("math", "sqrt", 1), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role("erlang", "exit", 1), Some(Role::Raise(Class::Exit)));
        assert_eq!(role("erlang", "exit", 2), Some(Role::Inspect(Gives::Atom)));
        assert_eq!(role("erlang", "put", 2), None);
    }
}
