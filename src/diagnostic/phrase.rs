//! The words of Elixir, for what the other files say in those of Erlang.

use super::{Diagnostic, Site};
use crate::source::{Notation, Span};

const ELIXIR: [(&str, &str); 15] = [
    ("`?expects`", "`_expects`"),
    ("`-new`", "`@mailbox new:`"),
    ("`-use`", "`@mailbox use:`"),
    ("`From`", "`from`"),
    ("`'DOWN'`", "`:DOWN`"),
    ("`'EXIT'`", "`:EXIT`"),
    ("`noreply`", "`:noreply`"),
    ("`unalias`", "`Process.unalias`"),
    ("`unlink`", "`Process.unlink`"),
    ("`process_flag(trap_exit, true)`", "`Process.flag(:trap_exit, true)`"),
    ("`demonitor(Ref, [flush])`", "`Process.demonitor(ref, [:flush])`, or the task with `Task.shutdown`,"),
    ("pass the -I and -D flags that the compiler gets", "report this as a bug in erlmb"),
    ("export its function", "make its function public"),
    ("an exported function", "a public function"),
    ("a fun ", "a function "),
];

fn reword(text: &mut String, span: Span) {
    for (erlang, elixir) in ELIXIR.iter().filter(|_| span.file.notation() == Notation::Elixir) {
        if text.contains(erlang) {
            *text = text.replace(erlang, elixir);
        }
    }
}

impl Diagnostic {
    /// Puts each part into the words of the language that it points at.
    pub fn reword(&mut self) {
        [&mut self.message, &mut self.label, &mut self.help]
            .into_iter()
            .for_each(|text| reword(text, self.span));
        self.related.iter_mut().for_each(|(span, text)| reword(text, *span));
    }
}

impl Site {
    pub fn reword(&mut self) {
        self.reason.iter_mut().for_each(|reason| reword(&mut reason.text, self.span));
    }
}
