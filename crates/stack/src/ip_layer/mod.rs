//! The internet layer of a simulated node: interfaces, IPv4, IPv6 and their control protocols.

mod autoconf;
mod extension;
mod fragment;
mod header;
mod icmp;
mod input;
mod interface;
mod loopback;
mod multicast;
mod neighbour;
mod output;
mod path;
mod protocols;
mod reassembly;

use std::net::IpAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IdVec, IfaceId, NodeId, Seed, Span, Time};
use tapsim_core::probe::{DropReason, Place};
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt};

pub use self::autoconf::Advertising;
use self::autoconf::Autoconf;
pub(super) use self::header::Arrival;
pub use self::icmp::IcmpError;
pub(super) use self::icmp::{Complaint, Echo, Notice};
use self::interface::Interface;
pub use self::multicast::{MulticastRoute, has_link_scope};
use self::neighbour::Neighbours;
pub use self::output::SendOptions;
pub(super) use self::output::Traffic;
pub use self::path::FlowRoute;
use self::path::Paths;
use super::NodeContext;
use super::routing::{DistanceVector, Route};

/// Why a node drops a packet, beyond the reasons that links share.
pub(super) mod reasons {
    use tapsim_core::probe::DropReason;

    pub const NO_ROUTE: DropReason = DropReason("no_route");
    pub const TTL_EXPIRED: DropReason = DropReason("ttl_expired");
    pub const NOT_FORWARDING: DropReason = DropReason("not_forwarding");
    pub const BAD_ADDRESS: DropReason = DropReason("bad_address");
    pub const NO_LISTENER: DropReason = DropReason("no_listener");
    pub const UNSUPPORTED: DropReason = DropReason("unsupported");
    pub const NO_NEIGHBOUR: DropReason = DropReason("no_neighbour");
    pub const NEIGHBOUR_QUEUE_FULL: DropReason = DropReason("neighbour_queue_full");
    pub const REASSEMBLY_FAILED: DropReason = DropReason("reassembly_failed");
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub ipv4: bool,
    pub ipv6: bool,
    pub forward: bool,
    /// Whether the shared shortest paths are consulted, for IPv4 and for IPv6.
    pub computed_routes: [bool; 2],
    /// Whether flows are spread over routes of equal cost.
    pub multipath: bool,
    pub ttl: u8,
    /// How long a neighbour is trusted before it is asked again.
    pub neighbour_timeout: Span,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ipv4: true,
            ipv6: true,
            forward: true,
            computed_routes: [true; 2],
            multipath: true,
            ttl: 64,
            neighbour_timeout: Span::from_secs(120),
        }
    }
}

pub(super) struct IpLayer {
    node: NodeId,
    settings: Settings,
    interfaces: IdVec<IfaceId, Interface>,
    paths: Paths,
    /// Never later than the earliest timer of any part.
    deadline: Time,
    /// The last identification given to a datagram that may be fragmented.
    identification: u32,
    seed: Seed,
    rare: Option<Box<Rare>>,
}

/// What most nodes of a large network never need.
#[derive(Default)]
struct Rare {
    routes: Vec<Route>,
    neighbours: Neighbours,
    reassembly: reassembly::Reassembly,
    path_mtus: path::PathMtus,
    error_budget: icmp::Budget,
    loopback: loopback::Loopback,
    multicast: multicast::Multicast,
    autoconf: Option<Box<Autoconf>>,
    protocols: Vec<DistanceVector>,
}

impl IpLayer {
    pub(super) fn new(node: NodeId, seed: Seed) -> Self {
        Self {
            node,
            settings: Settings::default(),
            interfaces: IdVec::new(),
            paths: Paths::default(),
            deadline: Time::NEVER,
            identification: 0,
            seed,
            rare: None,
        }
    }

    pub(super) fn node(&self) -> NodeId {
        self.node
    }

    pub(super) fn seed(&self) -> Seed {
        self.seed
    }

    pub(super) fn interfaces(&self) -> &IdVec<IfaceId, Interface> {
        &self.interfaces
    }

