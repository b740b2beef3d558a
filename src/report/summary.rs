//! The summary of a run.

use std::any::Any;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tapsim_core::by_name::ByName;
use tapsim_models::apps;
use tapsim_models::medium::MediumSummary;
use tapsim_sim::network::Network;
use tapsim_sim::runtime::Lateness;
use tapsim_sim::runtime::spec::Mode;

use super::flows::{self, FlowSummary};
use super::names::Names;
use super::paths::{self, PathSummary};
use super::traffic::{self, LinkSummary, NodeSummary, PortSummary};
use super::{AppSummary, FORMAT, LteSummary, Totals, VERSION, WindowSummary, text};
use crate::scenario::Blueprint;

/// What happened in a run. Units are in the fields' names.
///
/// In virtual time, everything outside [`Summary::run`] is the same for the same scenario and
/// seed. It serializes to the JSON of `tapsim run --json`, and displays as readable tables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this format.
    pub format: u32,
    /// Which clock the run followed.
    pub clock: Clock,
    /// Where the random streams started.
    pub seed: u64,
    /// The network's time at the end.
    pub simulated_s: f64,
    /// The number of nodes.
    pub node_count: usize,
    /// The number of links and LANs.
    pub link_count: usize,
    /// Each link and LAN, by name.
    pub links: ByName<LinkSummary>,
    /// Each application, by name.
    pub apps: ByName<AppSummary>,
    /// The flows, simulated and real, in the order in which they began.
    pub flows: Vec<FlowSummary>,
    /// The flows that cross real routers, from end to end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paths: Vec<PathSummary>,
    /// All flows together, if any was followed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
    /// The figures of `record.window`, once some of it has passed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<WindowSummary>,
    /// Packets of flows that began after the flow monitor's table was full.
    pub untracked_packets: u64,
    /// The nodes that dropped packets, by name.
    pub nodes: ByName<NodeSummary>,
    /// Each port and each interface of a real node, by name.
    pub ports: ByName<PortSummary>,
    /// The LTE network, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lte: Option<LteSummary>,
    /// The section of each other medium.
    #[serde(flatten)]
    other_media: Map<String, Value>,
    /// How the run itself went.
    pub run: RunSummary,
}

/// What a run keeps time by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Clock {
    /// As fast as possible, and repeatably.
    #[default]
    Virtual,
    /// In real time.
    Wall,
}

/// The part of a summary that depends on the machine.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunSummary {
    /// How long the network ran, without setting up and writing results.
    pub wall_s: f64,
    /// The time of day at 0 s, in seconds since 1970, if the run was on the wall clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_unix_s: Option<f64>,
    /// What `tapsim ctl mark` noted, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub marks: Vec<UserMark>,
    /// The number of events handled.
    pub events: u64,
    /// Whether the timing can be trusted. Always true in virtual time.
    pub kept_up: bool,
    /// How far behind the wall clock the events ran.
    pub lateness_s: LatenessSummary,
    /// Why the run ended, if it has.
    pub ended_by: Option<EndedBy>,
    /// The version of tapsim.
    pub version: String,
    /// The release of Linux, if the run was on the wall clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kernel: Option<String>,
    /// The default congestion control in each real node, at the end of the run.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub congestion_control: ByName<String>,
    /// Records that were given up so that packets would not be delayed.
    pub records_lost: RecordsLost,
    /// What the user should know, in plain words.
    pub warnings: Vec<String>,
}

/// A note that somebody made while the run was going.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct UserMark {
    /// When it was made.
    pub at_s: f64,
    /// What it says.
    pub text: String,
}

/// Percentiles of lateness, in seconds. They are zero in virtual time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LatenessSummary {
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The greatest.
    pub max: f64,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EndedBy {
    /// It reached its duration.
    Duration,
    /// Every finite application finished.
    Apps,
    /// Nothing was left to happen.
    Idle,
    /// It was told to stop.
    Stop,
    /// Its command ended.
    Command,
    /// Something went wrong.
    Failure,
}

/// Records that a full or slow disk, reader or browser could not take in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RecordsLost {
    /// Frames missing from captures and capture streams.
    pub frames: u64,
    /// Rows missing from the series and the marks, and changes from the resolved scenario.
    pub rows: u64,
    /// Rounds of samples that a live page did not fetch.
    pub live_samples: u64,
}

