//! Words for the faults that only a Pat program can have.

use super::words::similar;
use super::{Code, Diagnostic};
use crate::pat::finding::{Role, TypeFault, UsageFault};
use crate::source::Span;

pub fn syntax(span: Span, expected: &str, found: Option<&str>) -> Diagnostic {
    let found = found.map_or("the end of the file".into(), |text| format!("`{text}`"));
    let help = "the rest of this declaration is not checked until this parses";
    Diagnostic::new(Code::Syntax, span, format!("expected {expected}, but found {found}"), help)
}

pub fn of_type(span: Span, fault: &TypeFault) -> Diagnostic {
    let new = |message: &str, help: &str| Diagnostic::new(Code::TypeMismatch, span, message, help);
    match fault {
        TypeFault::Undefined { what, name, known } => {
            // Any letter is one slip away from any other.
            let meant = similar(name, known);
            let help = meant.map_or("define it, or correct the spelling".into(), |meant| {
                format!("did you mean `{meant}`?")
            });
            new(&format!("the {what} `{name}` is not defined"), &help)
        }
        TypeFault::Duplicate { what: "clause", name, first } => {
            new(&format!("this guard has a second clause for `{name}`"), "remove one of them")
                .also(*first, "the first is here")
        }
        TypeFault::Duplicate { what, name, first } => {
            new(&format!("there is a second {what} named `{name}`"), "remove or rename one of them")
                .also(*first, "the first is here")
        }
        TypeFault::Mismatch { expected, found } => new(
            &format!("expected {expected}, but found {found}"),
            "change the expression, or the type that it must have",
        ),
        TypeFault::OtherFunction { expected, found } => new(
            &format!("expected {expected}, but found {found}"),
            "the two must match exactly; write the same pattern and usage for each mailbox in both",
        ),
        TypeFault::Arity { expected, found } => new(
            &format!(
                "this function takes {expected} argument{}, but is given {found}",
                if *expected == 1 { "" } else { "s" }
            ),
            "pass one argument for each parameter",
        ),
        TypeFault::NeedsAnnotation => new(
            "the type of this cannot be worked out here",
            "write its type after it: `(expression : Type)`",
        ),
        TypeFault::TooLarge(limit) => new(
            &format!("the type of this has more than {limit} parts"),
            "nest fewer tuples, or keep the values in a list",
        ),
        TypeFault::UsageOnPayload => {
            new("a payload is always usable, and takes no `[R]` or `[U]`", "remove the usage")
        }
        TypeFault::UsableInData => {
            new("data cannot hold a usable mailbox", "make it `[R]`, or pass --liberal-datatypes")
        }
        TypeFault::NoClause => {
            new("this guard has no clause but `fail`", "write `fail(mailbox)[Type]` instead")
        }
    }
}

pub fn of_usage(span: Span, name: &str, fault: &UsageFault) -> Diagnostic {
    let name = if name.is_empty() { "this value".into() } else { format!("`{name}`") };
    let new = |code, message: String, help: &str| Diagnostic::new(code, span, message, help);
    let consume = "a mailbox must be received from, freed or passed on, and a linear function called";
    match fault {
        UsageFault::Unused => new(Code::TypeMismatch, format!("{name} is never consumed"), consume),
        UsageFault::NotOnBranch => new(
            Code::TypeMismatch,
            format!("{name} is consumed on another branch, but not on this one"),
            consume,
        ),
        UsageFault::AfterLastUse { last, guard: true } => {
            let help = "send before the guard, or through the name that follows `from`";
            new(Code::SelfDeadlock, format!("{name} is sent to after a guard has waited on it"), help)
                .also(*last, "the guard consumes it here")
        }
        UsageFault::AfterLastUse { last, .. } => {
            let help = "a name is gone once it is received from, freed, rebound, returned or put into data";
            new(Code::UnsafeAlias, format!("{name} is used after it has been consumed"), help)
                .also(*last, "it is consumed here")
        }
        UsageFault::Twice(other) => {
            let help = "that would give one mailbox two names; use it once, or in two steps";
            new(Code::UnsafeAlias, format!("{name} is used twice in one operation"), help)
                .also(*other, "it is also used here")
        }
        UsageFault::CannotReceive => new(
            Code::TypeMismatch,
            format!("{name} can only be sent to, but is needed for receiving"),
            "declare it with `?`",
        ),
        UsageFault::Escapes => new(
            Code::UnsafeAlias,
            format!("{name} may only be used in place, but is kept, returned or received from"),
            "declare it `[R]`; a mailbox from a message can be kept only under `spawn`",
        ),
        UsageFault::Captured => new(
            Code::TypeMismatch,
            format!("a function that may run any number of times consumes {name}"),
            "make it a `linfun`",
        ),
        UsageFault::Alias { binder, strict: true } => {
            let help = "strict mode allows no other mailbox there; \
                use --mode interface, or `receive*` if it is safe";
            new(Code::UnsafeAlias, format!("{name} is used in a clause that takes a message"), help)
                .also(*binder, "the clause starts here")
        }
        UsageFault::Alias { binder, .. } => {
            let help = "give the two different interfaces, or write `receive*` if they cannot be the same";
            new(
                Code::UnsafeAlias,
                format!("{name} may be the same mailbox as one that has just arrived"),
                help,
            )
            .also(*binder, "a mailbox with the same interface arrives here")
        }
    }
}

pub fn unsolvable(span: Span, role: &Role) -> Diagnostic {
    let (code, message, help) = match role {
        Role::Parameter { name, receives: true } => (
            Code::MissingMessage,
            format!("the pattern of `{name}` cannot be inferred, since no call passes it a mailbox"),
            "call this function, or write the pattern in its type",
        ),
        Role::Parameter { name, .. } => (
            Code::ProtocolViolation,
            format!("the pattern of `{name}` cannot be inferred, since this function never finishes with it"),
            "give the loop a way out, so that the mailbox can be freed",
        ),
        Role::Payload(tag) => (
            Code::UnexpectedMessage,
            format!("no guard ever finishes with the mailbox in `{tag}`"),
            "receive the message, or write the pattern in its type",
        ),
        Role::Other => (
            Code::TypeMismatch,
            "the pattern of this type cannot be inferred, since no mailbox ever gets here".into(),
            "write the pattern in its type, or remove the dead code",
        ),
    };
    Diagnostic::new(code, span, message, help)
}
