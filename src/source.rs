//! Decoded source text and positions in it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

/// Identifies a file in [`Sources`]. Ids follow load order, so no output may be sorted by them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);

/// The syntax in which the terms of a file are written, and shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Notation {
    #[default]
    Erlang,
    Elixir,
}

impl FileId {
    /// The lowest bit holds the notation, so that a span alone tells it.
    fn new(index: usize, notation: Notation) -> FileId {
        FileId((index as u32) << 1 | u32::from(notation == Notation::Elixir))
    }

    pub fn notation(self) -> Notation {
        if self.0 & 1 == 1 { Notation::Elixir } else { Notation::Erlang }
    }
}

/// A range of bytes in the decoded text of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The span from the start of this one to the end of `last`, if that lies further on in the file.
    pub fn to(self, last: Span) -> Span {
        if self.file == last.file { Span { end: self.end.max(last.end), ..self } } else { self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug)]
pub struct File {
    pub id: FileId,
    /// The path as it is shown to the user.
    pub path: PathBuf,
    pub text: String,
    line_starts: OnceLock<Vec<u32>>,
}

impl File {
    pub fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.id, start: start as u32, end: end as u32 }
    }

    /// The line and the column of a byte offset, both from 1. Columns count characters.
    pub fn position(&self, offset: u32) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            let breaks = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(breaks).collect()
        });
        let line = starts.partition_point(|&start| start <= offset);
        let before = self.text.get(starts[line - 1] as usize..offset as usize);
        (line, before.map_or(0, |text| text.chars().count()) + 1)
    }
}

/// Every file of one run. Threads add headers as they meet them.
#[derive(Debug, Default)]
pub struct Sources {
    files: Mutex<Vec<Arc<File>>>,
    by_path: Mutex<FxHashMap<PathBuf, Arc<File>>>,
}

impl Sources {
    /// A file that is added twice, as a module and as a header, has one id.
    pub fn add(&self, path: &Path, text: String) -> Arc<File> {
        let mut by_path = self.by_path.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = by_path.get(path).filter(|known| known.text == text) {
            return Arc::clone(known);
        }
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        let is_elixir = path.extension().is_some_and(|it| it == "ex" || it == "exs");
        let id = FileId::new(files.len(), if is_elixir { Notation::Elixir } else { Notation::Erlang });
        let file = Arc::new(File { id, path: path.to_owned(), text, line_starts: OnceLock::new() });
        files.push(Arc::clone(&file));
        by_path.insert(path.to_owned(), Arc::clone(&file));
        file
    }

    /// The same files under the same ids, some of them with another text.
    pub fn with_texts(&self, texts: &[(PathBuf, String)]) -> Sources {
        let mut by_path = self.by_path.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for (path, text) in texts {
            let Some(known) = by_path.get_mut(path) else { continue };
            let (id, path, text) = (known.id, path.clone(), text.clone());
            *known = Arc::new(File { id, path, text, line_starts: OnceLock::new() });
            files[id.0 as usize >> 1] = Arc::clone(known);
        }
        Sources { files: Mutex::new(files), by_path: Mutex::new(by_path) }
    }

    pub fn get(&self, id: FileId) -> Arc<File> {
        Arc::clone(&self.files.lock().unwrap_or_else(PoisonError::into_inner)[id.0 as usize >> 1])
    }

    /// Each file once.
    pub fn all(&self) -> Vec<Arc<File>> {
        let files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        files
            .iter()
            .enumerate()
            .filter(|(at, file)| file.id.0 as usize >> 1 == *at)
            .map(|it| it.1.clone())
            .collect()
    }

    /// Another id for a file, which keeps apart the places of code that a macro puts into several modules.
    pub fn copy(&self, id: FileId) -> FileId {
        let file = self.get(id);
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        files.push(file);
        FileId::new(files.len() - 1, id.notation())
    }

    /// The span in the file itself, and not in a copy.
    pub fn original(&self, span: Span) -> Span {
        Span { file: self.get(span.file).id, ..span }
    }

    /// The file and line of a span, as `path:line`.
    pub fn place(&self, span: Span) -> String {
        let file = self.get(span.file);
        format!("{}:{}", file.path.display(), file.position(span.start).0)
    }
}
