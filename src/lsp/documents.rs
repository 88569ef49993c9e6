//! The files that the client has open, and its names for files and for places in them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gen_lsp_types::{Position, Range, TextDocumentContentChangeEvent as Change, Uri};
use line_index::{LineIndex, TextSize, WideEncoding, WideLineCol};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::project::{self, Texts};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub struct Document {
    pub uri: Uri,
    pub version: Option<i32>,
    pub text: Arc<str>,
}

#[derive(Default)]
pub struct Documents {
    /// By real path.
    pub open: BTreeMap<PathBuf, Document>,
    /// The root as the client spells it, and as it really is.
    pub root: (PathBuf, PathBuf),
}

/// The path in a `file` URI, as it is spelt there.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    let rest = uri.0.strip_prefix("file:")?;
    let rest = rest.strip_prefix("//").map_or(rest, |rest| rest.strip_prefix("localhost").unwrap_or(rest));
    let path = percent_decode_str(rest).decode_utf8().ok().filter(|path| path.starts_with('/'))?;
    Some(if cfg!(windows) { &path[1..] } else { &path[..] }.into())
}

pub fn real_path(uri: &Uri) -> Option<PathBuf> {
    Some(project::real(&path_of(uri)?))
}

impl Documents {
    pub fn uri(&self, real: &Path) -> Uri {
        if let Some(document) = self.open.get(real) {
            return document.uri.clone();
        }
        let path = real.strip_prefix(&self.root.1).map_or(real.to_owned(), |rest| self.root.0.join(rest));
        let path = path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        format!("file:///{}", utf8_percent_encode(path.trim_start_matches('/'), ESCAPED)).into()
    }

    pub fn texts(&self) -> Texts {
        Texts(self.open.iter().map(|(path, document)| (path.clone(), document.text.clone())).collect())
    }
}

impl Document {
    pub fn apply(&mut self, change: Change) {
        self.text = match change {
            Change::TextDocumentContentChangeWholeDocument(whole) => whole.text.into(),
            Change::TextDocumentContentChangePartial(part) => {
                let lines = Lines::new(project::mend_line_ends(self.text.to_string()));
                let [start, end] = [part.range.start, part.range.end].map(|it| lines.offset(it));
                [&self.text[..start.min(end)], &part.text, &self.text[start.max(end)..]].concat().into()
            }
        };
    }
}

/// A text with its positions, whose columns count units of UTF-16. A place that it does not have stands for the nearest.
pub struct Lines {
    pub text: String,
    index: LineIndex,
}

impl Lines {
    pub fn new(text: String) -> Lines {
        Lines { index: LineIndex::new(&text), text }
    }

    pub fn offset(&self, Position { line, character }: Position) -> usize {
        let Some(whole) = self.index.line(line) else { return self.text.len() };
        let length = self.text[whole].trim_end_matches(['\n', '\r']).len();
        let wide = WideLineCol { line, col: character.min(length as u32) };
        let column = self.index.to_utf8(WideEncoding::Utf16, wide).map_or(0, |it| it.col as usize);
        self.text.floor_char_boundary(usize::from(whole.start()) + column.min(length))
    }

    fn position(&self, offset: usize) -> Position {
        let narrow = self.index.try_line_col(TextSize::new(self.text.floor_char_boundary(offset) as u32));
        let wide = narrow.and_then(|it| self.index.to_wide(WideEncoding::Utf16, it));
        wide.map_or(Position::default(), |it| Position::new(it.line, it.col))
    }

    pub fn range(&self, bytes: &std::ops::Range<usize>) -> Range {
        Range::new(self.position(bytes.start), self.position(bytes.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf_16_and_stay_inside_their_line() {
        let lines = Lines::new("a\u{1F600}\u{e9}b\r\nc".into());
        assert_eq!(lines.position(7), Position::new(0, 4));
        let offsets =
            [(0, 4), (0, 99), (1, 1), (7, 0)].map(|(line, at)| lines.offset(Position::new(line, at)));
        assert_eq!(offsets, [7, 8, 11, 11]);
        assert!(lines.text.is_char_boundary(lines.offset(Position::new(0, 2))));
    }

    #[test]
    fn a_uri_gives_its_path_back() {
        let path = Path::new("/a b/\u{e9}#%.erl");
        assert_eq!(path_of(&Documents::default().uri(path)).unwrap(), path);
        assert_eq!(path_of(&"untitled:one".into()), None);
    }
}
