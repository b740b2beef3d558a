//! The flow monitor. It tags each unicast IP datagram where it enters the network, and counts it
//! where it leaves or is dropped.

mod copies;
mod key;
mod record;
mod tag;
#[cfg(test)]
mod tests;
mod transit;

use std::collections::hash_map::Entry;
use std::net::IpAddr;

use rustc_hash::{FxHashMap, FxHashSet};

use self::copies::{Cause, Copies};
use self::key::{HeaderBits, monitored_key, plain_header};
pub use self::record::{Flow, Receipt, Volume};
pub use self::tag::MAX_FLOWS;
use self::tag::Tag;
use self::transit::Transit;
pub use self::transit::{Passage, Path};
use super::{DropReason, Place};
use crate::engine::{NodeId, Time};
use crate::wire::ip::{FlowKey, View};
use crate::wire::{Layer, Packet, PacketExt, ethernet};

#[derive(Debug)]
pub struct FlowMonitor {
    /// Indexed by a packet's tag. Includes the flows that came from other partitions.
    flows: Vec<Flow>,
    /// The first `limit` flows that began here, by [`Flow::rank`].
    followed: Vec<u32>,
    /// Flows pushed out of `followed` by one that began at the same instant. The results omit them.
    displaced: Vec<u32>,
    by_key: FxHashMap<FlowId, u32>,
    /// Finds the flows of plain IPv4 TCP and UDP packets without parsing them.
    by_header: FxHashMap<HeaderBits, u32>,
    /// The latest answer from `by_header`: real hosts send in bursts.
    latest: Option<(HeaderBits, u32)>,
    copies: Copies,
    transit: Transit,
    limit: usize,
    untracked_packets: u64,
}

/// What names a flow in every partition: where it entered the network, and its five-tuple.
pub(crate) type FlowId = (NodeId, FlowKey);

/// A connection's cached flow index, which saves a lookup.
#[derive(Clone, Copy, Debug, Default)]
pub struct KnownFlow(Option<u32>);

impl Default for FlowMonitor {
    fn default() -> Self {
        Self::with_limit(Self::DEFAULT_LIMIT)
    }
}

impl FlowMonitor {
    pub const DEFAULT_LIMIT: usize = 10_000;

    /// Follows the first `limit` flows. With a limit of zero the monitor is off.
    pub fn with_limit(limit: usize) -> Self {
        Self {
            flows: Vec::new(),
            followed: Vec::new(),
            displaced: Vec::new(),
            by_key: FxHashMap::default(),
            by_header: FxHashMap::default(),
            latest: None,
            copies: Copies::default(),
            transit: Transit::default(),
            limit: limit.min(MAX_FLOWS),
            untracked_packets: 0,
        }
    }

    /// Follows datagrams through these real nodes. `owners` has the node of every known address.
    pub fn follow_through(
        &mut self,
        routers: FxHashSet<NodeId>,
        owners: FxHashMap<IpAddr, NodeId>,
    ) {
        self.transit = Transit::new(routers, owners);
    }

    /// The paths through real routers, each with the place in [`Self::flows`] of its first flow.
    pub fn paths(&self) -> Vec<(usize, &Path)> {
        let by_origin: FxHashMap<u32, &Path> =
            self.transit.paths.iter().map(|path| (path.origin, path)).collect();
        let all = self.followed.iter().enumerate();
        let all = all.filter_map(|(place, index)| Some((place, *by_origin.get(index)?)));
        all.filter(|&(place, path)| self.transit.is_certain(path, &self.flow(place).key)).collect()
    }

    /// The flows in order of start time, with ties in order of node.
    pub fn flows(&self) -> impl ExactSizeIterator<Item = &Flow> + Clone {
        self.followed.iter().map(|&index| &self.flows[index as usize])
    }

    /// The flow at this place in [`Self::flows`].
    pub fn flow(&self, place: usize) -> &Flow {
        &self.flows[self.followed[place] as usize]
    }

    /// Starts the period of [`Flow::longest_gap_since`].
    pub fn begin_period(&mut self) {
        self.flows.iter_mut().for_each(Flow::begin_period);
    }

    /// The flow that answers this one.
    pub fn reverse_of(&self, flow: &Flow) -> Option<&Flow> {
        let FlowKey { source, destination, protocol, source_port, destination_port } = flow.key;
        let key = FlowKey {
            source: destination,
            destination: source,
            protocol,
            source_port: destination_port,
            destination_port: source_port,
        };
        Some(&self.flows[*self.by_key.get(&(flow.to?, key))? as usize])
    }

