//! A simulated host and router: its IP layer, and the sockets and transports above that.

mod ping;
mod socket;
#[cfg(test)]
mod tests;
mod transport;
mod udp;

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, NodeId, Seed, Time};
use tapsim_core::wire::{Layer, Mac, Packet, ip};

use self::socket::Sockets;
pub use self::socket::{Datagram, SocketEvent, SocketEventKind, SocketId};
pub use self::transport::Tcp;
use crate::NodeContext;
use crate::ip_layer::{Advertising, Arrival, Interface, IpHook, IpLayer, MulticastRoute, Settings};
use crate::routing::{Route, Routes, RoutingProtocol};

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
        self.ip_layer.egress.configure(settings);
    }

    /// Makes room for exactly so many interfaces, which matters when there are very many nodes.
    pub(crate) fn reserve_interfaces(&mut self, count: usize) {
        self.ip_layer.node_mut().reserve_interfaces(count);
    }

    pub(crate) fn add_interface(&mut self, layer: Layer, mac: Mac, mtu: u16) -> IfaceId {
        self.ip_layer.node_mut().interfaces.push(Interface::new(layer, mac, mtu))
    }

    /// Adds an address, which is usable at once, and the route to its subnet.
    pub fn add_address(&mut self, iface: IfaceId, address: IpNet) {
        self.ip_layer.egress.add_address(iface, address);
    }

    pub fn remove_address(&mut self, iface: IfaceId, address: IpAddr) {
        self.ip_layer.egress.remove_address(iface, address);
    }

    /// Adds an IPv6 address that becomes usable once duplicate address detection has passed.
    pub(crate) fn add_tentative_address(&mut self, iface: IfaceId, address: IpNet) {
        let (autoconf, egress) = self.ip_layer.autoconf();
        autoconf.add_tentative_address(egress, Time::ZERO, iface, address);
    }

    pub fn add_route(&mut self, route: Route) {
        self.ip_layer.egress.add_route(route);
    }

    pub fn remove_route(&mut self, route: &Route) {
        self.ip_layer.egress.remove_route(route);
    }

    pub(crate) fn add_multicast_route(&mut self, route: MulticastRoute) {
        self.ip_layer.egress.multicast_mut().add_route(route);
    }

    /// Takes IPv6 addresses and routes from the router advertisements on an interface.
    pub(crate) fn autoconfigure(&mut self, iface: IfaceId) {
        let (autoconf, egress) = self.ip_layer.autoconf();
        autoconf.listen(&mut egress.node, iface);
    }

    /// Sends router advertisements on an interface.
    pub(crate) fn advertise(&mut self, iface: IfaceId, advertising: Advertising) {
        let (autoconf, egress) = self.ip_layer.autoconf();
        autoconf.advertise(&mut egress.node, iface, advertising);
    }

    pub fn run_protocol(&mut self, protocol: Box<dyn RoutingProtocol>) {
        self.ip_layer.egress.add_protocol(protocol);
    }

    /// Adds a hook after those that the node has.
    pub fn add_hook(&mut self, hook: Box<dyn IpHook>) {
        self.ip_layer.egress.add_hook(hook);
    }

    /// The medium has given up on a frame to `receiver`.
    pub fn transmission_failed(
        &mut self,
        now: Time,
        iface: IfaceId,
        receiver: Mac,
        out: &mut dyn NodeContext,
    ) {
        self.ip_layer.transmission_failed(now, iface, receiver, out);
    }

    pub fn set_mtu(&mut self, iface: IfaceId, mtu: u16) {
        self.ip_layer.egress.set_mtu(iface, mtu);
    }

    pub fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool, out: &mut dyn NodeContext) {
        self.ip_layer.set_carrier(now, iface, up, out);
    }

    pub fn join_group(&mut self, group: IpAddr) {
        self.ip_layer.egress.multicast_mut().join(group);
    }

    pub fn leave_group(&mut self, group: IpAddr) {
        self.ip_layer.egress.multicast_mut().leave(group);
    }

    pub fn node(&self) -> NodeId {
        self.ip_layer.node().id
    }

    pub(crate) fn interface_count(&self) -> usize {
        self.ip_layer.node().interfaces.len()
    }

    pub fn mac(&self, iface: IfaceId) -> Mac {
        self.ip_layer.node().interfaces[iface].mac
    }

    /// The usable addresses, without the link-local ones.
    pub fn addresses(&self) -> impl Iterator<Item = (IfaceId, IpNet)> {
        self.ip_layer.node().addresses()
    }

    pub fn owns(&self, address: IpAddr) -> bool {
        address.is_loopback() || self.addresses().any(|(_, own)| own.addr() == address)
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        self.ip_layer.node().deadline().min(self.tcp.deadline())
    }

    /// The forwarding fast path. If it gives an interface, the frame is ready to be sent there and
    /// nothing else has changed; if not, the frame must go to [`Self::receive`].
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
        if self.ip_layer.node().deadline() <= now {
            while let Some((arrival, packet)) = self.ip_layer.egress.next_looped(now) {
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
