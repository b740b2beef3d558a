//! Sending the node's own datagrams, and putting any packet on a link.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::rc::Rc;

use tapsim_core::engine::{Id, IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::UDP_HEADER_LEN;
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt, be32, checksum, ip, put16};

use super::header::{Delivery, Envelope};
use super::hook::Hooks;
use super::hop::Hop;
use super::interface::is_link_local;
use super::loopback::{self, Loopback};
use super::multicast::{Multicast, MulticastRoute, group_mac, has_link_scope, is_always_joined};
use super::node::Node;
use super::path::{FlowRoute, Paths, own_flow};
use super::routing_table::RouteResult;
use super::{fragment, reasons};
use crate::NodeContext;
use crate::routing::Unrouted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SocketError {
    #[error("the port is in use")]
    PortInUse,
    #[error("no port is free")]
    NoFreePort,
    #[error("there is no route to the target")]
    NoRoute,
    #[error("the packet does not fit in {mtu} bytes")]
    TooBig { mtu: u16 },
}

#[derive(Clone, Debug, Default)]
pub struct SendOptions {
    pub ttl: Option<u8>,
    pub traffic_class: u8,
    /// Fail, here or at a router, rather than be fragmented.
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
    /// Neighbour discovery or routing traffic, which is not monitored.
    Control,
    /// The encapsulation of a packet that is already monitored.
    Tunnel,
}

/// The lower half of the IP layer. The parts above send through it; it depends on none of them.
pub(crate) struct Egress {
    pub(crate) node: Node,
    pub(super) paths: Paths,
    /// Present if a hook or a routing protocol must see each packet, which rules out shortcuts.
    pub(super) hooks: Option<Box<Hooks>>,
    multicast: Option<Box<Multicast>>,
    loopback: Option<Box<Loopback>>,
}

impl Egress {
    pub(super) fn new(node: Node) -> Self {
        Self { node, paths: Paths::default(), hooks: None, multicast: None, loopback: None }
    }

    /// The route to `destination`. `flow` hashes the packet's flow with a salt, if there is a choice.
    #[inline(always)]
    pub(super) fn route(
        &mut self,
        now: Time,
        destination: IpAddr,
        flow: impl FnOnce(u64) -> u64,
        out: &mut dyn NodeContext,
    ) -> RouteResult<Hop> {
        self.paths.route(&mut self.node, now, destination, flow, out)
    }

