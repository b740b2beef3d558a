//! Sending the node's own datagrams, and putting any packet on a link.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use tapsim_core::engine::{Id, IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, be32, checksum, ethernet, ip, put16};

use super::header::Envelope;
use super::interface::is_link_local;
use super::multicast::{group_mac, has_link_scope};
use super::path::{FlowRoute, Hop, RouteResult, own_flow};
use super::{IpLayer, reasons};
use crate::{NodeContext, SocketError, udp};

#[derive(Clone, Debug, Default)]
pub struct SendOptions {
    pub ttl: Option<u8>,
    pub traffic_class: u8,
    /// Fail, here or on the way, rather than be fragmented.
    pub dont_fragment: bool,
    /// In place of the address that the route suggests. It may be the unspecified one.
    pub source: Option<IpAddr>,
    /// The interface for a broadcast, multicast or link-local target, or for `mac`.
    pub iface: Option<IfaceId>,
    /// Send straight to this Ethernet address, with no route and no discovery.
    pub mac: Option<Mac>,
}

/// What a datagram is to the flow monitor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Traffic {
    Flow,
    /// Discovery or routing, which is not followed.
    Control,
    /// A wrapping around a packet that is followed already.
    Tunnel,
}

impl IpLayer {
    pub(crate) fn source_for(
        &mut self,
        now: Time,
        to: IpAddr,
        out: &mut dyn NodeContext,
    ) -> Option<IpAddr> {
        let way = self.own_way(now, to, 0, &SendOptions::default(), out);
        self.source_on(&way, to)
    }

    /// Sends a UDP datagram from a port to an address.
    #[inline]
    pub(crate) fn send_udp(
        &mut self,
        now: Time,
        (port, to): (u16, SocketAddr),
        mut payload: Packet,
        how: (&SendOptions, Traffic),
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        let len = udp::HEADER_LEN + payload.len();
        let header = payload.prepend(udp::HEADER_LEN);
        for (at, word) in [(0, port), (2, to.port()), (4, len as u16), (checksum::UDP_FIELD, 0)] {
            put16(header, at, word);
        }
        self.send(now, (to.ip(), ip::UDP), payload, how, out)
    }

