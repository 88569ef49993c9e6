//! What a reviewer is shown: who talks to whom, and what a change does to that.

pub mod choice;
pub mod diff;
pub mod graph;
