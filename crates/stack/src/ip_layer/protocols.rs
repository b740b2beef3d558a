//! Runs a node's routing protocols: tells them of its links, and carries their messages.

use std::net::SocketAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::Place;
use tapsim_core::wire::{Packet, PacketExt};

use super::interface::is_link_local;
use super::{Arrival, IpLayer, SendOptions, Traffic};
use crate::NodeContext;
use crate::routing::{DistanceVector, Sender};

/// Class selector 6, network control (RFC 4594 §3.2).
const ROUTING_CLASS: u8 = 0xc0;

impl IpLayer {
    pub(crate) fn run_protocol(&mut self, protocol: DistanceVector) {
        self.join_group(protocol.group().ip());
        self.rare().protocols.push(protocol);
        self.arm(Time::ZERO);
    }

    pub(crate) fn routes_on_port(&self, port: u16) -> bool {
        let mut protocols = self.rare.iter().flat_map(|rare| &rare.protocols);
        protocols.any(|protocol| protocol.group().port() == port)
    }

    pub(crate) fn receive_routing(
        &mut self,
        now: Time,
        arrival: &Arrival,
        from: SocketAddr,
        message: &[u8],
        out: &mut dyn NodeContext,
    ) {
        let Some(iface) = arrival.iface else { return };
        self.each_protocol(now, out, |this, protocol, _| {
            let interface = &this.interfaces[iface];
            // RFC 2453 §3.9.2 and RFC 2080 §2.4.2.
            let is_neighbour = !interface.has(from.ip())
                && match from {
                    SocketAddr::V4(_) => interface.is_on_link(from.ip()),
                    SocketAddr::V6(_) => {
                        is_link_local(from.ip())
                            && (!arrival.to_many || arrival.envelope.ttl == 255)
                    }
                };
            if protocol.group().is_ipv6() == from.is_ipv6() && interface.up {
                let sender = Sender { iface, address: from, is_neighbour };
                let is_next_hop =
                    |address| interface.is_on_link(address) && !interface.has(address);
                protocol.receive(now, &sender, message, is_next_hop);
            }
        });
    }

    pub(super) fn tell_protocols_of_carrier(
        &mut self,
        now: Time,
        iface: IfaceId,
        up: bool,
        out: &mut dyn NodeContext,
    ) {
        self.each_protocol(now, out, |_, protocol, _| protocol.set_carrier(now, iface, up));
    }

    pub(super) fn wake_protocols(&mut self, now: Time, out: &mut dyn NodeContext) {
        self.each_protocol(now, out, |_, protocol, out| {
            protocol.wake(now, |iface| out.load(now, iface));
        });
    }

    /// Lets each protocol act, and then does what it asks for.
    fn each_protocol(
        &mut self,
        now: Time,
        out: &mut dyn NodeContext,
        mut act: impl FnMut(&Self, &mut DistanceVector, &mut dyn NodeContext),
    ) {
        let mut protocols = std::mem::take(&mut self.rare().protocols);
        let mut outgoing = Vec::new();
        for protocol in &mut protocols {
            act(self, protocol, out);
            if protocol.own_routes_are_stale() {
                let connected = self.addresses().map(|(iface, net)| (net.trunc(), iface));
                let given = self.static_routes().iter().map(|route| (route.to, route.iface));
                protocol.set_own_routes(now, given.chain(connected));
            }
            let port = protocol.group().port();
            let messages = protocol.take_messages(now, |iface| self.interfaces[iface].mtu);
            outgoing.extend(messages.into_iter().map(|message| (port, message)));
            if let Some(news) = protocol.take_news() {
                self.paths.forget();
                if let Some(detail) = news.rerouted {
                    out.probe().mark(now, Place::Node(self.node), "route_change", detail);
                }
            }
            self.arm(protocol.deadline());
        }
        self.rare().protocols = protocols;
        for (port, message) in outgoing {
            let ttl = match message.to {
                SocketAddr::V4(to) if to.ip().is_multicast() => 1,
                _ => 255,
            };
            let (ttl, iface) = (Some(ttl), Some(message.iface));
            let options =
                SendOptions { ttl, iface, traffic_class: ROUTING_CLASS, ..Default::default() };
            let payload = Packet::from_bytes(&message.bytes);
            // A failure has been counted as a drop.
            let _ =
                self.send_udp(now, (port, message.to), payload, (&options, Traffic::Control), out);
        }
    }
}
