//! The parses that have been made, by the text that the parser was given.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::syntax::Entry;

#[derive(Default)]
pub struct Shapes(Mutex<Known>);

/// All texts are in one block and all entries in another, so that their memory goes back to the system at the end.
#[derive(Default)]
struct Known {
    places: HashTable<(Range<usize>, Range<usize>)>,
    texts: String,
    entries: Vec<Entry>,
}

impl Shapes {
    fn lock(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, text: &str) -> Option<Vec<Entry>> {
        let (hash, known) = (FxBuildHasher.hash_one(text), self.lock());
        let (_, entries) = known.places.find(hash, |it| known.texts[it.0.clone()] == *text)?;
        Some(known.entries[entries.clone()].to_vec())
    }

    pub fn insert(&self, text: &str, parse: &[Entry]) {
        let Known { places, texts, entries } = &mut *self.lock();
        let place = (texts.len()..texts.len() + text.len(), entries.len()..entries.len() + parse.len());
        texts.push_str(text);
        entries.extend_from_slice(parse);
        places.insert_unique(FxBuildHasher.hash_one(text), place, |it| {
            FxBuildHasher.hash_one(&texts[it.0.clone()])
        });
    }
}