    pub(crate) fn source_for(
        &mut self,
        now: Time,
        to: IpAddr,
        out: &mut dyn NodeContext,
    ) -> Option<IpAddr> {
        let route = self.own_route(now, to, 0, &SendOptions::default(), out);
        self.source_on(&route, to)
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
        let len = UDP_HEADER_LEN + payload.len();
        let header = payload.prepend(UDP_HEADER_LEN);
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
        let route = self.own_route(now, destination, ports, options, out);
        let given = options.source.filter(|source| source.is_ipv4() == destination.is_ipv4());
        let source = given.or_else(|| self.source_on(&route, destination));
        let unspecified = match destination {
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let envelope = Envelope {
            source: source.unwrap_or(unspecified),
            destination,
            protocol,
            ttl: options.ttl.unwrap_or(self.node.settings.ttl),
            traffic_class: options.traffic_class,
            dont_fragment: options.dont_fragment,
        };
        if packet.len() > envelope.capacity() {
            self.node.drop(now, DropReason::TOO_BIG, &packet, out);
            return Err(SocketError::TooBig { mtu: u16::MAX });
        }
        if protocol != ip::UDP {
            packet.defer_checksum(checksum::ICMP_FIELD, envelope.pseudo_header(packet.len()));
            packet.finish_checksum();
        } else if traffic != Traffic::Tunnel || destination.is_ipv6() {
            // A tunnel over IPv4 has no UDP checksum, which leaves the inner checksum pending.
            packet.defer_checksum(checksum::UDP_FIELD, envelope.pseudo_header(packet.len()));
        }
        envelope.prepend_to(&mut packet, self.node.next_identification() as u16);
        if traffic == Traffic::Flow {
            out.probe().originated(now, self.node.id, &mut packet, Layer::Ip);
        }
        match route {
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
            _ => self.send_unrouted(now, &envelope, packet, out),
        }
    }

    #[inline]
    pub(crate) fn tcp_envelope(
        &self,
        source: IpAddr,
        destination: IpAddr,
        traffic_class: u8,
    ) -> Envelope {
        let (protocol, ttl) = (ip::TCP, self.node.settings.ttl);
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
        self.paths.refresh(&mut self.node, now, envelope.destination, route, out);
        envelope.prepend_to(&mut segment, self.node.next_identification() as u16);
        out.probe().flows.originated_in(&mut route.flow, now, self.node.id, &mut segment);
        match &route.result {
            RouteResult::Out(hop) if segment.len() <= usize::from(hop.path_mtu) => {
                if self.may_leave(now, envelope, hop, &mut segment, out) {
                    self.emit(now, hop, envelope.destination.is_ipv6(), segment, out);
                }
            }
            RouteResult::Out(hop) => {
                self.node.drop(now, DropReason::TOO_BIG, &segment, out);
                return Err(hop.path_mtu);
            }
            RouteResult::Local => self.loop_back(now, envelope, segment, out),
            // TCP treats a missing route as a loss.
            _ => _ = self.send_unrouted(now, envelope, segment, out),
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn flow_interface(
        &mut self,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) -> Option<IfaceId> {
        self.paths.refresh(&mut self.node, now, remote, route, out);
        if let RouteResult::Out(hop) = &route.result { Some(hop.iface) } else { None }
    }

    pub(crate) fn flow_mtu(
        &mut self,
        now: Time,
        remote: IpAddr,
        route: &mut FlowRoute,
        out: &mut dyn NodeContext,
    ) -> Option<u16> {
        self.paths.refresh(&mut self.node, now, remote, route, out);
        match &route.result {
            RouteResult::Out(hop) => Some(hop.path_mtu),
            RouteResult::Local => Some(loopback::MTU),
            _ => self
                .awaited_interface(remote)
                .map(|iface| self.node.interfaces[iface].mtu_for(remote)),
        }
    }

    /// Shows a routed packet to the hooks and routing protocols. False if it was dropped.
    #[inline(always)]
    pub(super) fn may_leave(
        &mut self,
        now: Time,
        envelope: &Envelope,
        hop: &Hop,
        packet: &mut Packet,
        out: &mut dyn NodeContext,
    ) -> bool {
        self.hooks.is_none() || self.show_to_watchers(now, envelope, hop.iface, packet, out)
    }

    #[cold]
    fn show_to_watchers(
        &mut self,
        now: Time,
        envelope: &Envelope,
        iface: IfaceId,
        packet: &mut Packet,
        out: &mut dyn NodeContext,
    ) -> bool {
        for protocol in self.paths.table.protocols_mut().0 {
            protocol.route_used(now, envelope.source, envelope.destination);
        }
        let verdict =
            self.hooks.as_mut().map_or(Ok(()), |hooks| hooks.after_routing(now, iface, packet));
        verdict.inspect_err(|&reason| self.node.drop(now, reason, packet, out)).is_ok()
    }

    /// Offers a packet with no route to each protocol in turn, and gives it back if none holds it.
    #[cold]
    pub(super) fn offer_unrouted(&mut self, now: Time, mut unrouted: Unrouted) -> Option<Packet> {
        for protocol in self.paths.table.protocols_mut().0.iter_mut().filter(|it| it.is_on_demand())
        {
            self.node.arm(now);
            unrouted = protocol.no_route(now, unrouted)?;
        }
        Some(unrouted.packet)
    }

    fn send_unrouted(
        &mut self,
        now: Time,
        envelope: &Envelope,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        let unrouted = Unrouted { destination: envelope.destination, came_in: None, packet };
        let Some(packet) = self.offer_unrouted(now, unrouted) else { return Ok(()) };
        self.node.drop(now, reasons::NO_ROUTE, &packet, out);
        Err(SocketError::NoRoute)
    }

    /// The interface to assume while an on-demand protocol may yet find a route.
    fn awaited_interface(&self, destination: IpAddr) -> Option<IfaceId> {
        let mut protocols = self.paths.table.protocols().iter();
        protocols.find(|it| it.is_on_demand() && it.group().is_ipv6() == destination.is_ipv6())?;
        let interfaces = &self.node.interfaces;
        interfaces.ids().find(|&iface| interfaces[iface].address_for(destination).is_some())
    }

    /// Puts an IP packet on a link, or queues it until the next hop's MAC address is resolved.
    #[inline(always)]
    pub(super) fn emit(
        &mut self,
        now: Time,
        hop: &Hop,
        v6: bool,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if hop.lacks_neighbour() {
            self.paths.neighbours.hold(&mut self.node, now, (hop.iface, hop.via), packet, out);
        } else {
            hop.transmit(now, v6, packet, out);
        }
    }

    #[inline(never)]
    pub(super) fn emit_fragments(
        &mut self,
        now: Time,
        hop: &Hop,
        mtu: u16,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let v6 = packet.head()[0] >> 4 == 6;
        let identification = if v6 { self.node.next_identification() } else { 0 };
        let emit = |piece| self.emit(now, hop, v6, piece, out);
        if let Err(packet) = fragment::cut(packet, mtu, identification, emit) {
            self.node.drop(now, DropReason::TOO_BIG, &packet, out);
        }
    }

    #[inline]
    pub(super) fn send_through(
        &mut self,
        now: Time,
        envelope: &Envelope,
        hop: &Hop,
        mut packet: Packet,
        out: &mut dyn NodeContext,
    ) -> Result<(), SocketError> {
        if !self.may_leave(now, envelope, hop, &mut packet, out) {
            return Ok(());
        }
        if packet.len() <= usize::from(hop.path_mtu) {
            self.emit(now, hop, envelope.destination.is_ipv6(), packet, out);
        } else if envelope.dont_fragment {
            self.node.drop(now, DropReason::TOO_BIG, &packet, out);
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
            let hop = Hop::direct(&self.node, iface, group, group_mac(group));
            // A copy that does not fit has been counted as a drop.
            let _ = self.send_through(now, envelope, &hop, packet.clone(), out);
        }
    }

    /// The route for one of the node's own packets: out through a hop, local, or nowhere.
    #[inline]
    fn own_route(
        &mut self,
        now: Time,
        to: IpAddr,
        ports: u32,
        options: &SendOptions,
        out: &mut dyn NodeContext,
    ) -> RouteResult<Hop> {
        let chosen = options.iface.filter(|iface| iface.index() < self.node.interfaces.len());
        if let (Some(iface), Some(mac)) = (chosen, options.mac) {
            return RouteResult::Out(Hop::direct(&self.node, iface, to, mac));
        }
        let iface = match self.route(now, to, own_flow(to, ports), out) {
            RouteResult::LinkLocal => {
                return match chosen.or_else(|| self.paths.neighbours.interface_of(&self.node, to)) {
                    Some(iface) if self.node.interfaces[iface].has(to) => RouteResult::Local,
                    Some(iface) => {
                        RouteResult::Out(self.paths.hop(&mut self.node, now, (iface, to), to, out))
                    }
                    None => RouteResult::Nowhere,
                };
            }
            RouteResult::Broadcast(subnet) => subnet.or(chosen),
            RouteResult::Group => {
                chosen.or_else(|| self.multicast_route(to, None)?.out.first().copied())
            }
            route => return route,
        };
        match iface.or_else(|| self.node.first_interface()) {
            Some(iface) => RouteResult::Out(Hop::direct(&self.node, iface, to, group_mac(to))),
            None => RouteResult::Nowhere,
        }
    }

    #[inline]
    fn source_on(&self, route: &RouteResult<Hop>, destination: IpAddr) -> Option<IpAddr> {
        let hop = match route {
            RouteResult::Out(hop) => hop,
            RouteResult::Local => return Some(destination),
            _ => {
                return self.node.interfaces[self.awaited_interface(destination)?]
                    .address_for(destination);
            }
        };
        let interface = &self.node.interfaces[hop.iface];
        if destination.is_ipv6() && (is_link_local(destination) || has_link_scope(destination)) {
            return Some(interface.link_local().into());
        }
        let elsewhere =
            || self.node.interfaces.iter().find_map(|other| other.address_for(destination));
        interface.address_for(hop.via).or_else(elsewhere)
    }

    fn loop_back(
        &mut self,
        now: Time,
        envelope: &Envelope,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if let Err(packet) = self.loopback.get_or_insert_default().push(now, envelope, packet) {
            self.node.drop(now, DropReason::QUEUE_FULL, &packet, out);
        }
        self.arm_loopback();
    }

    pub(crate) fn next_looped(&mut self, now: Time) -> Delivery {
        self.loopback.as_mut()?.pop(now)
    }

    pub(super) fn arm_loopback(&mut self) {
        self.node.arm(self.loopback.as_ref().map_or(Time::NEVER, |loopback| loopback.deadline()));
    }

    pub(crate) fn multicast_mut(&mut self) -> &mut Multicast {
        self.multicast.get_or_insert_default()
    }

    pub(super) fn multicast_route(
        &self,
        group: IpAddr,
        from: Option<(IfaceId, IpAddr)>,
    ) -> Option<Rc<MulticastRoute>> {
        self.multicast.as_ref()?.route(&self.node, group, from)
    }

    pub(super) fn listens_to(&self, group: IpAddr) -> bool {
        is_always_joined(&self.node, group)
            || self.multicast.as_ref().is_some_and(|multicast| multicast.has_joined(group))
    }
}
