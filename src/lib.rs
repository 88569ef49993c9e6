pub mod actor;
pub mod source;
pub mod pattern;
pub mod pat;
