//! What is recorded while the network runs: samples for the files and the live page, and captures.

use std::sync::Arc;
use std::time::Duration;

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::Capture;
use tapsim_sim::network::Network;

use super::feed::{self, Pool, Writer};
use super::history::{Cursor, History, News};
use super::names::Names;
use super::pcapng::{CaptureWriter, Epoch};
use super::real_tcp::RealTcp;
use super::results::Results;
use super::sampling::Sampling;
use super::window::Window;
use super::{RecordsLost, Summary};
use crate::Error;
use crate::scenario::Blueprint;

/// Captured frames go to their writers at the first turn after this long.
const FLUSH_INTERVAL: Span = Span::from_millis(50);

/// How long the end of a run waits for a reader that makes no progress.
const STREAM_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) struct Recording {
    /// `None` if nobody will see the samples.
    sampling: Option<Sampling>,
    window: Option<Window>,
    results: Option<Results>,
    history: Option<History>,
    /// The writers of captures that go to a reader and not to a file.
    streams: Vec<Writer>,
    stream_backlog: Pool,
    snap_len: usize,
    epoch: Epoch,
    next_flush: Time,
}

impl Recording {
    pub(crate) fn new(
        blueprint: &Blueprint,
        results: Option<Results>,
        is_live: bool,
        epoch: Epoch,
        real_tcp: impl FnOnce() -> RealTcp,
    ) -> Self {
        Self {
            sampling: (results.is_some() || is_live).then(|| Sampling::new(blueprint, real_tcp())),
            window: blueprint.record.window.clone().map(Window::new),
            results,
            history: is_live.then(History::default),
            streams: Vec::new(),
            stream_backlog: Pool::default(),
            snap_len: blueprint.record.snap_len,
            epoch,
            next_flush: Time::ZERO,
        }
    }

    pub(crate) fn deadline(&self) -> Time {
        self.sampling_deadline().min(self.window.as_ref().map_or(Time::NEVER, Window::deadline))
    }

    fn sampling_deadline(&self) -> Time {
        self.sampling.as_ref().map_or(Time::NEVER, Sampling::deadline)
    }

    pub(crate) fn turn(&mut self, network: &mut Network, blueprint: &Blueprint) {
        // Sample only once the instant is over: flows that began in it may still be renumbered.
        let now = network.now();
        if network.deadline() > now {
            if let Some(window) = self.window.as_mut().filter(|it| now >= it.deadline()) {
                window.advance(network, Names::of(blueprint));
            }
            if now >= self.sampling_deadline() {
                self.sample(network, blueprint, false);
            }
        }
        if network.now() >= self.next_flush {
            self.next_flush = network.now() + FLUSH_INTERVAL;
            network.probe_mut().flush_captures();
        }
    }

    fn sample(&mut self, network: &mut Network, blueprint: &Blueprint, is_last: bool) {
        let Some(sampling) = &mut self.sampling else { return };
        let Some(sample) = sampling.take(network, blueprint, is_last).map(Arc::new) else { return };
        if let Some(results) = &self.results {
            results.record(Arc::clone(&sample), sampling.series());
        }
        if let Some(history) = &mut self.history {
            history.push(sample, sampling.series());
        }
    }

    pub(crate) fn results(&self) -> Option<&Results> {
        self.results.as_ref()
    }

    /// What a live page has not seen yet.
    pub(crate) fn news(&mut self, cursor: Option<Cursor>) -> Option<News> {
        Some(self.history.as_mut()?.since(cursor, false))
    }

    /// What live pages may still want once the run is over.
    pub(crate) fn take_history(&mut self) -> Option<History> {
        self.history.take()
    }

    /// Whether some things have no series although they were in use.
    pub(crate) fn has_left_out(&self) -> bool {
        self.sampling.as_ref().is_none_or(Sampling::has_left_out)
    }

    pub(crate) fn window(&self) -> Option<&Window> {
        self.window.as_ref()
    }

    pub(crate) fn mark(&mut self, now: Time, text: &str) {
        self.sampling.iter_mut().for_each(|sampling| sampling.mark(now, text.to_owned()));
    }

    /// A writer for one more capture, which [`Self::add_stream`] then connects.
    pub(crate) fn capture_writer(&self) -> CaptureWriter {
        CaptureWriter::new(self.snap_len, Arc::clone(&self.epoch), self.stream_backlog.clone())
    }

    pub(crate) fn add_stream(
        &mut self,
        (capture, writer): (Capture, Writer),
        network: &mut Network,
    ) {
        network.probe_mut().add_capture(capture);
        self.streams.push(writer);
    }

    pub(crate) fn streams(&self) -> &[Writer] {
        &self.streams
    }

    pub(crate) fn lost_so_far(&self) -> RecordsLost {
        let in_files = self.results.as_ref().map(Results::lost_so_far);
        self.add_other_losses(
            in_files.unwrap_or_default(),
            self.streams.iter().map(Writer::lost).sum(),
        )
    }

    fn add_other_losses(&self, mut lost: RecordsLost, from_streams: u64) -> RecordsLost {
        lost.frames += from_streams;
        lost.rows += self.sampling.as_ref().map_or(0, Sampling::marks_lost);
        lost.live_samples = self.history.as_ref().map_or(0, History::missed);
        lost
    }

    /// Takes a last sample, waits for the writers, and adds to the summary what they missed.
    pub(crate) fn close(
        &mut self,
        network: &mut Network,
        blueprint: &Blueprint,
        summary: &mut Summary,
    ) {
        self.sample(network, blueprint, true);
        if let (Some(sampling), Some(results)) = (&mut self.sampling, &mut self.results)
            && let Some((interval, samples)) = sampling.short_run()
        {
            results.replace_samples(interval, samples, sampling.series());
        }
        network.probe_mut().close_captures();
        let in_files = self.results.as_mut().map(Results::close).unwrap_or_default();
        summary.note_lost_records(
            self.add_other_losses(in_files, feed::finish(&self.streams, STREAM_TIMEOUT)),
        );
        summary.run.warnings.extend(self.sampling.iter().flat_map(Sampling::warnings));
        summary.run.warnings.extend(self.window.as_ref().and_then(|it| it.warning(network.now())));
    }

    /// Writes the files that need the whole run.
    pub(crate) fn finish(
        self,
        summary: &Summary,
        network: &Network,
        names: Names,
    ) -> Result<(), Error> {
        let has_all_series = !self.has_left_out();
        self.results
            .map_or(Ok(()), |results| results.finish(summary, network, names, has_all_series))
    }
}
