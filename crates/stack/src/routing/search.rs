//! Shortest paths, computed lazily and backwards from a target.

use tapsim_core::engine::{IdVec, LinkId, NodeId};

use super::Dijkstra;
use super::graph::{Graph, Member, Target, Wire};
use super::islands::Island;

const UNREACHED: u64 = Dijkstra::UNREACHED;

/// The graph for one address family, with the current state of its links.
#[derive(Clone, Copy)]
pub(super) struct LiveGraph<'a> {
    pub(super) graph: &'a Graph,
    /// For each link that is up, an id for the connected part of its segment that it is in.
    pub(super) islands: &'a IdVec<LinkId, Option<Island>>,
    pub(super) v6: bool,
}

impl<'a> LiveGraph<'a> {
    pub(super) fn is_usable(&self, member: &Member) -> bool {
        member.address(self.v6).is_some()
            && member.link.is_none_or(|link| self.islands[link].is_some())
    }

    /// Whether two members of a segment can talk.
    #[inline]
    fn joins(&self, a: &Member, b: &Member) -> bool {
        let island = |member: &Member| member.link.and_then(|link| self.islands[link]);
        a.node != b.node && self.is_usable(a) && self.is_usable(b) && island(a) == island(b)
    }

    #[inline]
    fn routers_beside(self, port: &'a Member) -> impl Iterator<Item = &'a Member> {
        self.graph.routers(port.segment).iter().filter(move |peer| self.joins(port, peer))
    }
}

/// One step of a path: out of a node's own interface, to a neighbour's.
pub(super) type Step<'a> = (&'a Member, &'a Member);

pub(super) struct Search {
    target: Target,
    /// From each router to the target.
    distances: Dijkstra,
}

impl Search {
    pub(super) fn new(live: LiveGraph, target: Target) -> Self {
        let graph = live.graph;
        let mut search = Self { target, distances: Dijkstra::new(graph.router_count()) };
        match target {
            Target::Node(node) if graph.is_router(node) => search.offer(graph, node, 0),
            Target::Node(node) => search.expand(live, node, 0),
            Target::Segment(segment) => {
                for router in graph.routers(segment).iter().filter(|router| live.is_usable(router))
                {
                    search.offer(graph, router.node, 0);
                }
            }
            Target::Exit(prefix) => {
                graph.exits()[&prefix].iter().for_each(|&node| search.offer(graph, node, 0));
            }
        }
        search
    }

    /// The first steps of all the shortest paths from `node`.
    pub(super) fn steps<'a>(&mut self, live: LiveGraph<'a>, node: NodeId) -> Vec<Step<'a>> {
        let graph = live.graph;
        // Once a router's own distance is final, so are those of the neighbours on its paths.
        let own = graph.is_router(node).then(|| self.settle(live, node));
        if matches!(own, Some(0 | UNREACHED)) {
            return Vec::new();
        }
        let mut candidates = Vec::new();
        for port in graph.ports_to_routers(node) {
            for peer in live.routers_beside(port) {
                let rest = match own {
                    Some(_) => self.distance(graph, peer.node),
                    None => self.settle(live, peer.node),
                };
                candidates.push((rest.saturating_add(port.cost.into()), (port, peer)));
            }
        }
        if let Target::Node(host) = self.target
            && !graph.is_router(host)
        {
            for peer in graph.ports(host) {
                let ports = graph.ports_on(node, peer.segment).into_iter();
                let joined = ports.filter(|port| live.joins(port, peer));
                candidates.extend(joined.map(|port| (port.cost.into(), (port, peer))));
            }
        }
        let least =
            candidates.iter().map(|candidate| candidate.0).min().filter(|&cost| cost != UNREACHED);
        candidates
            .into_iter()
            .filter(|(cost, _)| Some(*cost) == least)
            .map(|(_, step)| step)
            .collect()
    }

    fn distance(&self, graph: &Graph, router: NodeId) -> u64 {
        graph.router_index(router).map_or(UNREACHED, |index| self.distances.distance(index))
    }

    /// Goes on until a router's distance is final, and returns it.
    fn settle(&mut self, live: LiveGraph, router: NodeId) -> u64 {
        while let Some((node, distance)) =
            self.distances.settle_next(self.distance(live.graph, router))
        {
            self.expand(live, node, distance);
        }
        self.distance(live.graph, router)
    }

    fn expand(&mut self, live: LiveGraph, node: NodeId, distance: u64) {
        if let Some(wires) = live.graph.wires(node) {
            let carries = |wire: &&Wire| {
                wire.families[usize::from(live.v6)] && live.islands[wire.link].is_some()
            };
            for wire in wires.iter().filter(carries) {
                self.offer(live.graph, wire.peer, distance + u64::from(wire.cost));
            }
            return;
        }
        for port in live.graph.ports_to_routers(node) {
            for peer in live.routers_beside(port) {
                self.offer(live.graph, peer.node, distance + u64::from(peer.cost));
            }
        }
    }

    #[inline]
    fn offer(&mut self, graph: &Graph, node: NodeId, distance: u64) {
        if let Some(index) = graph.router_index(node) {
            self.distances.relax(node, index, distance);
        }
    }
}
