//! The tuples in which OTP wraps a request: `{'$gen_call', From, Request}` and `{'$gen_cast', Request}`.
//! The tag of such a message is that of the request.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Envelope {
    Call,
    Cast,
}

impl Envelope {
    /// The envelope that a tuple of this size is, by its first atom. The request is its last element.
    pub fn of(first: &str, size: usize) -> Option<Envelope> {
        [(Envelope::Call, 3), (Envelope::Cast, 2)]
            .into_iter()
            .find(|known| known.1 == size && known.0.atom() == first)
            .map(|known| known.0)
    }

    pub fn atom(self) -> &'static str {
        match self {
            Envelope::Call => "$gen_call",
            Envelope::Cast => "$gen_cast",
        }
    }

    /// What users call a message that comes in this envelope, or in none.
    pub fn noun(envelope: Option<Envelope>) -> &'static str {
        match envelope {
            Some(Envelope::Call) => "call",
            Some(Envelope::Cast) => "cast",
            None => "plain message",
        }
    }
}
