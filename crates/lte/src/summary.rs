//! The LTE part of a run's summary.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tapsim_core::by_name::ByName;
use tapsim_core::engine::{Span, Time};
use tapsim_models::medium::SummaryTable;
use tapsim_spectrum::Point;

use super::cell::Cell;
use super::counters::{Counters, Event, EventKind};
use super::phy::{MAX_BLOCKS, Phy, to_db, to_dbm};
use super::ran::Ran;
use super::rrc::{rsrp_dbm_of, rsrq_db_of};
use super::ue::Ue;
use super::{CellId, PerDirection, mobile, survey};

/// An outage of this length is named in the readable summary.
const LONG_OUTAGE_S: f64 = 0.5;

/// The LTE network at the end of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LteSummary {
    /// By node.
    pub ues: ByName<UeSummary>,
    /// By node.
    pub cells: ByName<CellSummary>,
}

/// One cell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CellSummary {
    /// Where it is.
    pub position_m: [f64; 3],
    /// How many UEs it serves.
    pub ues: usize,
    /// The share of its downlink resource blocks that carried something, over the whole run.
    pub downlink_load: f64,
    /// The same for the uplink.
    pub uplink_load: f64,
}

/// One UE.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct UeSummary {
    /// The cell that it is connected to, if any.
    pub cell: Option<String>,
    /// Handovers that were completed.
    pub handovers: u64,
    /// Handovers that the target refused or did not answer.
    pub handover_failures: u64,
    /// How often it lost its connection.
    pub link_failures: u64,
    /// How often it attached.
    pub connections: u64,
    /// How long its bearers could carry data.
    pub in_service_s: f64,
    /// Where it is.
    pub position_m: [f64; 3],
    /// The received power of its cell's reference signals.
    pub rsrp_dbm: Option<f64>,
    /// Their received quality.
    pub rsrq_db: Option<f64>,
    /// The wideband CQI of its first carrier.
    pub cqi: Option<u8>,
    /// The SINR of its cell's control region, which carries the assignments.
    pub control_sinr_db: Option<f64>,
    /// The strongest cell other than its own.
    pub best_neighbour: Option<Reading>,
    /// Downlink transmissions that it missed because it could not decode their assignments.
    pub lost_assignments: Option<u64>,
    /// From the cell to the UE.
    pub downlink: DirectionSummary,
    /// From the UE to the cell.
    pub uplink: DirectionSummary,
    /// By name; the first is `default`.
    pub bearers: ByName<BearerSummary>,
    /// Its attachments, handovers and failures, in order.
    pub history: Vec<UeEvent>,
    /// The reports that the scenario asked for, as they reached the cell.
    pub measurement_reports: Vec<MeasurementSummary>,
}

/// One direction of a UE's radio link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DirectionSummary {
    /// The size of the transport blocks that the MAC decoded, padding included.
    pub bytes: u64,
    /// The same, over the time in service.
    pub rate_bps: f64,
    /// The mean over the resource blocks of the latest transmission.
    pub sinr_db: Option<f64>,
    /// Of the latest transmission.
    pub mcs: Option<u8>,
    /// Of the latest transmission; in the downlink, as if it had filled the carrier.
    pub power_dbm: Option<f64>,
    /// Transport blocks sent for the first time.
    pub harq_blocks: u64,
    /// Their further transmissions.
    pub harq_retransmissions: u64,
    /// Transport blocks that were never decoded.
    pub harq_failures: u64,
    /// The longest time from when a packet began to wait until the next was delivered.
    pub longest_outage_s: Option<f64>,
    /// Every resource block that has been used.
    pub blocks_used: Vec<u8>,
    /// Packets that were lost, by reason.
    pub dropped: BTreeMap<String, u64>,
}

/// One bearer of a UE.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BearerSummary {
    /// Its QoS class.
    pub qci: u8,
    /// Whether it is set up.
    pub active: bool,
    /// IP bytes delivered to the UE.
    pub downlink_bytes: u64,
    /// IP bytes delivered to the cell.
    pub uplink_bytes: u64,
}

/// A change in a UE's connection.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct UeEvent {
    /// When it happened.
    pub at_s: f64,
    /// `attach`, `handover`, `handover_failure` or `link_failure`.
    pub event: String,
    /// The cell that it joined, was to join, or lost.
    pub cell: String,
    /// Where the UE was.
    pub position_m: [f64; 3],
    /// How long the UE's bearers had been closed, if this opened them again. A link is dead for
    /// some time before its failure is declared, which `outage_s` includes.
    pub interruption_s: Option<f64>,
    /// How long the UE's traffic went undelivered around this event, in the worse direction.
    pub outage_s: Option<f64>,
}

