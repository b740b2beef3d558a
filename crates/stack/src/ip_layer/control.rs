//! Hands each control message for this node to the part that it concerns.

use std::net::SocketAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Meta, Packet, PacketExt, be16};

use super::header::Arrival;
use super::icmp_message::{Echo, HEADER_LEN, IcmpError, IcmpEvent, Message};
use super::ndp::{Discovery, NEIGHBOUR_SOLICITATION, ROUTER_ADVERTISEMENT, ROUTER_SOLICITATION};
use super::neighbour::UpdateMode;
use super::{IpLayer, arp, discovery, icmp, reasons};
use crate::NodeContext;
use crate::routing::Incoming;

impl IpLayer {
    #[inline(never)]
    pub(super) fn receive_arp(
        &mut self,
        now: Time,
        iface: IfaceId,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        let egress = &mut self.egress;
        if let Some((sender, mac, asked)) = arp::receive(&egress.node, now, iface, packet, out) {
            let mode = if asked { UpdateMode::Create } else { UpdateMode::Override };
            egress.paths.learn_neighbour(&mut egress.node, now, (iface, sender), (mac, mode), out);
        }
    }

    pub(crate) fn receive_icmp(
        &mut self,
        now: Time,
        arrival: &Arrival,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Option<IcmpEvent> {
        let mut header = [0; HEADER_LEN];
        let is_whole = packet.read_at(arrival.header_len, &mut header);
        if !is_whole || !arrival.checksum_is_good(&packet) {
            let reason = if is_whole { DropReason::BAD_CHECKSUM } else { DropReason::MALFORMED };
            self.node().drop(now, reason, &packet, out);
            return None;
        }
        self.node().accept(now, &mut packet, arrival.header_len + HEADER_LEN, out);
        *packet.meta_mut() = Meta::default();
        let source = arrival.envelope.source;
        let (_, request, reply) = Echo::numbers(source);
        let echo = Echo { identifier: be16(&header, 4), sequence: be16(&header, 6) };
        if header[0] == reply {
            return Some(IcmpEvent::EchoReply(echo, packet));
        } else if header[0] == request {
            icmp::answer_echo(&mut self.egress, now, arrival, echo, packet, out);
        } else if let Some(error) = IcmpError::read(source.is_ipv6(), &header) {
            return icmp::read_error(&mut self.egress, now, error, &packet, out)
                .map(IcmpEvent::Error);
        } else if source.is_ipv6() {
            let [head, payload] = packet.parts();
            self.receive_discovery(now, arrival, &[&header, head, payload].concat(), out);
        }
        None
    }

    fn receive_discovery(
        &mut self,
        now: Time,
        arrival: &Arrival,
        message: &[u8],
        out: &mut dyn NodeContext,
    ) {
        let Some(message) = &Discovery::parse(arrival, message) else { return };
        let (egress, iface) = (&mut self.egress, message.iface);
        match (message.fixed[0], &mut self.autoconf) {
            (ROUTER_SOLICITATION, Some(autoconf)) => {
                autoconf.receive_router_solicitation(egress, now, message, out)
            }
            (ROUTER_ADVERTISEMENT, Some(autoconf)) => {
                autoconf.receive_router_advertisement(egress, now, message, out)
            }
            (ROUTER_SOLICITATION | ROUTER_ADVERTISEMENT, None) => {}
            (NEIGHBOUR_SOLICITATION, _)
                if egress.node.interfaces[iface].has(message.target().into()) =>
            {
                discovery::answer_solicitation(egress, now, message, out)
            }
            // RFC 4862 §5.4.3 and §5.4.4.
            (NEIGHBOUR_SOLICITATION, Some(autoconf)) if message.source.is_unspecified() => {
                autoconf.on_duplicate(egress, iface, message.target(), out)
            }
            (NEIGHBOUR_SOLICITATION, _) => {}
            (_, autoconf) => {
                if let Some(autoconf) = autoconf {
                    autoconf.on_duplicate(egress, iface, message.target(), out);
                }
                discovery::receive_advertisement(egress, now, message, out);
            }
        }
    }

    pub(crate) fn routes_on_port(&self, port: u16) -> bool {
        self.egress.paths.table.protocols().iter().any(|protocol| protocol.group().port() == port)
    }

    pub(crate) fn receive_routing(
        &mut self,
        now: Time,
        arrival: &Arrival,
        (from, to): (SocketAddr, SocketAddr),
        bytes: &[u8],
        out: &mut dyn NodeContext,
    ) {
        let Some(iface) = arrival.iface.filter(|&iface| self.node().interfaces[iface].up) else {
            return;
        };
        let message =
            Incoming { iface, from, ttl: arrival.envelope.ttl, to_many: arrival.to_many, bytes };
        self.daemon().run(now, out, |protocol, router| {
            let group = protocol.group();
            if (group.port(), group.is_ipv6()) == (to.port(), to.is_ipv6()) {
                protocol.receive(now, &message, router);
            }
        });
    }

    /// Drops a datagram of a protocol that the node does not have.
    #[cold]
    pub(crate) fn refuse_protocol(
        &mut self,
        now: Time,
        arrival: &Arrival,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if !arrival.to_many {
            let pointer =
                if arrival.envelope.source.is_ipv6() { arrival.protocol_field } else { 0 };
            let message =
                Message { value: pointer as u32, ..IcmpError::ProtocolUnreachable.into() };
            self.refuse(now, arrival.iface, packet, (reasons::UNSUPPORTED, message), out);
        }
    }
}
