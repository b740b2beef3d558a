//! Everything that a run writes under `--out`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tapsim_config::Input;
use tapsim_core::engine::Span;
use tapsim_host::Allowance;
use tapsim_sim::network::Network;

use super::digest::Digest;
use super::directory::{self, Directory, SIGNATURE, try_replace_file};
use super::feed::{self, Feed, Pool, WhenFull, Writer};
use super::growing::Failures;
use super::names::Names;
use super::pcapng::{CaptureHeader, CaptureWriter, Epoch, Outlet};
use super::series::{Sample, SeriesNames};
use super::series_csv::SeriesWriter;
use super::{RecordsLost, Summary, VERSION, flowmon, flows, html, overview};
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
    /// The samples that follow take the place of all before, at this interval.
    StartOver(Span),
    /// Text to append to the resolved scenario.
    Change(String),
}

pub(crate) struct Results {
    directory: Directory,
    entries: Option<Feed<Entry>>,
    entry_writer: Writer,
    capture_writer: Option<Writer>,
    failures: Failures,
    /// The series that are not written as the run goes.
    rest: Arc<Mutex<Digest>>,
    topology: serde_json::Value,
    /// Set aside during the run, so that the summary fits even if captures have filled the disk.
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
        let failures = Failures::default();
        let create = |name: &str| directory.create(name, &failures);
        let mut resolved = create(directory::RESOLVED)?;
        resolved.append(preamble.resolved.as_bytes(), 0);
        create(directory::TOPOLOGY)?.append(format!("{}\n", preamble.topology).as_bytes(), 0);
        let plan = &blueprint.record;
        let rest = Arc::new(Mutex::new(overview::digest(plan.interval.as_secs_f64())));
        let (rows, marks) = (create(directory::SERIES)?, create(directory::MARKS)?);
        let mut series = SeriesWriter::new(rows, marks, plan.series_limit, Arc::clone(&rest));
        let (entries, entry_writer) =
            feed::start(when_full, Pool::default(), move |entry| match entry {
                Entry::Sample(sample, names) => series.write(&sample, &names),
                Entry::StartOver(interval) => {
                    series.start_over(interval.as_secs_f64());
                    Ok(0)
                }
                Entry::Change(text) => Ok(resolved.append(text.as_bytes(), 1)),
            })?;

        let mut captures =
            CaptureWriter::new(plan.snap_len, Arc::clone(preamble.epoch), Pool::default());
        for (&point, name) in plan.captures.iter().zip(capture_files(blueprint)) {
            let header = CaptureHeader::new(point, Names::of(blueprint));
            captures.add(header, Outlet::File(create(&name)?)).map_err(Error::run)?;
        }
        failures.error().map_or(Ok(()), Err)?;
        let mut capture_writer = None;
        if !plan.captures.is_empty() {
            let (capture, writer) = captures.start(when_full)?;
            network.probe_mut().add_capture(capture);
            capture_writer = Some(writer);
        }
        let bytes = summary_size(blueprint);
        let reserve = directory.reserve_room(bytes).inspect_err(|error| {
            network.probe_mut().warn(format!(
                "{} kB could not be set aside for {}, which will be lost if the disk fills: {error}",
                bytes / 1000,
                directory.file(directory::SUMMARY).display()
            ));
        });
        let (entries, reserve) = (Some(entries), reserve.ok());
        let topology = preamble.topology.clone();
        Ok(Self {
            directory,
            entries,
            entry_writer,
            capture_writer,
            failures,
            rest,
            topology,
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

    /// Writes the series of a run again, from its start.
    pub(crate) fn replace_samples(
        &mut self,
        interval: Span,
        samples: Vec<Sample>,
        names: &SeriesNames,
    ) {
        self.send(Entry::StartOver(interval), 0);
        samples.into_iter().for_each(|sample| self.record(Arc::new(sample), names));
        self.topology["interval_s"] = interval.as_secs_f64().into();
    }

    /// Appends an entry to one of the resolved scenario's arrays, or only a remark that it was made.
    pub(crate) fn record_change(&self, array: &str, entry: toml::Table, remark: Option<&str>) {
        let mut text = toml::Table::from_iter([(array.to_owned(), vec![entry].into())]).to_string();
        if let Some(remark) = remark {
            text = [remark]
                .into_iter()
                .chain(text.lines())
                .flat_map(|line| ["# ", line, "\n"])
                .collect();
        }
        self.send(Entry::Change(format!("\n{text}")), 1);
    }

    fn replace(&self, name: &str, content: &dyn Fn(&mut dyn Write) -> io::Result<()>) {
        let path = self.directory.file(name);
        try_replace_file(&path, content).unwrap_or_else(|error| self.failures.note(path, error));
    }

    /// Why files have stopped growing, if any have.
    pub(crate) fn failure(&self) -> Option<Error> {
        let mut writers = self.capture_writer.iter().chain([&self.entry_writer]);
        self.failures.error().or_else(|| writers.find_map(Writer::failure).map(Error::run))
    }

    pub(crate) fn lost_so_far(&self) -> RecordsLost {
        self.lost(Writer::lost)
    }

    /// Waits for the files that grow. The probe's captures must have been closed.
    pub(crate) fn close(&mut self) -> RecordsLost {
        self.entries = None;
        self.lost(|writer| feed::finish(std::slice::from_ref(writer), WRITE_TIMEOUT))
    }

    fn lost(&self, count: impl Fn(&Writer) -> u64) -> RecordsLost {
        let frames = self.capture_writer.as_ref().map_or(0, &count);
        RecordsLost { frames, rows: count(&self.entry_writer), live_samples: 0 }
    }

    /// Writes the remaining files, the most valuable first, and as many as it can. An error names
    /// every file that is missing or cut off.
    pub(crate) fn finish(
        mut self,
        summary: &Summary,
        network: &Network,
        names: Names,
        has_all_series: bool,
    ) -> Result<(), Error> {
        self.reserve = None;
        let flows: &Vec<_> = &network.probe().flows.flows().collect();
        self.replace(directory::SUMMARY, &|out| out.write_all(summary.to_json().as_bytes()));
        self.replace(directory::FLOWS, &|out| flows::write_csv(&summary.flows, out));
        self.replace(directory::FLOW_XML, &|out| flowmon::write(flows, names, out));
        let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
        self.topology["has_overview"] = (rest.point_count() > 0).into();
        if rest.point_count() > 0 {
            overview::coarsen(&mut rest);
            self.replace(directory::OVERVIEW, &|out| overview::write(&rest, out));
        }
        drop(rest);
        self.topology["has_all_series"] = (has_all_series && self.failure().is_none()).into();
        self.replace(directory::TOPOLOGY, &|out| writeln!(out, "{}", self.topology));
        let page = html::assemble(&[self.directory.path()]);
        if let Ok(page) = &page {
            self.replace(directory::REPORT, &|out| out.write_all(page.as_bytes()));
        }
        self.failure().map_or(page.map(drop), Err)
    }
}

/// More than the summary takes with two flows for each application.
fn summary_size(blueprint: &Blueprint) -> u32 {
    let layout = &blueprint.layout;
    let link_ends: usize = layout.links.iter().map(|link| link.ends.len()).sum();
    let stations: usize = layout.media.iter().map(|medium| medium.stations.len()).sum();
    let bytes = (128 << 10) + 400 * link_ends + 4_000 * (stations + blueprint.app_names.len());
    u32::try_from(bytes).unwrap_or(u32::MAX)
}
