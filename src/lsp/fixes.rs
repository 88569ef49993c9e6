//! Quick fixes: the tag that was meant, a clause for the message, and a suppression.

use std::ops::Range;

use gen_lsp_types::{CodeAction, CodeActionKind, TextEdit, WorkspaceEdit};

use super::clause;
use super::sites::Site;
use super::view::View;
use crate::actor::{Behaviour, Clause, Name, Pattern, similar};
use crate::diagnostic::{Code, Diagnostic};
use crate::server::Link;
use crate::silence::comments;
use crate::source::{FileId, Span};

struct Fix {
    title: String,
    file: FileId,
    replaced: Range<usize>,
    text: String,
}

/// The start of the line that an offset is in, and the white space there.
fn line_at(text: &str, offset: usize) -> (usize, &str) {
    let start = text[..offset].rfind('\n').map_or(0, |at| at + 1);
    let line = &text[start..offset];
    (start, &line[..line.len() - line.trim_start().len()])
}

/// The offsets at which a word stands by itself.
fn words<'t>(text: &'t str, word: &'t str) -> impl Iterator<Item = usize> {
    let joins = |c: char| c.is_alphanumeric() || "_@?".contains(c);
    let is_whole =
        move |&at: &usize| !text[..at].ends_with(joins) && !text[at + word.len()..].starts_with(joins);
    text.match_indices(word).map(|it| it.0).filter(is_whole)
}

fn message_of<'c>(site: Site, clause: &'c Clause) -> Option<&'c Pattern> {
    let is_statem = site.module.server.as_ref().is_some_and(|it| it.behaviour == Behaviour::Statem);
    clause.patterns.get(usize::from(is_statem && site.receive.is_none()))
}