    /// Packets of the flows that began after the table was full.
    pub fn untracked_packets(&self) -> u64 {
        let displaced = self.displaced.iter().map(|&index| self.flows[index as usize].sent.packets);
        self.untracked_packets + displaced.sum::<u64>()
    }

    /// The flow whose tag a packet carries.
    pub(super) fn flow_of(&self, packet: &Packet) -> Option<FlowId> {
        let flow = self.flows.get(Tag::read(packet.meta())?.flow)?;
        Some((flow.from, flow.key))
    }

    /// Gives a packet from another partition this monitor's tag for its flow.
    pub(super) fn adopt(&mut self, id: FlowId, packet: &mut Packet) {
        match (Tag::read(packet.meta()), self.entry(id)) {
            (Some(tag), Some(index)) => {
                let tag = Tag { flow: index as usize, ..tag };
                tag.write(packet.meta_mut());
                if tag.is_shared {
                    self.copies.adopt(tag);
                }
            }
            _ => {
                packet.meta_mut().flow = 0;
                self.untracked_packets += 1;
            }
        }
    }

    /// Adds the figures of all other partitions. The result equals that of one monitor for all.
    pub(super) fn merge(&mut self, others: impl IntoIterator<Item = Self>) {
        others.into_iter().for_each(|other| self.add(other));
        self.copies.settle().into_iter().for_each(|(tag, cause)| self.lose(tag, cause));
    }

    fn add(&mut self, other: Self) {
        self.untracked_packets += other.untracked_packets;
        let mut places = Vec::with_capacity(other.flows.len());
        for flow in other.flows {
            let place = self.entry((flow.from, flow.key));
            match place {
                Some(index) => self.flows[index as usize].merge(flow),
                None => self.untracked_packets += flow.sent.packets,
            }
            places.push(place);
        }
        self.copies.merge(other.copies, &places);
        self.followed.extend(other.followed.iter().filter_map(|&index| places[index as usize]));
        self.displaced.extend(other.displaced.iter().filter_map(|&index| places[index as usize]));
        self.followed.sort_by_key(|&index| self.flows[index as usize].rank());
        self.displace_surplus();
    }

    /// A flow's index, or `None` if the flow is new and tags have no index left for it.
    fn entry(&mut self, (node, key): FlowId) -> Option<u32> {
        let next = self.flows.len();
        match self.by_key.entry((node, key)) {
            Entry::Occupied(known) => Some(*known.get()),
            Entry::Vacant(_) if next == MAX_FLOWS => None,
            Entry::Vacant(new) => {
                self.flows.push(Flow::new(node, key));
                Some(*new.insert(next as u32))
            }
        }
    }

    /// Starts to follow a flow, if it is among the first `limit`.
    fn begin(&mut self, now: Time, id: FlowId) -> Option<u32> {
        let is_before = |&index: &u32| self.flows[index as usize].rank() <= (now, id.0);
        let place = match self.followed.last().is_none_or(is_before) {
            true => self.followed.len(),
            false => self.followed.partition_point(is_before),
        };
        let index = (place < self.limit).then(|| self.entry(id))??;
        self.flows[index as usize].first_sent = now;
        self.followed.insert(place, index);
        self.displace_surplus();
        Some(index)
    }

    fn displace_surplus(&mut self) {
        self.displaced.extend(self.followed.drain(self.limit.min(self.followed.len())..));
    }

    #[inline]
    pub(super) fn originated(
        &mut self,
        now: Time,
        node: NodeId,
        packet: &mut Packet,
        layer: Layer,
    ) {
        // A packet with a tag is on its way through a tunnel.
        if self.limit == 0 || packet.meta().flow != 0 {
            return;
        }
        let plain = plain_header(packet.head(), node, layer);
        let known = plain.and_then(|(bits, len)| Some((self.find(bits)?, len)));
        let bits = plain.map(|(bits, _)| bits);
        let found = known.or_else(|| self.classify(now, node, packet, layer, bits));
        if let Some((index, ip_len)) = found {
            let tag = self.depart(now, index, ip_len, packet);
            if self.transit.is_on() {
                self.transit.depart(&self.flows[index as usize], tag, packet, layer);
            }
        }
    }

