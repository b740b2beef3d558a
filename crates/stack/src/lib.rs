//! Wired networks and the simulated node: links, queues, switches, IP, UDP, TCP and routing.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.

mod ip_layer;
pub mod ip_plan;
pub mod layout;
pub mod link;
mod ping;
pub mod queue;
pub mod routing;
mod socket;
pub mod spec;
pub mod switch;
pub mod tcp;
#[cfg(test)]
mod tests;
mod transport;
mod udp;

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use tapsim_config::Registry;
use tapsim_core::engine::{IfaceId, NodeId, Seed, Time};
use tapsim_core::probe::Probe;
use tapsim_core::wire::{Layer, Mac, Packet, ip};

pub use self::ip_layer::{
    Advertising, IcmpError, MulticastRoute, SendOptions, Settings, has_link_scope,
};
use self::ip_layer::{Arrival, IpLayer, reasons};
pub use self::routing::{Route, Routes};
use self::socket::Sockets;
pub use self::socket::{Datagram, SocketError, SocketEvent, SocketEventKind, SocketId};
pub use self::switch::Switch;
pub use self::transport::Tcp;
use crate::link::Load;

/// Adds this crate's kinds.
pub fn register(registry: &mut Registry) {
    tcp::congestion::register(registry);
}

/// What a simulated node sees of the network around it.
pub trait NodeContext {
    /// Sends an Ethernet frame, or a bare IP packet if the interface's layer is IP.
    fn transmit(&mut self, now: Time, iface: IfaceId, packet: Packet);
    /// Whether TCP may send now. After a `false`, the node is resumed when it may.
    fn has_room(&mut self, now: Time, iface: IfaceId, host_buffer: Option<u32>) -> bool;
    fn load(&mut self, now: Time, iface: IfaceId) -> Load;
    /// Takes the payload of a datagram to a port given to [`Stack::divert_udp`].
    fn divert(&mut self, now: Time, from: SocketAddr, to: SocketAddr, payload: Packet);
    fn routes(&mut self) -> &mut Routes;
    fn probe(&mut self) -> &mut Probe;
}

/// One simulated host and router. While idle it sends nothing and sets no timer.
pub struct Stack {
    ip_layer: IpLayer,
    sockets: Option<Box<Sockets>>,
    tcp: Tcp,
}

impl Stack {
    pub fn new(node: NodeId, seed: Seed) -> Self {
        Self { ip_layer: IpLayer::new(node, seed), sockets: None, tcp: transport::new_tcp(seed) }
    }

    pub fn configure(&mut self, settings: Settings) {
        self.ip_layer.configure(settings);
    }

    /// Makes room for exactly so many interfaces, which matters when there are very many nodes.
    pub fn reserve_interfaces(&mut self, count: usize) {
        self.ip_layer.reserve_interfaces(count);
    }

    pub fn add_interface(&mut self, layer: Layer, mac: Mac, mtu: u16) -> IfaceId {
        self.ip_layer.add_interface(layer, mac, mtu)
    }

    /// Adds an address, which is usable at once, and the route to its subnet.
    pub fn add_address(&mut self, iface: IfaceId, address: IpNet) {
        self.ip_layer.add_address(iface, address);
    }

    pub fn remove_address(&mut self, iface: IfaceId, address: IpAddr) {
        self.ip_layer.remove_address(iface, address);
    }

    /// Adds an IPv6 address that becomes usable once duplicate address detection has passed.
    pub fn add_tentative_address(&mut self, iface: IfaceId, address: IpNet) {
        self.ip_layer.add_tentative_address(Time::ZERO, iface, address);
    }

    pub fn add_route(&mut self, route: Route) {
        self.ip_layer.add_route(route);
    }

    pub fn remove_route(&mut self, route: &Route) {
        self.ip_layer.remove_route(route);
    }

    pub fn add_multicast_route(&mut self, route: MulticastRoute) {
        self.ip_layer.add_multicast_route(route);
    }

    /// Takes IPv6 addresses and routes from the router advertisements on an interface.
    pub fn autoconfigure(&mut self, iface: IfaceId) {
        self.ip_layer.autoconfigure(iface);
    }

    /// Sends router advertisements on an interface.
    pub fn advertise(&mut self, iface: IfaceId, advertising: Advertising) {
        self.ip_layer.advertise(iface, advertising);
    }

    pub fn run_protocol(&mut self, protocol: routing::DistanceVector) {
        self.ip_layer.run_protocol(protocol);
    }

    pub fn set_mtu(&mut self, iface: IfaceId, mtu: u16) {
        self.ip_layer.set_mtu(iface, mtu);
    }

    pub fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool, out: &mut dyn NodeContext) {
        self.ip_layer.set_carrier(now, iface, up, out);
    }

    pub fn join_group(&mut self, group: IpAddr) {
        self.ip_layer.join_group(group);
    }

    pub fn leave_group(&mut self, group: IpAddr) {
        self.ip_layer.leave_group(group);
    }

    pub fn node(&self) -> NodeId {
        self.ip_layer.node()
    }

    pub fn interface_count(&self) -> usize {
        self.ip_layer.interfaces().len()
    }

    pub fn mac(&self, iface: IfaceId) -> Mac {
        self.ip_layer.interfaces()[iface].mac
    }

    /// The usable addresses, without the link-local ones.
    pub fn addresses(&self) -> impl Iterator<Item = (IfaceId, IpNet)> {
        self.ip_layer.addresses()
    }

    pub fn owns(&self, address: IpAddr) -> bool {
        address.is_loopback() || self.addresses().any(|(_, own)| own.addr() == address)
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        self.ip_layer.deadline().min(self.tcp.deadline())
    }

    /// A shortcut for a router's usual work. If it gives an interface, the frame is ready to be sent
    /// there and nothing else has changed; if not, the frame is for [`Self::receive`].
    #[inline]
    pub fn fast_forward(
        &mut self,
        now: Time,
        iface: IfaceId,
        frame: &mut Packet,
        routes: &Routes,
    ) -> Option<IfaceId> {
        self.ip_layer.fast_forward(now, iface, frame, routes)
    }

    #[inline]
    pub fn receive(
        &mut self,
        now: Time,
        iface: IfaceId,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        if let Some((arrival, packet)) = self.ip_layer.receive(now, iface, packet, out) {
            self.deliver(now, &arrival, packet, out);
        }
    }

    pub fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        if self.ip_layer.deadline() <= now {
            while let Some((arrival, packet)) = self.ip_layer.next_looped(now) {
                self.deliver(now, &arrival, packet, out);
            }
            self.ip_layer.wake(now, out);
        }
        if self.tcp.deadline() <= now {
            self.wake_tcp(now, out);
        }
    }

    /// Hands a whole datagram, its IP header still in front, to its protocol.
    #[inline]
    fn deliver(&mut self, now: Time, arrival: &Arrival, packet: Packet, out: &mut dyn NodeContext) {
        match (arrival.envelope.protocol, arrival.envelope.source) {
            (ip::TCP, _) => self.receive_tcp(now, arrival, packet, out),
            (ip::UDP, _) => self.receive_udp(now, arrival, packet, out),
            (ip::ICMP, IpAddr::V4(_)) | (ip::ICMPV6, IpAddr::V6(_)) => {
                self.receive_icmp(now, arrival, packet, out);
            }
            _ => self.ip_layer.refuse_protocol(now, arrival, packet, out),
        }
    }
}
