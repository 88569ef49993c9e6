//! Words for a cycle of waits.

use super::words::Words;
use super::{Code, Diagnostic};
use crate::translate::{Bond, Link};

pub fn headline(processes: usize) -> String {
    format!(
        "{} processes wait for each other",
        if processes == 2 { "two".into() } else { processes.to_string() }
    )
}

impl Words<'_> {
    fn waits(&self, link: &Link) -> String {
        match link.bond {
            Bond::Asks => format!("a process waits here for the answer to {}", self.tag(&link.tag)),
            Bond::Awaits => format!("a process waits here for {}", self.tag(&link.tag)),
            Bond::Starts => "a process waits here until the `init` of its child has returned".into(),
        }
    }

    pub fn deadlock(&self, cycle: &[Link]) -> Option<Diagnostic> {
        let first = cycle.first()?;
        let help = match first.bond {
            _ if cycle.iter().any(|link| link.bond == Bond::Starts) => {
                "make the call after `init` has returned, as in `handle_continue`"
            }
            Bond::Asks => "let one of them go on without waiting, or pass along what it would be asked for",
            _ => "let one of them send before it waits",
        };
        let message = headline(cycle.len());
        let mut diagnostic =
            Diagnostic::new(Code::Deadlock, first.keyword, message, help).label(self.waits(first));
        for link in cycle {
            diagnostic = diagnostic.also(link.keyword, self.waits(link));
            if link.bond != Bond::Starts {
                let when = if link.bond == Bond::Asks { "" } else { ", after the sender's own wait" };
                diagnostic =
                    diagnostic.also(link.send, format!("{} is sent here{when}", self.tag(&link.tag)));
            }
            for &call in &link.through {
                diagnostic = diagnostic.also(call, "it gets there through this call");
            }
        }
        Some(diagnostic)
    }
}
