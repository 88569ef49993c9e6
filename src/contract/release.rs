//! The release of OTP that the models follow, and what differs between releases.

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Release(u32);

impl Release {
    pub const NEWEST: Release = Release(28);
    pub const MACRO: &str = "OTP_RELEASE";

    /// The one that the last definition of its macro names.
    pub fn among(defines: &[(String, Option<String>)]) -> Release {
        let named = defines.iter().rfind(|define| define.0 == Release::MACRO);
        named.and_then(|it| it.1.as_ref()?.parse().ok()).map_or(Release::NEWEST, Release)
    }

    pub fn number(self) -> u32 {
        self.0
    }

    /// A `start_link` that fails takes the `'EXIT'` of the process out of the mailbox.
    pub fn takes_exit_of_failed_start(self) -> bool {
        self >= Release(26)
    }

    /// A `gen_server` accepts `{timeout, Time, Message}` and `{hibernate, Time, Message}` after its state.
    pub fn has_timeout_actions(self) -> bool {
        self >= Release(28)
    }
}
