//! Whether a node can have a route to an address, judged before the run with every link up.

use std::net::IpAddr;

use rustc_hash::FxHashSet;
use tapsim_core::engine::{Id, IdVec, NodeId};

use super::{IpPlan, Routing};
use crate::Route;
use crate::layout::Role;
use crate::routing::{Graph, SegmentId};
use crate::sets::Sets;

/// Bounds the search for a short path, since it runs once for each application.
const MAX_PORTS_SEARCHED: usize = 1_000;

/// For each family, each segment's connected component. Routers connect segments.
pub(super) struct Components([IdVec<SegmentId, u32>; 2]);

impl Components {
    fn new(graph: &Graph) -> Self {
        Self([false, true].map(|v6| {
            let mut sets = Sets::new(graph.segments().count());
            for router in graph.nodes().filter(|&node| graph.is_router(node)) {
                let ports = graph.ports(router).filter(|port| port.address(v6).is_some());
                sets.join(ports.map(|port| port.segment.index()));
            }
            graph.segments().map(|segment| sets.find(segment.index()) as u32).collect()
        }))
    }
}

impl IpPlan {
    /// False only if packets from `from` can never get to `to`.
    pub fn reaches(&self, from: NodeId, to: IpAddr) -> bool {
        let v6 = to.is_ipv6();
        if to.is_loopback() || self.details.nodes[from].self_configured[usize::from(v6)] {
            return true;
        }
        let is_on_link = match to {
            IpAddr::V4(v4) => v4.is_broadcast(),
            IpAddr::V6(v6) => v6.is_unicast_link_local(),
        };
        if is_on_link || to.is_multicast() {
            return self.address_of(from, v6).is_some();
        }
        let mut node = from;
        // A walk longer than the greatest time to live has met a loop.
        for _ in 0..=u8::MAX {
            if self.owner_of(to) == Some(node) {
                return true;
            }
            if self.address_of(node, v6).is_none() || (node != from && !self.forwards(node)) {
                return false;
            }
            let routes =
                self.details.routes.unicast(node).iter().filter(|route| route.to.contains(&to));
            let best = routes.min_by_key(|route| (u8::MAX - route.to.prefix_len(), route.metric));
            let is_beside = self
                .graph
                .segment_of(to)
                .is_some_and(|segment| !self.graph.ports_on(node, segment).is_empty());
            if is_beside
                || (best.is_none_or(|route| route.to.prefix_len() == 0)
                    && self.may_find_route(node, to))
            {
                return true;
            }
            let Some(Route { via, .. }) = best else { return false };
            match via.and_then(|via| self.owner_of(via)) {
                Some(next) if self.details.nodes[next].role != Role::Real => node = next,
                _ => return true,
            }
        }
        false
    }

    /// True only if every path from `from` to `to` has too many routers for this time to live.
    pub fn is_beyond(&self, ttl: u8, from: NodeId, to: IpAddr) -> bool {
        let Some(target) = self.owner_of(to) else { return false };
        let (graph, mut seen, mut searched) = (&self.graph, FxHashSet::default(), 0);
        let mut senders = vec![from];
        for _ in 0..ttl {
            let mut routers = Vec::new();
            for port in senders.iter().flat_map(|&node| graph.ports(node)) {
                searched += 1 + graph.routers(port.segment).len();
                if searched > MAX_PORTS_SEARCHED || !graph.ports_on(target, port.segment).is_empty()
                {
                    return false;
                }
                let beside = graph.routers(port.segment).iter().map(|router| router.node);
                routers.extend(beside.filter(|&router| seen.insert(router)));
            }
            senders = routers;
        }
        !senders.is_empty()
    }

    /// Whether computed routes or a routing protocol may give a node a route to an address.
    fn may_find_route(&self, node: NodeId, to: IpAddr) -> bool {
        let (graph, v6) = (&self.graph, to.is_ipv6());
        match self.details.nodes[node].routing {
            Routing::Static => return false,
            routing if routing.is_standard() && self.may_hear_of_anything() => return true,
            _ => {}
        }
        let components =
            &self.details.components.get_or_init(|| Components::new(graph)).0[usize::from(v6)];
        // All of a router's segments are in one component.
        let components_of = |node: NodeId| {
            let ports = graph.ports(node).filter(move |port| port.address(v6).is_some());
            ports.map(|port| components[port.segment]).take(if graph.is_router(node) {
                1
            } else {
                usize::MAX
            })
        };
        let is_near = |component: u32| components_of(node).any(|own| own == component);
        match (self.owner_of(to), graph.segment_of(to)) {
            (Some(owner), _) => components_of(owner).any(is_near),
            (None, Some(segment)) => is_near(components[segment]),
            (None, None) => {
                let exits = graph.exits().iter().filter(|(prefix, _)| prefix.contains(&to));
                exits.flat_map(|(_, nodes)| nodes).any(|&exit| components_of(exit).any(is_near))
            }
        }
    }

    /// Whether something outside the simulation could announce routes.
    fn may_hear_of_anything(&self) -> bool {
        !self.details.open.is_empty()
            || self.details.nodes.iter().any(|plan| plan.role == Role::Real)
    }
}
