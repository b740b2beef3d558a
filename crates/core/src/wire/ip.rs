//! A look at the IP and transport headers of a packet in passing, for queues, filters and the flow
//! monitor. It validates nothing that it does not need.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{Layer, Packet, PacketExt, array, be16, checksum, ethernet, put16};

pub const V4_HEADER_LEN: usize = 20;
pub const V6_HEADER_LEN: usize = 40;
pub const UDP_HEADER_LEN: usize = 8;
/// RFC 8200 §5.
pub const V6_MIN_MTU: u16 = 1280;

pub const HOP_BY_HOP: u8 = 0;
pub const ICMP: u8 = 1;
pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const ROUTING: u8 = 43;
pub const FRAGMENT: u8 = 44;
pub const ICMPV6: u8 = 58;
pub const DESTINATION_OPTIONS: u8 = 60;

/// The ECN field, the low two bits of the traffic class (RFC 3168 §5).
pub const ECN_MASK: u8 = 0b11;
pub const ECT_1: u8 = 0b01;
pub const ECT_0: u8 = 0b10;
pub const CE: u8 = 0b11;

/// The five-tuple. Ports are 0 for fragments and for protocols other than TCP and UDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowKey {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub protocol: u8,
    pub source_port: u16,
    pub destination_port: u16,
}

