//! The network as routing sees it: nodes, and the segments that their interfaces are on.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Range;

use ipnet::IpNet;
use rustc_hash::FxHashMap;
use tapsim_core::define_id;
use tapsim_core::engine::{Id, IdVec, IfaceId, LinkId, NodeId};
use tapsim_core::wire::Mac;

use super::Lengths;

/// The most members of a segment that are searched one by one for an address.
const MOST_SEARCHED: usize = 16;

define_id!(
    /// The interfaces that share a subnet: those on a link, or on links that switches join.
    SegmentId
);
define_id!(
    /// An interface, counted across all segments.
    MemberId
);

/// An interface on a segment.
#[derive(Clone, Debug)]
pub struct Member {
    pub node: NodeId,
    pub iface: IfaceId,
    pub segment: SegmentId,
    /// `None` if the interface leads out of the scenario.
    pub link: Option<LinkId>,
    /// What it costs to send from here; at least 1.
    pub cost: u32,
    pub v4: Option<Ipv4Addr>,
    pub v6: Option<Ipv6Addr>,
    /// Set if neighbours know the MAC address without ARP or neighbour discovery.
    pub known_mac: Option<Mac>,
}

impl Member {
    #[inline]
    pub fn address(&self, v6: bool) -> Option<IpAddr> {
        if v6 { self.v6.map(IpAddr::V6) } else { self.v4.map(IpAddr::V4) }
    }

    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        [false, true].into_iter().filter_map(|v6| self.address(v6))
    }
}

/// What a segment is made of, besides its members.
#[derive(Debug, Default)]
pub struct SegmentPlan {
    /// The subnets in IPv4 and in IPv6.
    pub subnets: [Option<IpNet>; 2],
    /// The links that meet at each of its switches.
    pub switches: Vec<Vec<LinkId>>,
}

#[derive(Debug)]
struct Segment {
    plan: SegmentPlan,
    /// Routers come first, up to `routers_end`.
    members: Range<u32>,
    routers_end: u32,
}

#[derive(Clone, Debug, Default)]
struct Node {
    /// A range of `Graph::ports`: all the node's interfaces in order, then those facing a router.
    ports: Range<u32>,
    core_end: u32,
    /// The node's number among those that traffic can pass through.
    router: Option<u32>,
    wires: Option<Range<u32>>,
}

/// A link between two routers, in the few bytes that a search needs of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wire {
    pub(super) peer: NodeId,
    /// What it costs the peer to send on it.
    pub(super) cost: u32,
    pub(super) link: LinkId,
    /// Whether both ends have IPv4, and IPv6.
    pub(super) families: [bool; 2],
}

/// Where a search for shortest paths starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Node(NodeId),
    /// The owner of the address on this segment.
    Segment(SegmentId),
    /// A prefix outside the scenario.
    Exit(IpNet),
}

#[derive(Debug, Default)]
pub struct Graph {
    members: IdVec<MemberId, Member>,
    segments: IdVec<SegmentId, Segment>,
    nodes: IdVec<NodeId, Node>,
    ports: Vec<MemberId>,
    wires: Vec<Wire>,
    router_count: usize,
    link_segments: IdVec<LinkId, SegmentId>,
    /// Sorted, and with no overlap.
    subnets: Vec<(IpNet, SegmentId)>,
    /// The addresses on segments that have no subnet of their own, such as a phone's radio link, and
    /// on those that are too large to search.
    host_addresses: FxHashMap<IpAddr, MemberId>,
    /// The prefixes outside the scenario, and the nodes that have a route to each.
    exits: BTreeMap<IpNet, Vec<NodeId>>,
    exit_lengths: Lengths,
}

