//! `erlmb lsp`: the Language Server Protocol on standard input and output.
//!
//! One thread reads the client's messages, one checks the whole project, and the main loop takes the events of both. An edit
//! to a large project gets a first answer from the code near it, and the check of the whole follows when the typing pauses.

mod checker;
mod clause;
mod documents;
mod findings;
mod fixes;
mod hover;
mod navigation;
mod requests;
mod server;
mod sites;
mod transport;
mod view;

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;

use lsp_server::Message;

use crate::pipeline::{self, Kept, Options};

enum Event {
    Message(Message),
    /// A message that is none of the protocol's, with the answer to it.
    Malformed(serde_json::Value),
    /// The whole project has been checked as of this revision.
    Checked(u64, Box<Result<Kept, pipeline::Error>>),
    /// The client has gone.
    Closed,
}

/// A thread that can walk and drop the deepest syntax tree.
fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<thread::JoinHandle<T>, String> {
    let builder = thread::Builder::new().stack_size(pipeline::STACK_SIZE);
    builder.spawn(work).map_err(|cause| format!("cannot start a thread: {cause}"))
}

/// Serves one client. It fails, as the protocol asks, if that goes without `shutdown`.
pub fn serve(paths: &[PathBuf], options: &Options) -> Result<bool, String> {
    let (events, inbox) = mpsc::channel();
    let checker = checker::Checker::start(paths, options, events.clone())?;
    spawn(move || transport::listen(std::io::stdin().lock(), &events))?;
    let options = options.clone();
    let main = spawn(move || server::Server::new(checker, options).run(&inbox))?;
    main.join().map(|is_shut_down| !is_shut_down).map_err(|_| "internal error in the language server".into())
}
