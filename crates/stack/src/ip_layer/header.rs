//! The fixed headers of IPv4 (RFC 791 §3.1) and IPv6 (RFC 8200 §3).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use tapsim_core::engine::IfaceId;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, V4_HEADER_LEN, V6_HEADER_LEN};
use tapsim_core::wire::{Packet, PacketExt, array, be16, checksum, put16, put32};

/// Flags and offset share the word at [`FRAGMENT_FIELD`] in an IPv4 header.
pub(super) const FRAGMENT_FIELD: usize = 6;
pub(super) const DONT_FRAGMENT: u16 = 0x4000;
pub(super) const MORE_FRAGMENTS: u16 = 0x2000;
pub(super) const OFFSET_MASK: u16 = 0x1fff;

/// Where an IPv6 header names the header that follows it.
pub(super) const NEXT_HEADER_FIELD: usize = 6;

/// The least MTU that IPv4 allows (RFC 791 §3.2).
pub(super) const V4_MIN_MTU: u16 = 68;

/// The fields that IPv4 and IPv6 headers have in common. The two addresses are of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Envelope {
    pub(crate) source: IpAddr,
    pub(crate) destination: IpAddr,
    pub(crate) protocol: u8,
    pub(crate) ttl: u8,
    pub(crate) traffic_class: u8,
    pub(crate) dont_fragment: bool,
}

/// A datagram for this node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub(crate) envelope: Envelope,
    /// `None` if the node sent it to itself.
    pub(crate) iface: Option<IfaceId>,
    /// The length of the IP header with its options or extension headers.
    pub(crate) header_len: usize,
    /// Where the header names the protocol.
    pub(super) protocol_field: usize,
    /// The datagram was broadcast or multicast.
    pub(crate) to_many: bool,
}

/// A whole datagram for this node, with its IP header in front.
pub(super) type Delivery = Option<(Arrival, Packet)>;

impl Envelope {
    #[inline]
    pub(super) fn header_len(&self) -> usize {
        if self.destination.is_ipv4() { V4_HEADER_LEN } else { V6_HEADER_LEN }
    }

    /// The most bytes that can follow the header.
    #[inline]
    pub(super) fn capacity(&self) -> usize {
        usize::from(u16::MAX) - if self.destination.is_ipv4() { V4_HEADER_LEN } else { 0 }
    }

    /// The sum of the pseudo-header for `len` bytes. ICMP for IPv4 has none.
    #[inline]
    pub(super) fn pseudo_header(&self, len: usize) -> u16 {
        match self.protocol {
            ip::ICMP => 0,
            protocol => checksum::pseudo_header(self.source, self.destination, protocol, len),
        }
    }

    /// Puts the header in front of `packet`, which must be within [`Self::capacity`].
    #[inline]
    pub(super) fn prepend_to(&self, packet: &mut Packet, identification: u16) {
        let len = packet.len();
        match (self.source, self.destination) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => {
                let flags = if self.dont_fragment { DONT_FRAGMENT } else { 0 };
                let mut words = [
                    0x4500_0000
                        | u32::from(self.traffic_class) << 16
                        | (V4_HEADER_LEN + len) as u32,
                    u32::from(identification) << 16 | u32::from(flags),
                    u32::from(self.ttl) << 24 | u32::from(self.protocol) << 16,
                    source.to_bits(),
                    destination.to_bits(),
                ];
                let sum: u32 = words.iter().map(|word| (word >> 16) + (word & 0xffff)).sum();
                words[2] |= u32::from(!checksum::add((sum >> 16) as u16, sum as u16));
                let header = packet.prepend(V4_HEADER_LEN);
                words.iter().enumerate().for_each(|(index, &word)| put32(header, index * 4, word));
            }
            (source, destination) => {
                let octets = |address| match address {
                    IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
                    IpAddr::V6(v6) => v6.octets(),
                };
                let header = packet.prepend(V6_HEADER_LEN);
                put32(header, 0, 6 << 28 | u32::from(self.traffic_class) << 20);
                put16(header, 4, len as u16);
                (header[NEXT_HEADER_FIELD], header[7]) = (self.protocol, self.ttl);
                header[8..24].copy_from_slice(&octets(source));
                header[24..].copy_from_slice(&octets(destination));
            }
        }
    }

    /// Reads the first 20 bytes of an IPv4 header.
    #[inline]
    pub(super) fn of_v4(header: &[u8]) -> Self {
        Self {
            source: Ipv4Addr::from(array::<4>(header, 12)).into(),
            destination: Ipv4Addr::from(array::<4>(header, 16)).into(),
            protocol: header[9],
            ttl: header[8],
            traffic_class: header[1],
            dont_fragment: be16(header, FRAGMENT_FIELD) & DONT_FRAGMENT != 0,
        }
    }

    /// Reads the 40 bytes of an IPv6 header.
    #[inline]
    pub(super) fn of_v6(header: &[u8]) -> Self {
        Self {
            source: Ipv6Addr::from(array::<16>(header, 8)).into(),
            destination: Ipv6Addr::from(array::<16>(header, 24)).into(),
            protocol: header[NEXT_HEADER_FIELD],
            ttl: header[7],
            traffic_class: (be16(header, 0) >> 4) as u8,
            dont_fragment: true,
        }
    }
}

