//! Which interfaces share a subnet: those on one link, and those on links that switches join.

use rustc_hash::FxHashMap;
use tapsim_core::engine::{Id, IdVec, IfaceId, LinkId, MediumId, NodeId, PortId};

use super::written::{self, AddressRequest};
use crate::layout::{Attachment, Layout, Role};
use crate::routing::SegmentId;
use crate::sets::Sets;
use crate::spec::NetworkSpec;

pub(super) type Interface = (NodeId, IfaceId);

#[derive(Debug, Default)]
pub(super) struct Segments {
    /// The segments of links and ports. Each medium has one more, after these.
    wired: usize,
    /// How many there are in all. One is counted for media even if there are none, since the size
    /// of automatic subnets depends on this number.
    pub(super) count: usize,
    pub(super) of_link: IdVec<LinkId, SegmentId>,
    /// For each `[[port]]`, which joins its segment to the world outside.
    pub(super) of_port: IdVec<PortId, SegmentId>,
    /// The links at each switch.
    pub(super) switches: FxHashMap<SegmentId, Vec<Vec<LinkId>>>,
}

impl Segments {
    pub(super) fn new(network: &NetworkSpec, layout: &Layout) -> Self {
        // Links and ports are numbered together, links first.
        let number = |attachment| match attachment {
            Attachment::Link(link, _) => Some(link.index()),
            Attachment::Port(port) => Some(layout.links.len() + port.index()),
            Attachment::Medium(..) => None,
        };
        let switches = || layout.nodes.iter().filter(|node| node.role == Role::Switch);
        let mut sets = Sets::new(layout.links.len() + network.port.len());
        for switch in switches() {
            sets.join(
                switch.interfaces.iter().filter_map(|interface| number(interface.attachment)),
            );
        }
        // Ports with addresses in one subnet are on one network outside.
        let mut first_ports = FxHashMap::default();
        for (port, spec) in (layout.links.len()..).zip(&network.port) {
            for address in spec.address.iter().chain(&spec.address6) {
                if let Ok(AddressRequest::Address(address)) = written::request(address) {
                    sets.join([*first_ports.entry(address.trunc()).or_insert(port), port]);
                }
            }
        }

        let mut segments = Self::default();
        let mut ids: Vec<SegmentId> = Vec::new();
        for item in 0..layout.links.len() + network.port.len() {
            let known = ids.get(sets.find(item)).copied();
            ids.push(known.unwrap_or(SegmentId::from_index(segments.wired)));
            segments.wired += usize::from(known.is_none());
        }
        for switch in switches() {
            let items =
                switch.interfaces.iter().filter_map(|interface| number(interface.attachment));
            let Some(first) = items.clone().next() else { continue };
            let links = items.filter(|&item| item < layout.links.len()).map(LinkId::from_index);
            segments.switches.entry(ids[first]).or_default().push(links.collect());
        }
        let of_port = ids.split_off(layout.links.len()).into();
        let count = segments.wired + layout.media.len().max(1);
        Self { count, of_link: ids.into(), of_port, ..segments }
    }

    /// The segment that an interface is on.
    pub(super) fn of(&self, attachment: Attachment) -> SegmentId {
        match attachment {
            Attachment::Link(link, _) => self.of_link[link],
            Attachment::Port(port) => self.of_port[port],
            Attachment::Medium(medium, _) => self.of_medium(medium),
        }
    }

    pub(super) fn of_medium(&self, medium: MediumId) -> SegmentId {
        SegmentId::from_index(self.wired + medium.index())
    }

    /// Every interface but those of switches, by segment and then in the file's order.
    pub(super) fn members(&self, layout: &Layout) -> Members {
        let links = layout.links.iter().zip(self.of_link.iter());
        let links =
            links.flat_map(|(link, &segment)| link.ends.iter().map(move |&end| (segment, end)));
        let ports = layout.ports.iter().zip(self.of_port.iter());
        let ports = ports.map(|(port, &segment)| (segment, (port.node, port.iface)));
        let media = layout.media.entries().flat_map(|(id, medium)| {
            medium.stations.iter().map(move |&end| (self.of_medium(id), end))
        });
        let mut all: Vec<_> = links.chain(ports).chain(media).collect();
        if !self.switches.is_empty() {
            all.retain(|&(_, (node, _))| layout.nodes[node].role != Role::Switch);
        }
        all.sort_by_key(|&(segment, _)| segment);
        let (segments, interfaces) = all.into_iter().unzip();
        Members { segments, interfaces }
    }
}

pub(super) struct Members {
    segments: Vec<SegmentId>,
    interfaces: Vec<Interface>,
}

impl Members {
    pub(super) fn by_segment(&self) -> impl Iterator<Item = (SegmentId, &[Interface])> {
        let mut rest = &self.interfaces[..];
        self.segments
            .chunk_by(SegmentId::eq)
            .filter_map(move |run| Some((run[0], rest.split_off(..run.len())?)))
    }
}
