//! What accompanies the running network: recording, control requests and messages to the user.

use std::fs::File;
use std::io;
use std::ops::ControlFlow;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use tapsim_core::engine::Time;
use tapsim_sim::network::Network;
use tapsim_sim::runtime::{Lateness, Observer};

use super::Progress;
use super::watchdog::Watchdog;
use crate::Error;
use crate::control::{Console, Controls, PageServer, Server, State};
use crate::report::names::Names;
use crate::report::pcapng::{CaptureHeader, Outlet};
use crate::report::recording::Recording;
use crate::report::results::Results;
use crate::report::{Summary, warnings};
use crate::scenario::Blueprint;
use crate::scenario::record::CapturePoint;

/// Further warnings like these are left to the summary.
const MAX_ALIKE: usize = 3;

pub(super) struct Session {
    blueprint: Blueprint,
    recording: Recording,
    controls: Controls,
    server: Option<Server>,
    /// The live page's server once the run is over, with the run's last state.
    page: Option<(PageServer, State)>,
    progress: Arc<Progress>,
    watchdog: Watchdog,
    /// Whether the recording's first stream goes to stdout.
    streams_to_stdout: bool,
    warnings_logged: usize,
    /// How many warnings there have been of each likeness.
    alike: FxHashMap<String, usize>,
    has_logged_failure: bool,
}

fn stdout_error(error: &io::Error) -> Error {
    Error::run(format!("cannot write the capture to standard output: {error}"))
        .hint("check the program that takes the output")
}

impl Session {
    pub(super) fn new(
        blueprint: Blueprint,
        recording: Recording,
        controls: Controls,
        server: Option<Server>,
        progress: &Arc<Progress>,
    ) -> Self {
        Self {
            watchdog: Watchdog::new(blueprint.layout.nodes.len()),
            blueprint,
            recording,
            controls,
            server,
            progress: Arc::clone(progress),
            streams_to_stdout: false,
            page: None,
            warnings_logged: 0,
            alike: FxHashMap::default(),
            has_logged_failure: false,
        }
    }

    pub(super) fn blueprint(&self) -> &Blueprint {
        &self.blueprint
    }

    pub(super) fn stream_to_stdout(
        &mut self,
        point: CapturePoint,
        network: &mut Network,
    ) -> Result<(), Error> {
        let mut writer = self.recording.capture_writer();
        let header = CaptureHeader::new(point, Names::of(&self.blueprint));
        // A duplicate descriptor avoids stdout's lock, which a stalled reader could leave held.
        let stdout = io::stdout().as_fd().try_clone_to_owned();
        let begun =
            stdout.and_then(|fd| writer.add(header, Outlet::Stream(Box::new(File::from(fd)))));
        begun.map_err(|error| stdout_error(&error))?;
        self.recording.add_stream(writer.start(self.blueprint.clock.into())?, network);
        self.streams_to_stdout = true;
        Ok(())
    }

    fn stdout_failure(&self) -> Option<Error> {
        let stream = self.recording.streams().first().filter(|_| self.streams_to_stdout)?;
        stream.failure().map(stdout_error)
    }

    fn file_failure(&self) -> Option<Error> {
        self.recording.results().and_then(Results::failure)
    }

    pub(super) fn start(&mut self, start: Instant, time_of_day: Option<Duration>) {
        (self.controls.started, self.controls.started_unix) = (start, time_of_day);
    }

    fn console<'a>(
        &'a mut self,
        network: &'a mut Network,
        lateness: Option<&'a Lateness>,
    ) -> Console<'a> {
        let Self { blueprint, recording, controls, .. } = self;
        Console { network, lateness, blueprint, recording, controls }
    }

    /// Logs those of `warnings` that are new.
    pub(super) fn log(&mut self, warnings: &[String]) {
        for warning in &warnings[self.warnings_logged..] {
            let earlier = self.alike.entry(warnings::likeness(warning)).or_default();
            match std::mem::replace(earlier, *earlier + 1) {
                ..MAX_ALIKE => tracing::warn!("{warning}"),
                MAX_ALIKE => {
                    tracing::warn!("{warning} (more like it are in the summary's `run.warnings`)")
                }
                _ => {}
            }
        }
        self.warnings_logged = warnings.len();
    }

    /// Sums the run up, and takes no more requests.
    pub(super) fn stop(&mut self, network: &mut Network, lateness: Option<&Lateness>) -> Summary {
        let summary = self.console(network, lateness).summary();
        let page = self.server.take().and_then(Server::into_page);
        self.page = page.map(|page| (page, self.console(network, lateness).state()));
        summary
    }

    /// An error is a failure to write the results, during the run or now. The live page's server
    /// comes back too; `keeps_page` is whether it will get the report.
    pub(super) fn write_results(
        mut self,
        summary: &mut Summary,
        network: &mut Network,
        run_failure: Option<&Error>,
        keeps_page: bool,
    ) -> (Result<(), Error>, Option<PageServer>) {
        self.recording.close(network, &self.blueprint, summary);
        self.log(&summary.run.warnings);
        let failure = self.file_failure().or_else(|| self.stdout_failure());
        summary.run.warnings.extend(run_failure.into_iter().chain(&failure).map(Error::to_string));
        let page =
            self.page.zip(self.recording.take_history()).map(|((page, mut state), history)| {
                state.warnings.clone_from(&summary.run.warnings);
                page.end(state, history, keeps_page);
                page
            });
        let written = self.recording.finish(summary, network, Names::of(&self.blueprint));
        (written.and(failure.map_or(Ok(()), Err)), page)
    }
}

impl Observer for Session {
    fn deadline(&self) -> Time {
        self.recording.deadline()
    }

    fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.server.as_ref().map(Server::fd)
    }

    fn turn(&mut self, network: &mut Network, lateness: Option<&Lateness>) -> ControlFlow<()> {
        self.recording.turn(network, &self.blueprint);
        if let Some(server) = self.server.take() {
            server.answer(&mut self.console(network, lateness));
            self.server = Some(server);
        }
        if lateness.is_none() {
            self.watchdog.look(network);
        }
        self.progress.now.store(network.now().as_nanos(), Relaxed);
        self.log(network.probe().warnings());
        if !self.has_logged_failure
            && let Some(failure) = self.file_failure()
        {
            self.has_logged_failure = true;
            tracing::warn!("{}; the run goes on without it", failure.0.cause);
        }
        if self.controls.wants_stop || self.stdout_failure().is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}
