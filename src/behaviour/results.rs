//! What each of OTP's own behaviours accepts from its callbacks.

use crate::actor::Behaviour;
use crate::contract::behaviour::Accepted;
use crate::contract::behaviour::Field::*;

/// What a callback is called for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occasion {
    Start,
    Call,
    Other,
}

const SERVER_START: &[Accepted] = &[
    ("ok", &[Data], true),
    ("ok", &[Data, Next], true),
    ("stop", &[Reason], false),
    ("ignore", &[], false),
    ("error", &[Reason], false),
];

const SERVER_CALL: &[Accepted] = &[
    ("reply", &[Reply, Data], true),
    ("reply", &[Reply, Data, Next], true),
    ("noreply", &[Data], true),
    ("noreply", &[Data, Next], true),
    ("stop", &[Reason, Reply, Data], false),
    ("stop", &[Reason, Data], false),
];

const SERVER_OTHER: &[Accepted] =
    &[("noreply", &[Data], true), ("noreply", &[Data, Next], true), ("stop", &[Reason, Data], false)];

const STATEM_START: &[Accepted] = &[
    ("ok", &[State, Data], true),
    ("ok", &[State, Data, Actions], true),
    ("stop", &[Reason], false),
    ("ignore", &[], false),
    ("error", &[Reason], false),
];

const STATEM: &[Accepted] = &[
    ("next_state", &[State, Data], true),
    ("next_state", &[State, Data, Actions], true),
    ("keep_state", &[Data], true),
    ("keep_state", &[Data, Actions], true),
    ("keep_state_and_data", &[], true),
    ("keep_state_and_data", &[Actions], true),
    ("stop", &[], false),
    ("stop", &[Reason], false),
    ("stop", &[Reason, Data], false),
    ("stop_and_reply", &[Reason, Actions], false),
    ("stop_and_reply", &[Reason, Actions, Data], false),
    ("repeat_state", &[Data], true),
    ("repeat_state", &[Data, Actions], true),
    ("repeat_state_and_data", &[], true),
    ("repeat_state_and_data", &[Actions], true),
];

const HANDLER_CALL: &[Accepted] = &[
    ("ok", &[Reply, Data], true),
    ("ok", &[Reply, Data, Unused], true),
    ("remove_handler", &[Reply], false),
    ("swap_handler", &[Reply, Unused, Data, Unused, Unused], false),
];

const HANDLER_OTHER: &[Accepted] = &[
    ("ok", &[Data], true),
    ("ok", &[Data, Unused], true),
    ("remove_handler", &[], false),
    ("swap_handler", &[Unused, Data, Unused, Unused], false),
];

/// The last two make the start fail, which is what they are written for.
const SUPERVISOR: &[Accepted] = &[
    ("ok", &[Children], true),
    ("ignore", &[], false),
    ("stop", &[Reason], false),
    ("error", &[Reason], false),
];

impl Behaviour {
    /// Whether a term that is thrown with this tag is meant as the result of a callback that goes on.
    pub fn is_result_tag(tag: &str) -> bool {
        matches!(tag, "reply" | "noreply" | "next_state" | "keep_state" | "keep_state_and_data")
    }

    pub fn accepts(self, occasion: Occasion) -> &'static [Accepted<'static>] {
        match (self, occasion) {
            (Behaviour::Server, Occasion::Start) => SERVER_START,
            (Behaviour::Server, Occasion::Call) => SERVER_CALL,
            (Behaviour::Server, Occasion::Other) => SERVER_OTHER,
            (Behaviour::Statem, Occasion::Start) => STATEM_START,
            (Behaviour::Statem, _) => STATEM,
            (Behaviour::Event, Occasion::Start) => &HANDLER_OTHER[..2],
            (Behaviour::Event, Occasion::Call) => HANDLER_CALL,
            (Behaviour::Event, Occasion::Other) => HANDLER_OTHER,
            (Behaviour::Supervisor, _) => SUPERVISOR,
            (Behaviour::Modelled(_), _) => &[],
        }
    }

    /// Whether any other result is the way to decline, and no fault.
    pub fn may_decline(self, occasion: Occasion) -> bool {
        (self, occasion) == (Behaviour::Event, Occasion::Start)
    }
}
