//! The tuples in which a request goes to a behaviour, such as `{'$gen_call', From, Request}`. The tag of
//! such a message is that of the request.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Envelope {
    Call,
    Cast,
    /// For the handlers of a `gen_event`, with `none` for `From` if nobody waits.
    Event,
    /// What a behaviour gives to its callback by itself, when no clause of that takes it.
    Timeout,
}

impl Envelope {
    /// The envelope that a tuple of this size is, by its first atom. The request is its last element.
    pub fn of(first: &str, size: usize) -> Option<Envelope> {
        let all = [Envelope::Call, Envelope::Cast, Envelope::Event, Envelope::Timeout];
        all.into_iter().find(|known| size == 2 + usize::from(known.has_from()) && known.atom() == first)
    }

    pub fn has_from(self) -> bool {
        matches!(self, Envelope::Call | Envelope::Event)
    }

    pub fn atom(self) -> &'static str {
        match self {
            Envelope::Call => "$gen_call",
            Envelope::Cast => "$gen_cast",
            Envelope::Event => "$gen_event",
            Envelope::Timeout => "$gen_timeout",
        }
    }

    /// The word by which a behaviour tells its callbacks the envelope of a message.
    pub fn word(envelope: Option<Envelope>) -> &'static str {
        envelope.map_or("info", |envelope| envelope.atom().trim_start_matches("$gen_"))
    }

    /// What users call a message that comes in this envelope, or in none.
    pub fn noun(envelope: Option<Envelope>) -> &'static str {
        match envelope {
            Some(Envelope::Call) => "a call",
            Some(Envelope::Cast) => "a cast",
            Some(Envelope::Event) => "an event",
            Some(Envelope::Timeout) => "a timeout",
            None => "a plain message",
        }
    }
}
