//! What becomes of the live page when its run is over.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{fs, thread};

use crate::Error;
use crate::control::PageServer;
use crate::report::directory::REPORT;
use crate::report::text;
use crate::run::{Phase, RunOptions};

/// Serves the report until Ctrl-C if that was asked for, and otherwise lets the server go.
pub(super) fn attend(
    page: PageServer,
    options: &RunOptions,
    wall_s: f64,
    is_terminated: &AtomicBool,
) -> Result<(), Error> {
    let Some(report) =
        options.out.as_ref().filter(|_| options.keeps_page).map(|out| out.join(REPORT))
    else {
        if !page.was_opened() {
            tracing::info!(
                "the run ended after {}, before its live page was opened; `--ui-keep` leaves the page up",
                text::time(wall_s)
            );
        }
        return Ok(());
    };
    let content = fs::read(&report)
        .map_err(|error| Error::run(format!("cannot read {}: {error}", report.display())))?;
    options.progress.enter(Phase::Over);
    options.stop.store(false, Relaxed);
    tracing::info!(
        "the run has ended; until Ctrl-C, its report is at {}",
        page.add_report(content)
    );
    while !options.stop.load(Relaxed) && !is_terminated.load(Relaxed) {
        thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}
