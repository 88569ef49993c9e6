//! Names. Most occur in many files, and each thread keeps one copy of those that it has read.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::FunctionName;

/// The text of an atom or identifier, without quotes.
pub type Name = arcstr::ArcStr;

thread_local! {
    static KNOWN: RefCell<FxHashSet<Name>> = RefCell::default();
    static FUNCTIONS: RefCell<FxHashSet<Arc<FunctionName>>> = RefCell::default();
}

pub fn shared_name(text: &str) -> Name {
    KNOWN.with_borrow_mut(|known| {
        known.get(text).cloned().unwrap_or_else(|| {
            let name = Name::from(text);
            known.insert(name.clone());
            name
        })
    })
}

impl FunctionName {
    pub fn shared(self) -> Arc<FunctionName> {
        FUNCTIONS.with_borrow_mut(|known| {
            known.get(&self).cloned().unwrap_or_else(|| {
                let name = Arc::new(self);
                known.insert(name.clone());
                name
            })
        })
    }
}
