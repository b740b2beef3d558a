//! Everything that a run writes under `--out`.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use tapsim_config::Input;
use tapsim_host::Allowance;
use tapsim_sim::network::Network;

use super::directory::{self, Directory, SIGNATURE, replace_file, write_error};
use super::feed::{self, Feed, WhenFull, Writer};
use super::names::Names;
use super::pcapng::{CaptureHeader, CaptureWriter, Epoch};
use super::series::{Sample, SeriesNames, SeriesWriter};
use super::{RecordsLost, Summary, VERSION, flowmon, flows, html};
use crate::Error;
use crate::scenario::Blueprint;
use crate::scenario::record::CapturePoint;

/// How long the end of a run waits for a disk that makes no progress.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);

/// The files of the scenario's captures, in the order of its plan.
pub(crate) fn capture_files(blueprint: &Blueprint) -> Vec<String> {
    let layout = &blueprint.layout;
    let file = |&point: &CapturePoint| {
        let name = point.name(layout);
        let is_namesake = CapturePoint::named(name, layout).is_ok_and(|first| first != point);
        directory::capture_file(name, is_namesake)
    };
    blueprint.record.captures.iter().map(file).collect()
}

/// The scenario as `resolved.toml` begins. Changes made during the run are appended to it.
pub(crate) fn resolved_text(
    mut scenario: toml::Table,
    command: &[OsString],
    inputs: &[Input],
) -> String {
    // `event = []` could not be continued by `[[event]]`.
    scenario.retain(|_, value| value.as_array().is_none_or(|items| !items.is_empty()));
    let mut heading = format!("{SIGNATURE}{VERSION}. `tapsim run` on this file repeats the run.\n");
    if !command.is_empty() {
        heading += &format!("# Its command was {command:?}.\n");
    }
    for Input { written, digest } in inputs {
        heading += &format!("# It read {written:?}, whose text had the hash {digest:016x}.\n");
    }
    format!("{heading}{scenario}")
}

enum Entry {
    Sample(Arc<Sample>, SeriesNames),
    /// Text to append to the resolved scenario.
    Change(String),
}

pub(crate) struct Results {
    directory: Directory,
    entries: Option<Feed<Entry>>,
    entry_writer: Writer,
    capture_writer: Option<Writer>,
    reserve: Option<File>,
    _allowance: Allowance,
}

/// What is known of a run before it starts.
pub(crate) struct Preamble<'a> {
    pub(crate) resolved: &'a str,
    pub(crate) topology: &'a serde_json::Value,
    pub(crate) epoch: &'a Epoch,
}

impl Results {
    /// Creates the files that grow during the run, and starts the captures.
    pub(crate) fn open(
        directory: Directory,
        preamble: &Preamble,
        blueprint: &Blueprint,
        network: &mut Network,
    ) -> Result<Self, Error> {
        let _allowance = Allowance::of(blueprint.record.captures.len());
        let when_full = WhenFull::from(blueprint.clock);
        let failed = |error| write_error(&error);
        let mut resolved = directory.create(directory::RESOLVED)?;
        resolved.write_all(preamble.resolved.as_bytes()).map_err(failed)?;
        let topology = format!("{}\n", preamble.topology);
        directory.create(directory::TOPOLOGY)?.write_all(topology.as_bytes()).map_err(failed)?;
        let (series, marks) =
            (directory.create(directory::SERIES)?, directory.create(directory::MARKS)?);
        let mut series = SeriesWriter::new(series, marks).map_err(failed)?;
        let (entries, entry_writer) = feed::start(when_full, move |entry| match entry {
            Entry::Sample(sample, names) => series.write(&sample, &names),
            Entry::Change(text) => resolved.write_all(text.as_bytes()),
        })?;

        let plan = &blueprint.record;
        let mut captures = CaptureWriter::new(plan.snap_len, Arc::clone(preamble.epoch));
        for (&point, name) in plan.captures.iter().zip(capture_files(blueprint)) {
            let header = CaptureHeader::new(point, Names::of(blueprint));
            captures.add(header, Box::new(directory.create(&name)?)).map_err(failed)?;
        }
        let mut capture_writer = None;
        if !plan.captures.is_empty() {
            let (capture, writer) = captures.start(when_full)?;
            network.probe_mut().add_capture(capture);
            capture_writer = Some(writer);
        }
        let reserve = directory.reserve_room();
        Ok(Self {
            directory,
            entries: Some(entries),
            entry_writer,
            capture_writer,
            reserve,
            _allowance,
        })
    }

    fn send(&self, entry: Entry, rows: usize) {
        if let Some(entries) = &self.entries {
            entries.send(entry, rows as u64);
        }
    }

    pub(crate) fn record(&self, sample: Arc<Sample>, names: &SeriesNames) {
        let rows = sample.values.len() + sample.marks.len();
        if rows > 0 {
            self.send(Entry::Sample(sample, Arc::clone(names)), rows);
        }
    }

    /// Appends an entry to one of the resolved scenario's arrays.
    pub(crate) fn record_change(&self, array: &str, entry: toml::Table) {
        let table = toml::Table::from_iter([(array.to_owned(), vec![entry].into())]);
        self.send(Entry::Change(format!("\n{table}")), 1);
    }

    /// Why files have stopped growing, if any have.
    pub(crate) fn failure(&self) -> Option<Error> {
        let writers = self.capture_writer.iter().chain([&self.entry_writer]);
        writers.filter_map(Writer::failure).next().map(write_error)
    }

    pub(crate) fn lost_so_far(&self) -> RecordsLost {
        self.lost(Writer::refused)
    }

    /// Waits for the files that grow. The probe's captures must have been closed.
    pub(crate) fn close(&mut self) -> RecordsLost {
        self.entries = None;
        self.lost(|writer| writer.finish(WRITE_TIMEOUT))
    }

    fn lost(&self, count: impl Fn(&Writer) -> u64) -> RecordsLost {
        let frames = self.capture_writer.as_ref().map_or(0, &count);
        RecordsLost { frames, rows: count(&self.entry_writer), live_samples: 0 }
    }

    /// Writes the remaining files, the most valuable first, and as many as it can.
    pub(crate) fn finish(
        self,
        summary: &Summary,
        network: &Network,
        names: Names,
    ) -> Result<(), Error> {
        drop(self.reserve);
        let file = |name| self.directory.file(name);
        let flows: &Vec<_> = &network.probe().flows.flows().collect();
        let outcomes = [
            replace_file(&file(directory::SUMMARY), |out| {
                out.write_all(summary.to_json().as_bytes())
            }),
            replace_file(&file(directory::FLOWS), |out| flows::write_csv(&summary.flows, out)),
            replace_file(&file(directory::FLOW_XML), |out| flowmon::write(flows, names, out)),
            html::write(&[self.directory.path()], &file(directory::REPORT)),
        ];
        outcomes.into_iter().collect()
    }
}
