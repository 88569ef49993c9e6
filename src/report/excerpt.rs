//! Chooses the source text that is shown with a diagnostic, so that its size is bounded.

use std::ops::Range;

use crate::source::{File, Span};

/// The most bytes that are marked, and that are kept after the last mark.
const WIDTH: usize = 400;

/// Marks that are shown together. Those far apart on a long line are not.
pub struct Excerpt<'a, T> {
    pub file: &'a File,
    /// In steps of [`WIDTH`], how far along their lines the marks start.
    band: usize,
    marks: Vec<(Range<usize>, T)>,
}

fn line_start(text: &str, at: usize) -> usize {
    text[..at].rfind('\n').map_or(0, |end| end + 1)
}

/// The first line of a range, as far as it is shown.
fn shown(text: &str, range: Range<usize>) -> Range<usize> {
    let start = text.floor_char_boundary(range.start);
    let end = text.floor_char_boundary(range.end.clamp(start, start + WIDTH));
    start..start + text[start..end].lines().next().unwrap_or_default().len()
}

/// Sorts marks into excerpts, in the order of the first mark of each.
pub fn excerpts<'a, T>(marks: impl Iterator<Item = (&'a File, Span, T)>) -> Vec<Excerpt<'a, T>> {
    let mut excerpts: Vec<Excerpt<T>> = Vec::new();
    for (file, span, label) in marks {
        let range = shown(&file.text, span.range());
        let band = (range.start - line_start(&file.text, range.start)) / WIDTH;
        match excerpts.iter_mut().find(|known| (known.file.id, known.band) == (file.id, band)) {
            Some(known) => known.marks.push((range, label)),
            None => excerpts.push(Excerpt { file, band, marks: vec![(range, label)] }),
        }
    }
    excerpts
}

impl<'a, T> Excerpt<'a, T> {
    /// The text, the number of its first line, and the marks with their ranges in that text.
    pub fn parts(self) -> (&'a str, usize, impl Iterator<Item = (Range<usize>, T)>) {
        let text = &self.file.text;
        let start = line_start(text, self.marks.iter().map(|mark| mark.0.start).min().unwrap_or(0));
        let last = self.marks.iter().map(|mark| mark.0.end).max().unwrap_or(start);
        let marks = self.marks.into_iter().map(move |(at, label)| (at.start - start..at.end - start, label));
        (&text[start..text.floor_char_boundary(last + WIDTH)], self.file.position(start as u32).0, marks)
    }
}
