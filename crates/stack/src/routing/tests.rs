//! The shared routes, checked against the Floyd-Warshall algorithm.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::IpNet;
use tapsim_core::engine::{Id, IdVec, LinkId, NodeId, Seed};

use super::{Graph, Member, Routes, SegmentId, SegmentPlan};

/// A link's nodes, and its cost.
type Link = (Vec<usize>, u32);

fn address(link: usize, position: usize) -> Ipv4Addr {
    Ipv4Addr::from_bits(0x0a00_0000 + ((link as u32) << 8) + position as u32 + 1)
}

fn members(forwards: &[bool], links: &[Link]) -> Vec<Member> {
    let mut interfaces = vec![0; forwards.len()];
    let mut members = Vec::new();
    for (link, (nodes, cost)) in links.iter().enumerate() {
        for (position, &node) in nodes.iter().enumerate() {
            members.push(Member {
                node: Id::from_index(node),
                iface: Id::from_index(interfaces[node]),
                segment: Id::from_index(link),
                link: Some(Id::from_index(link)),
                cost: *cost,
                v4: Some(address(link, position)),
                v6: None,
                known_mac: None,
            });
            interfaces[node] += 1;
        }
    }
    members
}

fn plan(link: usize) -> SegmentPlan {
    let subnet = IpNet::new(address(link, 0).into(), 24).unwrap().trunc();
    SegmentPlan { subnets: [Some(subnet), None], switches: Vec::new() }
}

fn graph(forwards: &[bool], links: &[Link]) -> Arc<Graph> {
    let plans: IdVec<SegmentId, _> = (0..links.len()).map(plan).collect();
    let link_segments = plans.ids().collect();
    Arc::new(Graph::new(members(forwards, links), plans, link_segments, forwards.to_vec().into()))
}

fn next_nodes(routes: &mut Routes, graph: &Graph, from: usize, to: IpAddr) -> Vec<usize> {
    let hops = routes.next_hops(NodeId::from_index(from), to, true);
    let mut nodes: Vec<usize> =
        hops.iter().map(|hop| graph.owner_of(hop.via.unwrap()).unwrap().node.index()).collect();
    nodes.sort_unstable();
    nodes
}

#[test]
fn next_hops_are_exactly_those_of_the_shortest_paths_as_links_fail() {
    const NODES: usize = 14;
    const FAR: u64 = u64::MAX / 4;
    let mut rng = Seed::new(1).stream("graphs");
    for _ in 0..40 {
        let forwards: Vec<bool> = (0..NODES).map(|_| rng.chance(0.8)).collect();
        let random_link = |_| {
            let mut nodes: Vec<usize> =
                (0..2 + rng.below(5) / 3).map(|_| rng.below(NODES as u64) as usize).collect();
            nodes.sort_unstable();
            nodes.dedup();
            (nodes, 1 + rng.below(3) as u32)
        };
        let links: Vec<Link> = (0..20).map(random_link).collect();
        let graph = graph(&forwards, &links);
        let (mut routes, mut up) = (Routes::new(graph.clone()), vec![true; links.len()]);
        for _ in 0..5 {
            let live = || links.iter().zip(&up).filter(|(_, up)| **up).map(|(link, _)| link);
            let edges = || {
                live().flat_map(|(nodes, cost)| {
                    nodes
                        .iter()
                        .flat_map(move |&a| nodes.iter().map(move |&b| (a, b, u64::from(*cost))))
                })
            };
            let mut distance = [[FAR; NODES]; NODES];
            for (a, b, cost) in edges() {
                distance[a][b] = distance[a][b].min(if a == b { 0 } else { cost });
            }
            for middle in (0..NODES).filter(|&node| forwards[node]) {
                for (a, b) in (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)) {
                    distance[a][b] = distance[a][b].min(distance[a][middle] + distance[middle][b]);
                }
            }
            for (from, to) in
                (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)).filter(|(a, b)| a != b)
            {
                let Some(target) = graph.ports(NodeId::from_index(to)).next() else { continue };
                let is_shortest = |&(a, b, cost): &(usize, usize, u64)| {
                    a == from
                        && b != a
                        && (forwards[b] || b == to)
                        && distance[from][to] < FAR
                        && cost + distance[b][to] == distance[from][to]
                };
                let mut expected: Vec<usize> =
                    edges().filter(is_shortest).map(|edge| edge.1).collect();
                expected.sort_unstable();
                assert_eq!(
                    next_nodes(&mut routes, &graph, from, target.address(false).unwrap()),
                    expected
                );
            }
            let link = rng.below(links.len() as u64) as usize;
            up[link] = !up[link];
            routes.set_link(LinkId::from_index(link), up[link]);
        }
    }
}

#[test]
fn answers_stay_right_when_there_are_more_targets_than_searches_are_kept() {
    // A ring so large that only about a hundred searches fit.
    const NODES: usize = 40_000;
    let links: Vec<Link> = (0..NODES).map(|node| (vec![node, (node + 1) % NODES], 1)).collect();
    let graph = graph(&vec![true; NODES], &links);
    let mut routes = Routes::new(graph.clone());
    for step in 0..5 {
        for start in 0..300 {
            let target = address(start + 5, 0).into();
            assert_eq!(next_nodes(&mut routes, &graph, start + step, target), [start + step + 1]);
        }
    }
}

#[test]
fn a_cut_between_two_switches_splits_their_segment() {
    // Routers 0 and 1 are on links 0 and 1, to switches that link 2 joins. Link 3 is a detour.
    let mut members = members(&[true; 2], &[(vec![0, 1], 1), (vec![0, 1], 5)]);
    members
        .iter_mut()
        .zip([0, 1, 3, 3])
        .for_each(|(member, link)| member.link = Some(LinkId(link)));
    let switches = vec![vec![LinkId(0), LinkId(2)], vec![LinkId(2), LinkId(1)]];
    let plans = vec![SegmentPlan { switches, ..plan(0) }, plan(1)];
    let link_segments = [0, 0, 0, 1].map(SegmentId).to_vec();
    let graph = Graph::new(members, plans.into(), link_segments.into(), vec![true; 2].into());
    let mut routes = Routes::new(Arc::new(graph));
    for (up, iface) in [(true, 0), (false, 1), (true, 0)] {
        routes.set_link(LinkId(2), up);
        assert_eq!(routes.next_hops(NodeId(0), address(0, 1).into(), true)[0].iface.index(), iface);
    }
}
