//! The packet accounts of links, nodes and ports.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tapsim_core::by_name::ByName;
use tapsim_core::engine::{End, LinkId};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_sim::network::Network;

use super::names::Names;

/// A link's two directions, or a LAN's senders.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LinkSummary {
    /// From the link's first node to its second. A LAN has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forward: Option<Traffic>,
    /// From the link's second node to its first. A LAN has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reverse: Option<Traffic>,
    /// On a LAN, what each node sent.
    #[serde(skip_serializing_if = "ByName::is_empty")]
    pub senders: ByName<Traffic>,
}

/// The packets that one end of a link sent. `offered + duplicated` is `delivered + held + dropped`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Traffic {
    /// Handed to the link.
    pub offered: u64,
    /// Copies that the link made.
    pub duplicated: u64,
    /// Arrived at the far end.
    pub delivered: u64,
    /// Still queued or in flight.
    pub held: u64,
    /// Dropped.
    pub dropped: Dropped,
    /// The bytes delivered, with their Ethernet headers.
    pub delivered_bytes: u64,
    /// Sent on with a bit flipped. These are delivered, for the receiver to discard. `None` in the
    /// results of a release that did not count them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub corrupted: Option<u64>,
    /// Given an ECN mark by the queue.
    pub marked: u64,
    /// The mean time that packets waited in the queue.
    pub queue_delay_mean_s: f64,
}

/// A node that dropped packets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NodeSummary {
    /// What it dropped.
    pub dropped: Dropped,
}

/// The frames that crossed between tapsim and the kernel at one interface.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PortSummary {
    /// Read from the kernel.
    pub received: u64,
    /// Handed to the kernel.
    pub sent: u64,
    /// Waiting to be handed over.
    pub held: u64,
    /// Dropped here or by the kernel, in either direction.
    pub dropped: Dropped,
}

/// Counts of dropped packets by reason. In JSON it is an object that always has `queue_full`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dropped(Vec<(String, u64)>);

impl Dropped {
    fn at(place: Place, probe: &Probe) -> Self {
        let drops = probe.drops().get(&place).into_iter().flatten();
        Self(drops.map(|(reason, &count)| (reason.0.to_owned(), count)).collect())
    }

    /// The count for one reason, such as `queue_full`.
    pub fn get(&self, reason: &str) -> u64 {
        self.iter().find(|(known, _)| *known == reason).map_or(0, |(_, count)| count)
    }

    /// The count for all reasons together.
    pub fn total(&self) -> u64 {
        self.iter().map(|(_, count)| count).sum()
    }

    /// The reasons that occurred, each with its count.
    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0.iter().map(|(reason, count)| (reason.as_str(), *count))
    }
}

impl<'de> Deserialize<'de> for Dropped {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let counts = BTreeMap::<String, u64>::deserialize(deserializer)?;
        Ok(Self(counts.into_iter().filter(|(_, count)| *count > 0).collect()))
    }
}

impl Serialize for Dropped {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut counts = BTreeMap::new();
        counts.insert(DropReason::QUEUE_FULL.0, 0);
        counts.extend(self.iter());
        counts.serialize(serializer)
    }
}

impl LinkSummary {
    /// Each direction or sender, with its name.
    pub(super) fn directions(&self) -> impl Iterator<Item = (&str, &Traffic)> {
        let pair = [("forward", &self.forward), ("reverse", &self.reverse)].into_iter();
        pair.filter_map(|(name, traffic)| Some((name, traffic.as_ref()?)))
            .chain(self.senders.iter())
    }
}

fn traffic(network: &mut Network, link: LinkId, from: End) -> Traffic {
    let account = network.account(link, from);
    Traffic {
        offered: account.offered,
        duplicated: account.duplicated,
        delivered: account.delivered,
        held: account.held,
        dropped: Dropped::at(Place::Link(link, from), network.probe()),
        delivered_bytes: account.delivered_bytes,
        corrupted: Some(account.corrupted),
        marked: account.marked,
        queue_delay_mean_s: account.queue_delay_mean.as_secs_f64(),
    }
}

pub(super) fn links(network: &mut Network, names: Names) -> ByName<LinkSummary> {
    let summaries = names.layout.links.entries().map(|(id, link)| {
        let mut summary = LinkSummary::default();
        if link.is_lan() {
            let sender = |end| (names.direction(id, end).to_owned(), traffic(network, id, end));
            summary.senders = link.ends.ids().map(sender).collect();
        } else {
            summary.forward = Some(traffic(network, id, End(0)));
            summary.reverse = Some(traffic(network, id, End(1)));
        }
        (link.name.clone(), summary)
    });
    summaries.collect()
}

pub(super) fn nodes(probe: &Probe, names: Names) -> ByName<NodeSummary> {
    let summaries = probe.drops().keys().filter_map(|&place| {
        let Place::Node(node) = place else { return None };
        Some((names.node(node).to_owned(), NodeSummary { dropped: Dropped::at(place, probe) }))
    });
    summaries.collect()
}

pub(super) fn ports(network: &Network, names: Names) -> ByName<PortSummary> {
    let summaries = names.layout.ports.entries().map(|(id, layout)| {
        let port = network.port(id);
        let dropped = Dropped::at(Place::Port(id), network.probe());
        let (received, sent, held) = (port.received, port.sent, port.held() as u64);
        (layout.name.clone(), PortSummary { received, sent, held, dropped })
    });
    summaries.collect()
}