    /// Sends a UDP or ICMP message, whose header is in the head and lacks its checksum.
    pub(crate) fn send(
        &mut self,
        now: Time,
        (destination, protocol): (IpAddr, u8),
        mut packet: Packet,
        (options, traffic): (&SendOptions, Traffic),
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        let ports = if protocol == ip::UDP { be32(packet.head(), 0) } else { 0 };
        let way = self.own_way(now, destination, ports, options, out);
        let given = options.source.filter(|source| source.is_ipv4() == destination.is_ipv4());
        let source = given.or_else(|| self.source_on(&way, destination));
        let unspecified = match destination {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let envelope = Envelope {
            source: source.unwrap_or(unspecified),
            destination,
            protocol,
            ttl: options.ttl.unwrap_or(self.settings.ttl),
            traffic_class: options.traffic_class,
            dont_fragment: options.dont_fragment,
        };
        if packet.len() > envelope.capacity() {
            self.drop(now, DropReason::TOO_BIG, &packet, out);
            return Err(SocketError::TooBig { mtu: u16::MAX });
        }
        if protocol != ip::UDP {
            packet.defer_checksum(checksum::ICMP_FIELD, envelope.pseudo_header(packet.len()));
            packet.finish_checksum();
        } else if traffic != Traffic::Tunnel || destination.is_ipv6() {
            // A tunnel over IPv4 goes without, which leaves the inner checksum pending.
            packet.defer_checksum(checksum::UDP_FIELD, envelope.pseudo_header(packet.len()));
        }
        envelope.prepend_to(&mut packet, self.next_identification() as u16);
        if traffic == Traffic::Flow {
            out.probe().originated(now, self.node, &mut packet, Layer::Ip);
        }
        match way {
            RouteResult::Out(hop) if source.is_some() => {
                if destination.is_multicast() && options.iface.is_none() {
                    self.send_to_further_links(now, &envelope, hop.iface, &packet, out);
                }
                self.send_through(now, &envelope, &hop, packet, out)
            }
            RouteResult::Local => {
                self.loop_back(now, &envelope, packet, out);
                Ok(())
            }
            _ => {
                self.drop(now, reasons::NO_ROUTE, &packet, out);
                Err(SocketError::NoRoute)
            }
        }
    }

    #[inline]
    pub(crate) fn tcp_envelope(
        &self,
        source: IpAddr,
        destination: IpAddr,
        traffic_class: u8,
    ) -> Envelope {
        let (protocol, ttl) = (ip::TCP, self.settings.ttl);
        Envelope { source, destination, protocol, ttl, traffic_class, dont_fragment: true }
    }

    /// Sends a TCP segment. If it is too big, the error is the MTU.
    #[inline]
    pub(crate) fn send_in_flow(
        &mut self,
        now: Time,
        envelope: &Envelope,
        route: &mut FlowRoute,
        mut segment: Packet,
        out: &mut dyn NodeContext,
    ) -> Result<(), u16> {
        route.set_ports(segment.front(4).map_or(0, |ports| be32(ports, 0)));
        self.refresh(now, envelope.destination, route, out);
        envelope.prepend_to(&mut segment, self.next_identification() as u16);
        out.probe().flows.originated_in(&mut route.flow, now, self.node, &mut segment);
        match &route.way {
            RouteResult::Out(hop) if segment.len() <= usize::from(hop.path_mtu) => {
                self.emit(now, hop, envelope.destination.is_ipv6(), segment, out);
            }
            RouteResult::Out(hop) => {
                self.drop(now, DropReason::TOO_BIG, &segment, out);
                return Err(hop.path_mtu);
            }
            RouteResult::Local => self.loop_back(now, envelope, segment, out),
            _ => self.drop(now, reasons::NO_ROUTE, &segment, out),
        }
        Ok(())
    }

    /// Puts an IP packet on a link, or has it wait for its neighbour's address.
    #[inline(always)]
    pub(super) fn emit(
        &mut self,
        now: Time,
        hop: &Hop,
        v6: bool,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if hop.layer == Layer::Ethernet {
            if hop.until == Time::ZERO {
                return self.await_neighbour(now, (hop.iface, hop.via), packet, out);
            }
            let ethertype = if v6 { ethernet::IPV6 } else { ethernet::IPV4 };
            ethernet::Header { destination: hop.to_mac, source: hop.from_mac, ethertype }
                .prepend_to(&mut packet);
        }
        out.transmit(now, hop.iface, packet);
    }

    #[inline]
    pub(super) fn next_identification(&mut self) -> u32 {
        self.identification = self.identification.wrapping_add(1);
        self.identification
    }

    #[inline]
    fn send_through(
        &mut self,
        now: Time,
        envelope: &Envelope,
        hop: &Hop,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        if packet.len() <= usize::from(hop.path_mtu) {
            self.emit(now, hop, envelope.destination.is_ipv6(), packet, out);
        } else if envelope.dont_fragment {
            self.drop(now, DropReason::TOO_BIG, &packet, out);
            return Err(SocketError::TooBig { mtu: hop.path_mtu });
        } else {
            self.emit_fragments(now, hop, hop.path_mtu, packet, out);
        }
        Ok(())
    }

    /// Copies a packet for a group to the links of its route other than `first`.
    fn send_to_further_links(
        &mut self,
        now: Time,
        envelope: &Envelope,
        first: IfaceId,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        let group = envelope.destination;
        let Some(route) = self.multicast_route(group, None) else { return };
        for &iface in route.out.iter().filter(|&&iface| iface != first) {
            let (hop, mut copy) = (self.direct_hop(iface, group, group_mac(group)), packet.clone());
            out.probe().duplicated(&mut copy);
            // A copy that does not fit has been counted as a drop.
            let _ = self.send_through(now, envelope, &hop, copy, out);
        }
    }

    /// The way for one of the node's own packets: out through a hop, local, or nowhere.
    #[inline]
    fn own_way(
        &mut self,
        now: Time,
        to: IpAddr,
        ports: u32,
        options: &SendOptions,
        out: &mut dyn NodeContext,
    ) -> RouteResult {
        let chosen = options.iface.filter(|iface| iface.index() < self.interfaces.len());
        if let (Some(iface), Some(mac)) = (chosen, options.mac) {
            return RouteResult::Out(self.direct_hop(iface, to, mac));
        }
        let iface = match self.way(now, to, own_flow(to, ports), out) {
            RouteResult::LinkLocal => {
                return match chosen.or_else(|| self.interface_of_neighbour(to)) {
                    Some(iface) if self.interfaces[iface].has(to) => RouteResult::Local,
                    Some(iface) => RouteResult::Out(self.hop(now, (iface, to), to, out)),
                    None => RouteResult::Nowhere,
                };
            }
            RouteResult::Broadcast(subnet) => subnet.or(chosen),
            RouteResult::Group => {
                chosen.or_else(|| self.multicast_route(to, None)?.out.first().copied())
            }
            way => return way,
        };
        match iface.or_else(|| self.first_interface()) {
            Some(iface) => RouteResult::Out(self.direct_hop(iface, to, group_mac(to))),
            None => RouteResult::Nowhere,
        }
    }

    pub(super) fn first_interface(&self) -> Option<IfaceId> {
        self.interfaces.ids().find(|&iface| self.interfaces[iface].up)
    }

    #[inline]
    fn source_on(&self, way: &RouteResult, destination: IpAddr) -> Option<IpAddr> {
        let hop = match way {
            RouteResult::Out(hop) => hop,
            RouteResult::Local => return Some(destination),
            _ => return None,
        };
        let interface = &self.interfaces[hop.iface];
        if destination.is_ipv6() && (is_link_local(destination) || has_link_scope(destination)) {
            return Some(interface.link_local().into());
        }
        let elsewhere = || self.interfaces.iter().find_map(|other| other.address_for(destination));
        interface.address_for(hop.via).or_else(elsewhere)
    }
}
