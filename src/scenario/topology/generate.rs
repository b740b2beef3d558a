//! Regular topologies.

use super::graph::{Edge, Graph, Tier, within_limits};
use crate::scenario::size::Size;

type Generated = Result<Graph, String>;

/// Refuses a size before anything is made.
fn admit(nodes: u64, links: u64) -> Result<(), String> {
    within_limits(nodes, links)?;
    Size { nodes, link_ends: 2 * links, apps: 0 }.require_memory()
}

/// Adds `count` nodes called `prefix0`, `prefix1`, ..., and returns the first.
fn row(graph: &mut Graph, prefix: &str, count: usize) -> Result<usize, String> {
    let first = graph.names.len();
    (0..count).try_for_each(|number| graph.node(&format!("{prefix}{number}")).map(drop))?;
    Ok(first)
}

pub(super) fn dumbbell(hosts: u32) -> Generated {
    admit(2 * u64::from(hosts) + 2, 2 * u64::from(hosts) + 1)?;
    let mut graph = Graph::default();
    let (left, right) = (graph.node("left")?, graph.node("right")?);
    graph.add(Edge { tier: Tier::Bottleneck, ..Edge::between(left, right) })?;
    let hosts = hosts as usize;
    let (senders, receivers) = (row(&mut graph, "left", hosts)?, row(&mut graph, "right", hosts)?);
    for number in 0..hosts {
        graph.add(Edge::between(senders + number, left))?;
        graph.add(Edge::between(right, receivers + number))?;
    }
    Ok(graph)
}

pub(super) fn star(hosts: u32) -> Generated {
    admit(u64::from(hosts) + 1, hosts.into())?;
    let mut graph = Graph::default();
    let hub = graph.node("hub")?;
    let first = row(&mut graph, "h", hosts as usize)?;
    (first..graph.names.len()).try_for_each(|host| graph.add(Edge::between(host, hub)))?;
    Ok(graph)
}

pub(super) fn grid(rows: u32, columns: u32) -> Generated {
    let nodes = u64::from(rows) * u64::from(columns);
    admit(nodes, nodes.saturating_mul(2).saturating_sub(u64::from(rows) + u64::from(columns)))?;
    let mut graph = Graph::default();
    let columns = columns as usize;
    for number in 0..rows {
        let first = row(&mut graph, &format!("r{number}c"), columns)?;
        for node in first..first + columns {
            let earlier = [(node > first).then(|| node - 1), node.checked_sub(columns)];
            earlier
                .into_iter()
                .flatten()
                .try_for_each(|other| graph.add(Edge::between(other, node)))?;
        }
    }
    Ok(graph)
}

/// The three-tier fat-tree of routers with `k` ports each.
pub(super) fn fat_tree(k: u32) -> Generated {
    let hosts = u64::from(k).saturating_pow(3) / 4;
    let routers = (u64::from(k).pow(2) / 4).saturating_mul(5);
    admit(hosts.saturating_add(routers), hosts.saturating_mul(3))?;
    let mut graph = Graph::default();
    let half = k as usize / 2;
    let per_tier = 2 * half * half;
    let cores = row(&mut graph, "core", half * half)?;
    let (aggregates, edges) =
        (row(&mut graph, "agg", per_tier)?, row(&mut graph, "edge", per_tier)?);
    let hosts = row(&mut graph, "h", per_tier * half)?;
    for router in 0..per_tier {
        let (pod_start, place) = (router - router % half, router % half);
        for port in 0..half {
            let access = Edge::between(hosts + router * half + port, edges + router);
            graph.add(Edge { tier: Tier::Access, ..access })?;
            graph.add(Edge::between(edges + router, aggregates + pod_start + port))?;
            graph.add(Edge::between(aggregates + router, cores + place * half + port))?;
        }
    }
    Ok(graph)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_ones_edge_by_edge() {
        assert_eq!(dumbbell(1).unwrap().sketch(), "left-right left0-left right-right0");
        assert_eq!(star(2).unwrap().sketch(), "h0-hub h1-hub");
        assert_eq!(grid(2, 2).unwrap().sketch(), "r0c0-r0c1 r0c0-r1c0 r1c0-r1c1 r0c1-r1c1");
    }

    #[test]
    fn every_router_of_a_fat_tree_uses_its_k_ports() {
        let graph = fat_tree(6).unwrap();
        // k³/4 hosts and 5k²/4 routers.
        assert_eq!(graph.names.len(), 54 + 45);
        for (node, name) in graph.names.iter().enumerate() {
            let degree = graph.edges.iter().filter(|edge| edge.ends.contains(&node)).count();
            assert_eq!(degree, if name.starts_with('h') { 1 } else { 6 }, "{name}");
        }
    }

    #[test]
    fn the_largest_sizes_are_refused_before_anything_is_made() {
        let most = u32::MAX;
        for outcome in [dumbbell(most), star(most), grid(most, most), fat_tree(most - 1)] {
            assert!(outcome.unwrap_err().contains("limit"));
        }
    }
}
