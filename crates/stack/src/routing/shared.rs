//! Shortest-path routes that all nodes share. Nothing is computed until a packet needs it.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_core::engine::{IfaceId, LinkId, NodeId};
use tapsim_core::wire::Mac;

use super::NextHop;
use super::graph::{Graph, Target};
use super::islands::Islands;
use super::search::{LiveGraph, Search, Step};

/// The searches that are kept hold about this many distances between them.
const MAX_DISTANCES: usize = 1 << 22;
const MAX_SEARCHES: usize = 1 << 16;
/// How many routers' next hops are computed ahead of one packet, and of all packets together.
const LOOKAHEAD: usize = 256;
const MAX_AHEAD: usize = 1 << 18;

/// A target, and whether it is to be reached by IPv6.
type Goal = (Target, bool);

#[derive(Default)]
pub struct Routes {
    graph: Arc<Graph>,
    islands: Islands,
    version: u32,
    searches: FxHashMap<Goal, Search>,
    oldest_first: VecDeque<Goal>,
    /// When there are more goals than room for searches, a search may be evicted before its packet
    /// reaches the next router. The next hops along the path are kept here.
    ahead: FxHashMap<(NodeId, Goal), Vec<NextHop>>,
}

impl Routes {
    /// Every link is up at first.
    pub fn new(graph: Arc<Graph>) -> Self {
        let islands = Islands::new(graph.link_count());
        Self { graph, islands, ..Self::default() }
    }

    /// Changes whenever any route may have changed.
    #[inline]
    pub fn version(&self) -> u32 {
        self.version
    }

    pub fn set_link(&mut self, link: LinkId, up: bool) {
        if !self.islands.set_link(link, up, &self.graph) {
            return;
        }
        self.version = self.version.wrapping_add(1);
        self.searches.clear();
        self.oldest_first.clear();
        self.ahead.clear();
    }

    /// The MAC address of a neighbour, if the node knows it without ARP or neighbour discovery.
    pub fn known_neighbour(&self, node: NodeId, iface: IfaceId, address: IpAddr) -> Option<Mac> {
        let peer = self.graph.far_end(node, iface)?;
        peer.known_mac.filter(|_| peer.address(address.is_ipv6()) == Some(address))
    }

    /// The next hops of the shortest paths from `node`. A path to a node's address ends at whichever
    /// of its interfaces is nearest. `by_default` allows the use of another node's default route.
    pub(crate) fn next_hops(&mut self, node: NodeId, to: IpAddr, by_default: bool) -> Vec<NextHop> {
        let live =
            LiveGraph { graph: &self.graph, islands: self.islands.current(), v6: to.is_ipv6() };
        let target = match live.graph.target_of(to) {
            None => return Vec::new(),
            Some(Target::Exit(prefix)) if prefix.prefix_len() == 0 && !by_default => {
                return Vec::new();
            }
            Some(target) => target,
        };
        if let Target::Segment(segment) = target
            && let Some(port) =
                live.graph.ports_on(node, segment).iter().find(|port| live.is_usable(port))
        {
            return vec![NextHop { iface: port.iface, via: None }];
        }
        let goal = (target, live.v6);
        if let Some(hops) = self.ahead.remove(&(node, goal)) {
            return hops;
        }
        if let Some(search) = self.searches.get_mut(&goal) {
            return hops_of(&search.steps(live, node), live.v6);
        }
        let mut search = Search::new(live, target);
        let steps = search.steps(live, node);
        let room = (MAX_DISTANCES / live.graph.router_count().max(1)).clamp(2, MAX_SEARCHES);
        if self.searches.len() >= room {
            self.oldest_first.pop_front().and_then(|oldest| self.searches.remove(&oldest));
            if self.ahead.len() >= MAX_AHEAD {
                self.ahead.clear();
            }
            let answers = look_ahead(&mut search, live, &steps);
            self.ahead.extend(answers.into_iter().map(|(router, hops)| ((router, goal), hops)));
        }
        self.searches.insert(goal, search);
        self.oldest_first.push_back(goal);
        hops_of(&steps, live.v6)
    }
}

fn hops_of(steps: &[Step], v6: bool) -> Vec<NextHop> {
    steps.iter().map(|(port, peer)| NextHop { iface: port.iface, via: peer.address(v6) }).collect()
}

/// The next hops of the routers that follow `first`, nearest first.
fn look_ahead(search: &mut Search, live: LiveGraph, first: &[Step]) -> Vec<(NodeId, Vec<NextHop>)> {
    let mut pending: VecDeque<NodeId> = first.iter().map(|step| step.1.node).collect();
    let (mut seen, mut answers) = (FxHashSet::default(), Vec::new());
    while let Some(node) = pending.pop_front().filter(|_| answers.len() < LOOKAHEAD) {
        if live.graph.is_router(node) && seen.insert(node) {
            let steps = search.steps(live, node);
            pending.extend(steps.iter().map(|step| step.1.node));
            answers.push((node, hops_of(&steps, live.v6)));
        }
    }
    answers
}
