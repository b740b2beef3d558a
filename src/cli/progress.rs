//! A progress bar on stderr, if that is a terminal and the work takes more than a second.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::report::text;
use crate::run::{Phase, Progress};

const FIRST_DELAY: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(200);

/// Draws from its own thread, so that a blocked terminal stalls nothing else. Dropping it erases
/// the bar.
pub(super) struct Ticker(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Ticker {
    /// A command has the terminal to itself while it runs.
    pub(super) fn for_run(progress: &Arc<Progress>, has_command: bool) -> Self {
        Self::start(progress, |nanos| text::time(nanos as f64 / 1e9), has_command)
    }

    /// `show` formats an amount of progress.
    pub(super) fn start(
        progress: &Arc<Progress>,
        show: fn(u64) -> String,
        has_command: bool,
    ) -> Self {
        if !io::stderr().is_terminal() {
            return Self(None);
        }
        let (running, ended) = mpsc::channel();
        let progress = Arc::clone(progress);
        let draw = move || {
            let (mut bar, mut pause) = (ProgressBar::hidden(), FIRST_DELAY);
            while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let (now, end) = (progress.now.load(Relaxed), progress.end.load(Relaxed));
                let (length, message) = match progress.phase() {
                    Phase::Running | Phase::Writing if has_command => break,
                    Phase::Over => break,
                    Phase::Writing => (0, "writing the results".to_owned()),
                    Phase::Preparing if end == 0 => (0, "building the network".to_owned()),
                    _ if end == 0 => (0, show(now)),
                    _ => (end, format!("{} of {}", show(now), show(end))),
                };
                if bar.length() != Some(length) {
                    std::mem::replace(&mut bar, new_bar(length)).finish_and_clear();
                }
                bar.set_position(now);
                bar.set_message(message);
                bar.tick();
                pause = TICK;
            }
            bar.finish_and_clear();
        };
        Self(thread::Builder::new().spawn(draw).ok().map(|thread| (running, thread)))
    }
}

fn new_bar(end: u64) -> ProgressBar {
    let template = if end > 0 { "{bar:30} {msg}, {eta} to go" } else { "{spinner} {msg}" };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    ProgressBar::new(end).with_style(style)
}

impl Drop for Ticker {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            let _ = thread.join();
        }
    }
}
