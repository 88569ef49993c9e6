//! The last check of the whole project, as it looks from the text that the client has now.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use gen_lsp_types::{Location, Position, Uri};
use rustc_hash::FxHashMap;

use super::documents::{Documents, Lines, real_path};
use crate::pipeline::Kept;
use crate::project;
use crate::source::{File, FileId, Sources, Span};

/// A whole check, with its files by their real paths.
pub struct Base {
    pub kept: Kept,
    files: FxHashMap<PathBuf, Arc<File>>,
    paths: FxHashMap<FileId, PathBuf>,
}

/// A file whose text is no longer the one that was checked. The two differ between a common start and a common end.
pub struct Edit {
    pub old: Arc<File>,
    pub text: String,
    start: usize,
    end: usize,
}

pub struct View<'v> {
    pub base: &'v Base,
    pub documents: &'v Documents,
    pub edits: BTreeMap<FileId, Edit>,
    lines: RefCell<FxHashMap<FileId, Rc<Lines>>>,
}

impl Base {
    pub fn new(kept: Kept) -> Base {
        // The models and headers that are built in are no files that a client could open.
        let all = kept.survey.report.sources.all().into_iter();
        let all = all.filter(|file| file.path.is_file() || kept.workspace.texts.has(&file.path));
        let files: FxHashMap<_, _> = all.map(|file| (project::real(&file.path), file)).collect();
        let paths = files.iter().map(|(path, file)| (file.id, path.clone())).collect();
        Base { kept, files, paths }
    }

    pub fn sources(&self) -> &Sources {
        &self.kept.survey.report.sources
    }

    /// Whether it has read a file, or has found an open one to be no part of the project.
    pub fn knows(&self, path: &Path) -> bool {
        self.files.contains_key(path) || self.kept.workspace.texts.has(path)
    }

    pub fn text(&self, path: &Path) -> Option<&str> {
        Some(&self.files.get(path)?.text)
    }
}

impl Edit {
    fn new(old: Arc<File>, text: String) -> Edit {
        let (before, now) = (old.text.as_bytes(), text.as_bytes());
        let start = before.iter().zip(now).take_while(|it| it.0 == it.1).count();
        let end =
            before[start..].iter().rev().zip(now[start..].iter().rev()).take_while(|it| it.0 == it.1).count();
        Edit { old, text, start, end }
    }

    /// An offset in a text of one length as it is in the other, unless it lies in what has changed.
    fn moved(&self, offset: usize, from: usize, to: usize) -> Option<usize> {
        match from.checked_sub(offset)? {
            rest if rest <= self.end && (offset > self.start || rest > 0) => Some(to - rest),
            _ => Some(offset).filter(|&it| it <= self.start),
        }
    }
}

impl<'v> View<'v> {
    pub fn new(base: &'v Base, documents: &'v Documents) -> View<'v> {
        let edits = documents.open.iter().filter_map(|(path, document)| {
            let (old, text) = (base.files.get(path)?, project::unsaved(path, &document.text).ok()?);
            (old.text != text).then(|| (old.id, Edit::new(old.clone(), text)))
        });
        View { base, documents, edits: edits.collect(), lines: RefCell::default() }
    }

    /// The present text of a file.
    pub fn lines(&self, file: FileId) -> Rc<Lines> {
        let text = || {
            self.edits
                .get(&file)
                .map_or_else(|| self.base.sources().get(file).text.clone(), |it| it.text.clone())
        };
        self.lines.borrow_mut().entry(file).or_insert_with(|| Rc::new(Lines::new(text()))).clone()
    }

    /// Where a span of the check is now, unless one of its ends has been edited away.
    pub fn now(&self, span: Span) -> Option<Span> {
        let span = self.base.sources().original(span);
        let Some(edit) = self.edits.get(&span.file) else { return Some(span) };
        let moved = |offset: u32| edit.moved(offset as usize, edit.old.text.len(), edit.text.len());
        let (start, end) = (moved(span.start)? as u32, moved(span.end)? as u32);
        (start <= end).then_some(Span { start, end, ..span })
    }

    /// The place in the check that a cursor is at.
    pub fn cursor(&self, uri: &Uri, position: Position) -> Option<Span> {
        let file = self.file(uri)?;
        let offset = self.lines(file.id).offset(position);
        let offset = match self.edits.get(&file.id) {
            Some(edit) => edit.moved(offset, edit.text.len(), edit.old.text.len())?,
            None => offset,
        };
        Some(file.span(offset, offset))
    }

    pub fn file(&self, uri: &Uri) -> Option<&'v Arc<File>> {
        self.base.files.get(&real_path(uri)?)
    }

    pub fn path(&self, file: FileId) -> Option<&'v PathBuf> {
        self.base.paths.get(&file)
    }

    /// For a range of the present text.
    pub fn location(&self, file: FileId, bytes: Range<usize>) -> Option<Location> {
        Some(Location::new(self.documents.uri(self.path(file)?), self.lines(file).range(&bytes)))
    }

    /// For a span of the check.
    pub fn locate(&self, span: Span) -> Option<Location> {
        let span = self.now(span)?;
        self.location(span.file, span.range())
    }

    /// Whether a span of the check, or of a macro's copy, has a place in it or at its end.
    pub fn holds(&self, span: Span, place: Span) -> bool {
        (span.start..=span.end).contains(&place.start)
            && (span.file == place.file || self.base.sources().original(span).file == place.file)
    }
}
