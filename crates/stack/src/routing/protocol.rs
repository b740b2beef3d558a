//! What a node needs of a routing protocol. A protocol does no I/O: it is told of events, and is
//! then polled for its [`Requests`].

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::Packet;

use super::NextHop;
use crate::link::Load;

/// One instance serves one address family on one node.
pub trait RoutingProtocol {
    /// The multicast group that the protocol listens to, and its UDP port.
    fn group(&self) -> SocketAddr;

    /// Its administrative distance. Of a node's protocols that have a route, the least wins.
    fn distance(&self) -> u8;

    /// Its route to an address, and the length of that route's prefix. The node caches the answer
    /// until the prefix is among [`Requests::changed`].
    fn next_hop(&self, destination: IpAddr) -> Option<(NextHop, u8)>;

    fn receive(&mut self, now: Time, message: &Incoming<'_>, router: &mut dyn Router);

    /// When [`Self::wake`] next has something to do. It is asked after each poll.
    fn deadline(&self) -> Time;

    /// May also be called before the deadline.
    fn wake(&mut self, now: Time, router: &mut dyn Router);

    fn poll(&mut self, now: Time, router: &mut dyn Router, requests: &mut Requests);

    fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool) {
        let _ = (now, iface, up);
    }

    /// [`Router::own_routes`] may give another answer now.
    fn own_routes_changed(&mut self) {}

    /// A neighbour did not answer discovery, or the medium gave up on a frame to it.
    fn transmission_failed(&mut self, now: Time, iface: IfaceId, neighbour: IpAddr) {
        let _ = (now, iface, neighbour);
    }

    /// Whether it needs [`Self::no_route`] and [`Self::route_used`]. They cost the node its fast path.
    fn is_on_demand(&self) -> bool {
        false
    }

    /// The protocol may hold the packet and later put it in [`Requests::released`], or return it.
    fn no_route(&mut self, now: Time, packet: Unrouted) -> Option<Unrouted> {
        let _ = now;
        Some(packet)
    }

    /// A packet is leaving the node. No poll follows.
    fn route_used(&mut self, now: Time, source: IpAddr, destination: IpAddr) {
        let _ = (now, source, destination);
    }
}

/// What a protocol can ask of its node.
pub trait Router {
    /// The static routes, and then the subnets that the node is on.
    fn own_routes(&self) -> Vec<(IpNet, IfaceId)>;
    /// Whether an address is on an interface's link, and is not the node's own.
    fn is_neighbour(&self, iface: IfaceId, address: IpAddr) -> bool;
    fn mtu(&self, iface: IfaceId) -> u16;
    fn load(&mut self, iface: IfaceId) -> Load;
}

/// What the node is to do, in this order.
#[derive(Default)]
pub struct Requests {
    /// The prefixes whose routes have come, gone or moved.
    pub changed: Vec<IpNet>,
    /// Changes worth a mark on the plots, in words.
    pub marks: Vec<String>,
    pub messages: Vec<Outgoing>,
    /// Packets to route again. One that still has no route is dropped, with an ICMP error.
    pub released: Vec<Unrouted>,
}

pub struct Incoming<'a> {
    pub iface: IfaceId,
    pub from: SocketAddr,
    pub ttl: u8,
    /// The message was broadcast or multicast.
    pub to_many: bool,
    pub bytes: &'a [u8],
}

pub struct Outgoing {
    pub iface: IfaceId,
    pub from_port: u16,
    pub to: SocketAddr,
    pub ttl: u8,
    pub bytes: Vec<u8>,
}

/// A packet for which the node has no route.
pub struct Unrouted {
    pub destination: IpAddr,
    /// `None` for a packet that the node itself sent.
    pub came_in: Option<IfaceId>,
    pub(crate) packet: Packet,
}