    /// [`Self::originated`] for a new datagram of a connection.
    #[inline]
    pub fn originated_in(
        &mut self,
        known: &mut KnownFlow,
        now: Time,
        node: NodeId,
        packet: &mut Packet,
    ) {
        if known.0.is_none() && self.limit > 0 {
            known.0 = self.classify(now, node, packet, Layer::Ip, None).map(|(index, _)| index);
        }
        if let Some(index) = known.0 {
            self.depart(now, index, u16::try_from(packet.len()).unwrap_or(u16::MAX), packet);
        }
    }

    #[inline]
    fn find(&mut self, bits: HeaderBits) -> Option<u32> {
        if self.latest.is_none_or(|latest| latest.0 != bits) {
            self.latest = Some((bits, *self.by_header.get(&bits)?));
        }
        self.latest.map(|(_, index)| index)
    }

    #[inline]
    fn depart(&mut self, now: Time, index: u32, ip_len: u16, packet: &mut Packet) -> Tag {
        let flow = &mut self.flows[index as usize];
        let sequence = flow.sent.packets as u32;
        let tag = Tag { flow: index as usize, sequence, ip_len, is_shared: false };
        tag.write(packet.meta_mut());
        packet.meta_mut().born = now;
        flow.sent.add(ip_len);
        flow.last_sent = now;
        tag
    }

    /// The packet's flow, which is created if it is new, and the packet's length.
    #[inline(never)]
    fn classify(
        &mut self,
        now: Time,
        node: NodeId,
        packet: &Packet,
        layer: Layer,
        bits: Option<HeaderBits>,
    ) -> Option<(u32, u16)> {
        let view = View::of(packet, layer)?;
        let key = monitored_key(&view, packet, layer)?;
        let known = self.by_key.get(&(node, key)).copied();
        let Some(index) = known.or_else(|| self.begin(now, (node, key))) else {
            self.untracked_packets += 1;
            return None;
        };
        self.by_header.extend(bits.map(|bits| (bits, index)));
        Some((index, u16::try_from(view.ip_len).unwrap_or(u16::MAX)))
    }

    #[inline]
    pub(super) fn arrived(&mut self, now: Time, node: NodeId, packet: &mut Packet, layer: Layer) {
        let meta = *packet.meta();
        let Some(tag) = Tag::read(&meta) else { return };
        let Some(flow) = self.flows.get_mut(tag.flow) else { return };
        let framing = if layer == Layer::Ethernet { ethernet::HEADER_LEN } else { 0 };
        if packet.len() != framing + usize::from(tag.ip_len) && is_tunnelled(packet, layer, flow) {
            return;
        }
        if tag.is_shared && !self.copies.arrive(tag) {
            flow.duplicates += u64::from(flow.to == Some(node));
        } else {
            if self.transit.is_on() {
                self.transit.arrive(now, node, (flow, tag), packet, layer);
            }
            flow.arrive(now, node, tag, now - meta.born, meta.hops);
        }
        let meta = packet.meta_mut();
        (meta.flow, meta.hops) = (0, 0);
    }

    /// A packet goes no further: it was dropped for `reason`, or else was not meant for `place`.
    #[inline(never)]
    pub(super) fn ended(&mut self, place: Place, reason: Option<DropReason>, packet: &Packet) {
        let Some(tag) = Tag::read(packet.meta()) else { return };
        let cause = reason.map(|reason| Cause::Dropped(place, reason));
        let lost = match tag.is_shared {
            true => self.copies.end(tag, cause),
            false => Some((tag, cause.unwrap_or(Cause::Unclaimed(place)))),
        };
        lost.into_iter().for_each(|(tag, cause)| self.lose(tag, cause));
    }

    fn lose(&mut self, tag: Tag, cause: Cause) {
        if let Some(flow) = self.flows.get_mut(tag.flow) {
            flow.drops.entry(cause.place_and_reason()).or_default().add(tag.ip_len);
        }
        if self.transit.is_on() {
            self.transit.lose(tag);
        }
    }

    pub(super) fn will_copy(&mut self, place: Place, packet: &mut Packet, more: usize) {
        if let Some(tag) = Tag::read(packet.meta()) {
            self.copies.add(tag, more, place);
            Tag { is_shared: true, ..tag }.write(packet.meta_mut());
        }
    }
}

/// Whether the outermost header is a tunnel's, and not the flow's own.
#[inline(never)]
fn is_tunnelled(packet: &Packet, layer: Layer, flow: &Flow) -> bool {
    View::of(packet, layer).is_some_and(|outer| {
        (outer.flow.source, outer.flow.destination) != (flow.key.source, flow.key.destination)
    })
}