impl Arrival {
    /// A datagram with a plain header.
    #[inline]
    pub(super) fn new(envelope: Envelope, iface: Option<IfaceId>, to_many: bool) -> Self {
        let (header_len, protocol_field) = (envelope.header_len(), NEXT_HEADER_FIELD);
        Self { envelope, iface, header_len, protocol_field, to_many }
    }

    /// Whether the transport checksum of `packet`, which starts at its IP header, is good.
    #[inline]
    pub(crate) fn checksum_is_good(&self, packet: &Packet) -> bool {
        packet.meta().checksum.is_some() || {
            let pseudo = self.envelope.pseudo_header(packet.len() - self.header_len);
            checksum::add(packet.sum_from(self.header_len), pseudo) == 0xffff
        }
    }
}

/// The length of an IPv4 header with its options, from its first byte.
#[inline]
pub(super) fn v4_header_len(first_byte: u8) -> usize {
    usize::from(first_byte & 0x0f) * 4
}

/// Computes an IPv4 header's checksum afresh.
pub(super) fn seal_v4(header: &mut [u8]) {
    put16(header, 10, 0);
    put16(header, 10, !checksum::sum(header));
}

/// Checks an IPv4 header (RFC 1812 §5.2.2), moves it into the head and cuts off any padding.
#[inline]
pub(super) fn check_v4(packet: &mut Packet) -> Result<(), DropReason> {
    let header = packet.front(V4_HEADER_LEN).ok_or(DropReason::MALFORMED)?;
    let (first_byte, total_len) = (header[0], usize::from(be16(header, 2)));
    let sum = match first_byte {
        0x45 => checksum::sum(header),
        0x46..=0x4f => {
            checksum::sum(packet.front(v4_header_len(first_byte)).ok_or(DropReason::MALFORMED)?)
        }
        _ => return Err(DropReason::MALFORMED),
    };
    if sum != 0xffff {
        return Err(DropReason::BAD_CHECKSUM);
    }
    if total_len < v4_header_len(first_byte) || total_len > packet.len() {
        return Err(DropReason::MALFORMED);
    }
    packet.truncate(total_len);
    Ok(())
}

/// Checks an IPv6 header, moves it into the head and cuts off any padding.
#[inline]
pub(super) fn check_v6(packet: &mut Packet) -> Result<(), DropReason> {
    let header = packet.front(V6_HEADER_LEN).ok_or(DropReason::MALFORMED)?;
    let total_len = V6_HEADER_LEN + usize::from(be16(header, 4));
    if header[0] >> 4 != 6 || total_len > packet.len() {
        return Err(DropReason::MALFORMED);
    }
    packet.truncate(total_len);
    Ok(())
}

/// Decrements the time to live of a packet whose header has been checked.
#[inline(always)]
pub(super) fn count_hop(packet: &mut Packet, envelope: &Envelope) {
    let meta = packet.meta_mut();
    meta.hops = meta.hops.saturating_add(1);
    let header = &mut packet.head_mut()[..V4_HEADER_LEN];
    if envelope.source.is_ipv4() {
        lower_ttl(header);
    } else {
        header[7] -= 1;
    }
}

#[inline]
pub(super) fn lower_ttl(v4_header: &mut [u8]) {
    let old = be16(v4_header, 8);
    v4_header[8] -= 1;
    put16(v4_header, 10, checksum::update(be16(v4_header, 10), old, old - 0x100));
}

/// The envelope of a packet whose header has been checked, or made here.
pub(super) fn envelope_of(packet: &Packet) -> Envelope {
    match packet.head() {
        head if head[0] >> 4 == 6 => Envelope::of_v6(&head[..V6_HEADER_LEN]),
        head => Envelope::of_v4(&head[..V4_HEADER_LEN]),
    }
}
