//! Sets up the stack of a simulated node.

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use tapsim_config::{Checked, Context, Registry};
use tapsim_core::engine::{IfaceId, NodeId, Seed};

use super::{IpPlan, Routing, node_spec, protocol};
use crate::layout::{Attachment, Layout, Role};
use crate::routing::{Member, Port};
use crate::spec::NetworkSpec;
use crate::tcp_tables::node_config;
use crate::{Route, Settings, Stack};

pub(super) fn everything(v6: bool) -> IpNet {
    if v6 { Ipv6Net::default().into() } else { Ipv4Net::default().into() }
}

impl IpPlan {
    pub fn stack(
        &self,
        node: NodeId,
        network: &NetworkSpec,
        layout: &Layout,
        context: &Context,
    ) -> Checked<Stack> {
        let (plan, details) = (&self.details.nodes[node], &layout.nodes[node]);
        let seed = context.seed.child("node").child(&details.name);
        let mut stack = Stack::new(node, seed);
        stack.configure(self.settings(node, network));
        if let Some(config) = node_config(node, network, context)? {
            stack.set_tcp_config(config);
        }
        stack.reserve_interfaces(details.interfaces.len());
        for interface in details.interfaces.iter() {
            let iface = stack.add_interface(interface.layer, interface.mac, interface.mtu);
            for &address in &interface.addresses {
                if network.ip.dad == Some(true) && address.addr().is_ipv6() {
                    stack.add_tentative_address(iface, address);
                } else {
                    stack.add_address(iface, address);
                }
            }
            if plan.self_configured[1] {
                stack.autoconfigure(iface);
            }
            if let Some(&advertising) = self.details.advertisers.get(&(node, iface)) {
                stack.advertise(iface, advertising);
            }
        }
        for route in self
            .details
            .routes
            .unicast(node)
            .iter()
            .cloned()
            .chain(self.implied_routes(node, layout))
        {
            stack.add_route(route);
        }
        for route in self.details.routes.multicast(node) {
            stack.add_multicast_route(route.clone());
        }
        if plan.speaks(self.graph.is_router(node)) {
            self.start_protocols(&mut stack, network, &context.registry, seed)?;
        }
        Ok(stack)
    }

    fn settings(&self, node: NodeId, network: &NetworkSpec) -> Settings {
        let (plan, usual) = (&self.details.nodes[node], Settings::default());
        let own_ttl = node_spec(network, node).ip.as_ref().and_then(|ip| ip.ttl);
        Settings {
            ipv4: network.ip.has(false),
            ipv6: network.ip.has(true),
            forward: plan.forwards,
            computed_routes: plan
                .self_configured
                .map(|own| !own && plan.routing == Routing::Computed),
            multipath: protocol::own_table(network, node)
                .and_then(|table| table.multipath)
                .or(network.routing.multipath)
                .unwrap_or(usual.multipath),
            ttl: own_ttl.or(network.ip.ttl).unwrap_or(usual.ttl),
            neighbour_timeout: network.ip.neighbour_timeout.unwrap_or(usual.neighbour_timeout),
        }
    }

    /// The routes that a simulated node needs where nothing computes or announces them.
    fn implied_routes(&self, node: NodeId, layout: &Layout) -> Vec<Route> {
        let plan = &self.details.nodes[node];
        let is_on_star = |port: &&Member| match layout.interface((node, port.iface)).attachment {
            Attachment::Medium(medium, _) => layout.media[medium].star().is_some(),
            Attachment::Link(..) | Attachment::Port(_) => false,
        };
        let mut routes = Vec::new();
        for v6 in [false, true].into_iter().filter(|&v6| !plan.self_configured[usize::from(v6)]) {
            let on_star = self.graph.ports(node).filter(is_on_star);
            if plan.is_mobile {
                let default = |port: &Member| Route {
                    metric: u32::MAX,
                    ..Route::new(everything(v6), port.iface, None)
                };
                routes.extend(on_star.map(default));
            } else if plan.speaks(self.graph.is_router(node)) {
                routes.extend(on_star.flat_map(|port| self.routes_behind_mobile(port, v6)));
            } else if plan.routing.is_protocol() {
                routes.extend(self.default_routes(node, v6, u32::MAX / 2));
            }
        }
        routes
    }

    /// From the gateway, to the subnets of the station at the far end of `port`.
    fn routes_behind_mobile(&self, port: &Member, v6: bool) -> Vec<Route> {
        let mobiles =
            self.graph.members(port.segment).iter().filter(|mobile| mobile.node != port.node);
        let behind = mobiles.flat_map(|mobile| self.graph.ports(mobile.node));
        let subnets = behind.filter_map(|behind| self.graph.subnet(behind.segment, v6));
        subnets.map(|subnet| Route::new(subnet, port.iface, None)).collect()
    }

    /// A default route through the first router on each of a node's links, with metrics that rise
    /// from `metric`.
    pub(super) fn default_routes(&self, node: NodeId, v6: bool, metric: u32) -> Vec<Route> {
        let gateway = |port: &Member| {
            let mut routers =
                self.graph.routers(port.segment).iter().filter(|router| router.node != node);
            Some((port.iface, routers.find_map(|router| router.address(v6))?))
        };
        let gateways =
            self.graph.ports(node).filter(|port| port.address(v6).is_some()).filter_map(gateway);
        let route = |((iface, via), metric)| Route {
            metric,
            ..Route::new(everything(v6), iface, Some(via))
        };
        gateways.zip(metric..).map(route).collect()
    }

    fn start_protocols(
        &self,
        stack: &mut Stack,
        network: &NetworkSpec,
        registry: &Registry,
        seed: Seed,
    ) -> Checked<()> {
        let node = stack.node();
        let kind = self.details.nodes[node].routing;
        let Some((_, protocol)) = kind.protocol(registry) else { return Ok(()) };
        let spec = protocol::read(protocol, &network.routing, protocol::own_table(network, node))?;
        for v6 in [false, true].into_iter().filter(|&v6| network.ip.has(v6)) {
            let port = |iface| match self.graph.port(node, IfaceId(iface as u32)) {
                Some(port) => Port {
                    metric: port.cost,
                    speaks: port.address(v6).is_some() && self.has_listeners(port, kind),
                },
                None => Port { metric: 1, speaks: false },
            };
            let ports: Vec<Port> = (0..stack.interface_count()).map(port).collect();
            let rng = seed.stream(if v6 { "routing6" } else { "routing" });
            stack.run_protocol(spec.start(v6, &ports, rng));
        }
        Ok(())
    }

    /// Whether any node on an interface's segment may be listening to a routing protocol.
    fn has_listeners(&self, port: &Member, kind: Routing) -> bool {
        let listens = |peer: &Member| {
            let plan = &self.details.nodes[peer.node];
            match plan.role {
                Role::Real => kind.is_standard(),
                _ => plan.routing == kind && plan.speaks(self.graph.is_router(peer.node)),
            }
        };
        (kind.is_standard() && self.details.open.contains(&port.segment))
            || self
                .graph
                .members(port.segment)
                .iter()
                .any(|peer| peer.node != port.node && listens(peer))
    }
}
