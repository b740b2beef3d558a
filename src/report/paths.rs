//! End-to-end figures of the flows that cross real routers.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use tapsim_core::probe::{FlowMonitor, Passage};

use super::Distribution;
use super::names::{Names, protocol_name};

/// The packets of one five-tuple from where they entered the network to their destination, through
/// real routers. `tx_packets` is `rx_packets + lost_packets + vanished_packets + in_flight_packets`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathSummary {
    /// The `id` of the flow that carries them to the first real router.
    pub flow: u32,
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
    /// The node where they entered the network.
    pub from: String,
    /// Their destination, once one has reached it.
    pub to: Option<String>,
    /// The node that has its destination address, for as long as `to` is unknown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound_for: Option<String>,
    /// Packets sent.
    pub tx_packets: u64,
    /// Bytes sent.
    pub tx_bytes: u64,
    /// Packets that reached their destination.
    pub rx_packets: u64,
    /// Bytes that reached their destination.
    pub rx_bytes: u64,
    /// Packets that a link or a simulated node dropped.
    pub lost_packets: u64,
    /// Packets that went into a real router and did not come out as they were. It dropped them,
    /// still holds them, or has translated or tunnelled them.
    pub vanished_packets: u64,
    /// Packets still on their way between nodes.
    pub in_flight_packets: u64,
    /// One-way delay, with the time spent in the routers.
    pub delay_s: Option<Distribution>,
    /// The real routers, in the order in which packets first reached them.
    pub routers: Vec<PathRouter>,
}

/// A real router on a path.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathRouter {
    /// Its name.
    pub node: String,
    /// The path's packets that went into it.
    pub entered_packets: u64,
    /// Those that it forwarded.
    pub left_packets: u64,
}

pub(super) fn summarize(monitor: &FlowMonitor, names: Names) -> Vec<PathSummary> {
    let name = |node| names.node(node).to_owned();
    let summaries = monitor.paths().into_iter().map(|(place, path)| {
        let first = monitor.flow(place);
        let lost_packets = first.lost_packets() + path.lost_beyond;
        let vanished_packets: u64 = path.routers.iter().map(|it| it.entered - it.left).sum();
        let ended = path.received.packets + lost_packets + vanished_packets;
        let router = |&Passage { node, entered, left }: &Passage| PathRouter {
            node: name(node),
            entered_packets: entered,
            left_packets: left,
        };
        PathSummary {
            flow: place as u32 + 1,
            protocol: protocol_name(first.key.protocol),
            source: first.key.source,
            source_port: first.key.source_port,
            destination: first.key.destination,
            destination_port: first.key.destination_port,
            from: name(first.from),
            to: path.to.map(name),
            bound_for: names
                .owner(first.key.destination)
                .filter(|_| path.to.is_none())
                .map(str::to_owned),
            tx_packets: first.sent.packets,
            tx_bytes: first.sent.bytes,
            rx_packets: path.received.packets,
            rx_bytes: path.received.bytes,
            lost_packets,
            vanished_packets,
            in_flight_packets: first.sent.packets.saturating_sub(ended),
            delay_s: Distribution::of(&path.delay),
            routers: path.routers.iter().map(router).collect(),
        }
    });
    summaries.collect()
}
