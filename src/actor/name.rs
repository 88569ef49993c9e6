//! Names. Most occur in many files, and each thread keeps one copy of those that it has read.

use std::cell::RefCell;

use rustc_hash::FxHashSet;

/// The text of an atom or identifier, without quotes.
pub type Name = arcstr::ArcStr;

thread_local! {
    static KNOWN: RefCell<FxHashSet<Name>> = RefCell::default();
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
