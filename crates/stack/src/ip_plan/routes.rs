//! `[[route]]`: static routes, unicast and multicast.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use rustc_hash::FxHashMap;
use tapsim_config::{Checked, Problem, Within};
use tapsim_core::engine::{IfaceId, NodeId};

use super::RouteSpec;
use super::written::{self, family_name};
use crate::layout::{Layout, Role};
use crate::routing::{Graph, NextHop};
use crate::spec::NetworkSpec;
use crate::{MulticastRoute, Route};

#[derive(Default)]
pub(super) struct StaticRoutes {
    unicast: FxHashMap<NodeId, Vec<Route>>,
    multicast: FxHashMap<NodeId, Vec<MulticastRoute>>,
}

impl StaticRoutes {
    pub(super) fn unicast(&self, node: NodeId) -> &[Route] {
        self.unicast.get(&node).map_or(&[], Vec::as_slice)
    }

    pub(super) fn multicast(&self, node: NodeId) -> &[MulticastRoute] {
        self.multicast.get(&node).map_or(&[], Vec::as_slice)
    }

    /// The prefixes that a simulated node routes out of the scenario: to a real node, or to a router
    /// that the scenario does not know.
    pub(super) fn exits(&self, layout: &Layout, graph: &Graph) -> BTreeMap<IpNet, Vec<NodeId>> {
        let is_simulated = |node: NodeId| layout.nodes[node].role == Role::Simulated;
        let mut exits: BTreeMap<IpNet, Vec<NodeId>> = BTreeMap::new();
        for node in layout.nodes.ids().filter(|&node| is_simulated(node)) {
            for route in self.unicast(node) {
                let next = route.via.and_then(|via| graph.owner_of(via));
                let subnet = graph.segment_of(route.to.addr());
                let subnet =
                    subnet.and_then(|segment| graph.subnet(segment, route.to.addr().is_ipv6()));
                if next.is_none_or(|next| !is_simulated(next.node))
                    && subnet.is_none_or(|subnet| !subnet.contains(&route.to))
                {
                    exits.entry(route.to).or_default().push(node);
                }
            }
        }
        exits
    }
}

pub(super) fn read(network: &NetworkSpec, layout: &Layout, graph: &Graph) -> Checked<StaticRoutes> {
    let mut routes = StaticRoutes::default();
    for (index, spec) in network.route.iter().enumerate() {
        add(&mut routes, spec, layout, graph).within(index).within("route")?;
    }
    Ok(routes)
}

fn add(routes: &mut StaticRoutes, spec: &RouteSpec, layout: &Layout, graph: &Graph) -> Checked<()> {
    let node = layout.node_id(&spec.node).within("node")?;
    if layout.nodes[node].role == Role::Switch {
        let problem = Problem::new(format!("`{}` is a switch, which has no routes", spec.node));
        return Err(problem.hint("put the route on a host or a router").within("node"));
    }
    let reader = Reader { spec, node, layout, graph };
    let prefixes = reader.prefixes(&spec.to).within("to")?;
    match prefixes[..] {
        [groups] if groups.addr().is_multicast() => {
            routes.multicast.entry(node).or_default().push(reader.multicast(groups)?);
        }
        _ => routes.unicast.entry(node).or_default().extend(reader.unicast(&prefixes)?),
    }
    Ok(())
}

struct Reader<'a> {
    spec: &'a RouteSpec,
    node: NodeId,
    layout: &'a Layout,
    graph: &'a Graph,
}

