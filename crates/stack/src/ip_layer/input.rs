//! What happens to an arriving frame: it is ignored, forwarded, or found to be for this node.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::{self, V4_HEADER_LEN, V6_HEADER_LEN, View};
use tapsim_core::wire::{Layer, Packet, PacketExt, array, be16, checksum, ethernet, put16};

use super::header::{self, Arrival, Envelope, FRAGMENT_FIELD, MORE_FRAGMENTS, OFFSET_MASK};
use super::interface::is_link_local;
use super::path::{Hop, RouteResult};
use super::{IcmpError, IpLayer, reasons};
use crate::{NodeContext, Routes};

const DHCP_CLIENT_PORT: u16 = 68;

/// A whole datagram for this node, with its IP header in front.
pub(super) type Delivery = Option<(Arrival, Packet)>;

/// How a packet came in.
#[derive(Clone, Copy)]
struct Entry {
    iface: IfaceId,
    /// Its frame was broadcast or multicast.
    to_many: bool,
}

impl IpLayer {
    /// Most of what a router sees: a sound IPv4 packet with no options, from one Ethernet to a known
    /// neighbour on another. Its headers are rewritten where they lie, and the way out is given.
    /// Anything else is left untouched for [`Self::receive`].
    #[inline]
    pub(crate) fn fast_forward(
        &mut self,
        now: Time,
        iface: IfaceId,
        frame: &mut Packet,
        routes: &Routes,
    ) -> Option<IfaceId> {
        if self.interfaces.len() < 2 || !self.settings.forward {
            return None;
        }
        let (interface, frame_len) = (&self.interfaces[iface], frame.len());
        let (link, rest) = frame.head_mut().split_first_chunk_mut::<{ ethernet::HEADER_LEN }>()?;
        let header = rest.first_chunk_mut::<V4_HEADER_LEN>()?;
        let len = be16(header, 2);
        let is_plain = interface.layer == Layer::Ethernet
            && link[..6] == interface.mac.0
            && (be16(link, 12), header[0]) == (ethernet::IPV4, 0x45)
            && usize::from(len) + ethernet::HEADER_LEN == frame_len
            && header[8] > 1
            && !matches!(header[12], 0 | 127 | 169 | 224..)
            && checksum::sum(header) == 0xffff;
        let destination = is_plain.then(|| IpAddr::from(array::<4>(header, 16)))?;
        let hop = self.cached_hop(now, destination, routes);
        let hop = hop.filter(|hop| hop.layer == Layer::Ethernet && len <= hop.mtu)?;
        link[..6].copy_from_slice(&hop.to_mac.0);
        link[6..12].copy_from_slice(&hop.from_mac.0);
        lower_ttl(header);
        let meta = frame.meta_mut();
        meta.hops = meta.hops.saturating_add(1);
        Some(hop.iface)
    }

    #[inline]
    pub(crate) fn receive(
        &mut self,
        now: Time,
        iface: IfaceId,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let interface = &self.interfaces[iface];
        let (ethertype, to_many) = match interface.layer {
            Layer::Ethernet => {
                let Some(header) = ethernet::Header::peek(&mut packet) else {
                    return self.discard(now, DropReason::MALFORMED, &packet, out);
                };
                let to_many = header.destination != interface.mac;
                if to_many && !header.destination.is_multicast() {
                    return None;
                }
                packet.strip(ethernet::HEADER_LEN);
                (header.ethertype, to_many)
            }
            Layer::Ip => match packet.front(1) {
                Some([first]) if *first >> 4 == 6 => (ethernet::IPV6, false),
                _ => (ethernet::IPV4, false),
            },
        };
        let entry = Entry { iface, to_many };
        match ethertype {
            ethernet::IPV4 if self.settings.ipv4 => self.receive_v4(now, entry, packet, out),
            ethernet::IPV6 if self.settings.ipv6 => self.receive_v6(now, entry, packet, out),
            ethernet::ARP if self.settings.ipv4 => {
                self.receive_arp(now, iface, &packet, out);
                None
            }
            _ if to_many => None,
            _ => self.discard(now, reasons::UNSUPPORTED, &packet, out),
        }
    }

    #[inline]
    fn receive_v4(
        &mut self,
        now: Time,
        entry: Entry,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        if let Err(reason) = header::check_v4(&mut packet) {
            return self.discard(now, reason, &packet, out);
        }
        let header = &packet.head()[..V4_HEADER_LEN];
        let envelope = Envelope::of_v4(header);
        let header_len = header::v4_header_len(header[0]);
        let is_fragment = be16(header, FRAGMENT_FIELD) & (MORE_FRAGMENTS | OFFSET_MASK) != 0;
        // RFC 1812 §5.3.7: loopback never comes from a link, and no group ever sends.
        if header[12] == 127 || header[12] >= 224 || header[16] == 127 {
            return self.discard(now, reasons::BAD_ADDRESS, &packet, out);
        }
        let (to_many, packet) = self.sort(now, entry, &envelope, packet, out)?;
        let arrival = Arrival { header_len, ..Arrival::new(envelope, Some(entry.iface), to_many) };
        if is_fragment {
            self.reassemble_v4(now, arrival, packet, out)
        } else {
            Some((arrival, packet))
        }
    }

