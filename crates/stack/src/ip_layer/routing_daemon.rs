//! Runs a node's routing protocols, and carries out what they ask for.

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::Place;
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet, PacketExt};

use super::egress::{Egress, SendOptions, Traffic};
use super::forward::Transit;
use super::header::envelope_of;
use super::icmp::ErrorSender;
use super::icmp_message::IcmpError;
use super::node::Node;
use super::reasons;
use super::routing_table::RouteResult;
use crate::NodeContext;
use crate::link::Load;
use crate::routing::{Outgoing, Requests, Route, Router, RoutingProtocol, Unrouted};

/// Class selector 6, network control (RFC 4594 §3.2).
const ROUTING_CLASS: u8 = 0xc0;

pub(super) struct RoutingDaemon<'a> {
    pub(super) egress: &'a mut Egress,
    pub(super) errors: &'a mut ErrorSender,
}

impl RoutingDaemon<'_> {
    /// Passes an event to each protocol, and then carries out their requests.
    pub(super) fn run(
        &mut self,
        now: Time,
        out: &mut dyn NodeContext,
        mut tell: impl FnMut(&mut dyn RoutingProtocol, &mut dyn Router),
    ) {
        let Egress { node, paths, .. } = self.egress;
        let (protocols, routes) = paths.table.protocols_mut();
        let mut requests = Requests::default();
        for protocol in protocols {
            let router = &mut ThisRouter { now, node, routes, out };
            tell(&mut **protocol, router);
            protocol.poll(now, router, &mut requests);
            node.arm(protocol.deadline());
        }
        paths.invalidate(&requests.changed);
        for detail in requests.marks {
            out.probe().mark(now, Place::Node(node.id), "route_change", detail);
        }
        for Outgoing { iface, from_port, to, ttl, bytes } in requests.messages {
            let (ttl, iface) = (Some(ttl), Some(iface));
            let options =
                SendOptions { ttl, iface, traffic_class: ROUTING_CLASS, ..Default::default() };
            let (payload, how) = (Packet::from_bytes(&bytes), (&options, Traffic::Control));
            // A failure has been counted as a drop.
            let _ = self.egress.send_udp(now, (from_port, to), payload, how, out);
        }
        for unrouted in requests.released {
            self.route_again(now, unrouted, out);
        }
    }

    fn route_again(&mut self, now: Time, unrouted: Unrouted, out: &mut dyn NodeContext) {
        let (Unrouted { destination, came_in, packet }, Self { egress, errors }) = (unrouted, self);
        let envelope = &envelope_of(&packet);
        let flow = |salt| View::of(&packet, Layer::Ip).map_or(0, |view| view.flow.hash_with(salt));
        match (egress.route(now, destination, flow, out), came_in) {
            (RouteResult::Out(hop), Some(from)) => {
                Transit { egress, errors, from, envelope }.forward(now, &hop, packet, out)
            }
            // A packet that does not fit has been counted as a drop.
            (RouteResult::Out(hop), None) => {
                let _ = egress.send_through(now, envelope, &hop, packet, out);
            }
            _ => {
                let refusal = (reasons::NO_ROUTE, IcmpError::HostUnreachable.into());
                errors.refuse(egress, now, came_in, packet, refusal, out);
            }
        }
    }
}

struct ThisRouter<'a> {
    now: Time,
    node: &'a Node,
    routes: &'a [Route],
    out: &'a mut dyn NodeContext,
}

impl Router for ThisRouter<'_> {
    fn own_routes(&self) -> Vec<(IpNet, IfaceId)> {
        let connected = self.node.addresses().map(|(iface, net)| (net.trunc(), iface));
        self.routes.iter().map(|route| (route.to, route.iface)).chain(connected).collect()
    }

    fn is_neighbour(&self, iface: IfaceId, address: IpAddr) -> bool {
        let interface = &self.node.interfaces[iface];
        interface.is_on_link(address) && !interface.has(address)
    }

    fn mtu(&self, iface: IfaceId) -> u16 {
        self.node.interfaces[iface].mtu
    }

    fn load(&mut self, iface: IfaceId) -> Load {
        self.out.load(self.now, iface)
    }
}