impl Reader<'_> {
    /// What a prefix, an address, a node's name or `default` stands for.
    fn prefixes(&self, text: &str) -> Checked<Vec<IpNet>> {
        if let Some(node) = self.layout.find_node(text) {
            let addresses = self.graph.ports(node).flat_map(|port| port.addresses());
            let mut prefixes: Vec<IpNet> = addresses.map(IpNet::from).collect();
            prefixes.sort_unstable();
            prefixes.dedup();
            if prefixes.is_empty() {
                return Err(
                    Problem::new(format!("`{text}` has no fixed address")).hint("write a prefix")
                );
            }
            Ok(prefixes)
        } else if text == "default" {
            Ok(vec![Ipv4Net::default().into(), Ipv6Net::default().into()])
        } else if let Ok(address) = text.parse::<IpAddr>() {
            Ok(vec![address.into()])
        } else if text.contains(['/', ':']) {
            Ok(vec![written::prefix(text)?])
        } else {
            let names = self.layout.nodes.iter().map(|node| node.name.as_str());
            Err(Problem::unknown("node or address", text, names.chain(["default"])))
        }
    }

    /// The node's interfaces on a link or a port, or towards a neighbour.
    fn interfaces(&self, name: &str) -> Checked<Vec<IfaceId>> {
        let interfaces = &self.layout.nodes[self.node].interfaces;
        let name_of = |iface: IfaceId| self.layout.name_of(interfaces[iface].attachment);
        let mut found: Vec<IfaceId> =
            interfaces.ids().filter(|&iface| name_of(iface) == name).collect();
        if let Some(neighbour) =
            self.layout.find_node(name).filter(|&other| found.is_empty() && other != self.node)
        {
            found
                .extend(self.graph.meetings(self.node, neighbour).iter().map(|(own, _)| own.iface));
        }
        if found.is_empty() {
            let what = format!("link, port or neighbour of `{}`", self.spec.node);
            return Err(Problem::unknown(&what, name, interfaces.ids().map(name_of)));
        }
        Ok(found)
    }

    fn unicast(&self, prefixes: &[IpNet]) -> Checked<Vec<Route>> {
        let spec = self.spec;
        let keys = [
            ("source", spec.source.is_some()),
            ("from", spec.from.is_some()),
            ("out", spec.out.is_some()),
        ];
        refuse(
            keys,
            "is for multicast routes",
            "remove it, or make `to` a group such as 239.1.1.1",
        )?;
        let hops = [self.next_hops(false)?, self.next_hops(true)?];
        let metric = spec.metric.unwrap_or(0);
        let routes = prefixes.iter().flat_map(|&to| {
            let hops = hops[usize::from(to.addr().is_ipv6())].iter();
            hops.map(move |hop| Route { metric, ..Route::new(to, hop.iface, hop.via) })
        });
        let routes: Vec<Route> = routes.collect();
        if routes.is_empty() {
            let family = family_name(prefixes.iter().all(|prefix| prefix.addr().is_ipv6()));
            let problem =
                Problem::new(format!("the route's link or next hop has no {family} address"));
            return Err(problem.hint("make `to` and `via` the same family").within("to"));
        }
        Ok(routes)
    }

    fn next_hops(&self, v6: bool) -> Checked<Vec<NextHop>> {
        let links =
            self.spec.link.as_ref().map(|name| self.interfaces(name).within("link")).transpose()?;
        let is_allowed = |iface| links.as_ref().is_none_or(|links| links.contains(&iface));
        let has_family = |iface| {
            self.graph.port(self.node, iface).is_some_and(|port| port.address(v6).is_some())
        };
        let Some(via) = &self.spec.via else {
            let Some(links) = links else {
                let problem = Problem::new("the route does not say where to send");
                return Err(problem.hint("add `via`, a neighbour, or `link`, a link or a port"));
            };
            let far_end = |iface| self.graph.far_end(self.node, iface)?.address(v6);
            let links = links.into_iter().filter(|&iface| has_family(iface));
            return Ok(links.map(|iface| NextHop { iface, via: far_end(iface) }).collect());
        };
        let ways: Vec<(IfaceId, Option<IpAddr>)> = match via.parse::<IpAddr>() {
            Ok(IpAddr::V6(via)) if via.is_unicast_link_local() => {
                links.iter().flatten().map(|&iface| (iface, v6.then_some(via.into()))).collect()
            }
            Ok(via) => {
                let is_own = self.graph.owner_of(via).is_some_and(|owner| owner.node == self.node);
                let segment = self.graph.segment_of(via).filter(|_| !is_own);
                let ports = segment.map(|segment| self.graph.ports_on(self.node, segment));
                ports
                    .iter()
                    .flatten()
                    .map(|port| (port.iface, (via.is_ipv6() == v6).then_some(via)))
                    .collect()
            }
            Err(_) => {
                let neighbour = self.layout.node_id(via).within("via")?;
                let meetings = self
                    .graph
                    .meetings(self.node, neighbour)
                    .into_iter()
                    .filter(|_| neighbour != self.node);
                meetings.map(|(own, theirs)| (own.iface, theirs.address(v6))).collect()
            }
        };
        let ways: Vec<_> = ways.into_iter().filter(|way| is_allowed(way.0)).collect();
        if ways.is_empty() {
            let place =
                self.spec.link.as_ref().map(|link| format!(" on `{link}`")).unwrap_or_default();
            let problem =
                Problem::new(format!("`{via}` is not a neighbour of `{}`{place}", self.spec.node));
            let hint =
                "name the next router on one of its links; a link-local address needs `link` too";
            return Err(problem.hint(hint).within("via"));
        }
        Ok(ways
            .into_iter()
            .filter(|way| way.1.is_some())
            .map(|(iface, via)| NextHop { iface, via })
            .collect())
    }

    fn multicast(&self, groups: IpNet) -> Checked<MulticastRoute> {
        let spec = self.spec;
        let keys = [
            ("via", spec.via.is_some()),
            ("link", spec.link.is_some()),
            ("metric", spec.metric.is_some()),
        ];
        refuse(keys, "is not for multicast routes", "list the links that get a copy in `out`")?;
        if self.layout.nodes[self.node].role == Role::Real {
            let problem = Problem::new("multicast routes are for simulated nodes");
            return Err(problem
                .hint("in a real node, run a multicast routing daemon")
                .within("node"));
        }
        if groups.prefix_len() == groups.max_prefix_len() && crate::has_link_scope(groups.addr()) {
            let problem = Problem::new(format!("{} never leaves its link", groups.addr()));
            return Err(problem.hint("use a group such as 239.1.1.1 or ff05::1:1").within("to"));
        }
        let mut out = Vec::new();
        for (index, name) in spec.out.iter().flatten().enumerate() {
            out.push(self.interfaces(name).within(index).within("out")?[0]);
        }
        out.sort_unstable();
        out.dedup();
        if out.is_empty() {
            let problem = Problem::new("a multicast route needs `out`");
            return Err(problem.hint("list the links or neighbours that get a copy"));
        }
        let from =
            spec.from.as_ref().map(|name| self.interfaces(name).within("from")).transpose()?;
        let sources =
            spec.source.as_ref().map(|text| self.prefixes(text).within("source")).transpose()?;
        let same_family = |source: &IpNet| source.addr().is_ipv6() == groups.addr().is_ipv6();
        if sources.as_ref().is_some_and(|sources| !sources.iter().any(same_family)) {
            let problem = Problem::new("the source has no address of the group's family");
            return Err(problem.hint("make `to` and `source` the same family").within("source"));
        }
        Ok(MulticastRoute {
            groups,
            sources: sources.unwrap_or_default(),
            from: from.map(|from| from[0]),
            out,
        })
    }
}

fn refuse(keys: [(&str, bool); 3], why: &str, hint: &str) -> Checked<()> {
    match keys.into_iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => Err(Problem::new(format!("`{key}` {why}")).hint(hint).within(key)),
        None => Ok(()),
    }
}
