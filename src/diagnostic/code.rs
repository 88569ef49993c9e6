//! The codes of diagnostics, each with its page.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

macro_rules! codes {
    ($($code:ident $name:literal $severity:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Code { $($code,)* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$code,)*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$code => $name,)* }
            }

            /// Unless a project says otherwise.
            pub fn severity(self) -> Severity {
                match self { $(Code::$code => Severity::$severity,)* }
            }

            /// What it means, with a faulty and a fixed example.
            pub fn page(self) -> &'static str {
                match self { $(Code::$code => include_str!(concat!("../../docs/codes/", $name, ".md")),)* }
            }
        }
    };
}

codes! {
    UnexpectedMessage "unexpected-message" Error,
    ProtocolViolation "protocol-violation" Error,
    MissingMessage "missing-message" Error,
    SelfDeadlock "self-deadlock" Error,
    Deadlock "deadlock" Error,
    PayloadMismatch "payload-mismatch" Error,
    BadReply "bad-reply" Error,
    BadReturn "bad-return" Error,
    StaleMessage "stale-message" Warning,
    UnsafeAlias "unsafe-alias" Error,
    TypeMismatch "type-mismatch" Error,
    Syntax "syntax" Error,
    BadContract "bad-contract" Error,
    Unreadable "unreadable" Warning,
    BadSuppression "bad-suppression" Warning,
    UnusedSuppression "unused-suppression" Warning,
}

impl Code {
    pub fn named(name: &str) -> Option<Code> {
        Code::ALL.iter().copied().find(|code| code.name() == name)
    }

    pub fn names() -> Vec<&'static str> {
        Code::ALL.iter().map(|code| code.name()).collect()
    }
}

impl Severity {
    pub fn name(self) -> &'static str {
        if self == Severity::Error { "error" } else { "warning" }
    }
}
