//! The flow monitor. It tags each unicast IP datagram where it enters the network, and counts it
//! where it leaves or is dropped.

mod record;
mod tag;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use rustc_hash::FxHashMap;

pub use self::record::{Flow, Volume};
pub use self::tag::MAX_FLOWS;
use self::tag::Tag;
use super::{DropReason, Place};
use crate::engine::{NodeId, Time};
use crate::wire::ip::{self, FlowKey, View};
use crate::wire::{Layer, Mac, Packet, PacketExt, array, be16, be32, ethernet};

#[derive(Debug)]
pub struct FlowMonitor {
    flows: Vec<Flow>,
    by_key: FxHashMap<(NodeId, FlowKey), u32>,
    /// Finds the flows of plain IPv4 TCP and UDP packets without parsing them.
    by_header: FxHashMap<HeaderBits, u32>,
    /// The latest answer from `by_header`: real hosts send in bursts.
    latest: Option<(HeaderBits, u32)>,
    /// Whose each MAC address is, where a real node may be handed frames that are for another.
    stations: FxHashMap<Mac, NodeId>,
    limit: usize,
    untracked_packets: u64,
}

/// A connection's own note of its flow, which saves the search.
#[derive(Clone, Copy, Debug, Default)]
pub struct KnownFlow(Option<u32>);

/// The addresses, the ports, and the node beside the protocol.
type HeaderBits = (u64, u64);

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
            by_key: FxHashMap::default(),
            by_header: FxHashMap::default(),
            latest: None,
            stations: FxHashMap::default(),
            limit: limit.min(MAX_FLOWS),
            untracked_packets: 0,
        }
    }

    /// Frames to `mac` do not count as arrived at any node but `node`.
    pub fn add_station(&mut self, mac: Mac, node: NodeId) {
        self.stations.insert(mac, node);
    }

    /// The flows in the order in which they began.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }

    /// Packets of the flows that began after the table was full.
    pub fn untracked_packets(&self) -> u64 {
        self.untracked_packets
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
            self.depart(now, index, ip_len, packet);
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
    fn depart(&mut self, now: Time, index: u32, ip_len: u16, packet: &mut Packet) {
        let flow = &mut self.flows[index as usize];
        let sequence = flow.sent.packets as u32;
        Tag { flow: index as usize, sequence, ip_len, is_copy: false }.write(packet.meta_mut());
        packet.meta_mut().born = now;
        flow.sent.add(ip_len);
        flow.last_sent = now;
    }

    /// The packet's flow, which this may begin, and its length.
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
        let index = match self.by_key.get(&(node, key)) {
            Some(&index) => index,
            None if self.flows.len() == self.limit => {
                self.untracked_packets += 1;
                return None;
            }
            None => {
                let index = self.flows.len() as u32;
                self.flows.push(Flow::new(now, node, key));
                self.by_key.insert((node, key), index);
                index
            }
        };
        self.by_header.extend(bits.map(|bits| (bits, index)));
        Some((index, u16::try_from(view.ip_len).unwrap_or(u16::MAX)))
    }

    #[inline]
    pub(super) fn arrived(&mut self, now: Time, node: NodeId, packet: &mut Packet, layer: Layer) {
        let meta = *packet.meta();
        let Some(tag) = Tag::read(&meta) else { return };
        if layer == Layer::Ethernet && !self.stations.is_empty() && self.is_overheard(packet, node)
        {
            return;
        }
        let Some(flow) = self.flows.get_mut(tag.flow) else { return };
        let framing = if layer == Layer::Ethernet { ethernet::HEADER_LEN } else { 0 };
        if packet.len() != framing + usize::from(tag.ip_len) && is_tunnelled(packet, layer, flow) {
            return;
        }
        flow.arrive(now, node, tag, now - meta.born, meta.hops);
        let meta = packet.meta_mut();
        (meta.flow, meta.hops) = (0, 0);
    }

    fn is_overheard(&self, frame: &Packet, node: NodeId) -> bool {
        let mut mac = Mac([0; 6]);
        frame.read_at(0, &mut mac.0) && self.stations.get(&mac).is_some_and(|&owner| owner != node)
    }

    pub(super) fn dropped(&mut self, place: Place, reason: DropReason, packet: &Packet) {
        if let Some(tag) = Tag::read(packet.meta()).filter(|tag| !tag.is_copy)
            && let Some(flow) = self.flows.get_mut(tag.flow)
        {
            flow.drops.entry((place, reason)).or_default().add(tag.ip_len);
        }
    }

    pub(super) fn duplicated(copy: &mut Packet) {
        if let Some(tag) = Tag::read(copy.meta()) {
            Tag { is_copy: true, ..tag }.write(copy.meta_mut());
        }
    }
}

/// What tells the flow, and the length, of an unfragmented IPv4 TCP or UDP packet with no options.
#[inline]
fn plain_header(head: &[u8], node: NodeId, layer: Layer) -> Option<(HeaderBits, u16)> {
    let datagram = match layer {
        Layer::Ip => head,
        Layer::Ethernet => {
            let (frame, datagram) = head.split_first_chunk::<{ ethernet::HEADER_LEN }>()?;
            (be16(frame, 12) == ethernet::IPV4).then_some(datagram)?
        }
    };
    let header = datagram.first_chunk::<{ ip::V4_HEADER_LEN + 4 }>()?;
    let is_plain = header[0] == 0x45
        && be16(header, 6) & 0x3fff == 0
        && matches!(header[9], ip::TCP | ip::UDP);
    let origin = node.0 << 1 | u32::from(header[9] == ip::TCP);
    let addresses = u64::from_ne_bytes(array(header, 12));
    let rest = u64::from(origin) << 32 | u64::from(be32(header, ip::V4_HEADER_LEN));
    is_plain.then_some(((addresses, rest), be16(header, 2)))
}

/// The five-tuple, unless the packet has many receivers or only continues a datagram.
fn monitored_key(view: &View, packet: &Packet, layer: Layer) -> Option<FlowKey> {
    let mut key = view.flow;
    let mut mac = [0];
    let is_to_group = key.destination.is_multicast()
        || matches!(key.destination, IpAddr::V4(address) if address.is_broadcast())
        || layer == Layer::Ethernet && packet.read_at(0, &mut mac) && mac[0] & 1 == 1;
    if is_to_group || view.fragment.is_some_and(|at| at > 0) || view.is_discovery(packet) {
        return None;
    }
    let mut ports = [0; 4];
    if view.fragment.is_some()
        && matches!(key.protocol, ip::TCP | ip::UDP)
        && packet.read_at(view.transport_offset, &mut ports)
    {
        (key.source_port, key.destination_port) = (be16(&ports, 0), be16(&ports, 2));
    }
    Some(key)
}

/// Whether the outermost header is a tunnel's, and not the flow's own.
#[inline(never)]
fn is_tunnelled(packet: &Packet, layer: Layer, flow: &Flow) -> bool {
    View::of(packet, layer).is_some_and(|outer| {
        (outer.flow.source, outer.flow.destination) != (flow.key.source, flow.key.destination)
    })
}
