//! Which interfaces share a subnet: those on one link, and those on links that switches join.

use rustc_hash::FxHashMap;

use super::written::{self, Wish};
use crate::engine::{Id, IdVec, IfaceId, LinkId, NodeId};
use crate::network::Attachment;
use crate::scenario::{File, Layout, Role};
use crate::stack::routing::SegmentId;

/// Disjoint sets of numbers.
pub(super) struct Sets(Vec<u32>);

impl Sets {
    pub(super) fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    /// The least number in the set of `item`.
    pub(super) fn find(&mut self, mut item: usize) -> usize {
        while self.0[item] as usize != item {
            self.0[item] = self.0[self.0[item] as usize];
            item = self.0[item] as usize;
        }
        item
    }

    /// Puts all the items in one set, and says whether they were in several.
    pub(super) fn join(&mut self, items: impl IntoIterator<Item = usize>) -> bool {
        let mut items = items.into_iter();
        let Some(first) = items.next() else { return false };
        items.fold(false, |joined, item| {
            let (a, b) = (self.find(first), self.find(item));
            self.0[a.max(b)] = a.min(b) as u32;
            joined || a != b
        })
    }
}

#[derive(Debug, Default)]
pub(super) struct Segment {
    /// Every interface but those of switches, in the file's order.
    pub(super) members: Vec<(NodeId, IfaceId)>,
    /// The links at each switch.
    pub(super) switches: Vec<Vec<LinkId>>,
    /// A port joins it to the world outside.
    pub(super) is_open: bool,
}

#[derive(Debug, Default)]
pub(super) struct Segments {
    pub(super) all: IdVec<SegmentId, Segment>,
    pub(super) of_link: IdVec<LinkId, SegmentId>,
    /// The interfaces on the LTE network, the gateway's first.
    pub(super) cellular: Vec<(NodeId, IfaceId)>,
}

impl Segments {
    pub(super) fn new(file: &File, layout: &Layout) -> Self {
        // Links and ports are numbered together, links first.
        let number = |attachment| match attachment {
            Attachment::Link(link, _) => Some(link.index()),
            Attachment::Port(port) => Some(layout.links.len() + port.index()),
            Attachment::Lte(_) => None,
        };
        let switches = || layout.nodes.iter().filter(|node| node.role == Role::Switch);
        let mut sets = Sets::new(layout.links.len() + file.port.len());
        for switch in switches() {
            sets.join(
                switch.interfaces.iter().filter_map(|interface| number(interface.attachment)),
            );
        }
        // Ports with addresses in one subnet are on one network outside.
        let mut first_ports = FxHashMap::default();
        for (port, spec) in (layout.links.len()..).zip(&file.port) {
            for address in spec.address.iter().chain(&spec.address6) {
                if let Ok(Wish::Address(address)) = written::wish(address) {
                    sets.join([*first_ports.entry(address.trunc()).or_insert(port), port]);
                }
            }
        }

        let mut segments = Self::default();
        let mut ids: Vec<SegmentId> = Vec::new();
        let links = layout.links.iter().map(|link| link.ends.to_vec());
        let ports =
            layout.ports.iter().take(file.port.len()).map(|port| vec![(port.node, port.iface)]);
        for (item, mut ends) in links.chain(ports).enumerate() {
            let known = ids.get(sets.find(item)).copied();
            let id = known.unwrap_or_else(|| segments.all.push(Segment::default()));
            ids.push(id);
            ends.retain(|&(node, _)| layout.nodes[node].role != Role::Switch);
            let segment = &mut segments.all[id];
            segment.members.reserve_exact(if known.is_none() { ends.len() } else { 0 });
            segment.members.extend(ends);
            segment.is_open |= item >= layout.links.len();
        }
        for switch in switches() {
            let items =
                switch.interfaces.iter().filter_map(|interface| number(interface.attachment));
            let Some(first) = items.clone().next() else { continue };
            let links = items.filter(|&item| item < layout.links.len()).map(LinkId::from_index);
            segments.all[ids[first]].switches.push(links.collect());
        }
        ids.truncate(layout.links.len());
        Self { of_link: ids.into(), cellular: cellular_interfaces(layout), ..segments }
    }
}

fn cellular_interfaces(layout: &Layout) -> Vec<(NodeId, IfaceId)> {
    let mut found = Vec::new();
    for (node, details) in layout.nodes.entries() {
        for (iface, interface) in details.interfaces.entries() {
            if let Attachment::Lte(number) = interface.attachment {
                found.push((number, (node, iface)));
            }
        }
    }
    found.sort_unstable();
    found.into_iter().map(|(_, interface)| interface).collect()
}
