pub mod actor;
pub mod source;
