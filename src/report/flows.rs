//! The flow monitor's part of the summary, and the same as a CSV table.

use std::io::{self, Write};
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::{Flow, Histogram, Volume};

use super::cell::guard;
use super::names::{Label, Names, protocol_name};

/// The unicast packets with one five-tuple that entered the network at one node. Bytes count from
/// the IP header on. `tx_packets` is `rx_packets + lost_packets + in_flight_packets`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowSummary {
    /// Its number, counted from 1 in the order in which flows began.
    pub id: u32,
    /// `tcp`, `udp`, `icmp`, `icmpv6`, or the protocol's number.
    pub protocol: String,
    /// The source address.
    pub source: IpAddr,
    /// The source port, or 0 if the protocol has none.
    pub source_port: u16,
    /// The destination address.
    pub destination: IpAddr,
    /// The destination port, or 0 if the protocol has none.
    pub destination_port: u16,
    /// The node where its packets entered the network.
    pub from: String,
    /// The node where the latest left it, once one has.
    pub to: Option<String>,
    /// The node that has its destination address, for as long as `to` is unknown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound_for: Option<String>,
    /// What each node received, if they left it at several, as after a real router has rerouted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub received_by: Vec<FlowReceiver>,
    /// Packets sent.
    pub tx_packets: u64,
    /// Bytes sent.
    pub tx_bytes: u64,
    /// Packets received.
    pub rx_packets: u64,
    /// Bytes received.
    pub rx_bytes: u64,
    /// Packets dropped on the way; `drops` says where and why.
    pub lost_packets: u64,
    /// Packets still on their way.
    pub in_flight_packets: u64,
    /// Packets that arrived after one that was sent later.
    pub reordered_packets: u64,
    /// Extra copies that arrived.
    pub duplicate_packets: u64,
    /// How often simulated routers forwarded the packets received.
    pub times_forwarded: u64,
    /// When the first packet was sent.
    pub first_tx_s: f64,
    /// When the last packet was sent.
    pub last_tx_s: f64,
    /// When the first packet arrived.
    pub first_rx_s: Option<f64>,
    /// When the last packet arrived.
    pub last_rx_s: Option<f64>,
    /// The bits received, over the time from the first packet sent to the last received.
    pub throughput_bps: Option<f64>,
    /// One-way delay.
    pub delay_s: Option<Distribution>,
    /// The size of the change in delay from one arrival to the next (RFC 3393).
    pub jitter_s: Option<Distribution>,
    /// The longest time for which nothing arrived, between the first packet sent and the last.
    /// `None` in the results of a release that did not measure it.
    #[serde(default)]
    pub longest_gap_s: Option<f64>,
    /// The lost packets by place and reason.
    pub drops: Vec<FlowDrops>,
}

/// The part of a flow that left the network at one node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowReceiver {
    /// The node.
    pub node: String,
    /// Packets received.
    pub packets: u64,
    /// Bytes received.
    pub bytes: u64,
    /// Their mean one-way delay.
    pub delay_mean_s: f64,
}

/// A set of times, in seconds. The mean and the extremes are exact.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The mean.
    pub mean: f64,
    /// The least.
    pub min: f64,
    /// The median.
    pub p50: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The greatest.
    pub max: f64,
}

/// The packets of a flow that one place dropped for one reason.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlowDrops {
    /// Where.
    pub place: Label,
    /// Why.
    pub reason: String,
    /// How many packets.
    pub packets: u64,
    /// How many bytes.
    pub bytes: u64,
}

impl Distribution {
    pub(super) fn of<const BITS: u32>(histogram: &Histogram<BITS>) -> Option<Self> {
        let (min, max) = histogram.extremes()?;
        let [p50, p95, p99] = [0.5, 0.95, 0.99].map(|at| histogram.quantile(at).as_secs_f64());
        let mean = histogram.sum_nanos() as f64 / histogram.count() as f64 / 1e9;
        Some(Self { mean, min: min.as_secs_f64(), p50, p95, p99, max: max.as_secs_f64() })
    }
}

pub(super) fn throughput(received: Volume, time: Span) -> Option<f64> {
    (!time.is_zero()).then(|| received.bytes as f64 * 8.0 / time.as_secs_f64())
}

pub(crate) fn summarize<'a>(
    flows: impl Iterator<Item = &'a Flow>,
    names: Names,
) -> Vec<FlowSummary> {
    flows.zip(1..).map(|(flow, id)| summarize_one(id, flow, names)).collect()
}