    fn receive_v6(
        &mut self,
        now: Time,
        entry: Entry,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        if let Err(reason) = header::check_v6(&mut packet) {
            return self.discard(now, reason, &packet, out);
        }
        let envelope = Envelope::of_v6(&packet.head()[..V6_HEADER_LEN]);
        let is_internal =
            |address: IpAddr| address.is_loopback() || address.to_canonical().is_ipv4();
        if envelope.source.is_multicast()
            || is_internal(envelope.source)
            || is_internal(envelope.destination)
        {
            return self.discard(now, reasons::BAD_ADDRESS, &packet, out);
        }
        if envelope.protocol == ip::HOP_BY_HOP
            && let Err(fault) = super::extension::check_options(&packet, V6_HEADER_LEN)
        {
            self.refuse_extension(now, entry.iface, packet, fault, out);
            return None;
        }
        let (to_many, packet) = self.sort(now, entry, &envelope, packet, out)?;
        let arrival = Arrival::new(envelope, Some(entry.iface), to_many);
        match envelope.protocol {
            ip::TCP | ip::UDP | ip::ICMPV6 => Some((arrival, packet)),
            _ => self.follow_extensions(now, arrival, packet, out),
        }
    }

    /// Forwards what is for others. What is for this node comes back, after whether it is for
    /// others too.
    #[inline(always)]
    fn sort(
        &mut self,
        now: Time,
        entry: Entry,
        envelope: &Envelope,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<(bool, Packet)> {
        let flow = |salt| View::of(&packet, Layer::Ip).map_or(0, |view| view.flow.hash_with(salt));
        match self.way(now, envelope.destination, flow, out) {
            RouteResult::Out(hop) if self.settings.forward && !entry.to_many => {
                self.forward(now, entry.iface, envelope, &hop, packet, out);
                None
            }
            RouteResult::Local => Some((entry.to_many, packet)),
            way => self.sort_unusual(now, entry, envelope, way, packet, out),
        }
    }

    #[inline(never)]
    fn sort_unusual(
        &mut self,
        now: Time,
        entry: Entry,
        envelope: &Envelope,
        way: RouteResult,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<(bool, Packet)> {
        match way {
            RouteResult::Broadcast(subnet) if subnet.is_none_or(|iface| iface == entry.iface) => {
                return Some((true, packet));
            }
            RouteResult::Group => {
                self.forward_to_group(now, entry.iface, envelope, &packet, out);
                return self.listens_to(envelope.destination).then_some((true, packet));
            }
            RouteResult::LinkLocal if self.interfaces[entry.iface].has(envelope.destination) => {
                return Some((entry.to_many, packet));
            }
            _ if entry.to_many => {}
            // A DHCP server may answer to the address that it is only now offering.
            _ if envelope.protocol == ip::UDP
                && envelope.source.is_ipv4()
                && View::of(&packet, Layer::Ip)
                    .is_some_and(|view| view.flow.destination_port == DHCP_CLIENT_PORT)
                && self.interfaces[entry.iface].address_for(envelope.source).is_none() =>
            {
                return Some((true, packet));
            }
            RouteResult::Nowhere if self.settings.forward => {
                let refusal = (reasons::NO_ROUTE, IcmpError::NetworkUnreachable.into());
                self.refuse(now, Some(entry.iface), packet, refusal, out);
            }
            _ => self.drop(now, reasons::NOT_FORWARDING, &packet, out),
        }
        None
    }

    #[inline(always)]
    fn forward(
        &mut self,
        now: Time,
        from: IfaceId,
        envelope: &Envelope,
        hop: &Hop,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if envelope.source.is_unspecified() || is_link_local(envelope.source) {
            return self.drop(now, reasons::BAD_ADDRESS, &packet, out);
        }
        if envelope.ttl <= 1 {
            let refusal = (reasons::TTL_EXPIRED, IcmpError::TimeExceeded.into());
            return self.refuse(now, Some(from), packet, refusal, out);
        }
        let fits = packet.len() <= usize::from(hop.mtu);
        if !fits && envelope.dont_fragment {
            let refusal = (DropReason::TOO_BIG, IcmpError::TooBig { mtu: hop.mtu }.into());
            return self.refuse(now, Some(from), packet, refusal, out);
        }
        count_hop(&mut packet, envelope);
        if fits {
            self.emit(now, hop, envelope.source.is_ipv6(), packet, out);
        } else {
            self.emit_fragments(now, hop, hop.mtu, packet, out);
        }
    }

    #[cold]
    fn discard(
        &self,
        now: Time,
        reason: DropReason,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        self.drop(now, reason, packet, out);
        None
    }
}

/// Takes one from the time to live of a packet whose header has been checked.
#[inline]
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
fn lower_ttl(v4_header: &mut [u8]) {
    let old = be16(v4_header, 8);
    v4_header[8] -= 1;
    put16(v4_header, 10, checksum::update(be16(v4_header, 10), old, old - 0x100));
}