/// A measurement report.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MeasurementSummary {
    /// When it reached the cell.
    pub at_s: f64,
    /// What triggered it: `a1` to `a5`.
    pub event: String,
    /// The UE's own cell.
    pub serving: Reading,
    /// The other cells in the report.
    pub neighbours: Vec<Reading>,
}

/// One cell as a UE hears it. A measurement report has the steps that a report can express.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Reading {
    /// Its node.
    pub cell: String,
    /// Its reference signals' received power.
    pub rsrp_dbm: f64,
    /// Their received quality.
    pub rsrq_db: f64,
}

pub(super) const TABLES: &[SummaryTable] = &[
    SummaryTable {
        key: "ues",
        columns: &[
            ("cell", "/cell"),
            ("dl_rate_bps", "/downlink/rate_bps"),
            ("dl_sinr_db", "/downlink/sinr_db"),
            ("dl_mcs", "/downlink/mcs"),
            ("ul_rate_bps", "/uplink/rate_bps"),
            ("ul_sinr_db", "/uplink/sinr_db"),
            ("ul_mcs", "/uplink/mcs"),
            ("link_failures", "/link_failures"),
            ("longest_dl_outage_s", "/downlink/longest_outage_s"),
            ("handovers", "/handovers"),
            ("handover_failures", "/handover_failures"),
            ("in_service_s", "/in_service_s"),
            ("rsrp_dbm", "/rsrp_dbm"),
            ("rsrq_db", "/rsrq_db"),
            ("cqi", "/cqi"),
        ],
    },
    SummaryTable {
        key: "cells",
        columns: &[
            ("ues", "/ues"),
            ("dl_load_share", "/downlink_load"),
            ("ul_load_share", "/uplink_load"),
        ],
    },
];

/// A row for each UE.
pub(super) fn headlines(section: &Value) -> Vec<Vec<String>> {
    let summary = LteSummary::deserialize(section).unwrap_or_default();
    let row = |(name, ue): (&str, &UeSummary)| {
        let cell = ue.cell.as_deref().unwrap_or("-").to_owned();
        vec![name.to_owned(), cell, ue.handovers.to_string(), ue.detail()]
    };
    summary.ues.iter().map(row).collect()
}

impl UeSummary {
    /// One line about its radio link.
    fn detail(&self) -> String {
        let link = |name: &str, link: &DirectionSummary| {
            let (sinr_db, mcs) = link.sinr_db.zip(link.mcs)?;
            Some(format!("{name} {:.2} Mbit/s at {sinr_db:.1} dB, MCS {mcs}", link.rate_bps / 1e6))
        };
        let failures =
            (self.link_failures > 0).then(|| format!("link failures: {}", self.link_failures));
        let outage = [&self.downlink, &self.uplink].map(|link| link.longest_outage_s);
        let outage =
            outage.into_iter().flatten().reduce(f64::max).filter(|&it| it >= LONG_OUTAGE_S);
        let outage = outage.map(|seconds| format!("longest outage {seconds:.2} s"));
        let parts: Vec<_> =
            [link("down", &self.downlink), link("up", &self.uplink), failures, outage]
                .into_iter()
                .flatten()
                .collect();
        if self.connections == 0 { "never attached".to_owned() } else { parts.join("; ") }
    }
}

/// To a thousandth, which hides the noise of single precision.
pub(super) fn rounded(db: f32) -> f64 {
    (f64::from(db) * 1e3).round() / 1e3
}

fn coordinates(point: Point) -> [f64; 3] {
    [point.x, point.y, point.z]
}

impl Counters {
    fn summary(&self, in_service: Span, unended: &Range<Time>) -> DirectionSummary {
        let has_sent = self.blocks > 0;
        DirectionSummary {
            bytes: self.bytes,
            rate_bps: if in_service.is_zero() {
                0.0
            } else {
                self.bytes as f64 * 8.0 / in_service.as_secs_f64()
            },
            sinr_db: has_sent.then(|| rounded(to_db(self.sinr))),
            mcs: has_sent.then_some(self.mcs.0),
            power_dbm: has_sent.then(|| rounded(to_dbm(self.watts))),
            harq_blocks: self.blocks,
            harq_retransmissions: self.retransmissions,
            harq_failures: self.failures,
            longest_outage_s: Some(self.outages.longest(unended).as_secs_f64())
                .filter(|&seconds| seconds > 0.0),
            blocks_used: (0..MAX_BLOCKS as u8)
                .filter(|&block| self.blocks_used >> block & 1 == 1)
                .collect(),
            dropped: self
                .drops
                .iter()
                .map(|(reason, count)| (reason.0.to_owned(), *count))
                .collect(),
        }
    }
}