fn summarize_one(id: u32, flow: &Flow, names: Names) -> FlowSummary {
    let if_received = |time: Time| (flow.received.packets > 0).then(|| time.as_secs_f64());
    let drops = flow.drops.iter().map(|(&(place, reason), dropped)| FlowDrops {
        place: names.place(place),
        reason: reason.0.to_owned(),
        packets: dropped.packets,
        bytes: dropped.bytes,
    });
    let receipts = flow.receipts();
    let received_by = receipts.iter().filter(|_| receipts.len() > 1).map(|receipt| FlowReceiver {
        node: names.node(receipt.node).to_owned(),
        packets: receipt.volume.packets,
        bytes: receipt.volume.bytes,
        delay_mean_s: receipt.delay_nanos as f64 / receipt.volume.packets as f64 / 1e9,
    });
    FlowSummary {
        id,
        protocol: protocol_name(flow.key.protocol),
        source: flow.key.source,
        source_port: flow.key.source_port,
        destination: flow.key.destination,
        destination_port: flow.key.destination_port,
        from: names.node(flow.from).to_owned(),
        to: flow.to.map(|node| names.node(node).to_owned()),
        bound_for: flow
            .to
            .is_none()
            .then(|| names.owner(flow.key.destination))
            .flatten()
            .map(str::to_owned),
        received_by: received_by.collect(),
        tx_packets: flow.sent.packets,
        tx_bytes: flow.sent.bytes,
        rx_packets: flow.received.packets,
        rx_bytes: flow.received.bytes,
        lost_packets: flow.lost_packets(),
        in_flight_packets: flow.packets_in_flight(),
        reordered_packets: flow.reordered,
        duplicate_packets: flow.duplicates,
        times_forwarded: flow.times_forwarded,
        first_tx_s: flow.first_sent.as_secs_f64(),
        last_tx_s: flow.last_sent.as_secs_f64(),
        first_rx_s: if_received(flow.first_received),
        last_rx_s: if_received(flow.last_received),
        throughput_bps: throughput(flow.received, flow.last_received - flow.first_sent),
        delay_s: Distribution::of(&flow.delay),
        jitter_s: Distribution::of(&flow.jitter),
        longest_gap_s: Some(flow.longest_gap().as_secs_f64()),
        drops: drops.collect(),
    }
}

type Column = (&'static str, fn(&FlowSummary) -> String);

fn or_blank(value: Option<f64>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

const COLUMNS: [Column; 27] = [
    ("id", |flow| flow.id.to_string()),
    ("protocol", |flow| flow.protocol.clone()),
    ("source", |flow| flow.source.to_string()),
    ("source_port", |flow| flow.source_port.to_string()),
    ("destination", |flow| flow.destination.to_string()),
    ("destination_port", |flow| flow.destination_port.to_string()),
    ("from", |flow| guard(&flow.from).into_owned()),
    ("to", |flow| guard(flow.to.as_deref().unwrap_or_default()).into_owned()),
    ("tx_packets", |flow| flow.tx_packets.to_string()),
    ("tx_bytes", |flow| flow.tx_bytes.to_string()),
    ("rx_packets", |flow| flow.rx_packets.to_string()),
    ("rx_bytes", |flow| flow.rx_bytes.to_string()),
    ("lost_packets", |flow| flow.lost_packets.to_string()),
    ("in_flight_packets", |flow| flow.in_flight_packets.to_string()),
    ("reordered_packets", |flow| flow.reordered_packets.to_string()),
    ("duplicate_packets", |flow| flow.duplicate_packets.to_string()),
    ("first_tx_s", |flow| flow.first_tx_s.to_string()),
    ("last_rx_s", |flow| or_blank(flow.last_rx_s)),
    ("throughput_bps", |flow| or_blank(flow.throughput_bps)),
    ("delay_mean_s", |flow| or_blank(flow.delay_s.map(|delay| delay.mean))),
    ("delay_p50_s", |flow| or_blank(flow.delay_s.map(|delay| delay.p50))),
    ("delay_p95_s", |flow| or_blank(flow.delay_s.map(|delay| delay.p95))),
    ("delay_p99_s", |flow| or_blank(flow.delay_s.map(|delay| delay.p99))),
    ("jitter_mean_s", |flow| or_blank(flow.jitter_s.map(|jitter| jitter.mean))),
    ("jitter_p99_s", |flow| or_blank(flow.jitter_s.map(|jitter| jitter.p99))),
    ("received_by", |flow| {
        let parts = flow.received_by.iter().map(|part| format!("{}: {}", part.node, part.packets));
        guard(&parts.collect::<Vec<_>>().join("; ")).into_owned()
    }),
    ("longest_gap_s", |flow| or_blank(flow.longest_gap_s)),
];

pub(super) fn write_csv(flows: &[FlowSummary], out: impl Write) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(COLUMNS.map(|(name, _)| name))?;
    for flow in flows {
        table.write_record(COLUMNS.map(|(_, value)| value(flow)))?;
    }
    table.flush()
}
