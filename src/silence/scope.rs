//! Which functions a run has looked at.

use std::collections::BTreeSet;

#[derive(Default)]
pub struct Scope {
    pub is_whole: bool,
    /// The project's own modules, as the names of their functions start.
    pub modules: Vec<String>,
    /// Their functions, and their files for the findings that are in no function.
    pub functions: BTreeSet<String>,
}

/// The module and the rest of the name of a function.
pub fn split(function: &str) -> (&str, &str) {
    function.rsplit_once([':', '.']).filter(|it| it.1.contains('/')).unwrap_or(("", function))
}

impl Scope {
    /// Whether the run would have seen a finding in a function.
    pub fn covers(&self, function: &str) -> bool {
        let is_in = |module: &String| function.strip_prefix(module).is_some_and(|rest| !rest.contains('.'));
        self.is_whole || self.has(function) || self.modules.iter().any(is_in)
    }

    pub fn has(&self, function: &str) -> bool {
        self.functions.contains(function)
    }
}

/// What the message of a finding says besides the names of its own function and module.
pub fn without_names<'m>(message: &'m str, function: &str) -> Vec<&'m str> {
    let (module, name) = split(function);
    let is_name =
        |quote: &&str| *quote == module || *quote == name || split(quote).0 == module && !module.is_empty();
    message.split('`').filter(|quote| !is_name(quote)).collect()
}
