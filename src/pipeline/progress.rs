//! A progress bar, which shows only once a run has turned out to be long.

use std::io::IsTerminal;
use std::sync::Once;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const DELAY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Progress(Option<(ProgressBar, Instant, Once)>);

impl Progress {
    /// One that draws on the standard error, if that is a terminal.
    pub fn on_terminal() -> Progress {
        let style = || ProgressStyle::with_template("{msg:>8} [{bar:30}] {pos}/{len}").ok();
        let style = std::io::stderr().is_terminal().then(style).flatten();
        Progress(style.map(|style| {
            (ProgressBar::hidden().with_style(style.progress_chars("=> ")), Instant::now(), Once::new())
        }))
    }

    pub fn start(&self, phase: &'static str, steps: usize) {
        if let Some((bar, ..)) = &self.0 {
            bar.set_message(phase);
            bar.set_length(steps as u64);
            bar.set_position(0);
        }
    }

    pub fn advance(&self) {
        if let Some((bar, start, shown)) = &self.0 {
            if start.elapsed() > DELAY {
                shown.call_once(|| bar.set_draw_target(ProgressDrawTarget::stderr()));
            }
            bar.inc(1);
        }
    }

    pub fn finish(&self) {
        self.0.iter().for_each(|(bar, ..)| bar.finish_and_clear());
    }
}