impl Graph {
    /// `forwards` has an entry for every node.
    pub fn new(
        members: Vec<Member>,
        plans: IdVec<SegmentId, SegmentPlan>,
        link_segments: IdVec<LinkId, SegmentId>,
        forwards: IdVec<NodeId, bool>,
    ) -> Self {
        let mut graph = Self { link_segments, ..Self::default() };
        let mut ways_out: IdVec<NodeId, u32> = vec![0; forwards.len()].into();
        members.iter().for_each(|member| ways_out[member.node] += 1);
        for (node, &forwards) in forwards.entries() {
            let router = (forwards && ways_out[node] > 1).then_some(graph.router_count as u32);
            graph.router_count += usize::from(router.is_some());
            graph.nodes.push(Node { router, ..Node::default() });
        }
        // Sorting small keys and then gathering touches far less memory than sorting the members.
        let key = |(member, index): (&Member, u32)| {
            (member.segment, !graph.is_router(member.node), index)
        };
        let mut order: Vec<_> = members.iter().zip(0..).map(key).collect();
        order.sort_unstable();
        graph.members = order.iter().map(|key| members[key.2 as usize].clone()).collect();
        drop(members);
        let mut rest = &order[..];
        for plan in plans {
            let id = graph.segments.next_id();
            let start = (order.len() - rest.len()) as u32;
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|key| key.0 == id).count());
            let routers_end = start + own.iter().filter(|key| !key.1).count() as u32;
            graph.subnets.extend(plan.subnets.iter().flatten().map(|&subnet| (subnet, id)));
            graph.segments.push(Segment {
                plan,
                members: start..start + own.len() as u32,
                routers_end,
            });
        }
        // A stable sort, because it is quick on subnets that were handed out in order.
        graph.subnets.sort_by_key(|(subnet, _)| subnet.addr().is_ipv6());
        graph.subnets.sort();
        graph.list_ports();
        for (id, member) in graph.members.entries() {
            if graph.segments[member.segment].plan.subnets == [None; 2]
                || graph.members(member.segment).len() > MOST_SEARCHED
            {
                graph.host_addresses.extend(member.addresses().map(|address| (address, id)));
            }
        }
        graph
    }

    /// Says which nodes have routes to which prefixes outside. Only routers can share theirs.
    pub(crate) fn set_exits(&mut self, mut exits: BTreeMap<IpNet, Vec<NodeId>>) {
        exits.values_mut().for_each(|nodes| nodes.retain(|&node| self.is_router(node)));
        exits.retain(|_, nodes| !nodes.is_empty());
        exits.keys().for_each(|&prefix| self.exit_lengths.insert(prefix));
        self.exits = exits;
    }

    fn list_ports(&mut self) {
        let describe = |(id, member): (MemberId, &Member)| {
            let routers = self.routers(member.segment);
            (member.node, member.iface, id, routers.len() > 1, self.wire_from(member))
        };
        let mut all: Vec<_> = self.members.entries().map(describe).collect();
        all.sort_unstable_by_key(|port| (port.0, port.1, port.2));
        for own in all.chunk_by(|a, b| a.0 == b.0) {
            let (start, first_wire) = (self.ports.len() as u32, self.wires.len() as u32);
            let core = own.iter().filter(|port| port.3);
            self.ports.extend(own.iter().chain(core.clone()).map(|port| port.2));
            let node = &mut self.nodes[own[0].0];
            (node.ports, node.core_end) =
                (start..start + own.len() as u32, self.ports.len() as u32);
            if node.router.is_some() && core.clone().all(|port| port.4.is_some()) {
                self.wires.extend(core.filter_map(|port| port.4));
                node.wires = Some(first_wire..self.wires.len() as u32);
            }
        }
    }

    fn wire_from(&self, port: &Member) -> Option<Wire> {
        let [a, b] = self.routers(port.segment) else { return None };
        let peer = if a.node == port.node { b } else { a };
        let link = port.link.filter(|_| port.link == peer.link)?;
        let families =
            [false, true].map(|v6| port.address(v6).is_some() && peer.address(v6).is_some());
        Some(Wire { peer: peer.node, cost: peer.cost, link, families })
    }

    /// A router's links to other routers, if every one is point-to-point.
    #[inline]
    pub(super) fn wires(&self, router: NodeId) -> Option<&[Wire]> {
        let Range { start, end } = self.nodes[router].wires.clone()?;
        Some(&self.wires[start as usize..end as usize])
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.nodes.ids()
    }

    pub(super) fn link_count(&self) -> usize {
        self.link_segments.len()
    }

    pub(super) fn router_count(&self) -> usize {
        self.router_count
    }

    /// Whether traffic can pass through a node.
    pub(crate) fn is_router(&self, node: NodeId) -> bool {
        self.router_index(node).is_some()
    }

    #[inline]
    pub(super) fn router_index(&self, node: NodeId) -> Option<usize> {
        self.nodes[node].router.map(|index| index as usize)
    }

    pub fn segments(&self) -> impl Iterator<Item = SegmentId> + use<> {
        self.segments.ids()
    }

    pub fn subnet(&self, segment: SegmentId, v6: bool) -> Option<IpNet> {
        self.segments[segment].plan.subnets[usize::from(v6)]
    }

    pub fn members(&self, segment: SegmentId) -> &[Member] {
        let Range { start, end } = self.segments[segment].members;
        &(*self.members)[start as usize..end as usize]
    }

    #[inline]
    pub fn routers(&self, segment: SegmentId) -> &[Member] {
        let segment = &self.segments[segment];
        &(*self.members)[segment.members.start as usize..segment.routers_end as usize]
    }

    /// The links at each switch of a segment.
    pub(super) fn switches_in(&self, segment: SegmentId) -> &[Vec<LinkId>] {
        &self.segments[segment].plan.switches
    }

    pub(super) fn segment_of_link(&self, link: LinkId) -> SegmentId {
        self.link_segments[link]
    }

    /// A node's interfaces, in order.
    pub fn ports(&self, node: NodeId) -> impl ExactSizeIterator<Item = &Member> + Clone {
        self.listed(self.nodes[node].ports.clone())
    }

    /// The interfaces of a node on which it may meet a router. This leaves out a router's links to
    /// plain hosts, so that a search costs no more for their number.
    #[inline]
    pub(super) fn ports_to_routers(&self, node: NodeId) -> impl Iterator<Item = &Member> {
        let Node { ports, core_end, router, .. } = &self.nodes[node];
        self.listed(if router.is_some() { ports.end..*core_end } else { ports.clone() })
    }

    #[inline]
    fn listed(&self, range: Range<u32>) -> impl ExactSizeIterator<Item = &Member> + Clone {
        self.ports[range.start as usize..range.end as usize].iter().map(|&id| &self.members[id])
    }

    pub fn port(&self, node: NodeId, iface: IfaceId) -> Option<&Member> {
        let Range { start, end } = self.nodes.get(node.index())?.ports;
        let ports = &self.ports[start as usize..end as usize];
        let index = ports.binary_search_by_key(&iface, |&id| self.members[id].iface).ok()?;
        Some(&self.members[ports[index]])
    }

    /// A node's interfaces on one segment.
    pub(crate) fn ports_on(&self, node: NodeId, segment: SegmentId) -> Vec<&Member> {
        if self.is_router(node) {
            self.routers(segment).iter().filter(|member| member.node == node).collect()
        } else {
            self.ports(node).filter(|member| member.segment == segment).collect()
        }
    }

    /// The only other interface on an interface's segment, if that segment is a link.
    pub fn far_end(&self, node: NodeId, iface: IfaceId) -> Option<&Member> {
        let port = self.port(node, iface).filter(|port| port.link.is_some())?;
        let [a, b] = self.members(port.segment) else { return None };
        Some(if a.node == node { b } else { a })
    }

    /// The pairs of two nodes' interfaces that are on one segment.
    pub(crate) fn meetings<'a>(&'a self, a: NodeId, b: NodeId) -> Vec<(&'a Member, &'a Member)> {
        if self.ports(a).len() > self.ports(b).len() {
            return self.meetings(b, a).into_iter().map(|(b, a)| (a, b)).collect();
        }
        let beside = |port: &'a Member| {
            self.ports_on(b, port.segment).into_iter().map(move |peer| (port, peer))
        };
        self.ports(a).flat_map(beside).collect()
    }

    pub(crate) fn segment_of(&self, address: IpAddr) -> Option<SegmentId> {
        let after = self.subnets.partition_point(|(subnet, _)| subnet.addr() <= address);
        let (subnet, segment) = self.subnets[..after].last()?;
        subnet.contains(&address).then_some(*segment)
    }

    pub fn owner_of(&self, address: IpAddr) -> Option<&Member> {
        let mut members = self.members(self.segment_of(address)?).iter().take(MOST_SEARCHED);
        let owner = members.find(|member| member.address(address.is_ipv6()) == Some(address));
        owner.or_else(|| Some(&self.members[*self.host_addresses.get(&address)?]))
    }

    pub(crate) fn exits(&self) -> &BTreeMap<IpNet, Vec<NodeId>> {
        &self.exits
    }

    pub(super) fn target_of(&self, address: IpAddr) -> Option<Target> {
        match self.segment_of(address) {
            Some(segment) => Some(
                self.owner_of(address)
                    .map_or(Target::Segment(segment), |owner| Target::Node(owner.node)),
            ),
            None => {
                let mut prefixes = self.exit_lengths.prefixes_of(address);
                prefixes.find(|prefix| self.exits.contains_key(prefix)).map(Target::Exit)
            }
        }
    }
}
