//! Which node is what, and the backhaul between them.

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::{Checked, Problem, Within, require};
use tapsim_core::engine::{NodeId, Rate};
use tapsim_stack::layout::{Attachment, Layout};
use tapsim_stack::link::spec::LinkSpec;
use tapsim_stack::spec::NetworkSpec;

use super::tables::LteSpec;
use crate::config::Endpoint;
use crate::{MTU, TUNNEL_OVERHEAD};

/// The channel keeps the state of every pair of a UE and a cell.
const MAX_PAIRS: usize = 4_000_000;
const MAX_CELLS: usize = 1000;

/// Checks the nodes' roles, and links each cell that has no way to the core.
pub(super) fn expand(lte: &LteSpec, network: &mut NetworkSpec) -> Checked<()> {
    check_roles(lte, network)?;
    check_subnets(lte)?;
    let links = backhaul(lte, network)?;
    network.link.extend(links);
    Ok(())
}

fn check_roles(lte: &LteSpec, network: &NetworkSpec) -> Checked<()> {
    for (key, count, most) in [
        ("cell", lte.cell.len(), MAX_CELLS),
        ("ue", lte.ue.len(), MAX_PAIRS / lte.cell.len().max(1)),
    ] {
        if count == 0 {
            let problem = Problem::new(format!("the LTE network has no `{key}`"));
            return Err(problem.hint(format!("add `[[lte.{key}]]` with a `node`")));
        }
        require(count <= most, key, &format!("at most {most} tables in this network"))?;
    }
    let mut roles = FxHashMap::default();
    let mut assign = |name: &String, role: &'static str| {
        let node = network
            .node
            .get(name)
            .ok_or_else(|| Problem::unknown("node", name, network.node.keys()))?;
        if let Some(other) = roles.insert(name.clone(), role) {
            let problem = Problem::new(format!("`{name}` is {other} already"));
            return Err(problem.hint("give each cell, each UE and each gateway a node of its own"));
        }
        if node.is_switch() {
            return Err(Problem::new(format!("`{name}` is a switch, and cannot be {role}"))
                .hint("remove `switch`"));
        }
        if node.real.is_some() && role != "a UE" {
            let problem = Problem::new(format!("`{name}` is real, and {role} must be simulated"));
            return Err(problem.hint("remove `real`, and link a real node to it"));
        }
        Ok(())
    };
    assign(&lte.gateway, "the gateway").within("gateway")?;
    if let Some(sgw) = lte.sgw.as_ref().filter(|&sgw| *sgw != lte.gateway) {
        assign(sgw, "the SGW").within("sgw")?;
    }
    for (index, cell) in lte.cell.iter().enumerate() {
        assign(&cell.node, "a cell").within("node").within(index).within("cell")?;
    }
    for (index, ue) in lte.ue.iter().enumerate() {
        assign(&ue.node, "a UE").within("node").within(index).within("ue")?;
    }
    Ok(())
}

/// The nodes that links and LANs join to any of `starts`.
fn reach<'a>(
    network: &'a NetworkSpec,
    starts: impl Iterator<Item = &'a String>,
) -> FxHashSet<&'a String> {
    let mut segments: FxHashMap<&String, Vec<&[String]>> = FxHashMap::default();
    let links = network.link.iter().map(|link| &link.between[..]);
    for members in links.chain(network.lan.iter().map(|lan| &lan.nodes[..])) {
        members.iter().for_each(|member| segments.entry(member).or_default().push(members));
    }
    let (mut reached, mut frontier) = (FxHashSet::default(), Vec::from_iter(starts));
    while let Some(node) = frontier.pop() {
        if reached.insert(node) {
            let members = segments.get(node).into_iter().flatten().copied().flatten();
            frontier.extend(members.filter(|member| !reached.contains(member)));
        }
    }
    reached
}

