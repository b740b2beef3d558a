//! Follows datagrams through real routers. A datagram loses its tag in the kernel, so it is known
//! again by its five-tuple and the first bytes that no router changes.

use std::hash::BuildHasher;
use std::net::IpAddr;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::record::{Flow, Volume};
use super::tag::{DatagramId, Tag};
use crate::engine::{NodeId, Time};
use crate::probe::Histogram;
use crate::wire::ip::{self, FlowKey, View};
use crate::wire::{Layer, Packet, PacketExt};

/// A datagram inside a router is remembered until at least this many others are there too.
const GENERATION: usize = 1 << 16;

/// A flow's datagrams from where they entered the network to their destination.
#[derive(Clone, Debug)]
pub struct Path {
    /// The index of the flow that they began in.
    pub(super) origin: u32,
    /// Where the latest reached its destination.
    pub to: Option<NodeId>,
    pub received: Volume,
    pub delay: Histogram<6>,
    /// Dropped after a real router had forwarded them.
    pub lost_beyond: u64,
    /// In the order in which they were first reached.
    pub routers: Vec<Passage>,
}

/// The datagrams of a path that went into one real router, and those that came out again.
#[derive(Clone, Copy, Debug)]
pub struct Passage {
    pub node: NodeId,
    pub entered: u64,
    pub left: u64,
}

#[derive(Clone, Copy, Debug)]
struct Traveller {
    path: u32,
    born: Time,
    ip_len: u16,
}

/// Datagrams that look alike are matched last in, first out, so that one which the router has
/// dropped is not taken for a later one.
type Inside = FxHashMap<(NodeId, u64), (Traveller, Vec<Traveller>)>;

#[derive(Debug, Default)]
pub(super) struct Transit {
    routers: FxHashSet<NodeId>,
    owners: FxHashMap<IpAddr, NodeId>,
    pub(super) paths: Vec<Path>,
    by_origin: FxHashMap<u32, u32>,
    /// The present generation, and the one before it.
    inside: [Inside; 2],
    inside_count: usize,
    /// The datagrams in flight that have come out of a router.
    carried: FxHashMap<DatagramId, Traveller>,
}

impl Path {
    fn passage(&mut self, node: NodeId) -> &mut Passage {
        let at =
            self.routers.iter().position(|passage| passage.node == node).unwrap_or_else(|| {
                self.routers.push(Passage { node, entered: 0, left: 0 });
                self.routers.len() - 1
            });
        &mut self.routers[at]
    }
}

impl Transit {
    pub(super) fn new(routers: FxHashSet<NodeId>, owners: FxHashMap<IpAddr, NodeId>) -> Self {
        Self { routers, owners, ..Self::default() }
    }

    #[inline]
    pub(super) fn is_on(&self) -> bool {
        !self.routers.is_empty()
    }

    /// False where the supposed router may be a host with an address that the scenario lacks.
    pub(super) fn is_certain(&self, path: &Path, key: &FlowKey) -> bool {
        self.owners.contains_key(&key.destination) || path.routers.iter().any(|it| it.left > 0)
    }

    /// A datagram of `flow` arrives at `node`. The flow has not counted it yet.
    pub(super) fn arrive(
        &mut self,
        now: Time,
        node: NodeId,
        (flow, tag): (&Flow, Tag),
        packet: &Packet,
        layer: Layer,
    ) {
        let is_passing =
            self.routers.contains(&node) && self.owners.get(&flow.key.destination) != Some(&node);
        let setting_out = |path| Traveller { path, born: packet.meta().born, ip_len: tag.ip_len };
        let known = self.carried.remove(&tag.datagram());
        let known =
            known.or_else(|| self.by_origin.get(&(tag.flow as u32)).copied().map(setting_out));
        let traveller = match known {
            Some(traveller) => traveller,
            // A datagram that a router sent on and that could not be matched begins no path.
            None if is_passing
                && self.owners.get(&flow.key.source).is_none_or(|&owner| {
                    owner == flow.from || !self.routers.contains(&flow.from)
                }) =>
            {
                setting_out(self.begin(flow, tag))
            }
            None => return,
        };
        let path = &mut self.paths[traveller.path as usize];
        if is_passing {
            path.passage(node).entered += 1;
            self.hold((node, fingerprint(&flow.key, packet, layer)), traveller);
        } else {
            path.to = Some(node);
            path.received.add(traveller.ip_len);
            path.delay.record(now - traveller.born);
        }
    }

    /// What the flow has delivered so far went by no real router.
    fn begin(&mut self, flow: &Flow, tag: Tag) -> u32 {
        let (origin, index) = (tag.flow as u32, self.paths.len() as u32);
        self.by_origin.insert(origin, index);
        self.paths.push(Path {
            origin,
            to: flow.to,
            received: flow.received,
            delay: flow.delay.clone(),
            lost_beyond: 0,
            routers: Vec::new(),
        });
        index
    }

    fn hold(&mut self, key: (NodeId, u64), traveller: Traveller) {
        if self.inside_count == GENERATION {
            self.inside.swap(0, 1);
            self.inside[0].clear();
            self.inside_count = 0;
        }
        self.inside_count += 1;
        self.inside[0]
            .entry(key)
            .and_modify(|(latest, earlier)| earlier.push(std::mem::replace(latest, traveller)))
            .or_insert((traveller, Vec::new()));
    }

    /// A datagram that has just been tagged comes out of the first node of `flow`.
    pub(super) fn depart(&mut self, flow: &Flow, tag: Tag, packet: &Packet, layer: Layer) {
        if !self.routers.contains(&flow.from) {
            return;
        }
        let key = (flow.from, fingerprint(&flow.key, packet, layer));
        let Some(age) = self.inside.iter().position(|it| it.contains_key(&key)) else { return };
        let Some((traveller, mut earlier)) = self.inside[age].remove(&key) else { return };
        if let Some(next) = earlier.pop() {
            self.inside[age].insert(key, (next, earlier));
        }
        self.inside_count -= usize::from(age == 0);
        self.paths[traveller.path as usize].passage(flow.from).left += 1;
        self.carried.insert(tag.datagram(), traveller);
    }

    pub(super) fn lose(&mut self, tag: Tag) {
        if let Some(traveller) = self.carried.remove(&tag.datagram()) {
            self.paths[traveller.path as usize].lost_beyond += 1;
        }
    }
}

/// It leaves out lengths and checksums, which fragmenting and offloads change.
fn fingerprint(key: &FlowKey, packet: &Packet, layer: Layer) -> u64 {
    const MOST: usize = 32;
    let mut bytes = [0; MOST];
    if let Some(view) = View::of(packet, layer) {
        let (skipped, most) = match key.protocol {
            ip::TCP => (4, 8),
            ip::UDP => (8, MOST),
            _ => (4, MOST),
        };
        let start = view.transport_offset + skipped;
        let end = packet.len().min(view.ip_offset + view.ip_len);
        packet.read_at(start, &mut bytes[..end.saturating_sub(start).min(most)]);
    }
    key.hash_with(FxBuildHasher.hash_one(bytes))
}