impl From<Mode> for Clock {
    fn from(mode: Mode) -> Self {
        match mode {
            Mode::Virtual => Self::Virtual,
            Mode::Wall => Self::Wall,
        }
    }
}

impl Summary {
    /// The run so far. The caller knows its wall time, its window, its ending and the records lost.
    pub(crate) fn of(
        network: &mut Network,
        blueprint: &Blueprint,
        lateness: Option<&Lateness>,
    ) -> Self {
        let (names, now) = (Names::of(blueprint), network.now());
        // Links are evaluated lazily, so this may record drops that the flows must show too.
        let links = traffic::links(network, names);
        let probe = network.probe();
        let mut summary = Self {
            format: FORMAT,
            clock: blueprint.clock.into(),
            seed: blueprint.seed,
            simulated_s: now.as_secs_f64(),
            node_count: names.layout.nodes.len(),
            link_count: names.layout.links.len(),
            links,
            apps: apps::summarize(&network.hosts(), now),
            flows: flows::summarize(probe.flows.flows(), names),
            paths: paths::summarize(&probe.flows, names),
            totals: Totals::of_run(&probe.flows, now),
            window: None,
            untracked_packets: probe.flows.untracked_packets(),
            nodes: traffic::nodes(probe, names),
            ports: traffic::ports(network, names),
            lte: None,
            other_media: Map::new(),
            run: RunSummary {
                events: network.events(),
                kept_up: lateness.is_none_or(Lateness::kept_up),
                lateness_s: lateness.map(LatenessSummary::of).unwrap_or_default(),
                version: VERSION.to_owned(),
                warnings: probe.warnings().to_vec(),
                ..RunSummary::default()
            },
        };
        for (layout, medium) in names.layout.media.iter().zip(network.media().iter()) {
            summary.add_medium(&layout.name, &*medium.summary(now));
        }
        summary.run.warnings.extend(apps::unconnected(&network.hosts(), now));
        summary.run.warnings.extend(lateness.and_then(Lateness::timing_warning));
        summary.warn_of_unplanned_losses();
        summary
    }

    fn add_medium(&mut self, name: &str, section: &dyn MediumSummary) {
        match (section as &dyn Any).downcast_ref::<LteSummary>() {
            Some(lte) => self.lte = Some(lte.clone()),
            None => drop(self.other_media.insert(name.to_owned(), section.to_json())),
        }
    }

    /// The section of the medium with this name, if the run had one.
    pub(super) fn medium(&self, name: &str) -> Option<Value> {
        match name {
            "lte" => self.lte.as_ref().map(MediumSummary::to_json),
            _ => self.other_media.get(name).cloned(),
        }
    }

    fn warn_of_unplanned_losses(&mut self) {
        for (name, port) in self.ports.iter() {
            // `port_closed` drops are expected: a port closes only at times that the scenario sets.
            let unplanned = || port.dropped.iter().filter(|(reason, _)| *reason != "port_closed");
            let count: u64 = unplanned().map(|(_, count)| count).sum();
            if count > 0 {
                self.run.warnings.push(format!(
                    "{count} packets were lost at `{name}`, between tapsim and the kernel, which \
                     the scenario did not ask for: {}",
                    text::reasons(unplanned())
                ));
            }
        }
        if self.untracked_packets > 0 {
            self.run.warnings.push(format!(
                "the flow monitor followed the first {} flows only, and not {} packets of later \
                 ones; raise `record.flows` to follow more",
                self.flows.len(),
                self.untracked_packets
            ));
        }
    }

    pub(crate) fn note_lost_records(&mut self, lost: RecordsLost) {
        self.run.records_lost = lost;
        let counts = [
            (
                lost.frames,
                "frames are missing from the captures: the disk was full, or it or the reader was too slow",
            ),
            (lost.rows, "rows are missing from the results: the disk was full or too slow"),
            (lost.live_samples, "samples never reached the live page: the browser was too slow"),
        ];
        for (count, what) in counts.into_iter().filter(|(count, _)| *count > 0) {
            let warning = format!("{count} {what}, and packets were not held up for it");
            self.run.warnings.push(warning);
        }
    }

    /// As `tapsim run --json` prints it.
    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary's keys are all strings") + "\n"
    }
}

impl LatenessSummary {
    fn of(lateness: &Lateness) -> Self {
        let [p50, p99] = [0.5, 0.99].map(|share| lateness.quantile(share).as_secs_f64());
        Self { p50, p99, max: lateness.max().as_secs_f64() }
    }
}
