//! A progress bar, which shows only once a run has turned out to be long, and the means to call a run off.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Progress {
    bar: Option<(ProgressBar, Instant, Once)>,
    pub cancel: Cancel,
}

/// Once this is set, a run skips the rest of its work, and its result means nothing.
pub type Cancel = Arc<AtomicBool>;

impl Progress {
    /// One that draws on the standard error, if that is a terminal.
    pub fn on_terminal() -> Progress {
        let style = || ProgressStyle::with_template("{msg:>8} [{bar:30}] {pos}/{len}").ok();
        let style = std::io::stderr().is_terminal().then(style).flatten();
        let bar = style.map(|style| {
            (ProgressBar::hidden().with_style(style.progress_chars("=> ")), Instant::now(), Once::new())
        });
        Progress { bar, cancel: Cancel::default() }
    }

    pub fn until(cancel: Cancel) -> Progress {
        Progress { bar: None, cancel }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    pub fn start(&self, phase: &'static str, steps: usize) {
        if let Some((bar, ..)) = &self.bar {
            bar.set_message(phase);
            bar.set_length(steps as u64);
            bar.set_position(0);
        }
    }

    pub fn advance(&self) {
        if let Some((bar, start, shown)) = &self.bar {
            if start.elapsed() > DELAY {
                shown.call_once(|| bar.set_draw_target(ProgressDrawTarget::stderr()));
            }
            bar.inc(1);
        }
    }

    pub fn finish(&self) {
        self.bar.iter().for_each(|(bar, ..)| bar.finish_and_clear());
    }
}