fn backhaul(lte: &LteSpec, network: &NetworkSpec) -> Checked<Vec<LinkSpec>> {
    let sgw = lte.sgw.as_ref().unwrap_or(&lte.gateway);
    // Two nodes that each have a port may be joined outside the scenario.
    let outside = reach(network, network.port.iter().map(|port| &port.node));
    let linked = reach(network, [sgw].into_iter());
    let is_joined =
        |node: &&String| linked.contains(node) || (outside.contains(node) && outside.contains(sgw));

    let spec = lte.backhaul.clone().unwrap_or_default();
    require(spec.rate != Some(Rate::ZERO), "rate", "more than zero").within("backhaul")?;
    let link = |between: [&String; 2]| LinkSpec {
        between: between.map(String::clone),
        rate: spec.rate,
        delay: spec.delay,
        capture: spec.capture,
        mtu: Some((MTU + TUNNEL_OVERHEAD).into()),
        ..LinkSpec::default()
    };
    let s1 = lte
        .cell
        .iter()
        .map(|cell| &cell.node)
        .filter(|node| !is_joined(node))
        .map(|cell| link([cell, sgw]));
    let s5 = Some(&lte.gateway).filter(|node| !is_joined(node)).map(|gateway| link([sgw, gateway]));
    let links: Vec<_> = s1.chain(s5).collect();
    if links.is_empty() && lte.backhaul.is_some() {
        let problem = Problem::new(
            "`backhaul` has no effect, since the scenario links every cell to the core",
        );
        return Err(problem.hint("put its settings on those links").within("backhaul"));
    }
    Ok(links)
}

impl LteSpec {
    pub(crate) fn subnets(&self) -> Vec<IpNet> {
        self.subnets
            .iter()
            .filter_map(|text| text.parse().ok())
            .map(|subnet: IpNet| subnet.trunc())
            .collect()
    }
}

fn check_subnets(lte: &LteSpec) -> Checked<()> {
    if let Some((index, text)) =
        lte.subnets.iter().enumerate().find(|(_, text)| text.parse::<IpNet>().is_err())
    {
        let problem = Problem::new(format!("`{text}` is not a subnet"));
        return Err(problem
            .hint("write it like `7.0.0.0/16` or `fd07::/64`")
            .within(index)
            .within("subnets"));
    }
    let v4 = lte.subnets().iter().filter(|subnet| subnet.addr().is_ipv4()).count();
    require(v4 <= 1 && lte.subnets.len() - v4 <= 1, "subnets", "at most one subnet of each family")
}

/// The subnets on a UE's other interfaces and beyond, which the gateway reaches through it. There
/// are none if those interfaces lead to the gateway by themselves.
pub(super) fn tethered(ue: NodeId, gateway: NodeId, layout: &Layout) -> Vec<IpNet> {
    let (mut reached, mut frontier, mut subnets) =
        (FxHashSet::from_iter([ue]), vec![ue], Vec::new());
    while let Some(node) = frontier.pop() {
        for interface in layout.nodes[node].interfaces.iter() {
            match interface.attachment {
                _ if node == gateway => return Vec::new(),
                Attachment::Medium(..) => continue,
                Attachment::Link(link, _) => {
                    let ends = layout.links[link].ends.iter().map(|&(node, _)| node);
                    frontier.extend(ends.filter(|&node| reached.insert(node)));
                }
                Attachment::Port(_) => {}
            }
            subnets.extend(interface.addresses.iter().map(IpNet::trunc));
        }
    }
    IpNet::aggregate(&subnets)
}

/// The addresses between which two nodes tunnel: on a subnet that they share, if there is one.
pub(super) fn tunnel_ends(nodes: [NodeId; 2], layout: &Layout) -> Checked<[Endpoint; 2]> {
    let [first, second] = nodes.map(|node| {
        let wired = layout.nodes[node]
            .interfaces
            .iter()
            .filter(|one| !matches!(one.attachment, Attachment::Medium(..)));
        wired.flat_map(|interface| &interface.addresses).collect::<Vec<_>>()
    });
    let pairs = first.iter().flat_map(|own| second.iter().map(move |other| (own, other)));
    let usable = pairs.filter(|(own, other)| own.addr().is_ipv4() == other.addr().is_ipv4());
    let Some((own, other)) =
        usable.min_by_key(|(own, other)| (!own.contains(&other.addr()), own.addr().is_ipv6()))
    else {
        let [first, second] = nodes.map(|node| &layout.nodes[node].name);
        let problem = Problem::new(format!(
            "`{first}` and `{second}` have no addresses of one family to tunnel between"
        ));
        return Err(problem.hint("give the backhaul's links or ports addresses"));
    };
    Ok([
        Endpoint { node: nodes[0], address: own.addr() },
        Endpoint { node: nodes[1], address: other.addr() },
    ])
}
