//! Words for the cycles of waits among servers.

use super::ServerWords;
use crate::diagnostic::{Code, Diagnostic};
use crate::server::{Child, Cycle, Wait};

impl ServerWords<'_> {
    fn waits(&self, wait: &Wait) -> String {
        match wait.request {
            Some(request) => {
                format!("a process waits here for the answer to {}", self.term(request, wait.span))
            }
            None if wait.child == Child::Ends => {
                "its supervisor starts it here, and takes no request while it waits for its end".into()
            }
            None if wait.child == Child::Answers => {
                "its server waits here for the result of that process, and takes no request meanwhile".into()
            }
            None if wait.child == Child::StartsFirst => {
                "the supervisor starts that server only after this `init` has returned".into()
            }
            None => "a process waits here until the `init` of its child has returned".into(),
        }
    }

    pub fn cycle(&self, cycle: &Cycle) -> Option<Diagnostic> {
        let first = cycle.first()?;
        let mut diagnostic = if cycle.len() == 1 {
            let help = "call the code that handles the request directly, or send a cast";
            Diagnostic::new(Code::SelfDeadlock, first.span, "a server calls itself", help)
                .label("it cannot take this request while it waits for the reply")
        } else if cycle.iter().any(|wait| wait.child == Child::StartsFirst) {
            let help = "start that server earlier in the list of children";
            Diagnostic::new(
                Code::Deadlock,
                first.span,
                "`init` calls a server that has not been started yet",
                help,
            )
            .label(self.waits(first))
        } else {
            let help = match cycle.iter().any(|wait| wait.request.is_none()) {
                true if cycle.iter().any(|wait| wait.child == Child::Ends) => {
                    "make the call from another process, or not in `terminate`"
                }
                true if cycle.iter().any(|wait| wait.child == Child::Answers) => {
                    "give the process what it would ask for, or take its result in `handle_info`"
                }
                true => "make the call after `init` has returned, as in `handle_continue`",
                false => "let one of them go on without waiting, or pass along what it would be asked for",
            };
            Diagnostic::new(
                Code::Deadlock,
                first.span,
                crate::diagnostic::deadlock::headline(cycle.len()),
                help,
            )
            .label(self.waits(first))
        };
        for wait in cycle {
            diagnostic = diagnostic.also(wait.span, self.waits(wait));
            diagnostic = wait
                .through
                .iter()
                .fold(diagnostic, |it, &call| it.also(call, "it gets there through this call"));
        }
        Some(diagnostic)
    }
}
