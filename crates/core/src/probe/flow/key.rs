//! Reads a packet's flow from its headers.

use std::net::IpAddr;

use crate::engine::NodeId;
use crate::wire::ip::{self, FlowKey, View};
use crate::wire::{Layer, Packet, PacketExt, array, be16, be32, ethernet};

/// The addresses, the ports, and the node beside the protocol.
pub(super) type HeaderBits = (u64, u64);

/// The flow's key bits and the length of an unfragmented IPv4 TCP or UDP packet with no options.
#[inline]
pub(super) fn plain_header(head: &[u8], node: NodeId, layer: Layer) -> Option<(HeaderBits, u16)> {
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

/// The five-tuple, unless the packet is broadcast, multicast, discovery or a non-initial fragment.
pub(super) fn monitored_key(view: &View, packet: &Packet, layer: Layer) -> Option<FlowKey> {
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