impl<'v> View<'v> {
    /// The sites that a diagnostic points at, or else the one that its message is known to go to.
    fn receivers(&self, diagnostic: &Diagnostic, link: &Link) -> Vec<Site<'v>> {
        let known = self.sites().filter(|it| Some(it.span()) == link.site);
        let related = diagnostic.related.iter().filter_map(|it| Some(self.site_at(it.0)?.0));
        known.chain(related.filter(|it| it.receive.is_some())).collect()
    }

    fn respelling(&self, diagnostic: &Diagnostic, link: &Link) -> Option<Fix> {
        let (wrong, mut sites) = (link.tag.as_ref()?, self.receivers(diagnostic, link));
        if sites.is_empty() {
            sites = self.sites().filter(|it| it.receive.is_some()).collect();
        }
        let asked =
            sites.iter().flat_map(|&site| site.clauses().iter().filter_map(move |it| message_of(site, it)));
        let tags = asked.filter_map(Pattern::tag).filter(|it| it.1.map_or(0, |rest| rest + 1) == link.size);
        let tags: Vec<&Name> = tags.map(|it| it.0).collect();
        let right = similar(wrong, &tags).filter(|_| !tags.contains(&wrong))?;
        let span = self.base.sources().original(link.author.unwrap_or(link.send));
        let (notation, lines) = (span.file.notation(), self.lines(span.file));
        let (old, text) = (notation.atom(wrong), notation.atom(right));
        let written = lines.text.get(span.range())?;
        let is_tag = |&at: &usize| written[..at].trim_end().ends_with('{') == (link.size > 0);
        let mut places = words(written, &old).filter(is_tag);
        let at = span.start as usize + if link.size > 0 { places.next() } else { places.last() }?;
        Some(Fix {
            title: format!("Change `{old}` to `{text}`"),
            file: span.file,
            replaced: at..at + old.len(),
            text,
        })
    }

    /// It goes before the first clause that takes any message, or else before the last.
    fn new_clause(&self, diagnostic: &Diagnostic, link: &Link) -> Option<Fix> {
        let site = *self.receivers(diagnostic, link).first()?;
        let takes_all = |it: &&Clause| message_of(site, it).is_some_and(Pattern::is_catch_all);
        let head = site.clauses().iter().find(takes_all).or(site.clauses().last())?.head;
        // Code from a macro serves other modules too, and a header has its own module.
        let (lines, at) = (self.lines(site.module.file), head.start as usize);
        let before = lines.text.get(..at).filter(|_| head.file == site.module.file)?;
        let (start, indent) = line_at(&lines.text, at);
        let is_elixir = head.file.notation() == crate::source::Notation::Elixir;
        if is_elixir && before[start..].trim() != if site.receive.is_some() { "" } else { "def" } {
            return None;
        }
        let title = format!("Add a clause for `{}` to `{}`", link.text, site.function.name);
        Some(Fix { title, file: head.file, replaced: at..at, text: clause::text(site, link, indent)? })
    }

    fn suppression(&self, diagnostic: &Diagnostic) -> Option<Fix> {
        let (file, code) = (self.base.sources().get(diagnostic.span.file), diagnostic.code);
        if matches!(code, Code::BadSuppression | Code::UnusedSuppression) {
            return None;
        }
        let lines = self.lines(file.id);
        let (at, indent) =
            line_at(&lines.text, lines.text.floor_char_boundary(diagnostic.span.start as usize));
        // A comment on a line of a text would be part of that.
        let before = lines.text.get(at..diagnostic.span.start as usize)?;
        let is_in_text = before.split_once("#{").is_some_and(|it| !it.0.contains(['"', '~']));
        if is_in_text || lines.text[..at].matches("\"\"\"").count() % 2 == 1 {
            return None;
        }
        let text = format!("{indent}{}\n", comments::written(&file, code, "TODO: say why"));
        Some(Fix {
            title: format!("Suppress `{}` on this line", code.name()),
            file: file.id,
            replaced: at..at,
            text,
        })
    }

    fn fixes(&self, diagnostic: &Diagnostic) -> Vec<Fix> {
        let (mut fixes, sources) = (Vec::new(), self.base.sources());
        let is_untaken = matches!(diagnostic.code, Code::UnexpectedMessage | Code::PayloadMismatch);
        let mut links: Vec<&Link> = self.base.kept.survey.links.iter().collect();
        links.retain(|it| is_untaken && sources.original(it.send) == diagnostic.span);
        // The diagnostic may be about the one that no clause can be written for.
        for link in links.iter().filter(|_| links.iter().all(|it| it.tag.is_some())) {
            let is_asked = |site: Site| {
                let own = site.clauses().iter().filter(|it| link.clauses.contains(&it.head));
                own.filter_map(|it| message_of(site, it)).any(|it| !it.is_catch_all())
            };
            if !self.sites().any(|site| Some(site.span()) == link.site && is_asked(site)) {
                fixes.extend(self.respelling(diagnostic, link));
                fixes.extend(self.new_clause(diagnostic, link));
            }
        }
        fixes.extend(self.suppression(diagnostic));
        let mut seen = rustc_hash::FxHashSet::default();
        fixes.retain(|fix| seen.insert((fix.file, fix.replaced.clone(), fix.text.clone())));
        fixes
    }

    /// For the diagnostics on the lines from one place to another, in a text that has not changed since its check.
    pub fn code_actions(&self, first: Span, last: Span) -> Vec<CodeAction> {
        let (text, mut actions) = (&self.lines(first.file).text, Vec::new());
        let (from, last) = (line_at(text, first.start as usize).0, last.start as usize);
        let to = text[last..].find('\n').map_or(text.len(), |rest| last + rest);
        let all = self.base.kept.survey.report.diagnostics.iter().filter(|it| it.span.file == first.file);
        for diagnostic in all.filter(|it| it.span.start as usize <= to && from <= it.span.end as usize) {
            for fix in self.fixes(diagnostic) {
                let Some(place) = self.location(fix.file, fix.replaced) else { continue };
                let has_returns = self.lines(fix.file).text.contains("\r\n");
                let text = if has_returns { fix.text.replace('\n', "\r\n") } else { fix.text };
                let changes = Some([(place.uri, vec![TextEdit::new(place.range, text)])].into());
                actions.push(CodeAction {
                    title: fix.title,
                    kind: Some(CodeActionKind::QuickFix),
                    diagnostics: Some(self.translated(diagnostic).into_iter().collect()),
                    edit: Some(WorkspaceEdit { changes, ..WorkspaceEdit::default() }),
                    ..CodeAction::default()
                });
            }
        }
        actions
    }
}
