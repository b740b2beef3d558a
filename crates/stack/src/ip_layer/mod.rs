//! The IP layer of a simulated node: interfaces, IPv4, IPv6 and their control protocols.
//!
//! Each part owns its state. [`Egress`] routes and sends; ICMP errors, reassembly, autoconfiguration
//! and the routing protocols lie above it; and [`IpLayer`] hands them their packets and timers.

mod arp;
mod autoconf;
mod configure;
mod control;
mod discovery;
mod egress;
mod extension;
mod forward;
mod fragment;
mod header;
mod hook;
mod hop;
mod icmp;
mod icmp_message;
mod input;
mod interface;
mod loopback;
mod multicast;
mod ndp;
mod neighbour;
mod node;
mod path;
pub mod reasons;
mod reassembly;
mod routing_daemon;
mod routing_table;

use tapsim_core::engine::{IfaceId, NodeId, Seed, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Mac, Packet};

pub use self::autoconf::Advertising;
use self::autoconf::Autoconf;
pub(crate) use self::egress::{Egress, Traffic};
pub use self::egress::{SendOptions, SocketError};
use self::forward::Transit;
pub(crate) use self::header::Arrival;
use self::header::Envelope;
pub use self::hook::{IpHook, Verdict};
use self::icmp::ErrorSender;
pub use self::icmp_message::IcmpError;
use self::icmp_message::Message;
pub(crate) use self::icmp_message::{Echo, IcmpEvent, ReceivedError};
pub(crate) use self::interface::Interface;
pub use self::multicast::{MulticastRoute, has_link_scope};
use self::node::Node;
pub use self::node::Settings;
pub(crate) use self::path::FlowRoute;
use self::reassembly::Reassembly;
use self::routing_daemon::RoutingDaemon;
use crate::{NodeContext, Routes};

/// The boxed parts are made when first needed, since most nodes of a large network never need them.
pub(crate) struct IpLayer {
    pub(crate) egress: Egress,
    errors: ErrorSender,
    reassembly: Option<Box<Reassembly>>,
    autoconf: Option<Box<Autoconf>>,
}

impl IpLayer {
    pub(crate) fn new(node: NodeId, seed: Seed) -> Self {
        let egress = Egress::new(Node::new(node, seed));
        Self { egress, errors: ErrorSender::default(), reassembly: None, autoconf: None }
    }

    #[inline]
    pub(crate) fn node(&self) -> &Node {
        &self.egress.node
    }

    pub(crate) fn node_mut(&mut self) -> &mut Node {
        &mut self.egress.node
    }

    pub(crate) fn autoconf(&mut self) -> (&mut Autoconf, &mut Egress) {
        let seed = self.node().seed;
        (self.autoconf.get_or_insert_with(|| Box::new(Autoconf::new(seed))), &mut self.egress)
    }

    #[inline]
    pub(crate) fn fast_forward(
        &mut self,
        now: Time,
        iface: IfaceId,
        frame: &mut Packet,
        routes: &Routes,
    ) -> Option<IfaceId> {
        forward::fast_forward(&mut self.egress, now, iface, frame, routes)
    }

    pub(crate) fn set_carrier(
        &mut self,
        now: Time,
        iface: IfaceId,
        up: bool,
        out: &mut dyn NodeContext,
    ) {
        let Egress { node, paths, .. } = &mut self.egress;
        if std::mem::replace(&mut node.interfaces[iface].up, up) == up {
            return;
        }
        paths.forget();
        if !up {
            paths.neighbours.forget_interface(node, now, iface, out);
        } else if let Some(autoconf) = &mut self.autoconf {
            autoconf.restart(node, now, iface);
        }
        self.daemon().run(now, out, |protocol, _| protocol.set_carrier(now, iface, up));
    }

    pub(crate) fn transmission_failed(
        &mut self,
        now: Time,
        iface: IfaceId,
        receiver: Mac,
        out: &mut dyn NodeContext,
    ) {
        for address in self.egress.paths.neighbours.addresses_of(iface, receiver) {
            self.daemon()
                .run(now, out, |protocol, _| protocol.transmission_failed(now, iface, address));
        }
    }

    pub(crate) fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        // Each part re-arms the timer for its own next deadline.
        self.node_mut().disarm();
        if let Some(autoconf) = &mut self.autoconf {
            autoconf.wake(&mut self.egress, now, out);
        }
        self.daemon().run(now, out, |protocol, router| protocol.wake(now, router));
        self.wake_neighbours(now, out);
        self.wake_reassembly(now, out);
        self.egress.arm_loopback();
    }

    fn wake_neighbours(&mut self, now: Time, out: &mut dyn NodeContext) {
        while let Some(((iface, address), waiting)) =
            self.egress.paths.neighbours.next_unreachable(&mut self.egress.node, now, out)
        {
            for packet in waiting {
                let refusal = (reasons::NO_NEIGHBOUR, IcmpError::HostUnreachable.into());
                self.refuse(now, None, packet, refusal, out);
            }
            self.daemon()
                .run(now, out, |protocol, _| protocol.transmission_failed(now, iface, address));
        }
    }

    fn wake_reassembly(&mut self, now: Time, out: &mut dyn NodeContext) {
        let Some(reassembly) = &mut self.reassembly else { return };
        while let Some(fragments) = reassembly.next_expired(&mut self.egress.node, now) {
            for (arrival, packet) in fragments {
                // The ICMP error is sent only for the first fragment, if that has arrived.
                let refusal = (reasons::REASSEMBLY_FAILED, Message::REASSEMBLY_TIMED_OUT);
                self.errors.refuse(&mut self.egress, now, arrival.iface, packet, refusal, out);
            }
        }
    }

    /// Drops a packet, which starts at its IP header, and sends an ICMP error if that is allowed.
    pub(crate) fn refuse(
        &mut self,
        now: Time,
        came_in: Option<IfaceId>,
        packet: Packet,
        refusal: (DropReason, Message),
        out: &mut dyn NodeContext,
    ) {
        self.errors.refuse(&mut self.egress, now, came_in, packet, refusal, out);
    }

    /// How many neighbours, packets waiting for them, and fragments the node holds.
    #[cfg(test)]
    pub(crate) fn table_sizes(&self) -> [usize; 3] {
        let (neighbours, waiting) = self.egress.paths.neighbours.sizes();
        [neighbours, waiting, self.reassembly.as_ref().map_or(0, |reassembly| reassembly.held())]
    }

    #[inline(always)]
    fn transit<'a>(&'a mut self, from: IfaceId, envelope: &'a Envelope) -> Transit<'a> {
        Transit { egress: &mut self.egress, errors: &mut self.errors, from, envelope }
    }

    fn daemon(&mut self) -> RoutingDaemon<'_> {
        RoutingDaemon { egress: &mut self.egress, errors: &mut self.errors }
    }
}