    pub(super) fn addresses(&self) -> impl Iterator<Item = (IfaceId, IpNet)> {
        let entries = self.interfaces.entries();
        entries.flat_map(|(iface, interface)| interface.addresses().map(move |net| (iface, net)))
    }

    pub(super) fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        self.reconfigured();
    }

    pub(super) fn reserve_interfaces(&mut self, count: usize) {
        let mut interfaces = Vec::with_capacity(self.interfaces.len() + count);
        interfaces.extend(std::mem::take(&mut self.interfaces));
        self.interfaces = interfaces.into();
    }

    pub(super) fn add_interface(&mut self, layer: Layer, mac: Mac, mtu: u16) -> IfaceId {
        self.interfaces.push(Interface::new(layer, mac, mtu))
    }

    pub(super) fn add_address(&mut self, iface: IfaceId, address: IpNet) {
        self.interfaces[iface].set_address(address, false);
        self.reconfigured();
    }

    pub(super) fn remove_address(&mut self, iface: IfaceId, address: IpAddr) {
        self.interfaces[iface].remove_address(address);
        self.reconfigured();
    }

    pub(super) fn add_route(&mut self, route: Route) {
        let routes = &mut self.rare().routes;
        if !routes.contains(&route) {
            routes.push(route);
            self.reconfigured();
        }
    }

    pub(super) fn remove_route(&mut self, route: &Route) {
        self.rare().routes.retain(|kept| kept != route);
        self.reconfigured();
    }

    pub(super) fn set_mtu(&mut self, iface: IfaceId, mtu: u16) {
        self.interfaces[iface].mtu = mtu;
        self.paths.forget();
    }

    pub(super) fn set_carrier(
        &mut self,
        now: Time,
        iface: IfaceId,
        up: bool,
        out: &mut dyn NodeContext,
    ) {
        if std::mem::replace(&mut self.interfaces[iface].up, up) == up {
            return;
        }
        self.paths.forget();
        if self.rare.is_none() {
            return;
        }
        if up {
            self.restart_autoconf(now, iface);
        } else {
            self.forget_neighbours(now, iface, out);
        }
        self.tell_protocols_of_carrier(now, iface, up, out);
    }

    #[inline]
    pub(super) fn deadline(&self) -> Time {
        self.deadline
    }

    pub(super) fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        // Each part arms the timer again for what it still waits for.
        self.deadline = Time::NEVER;
        self.wake_autoconf(now, out);
        self.wake_protocols(now, out);
        self.wake_neighbours(now, out);
        self.wake_reassembly(now, out);
        let looped = self.rare().loopback.deadline();
        self.arm(looped);
    }

    #[cold]
    pub(super) fn drop(
        &self,
        now: Time,
        reason: DropReason,
        packet: &Packet,
        out: &mut dyn NodeContext,
    ) {
        out.probe().dropped(now, Place::Node(self.node), reason, packet);
    }

    /// Ends a packet's journey here, and removes `headers` bytes from its front.
    #[inline]
    pub(super) fn accept(
        &self,
        now: Time,
        packet: &mut Packet,
        headers: usize,
        out: &mut dyn NodeContext,
    ) {
        out.probe().arrived(now, self.node, packet, Layer::Ip);
        packet.strip(headers);
    }

    /// How many neighbours, packets waiting for them, and fragments the node holds.
    #[cfg(test)]
    pub(super) fn holdings(&mut self) -> [usize; 3] {
        let (neighbours, waiting) = self.rare().neighbours.sizes();
        [neighbours, waiting, self.rare().reassembly.held()]
    }

    fn arm(&mut self, deadline: Time) {
        self.deadline = self.deadline.min(deadline);
    }

    fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    fn static_routes(&self) -> &[Route] {
        self.rare.as_ref().map_or(&[], |rare| &rare.routes)
    }

    /// Addresses or routes have changed.
    fn reconfigured(&mut self) {
        self.paths.forget_table();
        if self.rare.as_ref().is_some_and(|rare| !rare.protocols.is_empty()) {
            self.rare().protocols.iter_mut().for_each(DistanceVector::mark_own_routes_stale);
            self.arm(Time::ZERO);
        }
    }
}
