//! The routes that Linux is given in a real node.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};
use tapsim_core::engine::{Id, IdVec, NodeId};

use super::stack::everything;
use super::{IpPlan, Routing};
use crate::Route;
use crate::routing::{Dijkstra, Graph, NextHop};

/// Static routes take precedence over computed ones, and backup default routes come last.
const COMPUTED_METRIC: u32 = 100_000;

/// For each node, its distance and the first hop towards it.
type FirstHops = IdVec<NodeId, Option<(u64, NextHop)>>;

impl IpPlan {
    /// A real node's routes, without those to its own subnets. No two to one prefix have the same
    /// metric. Without `with_default`, the scenario's subnets are listed instead of a default route.
    pub fn routes_for(&self, node: NodeId, with_default: bool) -> Vec<Route> {
        let plan = &self.details.nodes[node];
        let mut given = self.details.routes.unicast(node).to_vec();
        given.sort_by_key(|route| route.metric);
        given.iter_mut().zip(1..).for_each(|(route, rank)| route.metric = rank);
        let mut routes = Vec::new();
        let is_automatic = plan.routing != Routing::Static && !plan.speaks(false);
        for v6 in [false, true]
            .into_iter()
            .filter(|&v6| is_automatic && !plan.self_configured[usize::from(v6)])
        {
            let with_default =
                with_default && !given.iter().any(|route| route.to == everything(v6));
            routes.extend(self.computed_routes(node, v6, with_default));
        }
        for route in &mut routes {
            // A radio link to a gateway has no neighbours to choose from.
            if self.graph.port(node, route.iface).is_some_and(|port| port.link.is_none()) {
                route.via = None;
            }
        }
        // A static route wins even over a computed one with a longer prefix.
        routes.retain(|route| {
            !given.iter().any(|own| own.to.prefix_len() > 0 && own.to.contains(&route.to))
        });
        given.extend(routes);
        let has_default = given.iter().any(|route| route.to == everything(false));
        if with_default && is_automatic && !has_default && !plan.self_configured[0] {
            given.extend(self.group_routes(node));
        }
        given
    }

    /// With no default route, Linux has no interface for IPv4 multicast and broadcast.
    fn group_routes(&self, node: NodeId) -> impl Iterator<Item = Route> {
        const GROUPS: [Ipv4Net; 2] = [
            Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 4),
            Ipv4Net::new_assert(Ipv4Addr::BROADCAST, 32),
        ];
        let ports = self.graph.ports(node).filter(|port| port.address(false).is_some());
        ports.zip(COMPUTED_METRIC..).flat_map(|(port, metric)| {
            GROUPS.map(|to| Route { metric, ..Route::new(to.into(), port.iface, None) })
        })
    }

    fn computed_routes(&self, node: NodeId, v6: bool, with_default: bool) -> Vec<Route> {
        let graph = &self.graph;
        let route = |to, hop: NextHop| Route {
            metric: COMPUTED_METRIC,
            ..Route::new(to, hop.iface, hop.via)
        };
        if let Some(only) = sole_next_hop(graph, node, v6).filter(|_| with_default) {
            return vec![route(everything(v6), only)];
        }
        let first_hops = first_hops(graph, node, v6);
        let nearest = |nodes: &mut dyn Iterator<Item = NodeId>| {
            nodes.filter_map(|node| first_hops[node]).min().map(|best| best.1)
        };
        let mut subnets: BTreeMap<NextHop, Vec<IpNet>> = BTreeMap::new();
        let mut routes = Vec::new();
        for segment in graph.segments() {
            let Some(subnet) = graph.subnet(segment, v6) else { continue };
            let members = graph.members(segment);
            if members.iter().any(|member| member.node == node) {
                continue;
            }
            let usual = nearest(&mut graph.routers(segment).iter().map(|router| router.node));
            usual.into_iter().for_each(|hop| subnets.entry(hop).or_default().push(subnet));
            // Route towards an address's owner, as simulated routers do, or packets could loop.
            for member in members {
                let own =
                    first_hops[member.node].map(|best| best.1).filter(|&hop| Some(hop) != usual);
                routes.extend(
                    own.zip(member.address(v6)).map(|(hop, address)| route(address.into(), hop)),
                );
            }
        }
        let mut default =
            subnets.iter().rev().max_by_key(|(_, subnets)| subnets.len()).map(|(&hop, _)| hop);
        let mut has_outer_prefixes = false;
        for (&prefix, exits) in
            graph.exits().iter().filter(|(prefix, _)| prefix.addr().is_ipv6() == v6)
        {
            match nearest(&mut exits.iter().copied()) {
                Some(hop) if prefix.prefix_len() == 0 => default = Some(hop),
                Some(hop) => {
                    has_outer_prefixes = true;
                    routes.push(Route { metric: COMPUTED_METRIC + 1, ..route(prefix, hop) });
                }
                None => {}
            }
        }
        if let Some(hop) = default.filter(|_| with_default) {
            if !has_outer_prefixes {
                subnets.remove(&hop);
            }
            routes.push(route(everything(v6), hop));
            // Backup default routes serve programs bound to an interface, and take over if a link
            // fails.
            let spares = self.default_routes(node, v6, COMPUTED_METRIC + 1).into_iter();
            routes.extend(spares.filter(|spare| spare.iface != hop.iface));
        }
        for (hop, subnets) in subnets {
            routes.extend(IpNet::aggregate(&subnets).into_iter().map(|subnet| route(subnet, hop)));
        }
        routes
    }
}

/// The next hop that all of a node's traffic must take, if there is only one.
fn sole_next_hop(graph: &Graph, node: NodeId, v6: bool) -> Option<NextHop> {
    let port = graph
        .ports(node)
        .next()
        .filter(|port| graph.ports(node).len() == 1 && port.address(v6).is_some())?;
    let neighbour = match graph.routers(port.segment) {
        [router] => router,
        _ => graph.far_end(node, port.iface)?,
    };
    Some(NextHop { iface: port.iface, via: Some(neighbour.address(v6)?) })
}

fn first_hops(graph: &Graph, start: NodeId, v6: bool) -> FirstHops {
    let mut best: FirstHops = graph.nodes().map(|_| None).collect();
    let mut search = Dijkstra::new(best.len());
    search.relax(start, start.index(), 0);
    while let Some((node, distance)) = search.settle_next(Dijkstra::UNREACHED) {
        if node != start && !graph.is_router(node) {
            continue;
        }
        let inherited = best[node];
        for port in graph.ports(node).filter(|port| port.address(v6).is_some()) {
            let distance = distance + u64::from(port.cost);
            for peer in graph.members(port.segment) {
                let via = peer.address(v6);
                if via.is_some() && search.relax(peer.node, peer.node.index(), distance) {
                    let hop = inherited.map_or(NextHop { iface: port.iface, via }, |(_, hop)| hop);
                    best[peer.node] = Some((distance, hop));
                }
            }
        }
    }
    best
}