impl Cell {
    /// The resource blocks used so far, in units of a whole subframe of the cell.
    pub(super) fn subframes_filled(&self) -> PerDirection<f64> {
        let downlink: u64 = self.carriers.iter().map(|carrier| carrier.used_blocks).sum();
        PerDirection {
            down: downlink as f64 / (self.grid.blocks * self.carriers.len()) as f64,
            up: self.uplink.used_blocks as f64 / f64::from(self.config.uplink_blocks),
        }
    }
}

pub(super) fn summarize(ran: &Ran, phy: &Phy, now: Time) -> LteSummary {
    let subframes = now.since_start().as_millis().max(1) as f64;
    let cell = |(id, cell): (CellId, &Cell)| {
        let summary = CellSummary {
            position_m: coordinates(phy.air.cell_position(id)),
            ues: cell.admitted.len(),
            downlink_load: cell.subframes_filled().down / subframes,
            uplink_load: cell.subframes_filled().up / subframes,
        };
        (cell.config.name.clone(), summary)
    };
    LteSummary {
        ues: ran
            .ues
            .iter()
            .map(|ue| (ue.config.name.clone(), summarize_ue(ran, phy, ue, now)))
            .collect(),
        cells: ran.cells.entries().map(cell).collect(),
    }
}

fn summarize_ue(ran: &Ran, phy: &Phy, ue: &Ue, now: Time) -> UeSummary {
    let name = |cell: CellId| ran.cells[cell].config.name.clone();
    let reading = |reading: &mobile::Reading| Reading {
        cell: name(reading.cell),
        rsrp_dbm: reading.rsrp_dbm().into(),
        rsrq_db: reading.rsrq_db().into(),
    };
    let bearers = ue.channels.bearers.entries().map(|(id, bearer)| {
        let summary = BearerSummary {
            qci: bearer.config.qci.number(),
            active: ue.established.contains(id),
            downlink_bytes: bearer.flows.down.delivered_bytes,
            uplink_bytes: bearer.flows.up.delivered_bytes,
        };
        (bearer.config.name.clone(), summary)
    });
    let unended = PerDirection::from_fn(|direction| {
        let mut bearers = ue.channels.bearers.iter();
        let holds_packets = bearers.any(|bearer| bearer.flows[direction].rlc.queued_sdus() > 0);
        ue.counters[direction].outages.unended(now, holds_packets)
    });
    let outage = |event: &Event| {
        let open = [&unended.down, &unended.up].into_iter();
        let open = open.filter(|it| !it.is_empty() && (it.start..=it.end).contains(&event.at));
        open.map(|it| it.end - it.start).chain(event.outage).max()
    };
    let history = ue.record.events.iter().map(|event| UeEvent {
        at_s: event.at.as_secs_f64(),
        event: event.what.name().to_owned(),
        cell: name(event.cell),
        position_m: coordinates(event.position),
        interruption_s: event.interruption.map(Span::as_secs_f64),
        outage_s: outage(event).map(Span::as_secs_f64),
    });
    let reports = ue.record.reports.iter().map(|(at, report)| MeasurementSummary {
        at_s: at.as_secs_f64(),
        event: report.name().to_owned(),
        serving: reading(&report.serving),
        neighbours: report.neighbours.iter().map(reading).collect(),
    });
    let (cell, in_service) = (ue.cell(), ue.record.time_in_service(now));
    UeSummary {
        cell: cell.map(name),
        handovers: ue.record.count(EventKind::Handover),
        handover_failures: ue.record.count(EventKind::HandoverFailure),
        link_failures: ue.record.count(EventKind::LinkFailure),
        connections: ue.record.count(EventKind::Attach),
        in_service_s: in_service.as_secs_f64(),
        position_m: coordinates(phy.air.ue_position(ue.id)),
        rsrp_dbm: cell.map(|cell| rounded(rsrp_dbm_of(&phy.air, ue.id, cell))),
        rsrq_db: cell.map(|cell| rounded(rsrq_db_of(&phy.air, ue.id, cell))),
        cqi: cell.map(|cell| survey::cqi(ran, phy, ue, cell)),
        control_sinr_db: cell.map(|cell| rounded(survey::control_sinr_db(phy, ue, cell))),
        best_neighbour: survey::best_neighbour(ran, phy, ue).map(|cell| Reading {
            cell: name(cell),
            rsrp_dbm: rounded(rsrp_dbm_of(&phy.air, ue.id, cell)),
            rsrq_db: rounded(rsrq_db_of(&phy.air, ue.id, cell)),
        }),
        lost_assignments: Some(ue.counters.down.lost_assignments),
        downlink: ue.counters.down.summary(in_service, &unended.down),
        uplink: ue.counters.up.summary(in_service, &unended.up),
        bearers: bearers.collect(),
        history: history.collect(),
        measurement_reports: reports.collect(),
    }
}
