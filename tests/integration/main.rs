//! Tests of the `erlmb` binary, on the programs in `fixtures/` and on OTP.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod advice;
mod cases;
mod client;
mod command_line;
mod coverage;
mod diffs;
mod editor;
mod elixir;
mod formats;
mod hooks;
mod inferred;
mod inputs;
mod layouts;
mod libraries;
mod limits;
mod otp;
mod phoenix;
mod programs;
mod projects;
mod releases;
mod replies;
mod review;
mod scale;
mod support;
mod written;
mod yaml;
