//! Why a callback is not verified, although Pat sees no fault in it.

use crate::actor::Name;
use crate::summary::tables::Risk;
use crate::summary::value::Value;

#[derive(Clone)]
pub enum Gap {
    /// A macro with no definition, or code that is missing.
    UnknownCode(Name),
    /// A bug in erlmb has ended the evaluation of code that it runs.
    Failed,
    /// A receive does not take this, which a socket, a port or a library may send.
    Unheard(Value),
    Rewritten(Name),
    UnknownResult,
    MayReturn(Value),
    MayReply(Value),
    /// It may give this reply, which its written contract does not have.
    Unpromised(Value),
    MayReplyTwice,
    /// It keeps a caller, who is answered only on a message that nothing sends.
    Unprompted,
    /// A catch-all hands on a message of its own module that no pattern asks for.
    Unasked(Value),
    LostMessage,
    LostTarget(Value),
    LostTopic,
    /// Its `handle_continue` is given a term that is not known.
    UnknownTask,
    MayFail,
    MayCallItself,
    /// It may be called by a process that it is waiting for, or before it has started.
    MayBeBusy,
    /// It is called after its caller has stopped it.
    Stopped,
    /// It postpones an event in a state that it never leaves.
    Postponed,
    /// A request that it asks for goes to a name that is not its own.
    Misnamed(Value),
    /// Its starter sends this to a name or a pid that is not known to be its own.
    Presumed(Value),
    /// Its starter matches a reply that is not known.
    UnknownReply,
    /// A caller of `send_request` has no clause for `{reply, _}`.
    MissedResponse,
    /// It is called after a request on which it may stop.
    MayHaveStopped,
    SentToCaller(Value),
    SentToSupervisor(Value),
    /// A request goes to this term, which holds its pid.
    SentToHolder(Value),
    /// The process that has started it is sent this, and has no receive.
    Unreceived(Value),
    /// A function sends this to a group that its own process has joined, and never receives.
    Echoed(Value),
    /// It asks for what only an option brings about, which is not given.
    NotAskedFor(Name),
    Risk(Risk),
    /// Its process is started on a function that is not there.
    NoStart,
    /// It stops for a reason that also ends the process which has started it.
    EndsStarter,
    /// It is started under its name when it may be running.
    StartedTwice,
    /// Several of its processes take one key of a registry that has room for one.
    SameKey,
    /// It uses a registry that its supervisor starts after it.
    StartedEarly,
    /// The function that starts it subscribes its own process, and the server does not subscribe.
    StarterSubscribes,
    /// A caller crashes unless it is answered within so many milliseconds.
    Slow(i64),
    /// It stops when its time is up, and is called after a pause.
    Expires,
    /// The process that has started it waits for its end, and does not bring that about.
    NeverStopped,
}

impl Gap {
    pub(super) fn of_unknown(name: Option<&Name>) -> Gap {
        name.cloned().map_or(Gap::Failed, Gap::UnknownCode)
    }
}
