//! What happens to an arriving frame: it is ignored, forwarded, or found to be for this node.

use std::net::IpAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::{DropReason, Place};
use tapsim_core::wire::ip::{self, V4_HEADER_LEN, V6_HEADER_LEN, View};
use tapsim_core::wire::{Layer, Packet, PacketExt, be16, ethernet};

use super::extension::{self, Fault, NO_NEXT_HEADER};
use super::header::{
    self, Arrival, Delivery, Envelope, FRAGMENT_FIELD, MORE_FRAGMENTS, OFFSET_MASK,
};
use super::hop::Hop;
use super::routing_table::RouteResult;
use super::{IcmpError, IpLayer, reasons};
use crate::NodeContext;
use crate::routing::Unrouted;

const DHCP_CLIENT_PORT: u16 = 68;

/// How a packet came in.
#[derive(Clone, Copy)]
struct Entry {
    iface: IfaceId,
    /// The packet's frame was broadcast or multicast.
    to_many: bool,
}

impl IpLayer {
    #[inline]
    pub(crate) fn receive(
        &mut self,
        now: Time,
        iface: IfaceId,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let interface = &self.node().interfaces[iface];
        let (ethertype, to_many) = match interface.layer {
            Layer::Ethernet => {
                let Some(header) = ethernet::Header::peek(&mut packet) else {
                    return self.discard(now, DropReason::MALFORMED, &packet, out);
                };
                let to_many = header.destination != interface.mac;
                if to_many && !header.destination.is_multicast() {
                    out.probe().ignored(Place::Node(self.node().id), &packet);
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
            ethernet::IPV4 if self.node().settings.ipv4 => self.receive_v4(now, entry, packet, out),
            ethernet::IPV6 if self.node().settings.ipv6 => self.receive_v6(now, entry, packet, out),
            ethernet::ARP if self.node().settings.ipv4 => {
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
        let packet = self.before_routing(now, entry.iface, packet, out)?;
        let header = &packet.head()[..V4_HEADER_LEN];
        let envelope = Envelope::of_v4(header);
        let header_len = header::v4_header_len(header[0]);
        let is_fragment = be16(header, FRAGMENT_FIELD) & (MORE_FRAGMENTS | OFFSET_MASK) != 0;
        // RFC 1812 §5.3.7: loopback addresses never come from a link, and no source is multicast.
        if header[12] == 127 || header[12] >= 224 || header[16] == 127 {
            return self.discard(now, reasons::BAD_ADDRESS, &packet, out);
        }
        let (to_many, packet) = self.dispatch(now, entry, &envelope, packet, out)?;
        let arrival = Arrival { header_len, ..Arrival::new(envelope, Some(entry.iface), to_many) };
        if is_fragment {
            self.reassembly.get_or_insert_default().add_v4(
                &mut self.egress.node,
                now,
                arrival,
                packet,
                out,
            )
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
        let packet = self.before_routing(now, entry.iface, packet, out)?;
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
            && let Err(fault) = extension::check_options(&packet, V6_HEADER_LEN)
        {
            self.refuse_extension(now, entry.iface, packet, fault, out);
            return None;
        }
        let (to_many, packet) = self.dispatch(now, entry, &envelope, packet, out)?;
        let arrival = Arrival::new(envelope, Some(entry.iface), to_many);
        match envelope.protocol {
            ip::TCP | ip::UDP | ip::ICMPV6 => Some((arrival, packet)),
            _ => self.follow_extensions(now, arrival, packet, out),
        }
    }

    /// Forwards a packet for another node. Returns a packet for this node, with whether it was
    /// broadcast or multicast.
    #[inline(always)]
    fn dispatch(
        &mut self,
        now: Time,
        entry: Entry,
        envelope: &Envelope,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<(bool, Packet)> {
        let flow = |salt| View::of(&packet, Layer::Ip).map_or(0, |view| view.flow.hash_with(salt));
        match self.egress.route(now, envelope.destination, flow, out) {
            RouteResult::Out(hop) if self.node().settings.forward && !entry.to_many => {
                self.transit(entry.iface, envelope).forward(now, &hop, packet, out);
                None
            }
            RouteResult::Local => Some((entry.to_many, packet)),
            route => self.dispatch_unusual(now, entry, envelope, route, packet, out),
        }
    }

    #[inline(never)]
    fn dispatch_unusual(
        &mut self,
        now: Time,
        entry: Entry,
        envelope: &Envelope,
        route: RouteResult<Hop>,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<(bool, Packet)> {
        match route {
            RouteResult::Broadcast(subnet) if subnet.is_none_or(|iface| iface == entry.iface) => {
                return Some((true, packet));
            }
            RouteResult::Group => {
                self.transit(entry.iface, envelope).forward_to_group(now, &packet, out);
                return self.egress.listens_to(envelope.destination).then_some((true, packet));
            }
            RouteResult::LinkLocal
                if self.node().interfaces[entry.iface].has(envelope.destination) =>
            {
                return Some((entry.to_many, packet));
            }
            _ if entry.to_many => {}
            // A DHCP server may answer to the address that it is only now offering.
            _ if envelope.protocol == ip::UDP
                && envelope.source.is_ipv4()
                && View::of(&packet, Layer::Ip)
                    .is_some_and(|view| view.flow.destination_port == DHCP_CLIENT_PORT)
                && self.node().interfaces[entry.iface].address_for(envelope.source).is_none() =>
            {
                return Some((true, packet));
            }
            RouteResult::Nowhere if self.node().settings.forward => {
                let (destination, came_in) = (envelope.destination, Some(entry.iface));
                let packet =
                    self.egress.offer_unrouted(now, Unrouted { destination, came_in, packet })?;
                let refusal = (reasons::NO_ROUTE, IcmpError::NetworkUnreachable.into());
                self.refuse(now, came_in, packet, refusal, out);
            }
            _ => self.node().drop(now, reasons::NOT_FORWARDING, &packet, out),
        }
        None
    }

    #[cold]
    fn discard(
        &self,
        now: Time,
        reason: DropReason,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        self.node().drop(now, reason, packet, out);
        None
    }

    fn refuse_extension(
        &mut self,
        now: Time,
        iface: IfaceId,
        packet: Packet,
        fault: Fault,
        out: &mut dyn NodeContext,
    ) {
        match fault {
            Fault::Truncated => self.node().drop(now, DropReason::MALFORMED, &packet, out),
            Fault::Unsupported(None) => self.node().drop(now, reasons::UNSUPPORTED, &packet, out),
            Fault::Unsupported(Some(message)) => {
                self.refuse(now, Some(iface), packet, (reasons::UNSUPPORTED, message), out);
            }
        }
    }

    #[inline(always)]
    fn before_routing(
        &mut self,
        now: Time,
        from: IfaceId,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<Packet> {
        let Some(hooks) = &mut self.egress.hooks else { return Some(packet) };
        let verdict = hooks.judge(|hook| hook.before_routing(now, from, &mut packet));
        self.errors.enforce(&mut self.egress, now, from, packet, verdict, out)
    }

    /// Walks the headers of a datagram for this node as far as its upper-layer protocol.
    fn follow_extensions(
        &mut self,
        now: Time,
        mut arrival: Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Delivery {
        let (iface, mut reassembled) = (arrival.iface?, false);
        loop {
            if let Err(fault) = extension::skip_headers(&mut arrival, &packet) {
                self.refuse_extension(now, iface, packet, fault, out);
                return None;
            }
            match arrival.envelope.protocol {
                ip::FRAGMENT if !reassembled => {
                    let reassembly = self.reassembly.get_or_insert_default();
                    (arrival, packet) =
                        reassembly.add_v6(&mut self.egress.node, now, arrival, packet, out)?;
                    reassembled = true;
                }
                NO_NEXT_HEADER => {
                    out.probe().arrived(now, self.node().id, &mut packet, Layer::Ip);
                    return None;
                }
                _ => return Some((arrival, packet)),
            }
        }
    }
}
