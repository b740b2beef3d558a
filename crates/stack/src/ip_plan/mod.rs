//! Addresses and routes.

mod addressing;
mod advertising;
mod graph;
mod nodes;
mod pool;
mod protocol;
mod reach;
mod real;
mod routes;
mod segments;
mod spec;
mod stack;
#[cfg(test)]
mod tests;
mod written;

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::{Checked, Context};
use tapsim_core::engine::{IdVec, IfaceId, NodeId};
use tapsim_core::wire::Mac;

pub use self::addressing::assign_addresses;
use self::nodes::{NodePlan, Routing, node_spec, self_configured};
pub use self::spec::{
    AddressSpec, IpSpec, NodeIpSpec, NodeRoutingSpec, RouteSpec, RoutingKind, RoutingSpec,
};
use crate::layout::Layout;
use crate::routing::{Graph, SegmentId};
use crate::spec::NetworkSpec;
use crate::{Advertising, Routes};

/// Every interface's addresses, and how each node routes. Clones share the data.
#[derive(Clone)]
pub struct IpPlan {
    graph: Arc<Graph>,
    details: Arc<Details>,
}

struct Details {
    nodes: IdVec<NodeId, NodePlan>,
    routes: routes::StaticRoutes,
    advertisers: FxHashMap<(NodeId, IfaceId), Advertising>,
    /// The segments that a port joins to the world outside.
    open: FxHashSet<SegmentId>,
    components: OnceLock<reach::Components>,
}

/// Checks everything about IP, once the interfaces have their addresses.
pub fn plan(network: &NetworkSpec, layout: &Layout, context: &Context) -> Checked<IpPlan> {
    let segments = segments::Segments::new(network, layout);
    let nodes = nodes::plan(network, layout, &segments, &context.registry)?;
    let advertisers = advertising::plan(network, layout, &segments, &nodes)?;
    let open = segments.of_port.iter().copied().collect();
    let mut graph = graph::build(network, layout, segments, &nodes, &advertisers)?;
    let routes = routes::read(network, layout, &graph)?;
    graph.set_exits(routes.exits(layout, &graph));
    protocol::check(network, layout, &graph, &nodes, &context.registry)?;
    protocol::warn_of_idle_multipath(network, layout, &nodes, context);
    let components = OnceLock::new();
    let details = Arc::new(Details { nodes, routes, advertisers, open, components });
    Ok(IpPlan { graph: Arc::new(graph), details })
}

impl IpSpec {
    /// Whether a family is on.
    fn has(&self, v6: bool) -> bool {
        (if v6 { self.ipv6 } else { self.ipv4 }) != Some(false)
    }
}

impl IpPlan {
    pub fn routes(&self) -> Routes {
        Routes::new(Arc::clone(&self.graph))
    }

    /// What a node's name resolves to: the address of its first interface that has one.
    pub fn address_of(&self, node: NodeId, v6: bool) -> Option<IpAddr> {
        self.graph.ports(node).find_map(|port| port.address(v6))
    }

    /// A node's address on a subnet that it shares with `from`, or else its usual one.
    pub fn address_seen_from(&self, from: NodeId, node: NodeId, v6: bool) -> Option<IpAddr> {
        let shared = self.graph.meetings(from, node);
        let mut usable = shared.iter().filter(|(own, _)| own.address(v6).is_some());
        usable.find_map(|(_, theirs)| theirs.address(v6)).or_else(|| self.address_of(node, v6))
    }

    pub fn owner_of(&self, address: IpAddr) -> Option<NodeId> {
        self.graph.owner_of(address).map(|owner| owner.node)
    }

    /// Whether a node forwards packets.
    pub fn forwards(&self, node: NodeId) -> bool {
        self.details.nodes[node].forwards
    }

    /// Whether a node takes its IPv6 addresses and routes from router advertisements.
    pub fn autoconfigures(&self, node: NodeId) -> bool {
        self.details.nodes[node].self_configured[1]
    }

    /// The far end of a point-to-point link, if the node knows it without ARP or discovery.
    pub fn known_neighbour(&self, node: NodeId, iface: IfaceId) -> Option<(Mac, Vec<IpAddr>)> {
        let peer = self.graph.far_end(node, iface)?;
        Some((peer.known_mac?, peer.addresses().collect()))
    }
}
