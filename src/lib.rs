pub mod actor;
pub mod erlang;
pub mod project;
pub mod source;
pub mod pattern;
pub mod pat;
pub mod erlang;
pub mod project;
