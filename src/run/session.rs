//! What accompanies the running network: recording, control requests and messages to the user.

use std::fs::File;
use std::io;
use std::ops::ControlFlow;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use tapsim_core::engine::Time;
use tapsim_sim::network::Network;
use tapsim_sim::runtime::{Lateness, Observer};

use super::Progress;
use super::watchdog::Watchdog;
use crate::Error;
use crate::control::{Console, Controls, Server};
use crate::report::Summary;
use crate::report::names::Names;
use crate::report::pcapng::{CaptureHeader, Outlet};
use crate::report::recording::Recording;
use crate::report::results::Results;
use crate::scenario::Blueprint;
use crate::scenario::record::CapturePoint;

pub(super) struct Session {
    blueprint: Blueprint,
    recording: Recording,
    controls: Controls,
    server: Option<Server>,
    progress: Arc<Progress>,
    watchdog: Watchdog,
    /// Whether the recording's first stream goes to stdout.
    streams_to_stdout: bool,
    warnings_logged: usize,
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
            warnings_logged: 0,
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

    pub(super) fn start(&mut self, start: Instant) {
        self.controls.started = start;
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
        warnings[self.warnings_logged..].iter().for_each(|warning| tracing::warn!("{warning}"));
        self.warnings_logged = warnings.len();
    }

    /// Sums the run up, and takes no more requests.
    pub(super) fn stop(&mut self, network: &mut Network, lateness: Option<&Lateness>) -> Summary {
        let summary = self.console(network, lateness).summary();
        self.server = None;
        summary
    }

    /// An error is a failure to write the results, during the run or now.
    pub(super) fn write_results(
        mut self,
        summary: &mut Summary,
        network: &mut Network,
        run_failure: Option<&Error>,
    ) -> Result<(), Error> {
        self.recording.close(network, &self.blueprint, summary);
        self.log(&summary.run.warnings);
        let failure = self.file_failure().or_else(|| self.stdout_failure());
        summary.run.warnings.extend(run_failure.into_iter().chain(&failure).map(Error::to_string));
        let written = self.recording.finish(summary, network, Names::of(&self.blueprint));
        written.and(failure.map_or(Ok(()), Err))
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
