pub mod actor;
pub mod source;
pub mod pattern;