impl FlowKey {
    /// A well-mixed hash that is the same on every platform and in every release.
    pub fn hash_with(&self, salt: u64) -> u64 {
        let mix = |hash: u64, word: u64| {
            let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
            (product >> 64) as u64 ^ product as u64
        };
        let address = |hash, address| match address {
            IpAddr::V4(v4) => mix(hash, u64::from(v4.to_bits())),
            IpAddr::V6(v6) => mix(mix(hash, (v6.to_bits() >> 64) as u64), v6.to_bits() as u64),
        };
        let ports = u64::from(self.source_port) << 16 | u64::from(self.destination_port);
        let hash = address(address(salt, self.source), self.destination);
        mix(mix(hash, u64::from(self.protocol) << 32 | ports), 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct View {
    pub flow: FlowKey,
    /// The DSCP and ECN bits.
    pub traffic_class: u8,
    /// Where the IP header starts.
    pub ip_offset: usize,
    /// The datagram's length by its header.
    pub ip_len: usize,
    /// Where the transport header starts, behind any options and extension headers.
    pub transport_offset: usize,
    /// This fragment's offset in bytes, if it is one.
    pub fragment: Option<u16>,
}

impl View {
    /// `None` if the packet is not IP, or is cut short.
    #[inline]
    pub fn of(packet: &Packet, layer: Layer) -> Option<Self> {
        Self::parse(packet.head(), layer).or_else(|| Self::of_split(packet, layer))
    }

    #[cold]
    fn of_split(packet: &Packet, layer: Layer) -> Option<Self> {
        let mut front = [0; 256];
        let front = &mut front[..packet.len().min(256)];
        packet.read_at(0, front);
        Self::parse(front, layer)
    }

    #[inline]
    pub fn parse(bytes: &[u8], layer: Layer) -> Option<Self> {
        let ip_offset = match layer {
            Layer::Ip => 0,
            Layer::Ethernet => match ethernet::inner_type(bytes)? {
                (ethernet::IPV4 | ethernet::IPV6, offset) => offset,
                _ => return None,
            },
        };
        let mut view = match bytes.get(ip_offset)? >> 4 {
            4 => Self::parse_v4(bytes, ip_offset)?,
            6 => Self::parse_v6(bytes, ip_offset)?,
            _ => return None,
        };
        if matches!(view.flow.protocol, TCP | UDP) && view.fragment.is_none() {
            let ports = bytes.get(view.transport_offset..view.transport_offset + 4)?;
            (view.flow.source_port, view.flow.destination_port) = (be16(ports, 0), be16(ports, 2));
        }
        Some(view)
    }

    #[inline]
    fn parse_v4(bytes: &[u8], ip_offset: usize) -> Option<Self> {
        let header = bytes.get(ip_offset..ip_offset + V4_HEADER_LEN)?;
        let header_len = usize::from(header[0] & 0x0f) * 4;
        let fragment = be16(header, 6) & 0x3fff;
        let address = |at| IpAddr::V4(Ipv4Addr::from(array::<4>(header, at)));
        (header_len >= V4_HEADER_LEN).then(|| Self {
            flow: portless(address(12), address(16), header[9]),
            traffic_class: header[1],
            ip_offset,
            ip_len: usize::from(be16(header, 2)),
            transport_offset: ip_offset + header_len,
            fragment: (fragment != 0).then_some(fragment << 3),
        })
    }

    fn parse_v6(bytes: &[u8], ip_offset: usize) -> Option<Self> {
        let header = bytes.get(ip_offset..ip_offset + V6_HEADER_LEN)?;
        let (mut protocol, mut offset, mut fragment) = (header[6], ip_offset + V6_HEADER_LEN, None);
        while fragment.is_none()
            && matches!(protocol, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
        {
            let extension = bytes.get(offset..offset + 8)?;
            fragment = (protocol == FRAGMENT).then(|| be16(extension, 2) & !7);
            offset += if protocol == FRAGMENT { 8 } else { (usize::from(extension[1]) + 1) * 8 };
            protocol = extension[0];
        }
        let address = |at| IpAddr::V6(Ipv6Addr::from(array::<16>(header, at)));
        Some(Self {
            flow: portless(address(8), address(24), protocol),
            traffic_class: (be16(header, 0) >> 4) as u8,
            ip_offset,
            ip_len: V6_HEADER_LEN + usize::from(be16(header, 4)),
            transport_offset: offset,
            fragment,
        })
    }

    /// Whether this is ICMPv6 neighbour, router or multicast listener discovery.
    pub fn is_discovery(&self, packet: &Packet) -> bool {
        let mut kind = [0];
        self.flow.protocol == ICMPV6
            && self.fragment.is_none()
            && packet.read_at(self.transport_offset, &mut kind)
            && matches!(kind[0], 130..=137 | 143)
    }
}

#[inline]
fn portless(source: IpAddr, destination: IpAddr, protocol: u8) -> FlowKey {
    FlowKey { source, destination, protocol, source_port: 0, destination_port: 0 }
}

/// Marks congestion experienced (RFC 3168 §5). False if the packet's transport cannot take a mark.
pub fn mark_congestion(packet: &mut Packet, layer: Layer) -> bool {
    let Some(view) = View::of(packet, layer) else { return false };
    if view.traffic_class & ECN_MASK == 0 {
        return false;
    }
    let Some(front) = packet.front(view.ip_offset + V4_HEADER_LEN) else { return false };
    let header = &mut front[view.ip_offset..];
    if view.flow.source.is_ipv4() {
        let old = be16(header, 0);
        header[1] |= CE;
        put16(header, 10, checksum::update(be16(header, 10), old, be16(header, 0)));
    } else {
        header[1] |= CE << 4;
    }
    true
}

#[cfg(test)]
mod tests {
    use etherparse::{IpEcn, IpHeaders, Ipv4Header, PacketBuilder, VlanId};

    use super::*;

    #[test]
    fn finds_the_flow_behind_two_vlan_tags() {
        let mut frame = Vec::new();
        let tag = |id| VlanId::try_new(id).unwrap();
        let tagged = PacketBuilder::ethernet2([2; 6], [4; 6]).double_vlan(tag(1), tag(2));
        tagged.ipv6([1; 16], [2; 16], 64).udp(53, 4000).write(&mut frame, &[0; 10]).unwrap();
        for packet in
            [Packet::from_bytes(&frame), Packet::new(crate::wire::Payload::copy_of(&frame))]
        {
            let view = View::of(&packet, Layer::Ethernet).unwrap();
            assert_eq!((view.ip_offset, view.transport_offset, view.ip_len), (22, 62, 58));
            assert_eq!(
                (view.flow.protocol, view.flow.source_port, view.flow.destination_port),
                (UDP, 53, 4000)
            );
        }
        assert!((0..66).all(|len| View::parse(&frame[..len], Layer::Ethernet).is_none()));
    }

    #[test]
    fn a_mark_keeps_the_header_checksum_right_and_needs_ect() {
        let datagram = |ecn| {
            let header = Ipv4Header {
                ecn: IpEcn::try_new(ecn).unwrap(),
                time_to_live: 9,
                ..Default::default()
            };
            let mut bytes = Vec::new();
            PacketBuilder::ip(IpHeaders::Ipv4(header, Default::default()))
                .udp(1, 2)
                .write(&mut bytes, &[])
                .unwrap();
            bytes
        };
        let mut capable = Packet::from_bytes(&datagram(ECT_0));
        assert!(mark_congestion(&mut capable, Layer::Ip));
        assert_eq!(capable.to_vec(), datagram(CE));
        assert!(!mark_congestion(&mut Packet::from_bytes(&datagram(0)), Layer::Ip));
    }
}
