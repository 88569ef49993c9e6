//! The thread that checks the whole project.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Sender};

use super::Event;
use crate::isolation::attempt;
use crate::pipeline::{Cancel, Error, Kept, Options};
use crate::project::{Request, Texts};

pub struct Checker {
    jobs: Sender<(u64, Texts, Cancel)>,
    latest: Cancel,
}

impl Checker {
    pub fn start(paths: &[PathBuf], options: &Options, events: Sender<Event>) -> Result<Checker, String> {
        let (request, options) = (options.request(paths), options.clone());
        let (jobs, queue) = mpsc::channel::<(u64, Texts, Cancel)>();
        super::spawn(move || {
            for (revision, texts, cancel) in queue.iter().filter(|job| !job.2.load(Ordering::Relaxed)) {
                let check = || Kept::new(&Request { texts, ..request.clone() }, &options, cancel.clone());
                let kept =
                    attempt(check).unwrap_or_else(|cause| Err(Error(format!("internal error: {cause}"))));
                if !cancel.load(Ordering::Relaxed) {
                    _ = events.send(Event::Checked(revision, Box::new(kept)));
                }
            }
        })?;
        Ok(Checker { jobs, latest: Cancel::default() })
    }

    /// It comes after the check that is under way, unless that is cancelled.
    pub fn check(&mut self, revision: u64, texts: Texts) {
        self.latest = Cancel::default();
        _ = self.jobs.send((revision, texts, self.latest.clone()));
    }

    pub fn cancel(&self) {
        self.latest.store(true, Ordering::Relaxed);
    }
}
