//! What Ctrl-C and other signals do to a run or a sweep.

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use tapsim_host::signals::{self, Request, Signal};

use crate::Error;
use crate::run::{Phase, Progress, RunOptions};

/// How long a run that has been told to stop may go on preparing, or writing in silence.
const PATIENCE: Duration = Duration::from_millis(600);
/// So many requests end the process at once, in case a stalled reader holds up the orderly end.
const INSISTENCE: u32 = 3;

/// How this process is to end.
pub(super) enum Status {
    Code(ExitCode),
    Signal(Signal),
}

/// Gives a flag that is set once a signal other than Ctrl-C's has asked the process to end.
pub(super) fn handle_signals(options: &RunOptions) -> Result<Arc<AtomicBool>, Error> {
    let is_terminated = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&is_terminated);
    let (stop, progress, mut count) = (Arc::clone(&options.stop), Arc::clone(&options.progress), 0);
    let command = (!options.command.is_empty()).then(|| options.foreground.clone());
    let on_request = move |request, signal| {
        count += 1;
        flag.fetch_or(signal != Signal::SIGINT, Relaxed);
        if count == INSISTENCE {
            signals::die_of(signal);
        }
        if request == Request::Stop && !stop.swap(true, Relaxed) {
            let progress = Arc::clone(&progress);
            let _ = thread::Builder::new().spawn(move || follow_up(signal, &progress));
        }
    };
    signals::watch(command, on_request).map(|()| is_terminated).map_err(Error::run)
}

fn follow_up(signal: Signal, progress: &Progress) {
    thread::sleep(PATIENCE);
    match progress.phase() {
        Phase::Preparing => signals::die_of(signal),
        Phase::Running | Phase::Over => {}
        Phase::Writing => {
            let notice = "writing the results; two more signals end tapsim without them\n";
            let _ = io::stderr().write_all(notice.as_bytes());
        }
    }
}
