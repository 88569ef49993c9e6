//! How many states of processes are followed.

/// They are ordered by their sizes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Budget {
    /// The most states of all processes that start at one place, and of all that are checked together.
    pub of_process: usize,
    pub of_world: usize,
    /// The numbers from which less is followed, and data is dropped sooner.
    pub exact_of_process: usize,
    pub exact_of_world: usize,
}

impl Budget {
    /// For written contracts, and for receives in code that is likely to fit.
    pub const AMPLE: Budget =
        Budget { of_process: 2_500, of_world: 30_000, exact_of_process: 400, exact_of_world: 2_000 };
    /// For receives in other code, whose loops the summaries decide.
    pub const LEAN: Budget =
        Budget { of_process: 800, of_world: 8_000, exact_of_process: 300, exact_of_world: 2_000 };
    /// For large code that only uses the receives of other modules.
    pub const CLIENT: Budget =
        Budget { of_process: 600, of_world: 4_000, exact_of_process: 250, exact_of_world: 1_200 };
    /// For large code while it is being edited.
    pub const HASTY: Budget =
        Budget { of_process: 300, of_world: 1_000, exact_of_process: 200, exact_of_world: 600 };
}
