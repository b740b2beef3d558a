//! The routing decision, from the node's own routes, its protocols and the shared shortest paths.

use std::net::IpAddr;

use rustc_hash::FxHashSet;
use tapsim_core::engine::IfaceId;

use super::interface::is_link_local;
use super::node::Node;
use crate::routing::{Found, NextHop, Route, Routes, RoutingProtocol, Table};

/// Where packets to one destination go. `H` is the type of the next hop.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum RouteResult<H> {
    Out(H),
    Local,
    /// A directed broadcast on one interface's subnet or, with `None`, a limited broadcast.
    Broadcast(Option<IfaceId>),
    Group,
    /// To an IPv6 link-local address, which is ambiguous without an interface.
    LinkLocal,
    #[default]
    Nowhere,
}

#[derive(Default)]
pub(super) struct RoutingTable {
    /// Built from the addresses and the static routes when a packet first needs it.
    compiled: Option<Box<Table>>,
    /// Most nodes of a large network have none.
    sources: Option<Box<Sources>>,
}

#[derive(Default)]
struct Sources {
    routes: Vec<Route>,
    /// The same, to find one by.
    known: FxHashSet<Route>,
    /// In order of administrative distance, least first.
    protocols: Vec<Box<dyn RoutingProtocol>>,
}

impl RoutingTable {
    /// False if the table already had the route.
    pub(super) fn add_route(&mut self, route: Route) -> bool {
        let Sources { routes, known, .. } = &mut **self.sources.get_or_insert_default();
        let is_new = known.insert(route.clone());
        routes.extend(is_new.then_some(route));
        is_new
    }

    pub(super) fn remove_route(&mut self, route: &Route) {
        if let Some(sources) = &mut self.sources
            && sources.known.remove(route)
        {
            sources.routes.retain(|kept| kept != route);
        }
    }

    pub(super) fn add_protocol(&mut self, protocol: Box<dyn RoutingProtocol>) {
        let protocols = &mut self.sources.get_or_insert_default().protocols;
        protocols.push(protocol);
        protocols.sort_by_key(|protocol| protocol.distance());
    }

    pub(super) fn protocols(&self) -> &[Box<dyn RoutingProtocol>] {
        self.sources.as_ref().map_or(&[], |sources| &sources.protocols)
    }

    /// The protocols, and the static routes that they may announce.
    pub(super) fn protocols_mut(&mut self) -> (&mut [Box<dyn RoutingProtocol>], &[Route]) {
        match self.sources.as_deref_mut() {
            Some(Sources { routes, protocols, .. }) => (protocols, routes),
            None => (&mut [], &[]),
        }
    }

    /// The node's addresses, settings or static routes have changed.
    pub(super) fn reconfigured(&mut self) {
        self.compiled = None;
        self.protocols_mut().0.iter_mut().for_each(|protocol| protocol.own_routes_changed());
    }

    /// The hops of equal cost, which may be none. A static route wins, unless it is a default
    /// route, which comes last.
    pub(super) fn look_up(
        &mut self,
        node: &Node,
        destination: IpAddr,
        shared: &mut Routes,
    ) -> RouteResult<Vec<NextHop>> {
        if let Some(result) = by_kind_of_address(node, destination) {
            return result;
        }
        let routes = self.sources.as_ref().map_or(&[][..], |sources| &sources.routes);
        let table =
            self.compiled.get_or_insert_with(|| Box::new(Table::new(node.addresses(), routes)));
        let is_up = |iface| node.interfaces[iface].up;
        let (mut hops, prefix_len) = match table.find(destination, is_up) {
            Some(Found::Local) => return RouteResult::Local,
            Some(Found::Broadcast(iface)) => return RouteResult::Broadcast(Some(iface)),
            Some(Found::Static(hops, 1..)) => return RouteResult::Out(hops),
            Some(Found::Static(hops, len) | Found::OnLink(hops, len)) => (hops, Some(len)),
            None => (Vec::new(), None),
        };
        let learned = self.protocols().iter().find_map(|protocol| protocol.next_hop(destination));
        if let Some((hop, _)) = learned.filter(|&(_, len)| Some(len) > prefix_len) {
            hops = vec![hop];
        } else if node.settings.computed_routes[usize::from(destination.is_ipv6())] {
            let mut computed = shared.next_hops(node.id, destination, hops.is_empty());
            computed.retain(|hop| is_up(hop.iface));
            if !computed.is_empty() {
                hops = computed;
            }
        }
        RouteResult::Out(hops)
    }
}

/// The result for an address that needs no table.
fn by_kind_of_address<H>(node: &Node, destination: IpAddr) -> Option<RouteResult<H>> {
    let enabled = if destination.is_ipv4() { node.settings.ipv4 } else { node.settings.ipv6 };
    match destination {
        _ if !enabled || destination.is_unspecified() => Some(RouteResult::Nowhere),
        _ if destination.is_loopback() => Some(RouteResult::Local),
        _ if destination.is_multicast() => Some(RouteResult::Group),
        _ if is_link_local(destination) => Some(RouteResult::LinkLocal),
        IpAddr::V4(v4) if v4.is_broadcast() => Some(RouteResult::Broadcast(None)),
        _ => None,
    }
}
