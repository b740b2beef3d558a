//! Works out what has to be made in the kernel. Nothing is touched yet.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::{Checked, Context, Problem, Within};
use tapsim_core::engine::{Id, NodeId, PortId, Span};
use tapsim_core::wire::Layer;
use tapsim_core::wire::ip::V6_MIN_MTU;
use tapsim_host::{
    Conversion, Foreign, Ipv6, Kind, Network, NodePlan, Plan, PortPlan, Prefix, Request, Route,
    Setup, Source,
};
use tapsim_stack::host_names;
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Attachment, Layout, PortLayout};
use tapsim_stack::spec::NetworkSpec;

use super::checks::check_mtu;
use super::node::{TapMode, Via};
use super::port::{Framing, PortKind};
use super::{Descriptor, HostSpec, PortSpec, RealSpec};

/// On a link this long, Linux would overflow its queue or give up while it waits for ARP.
const LONG_DELAY: Span = Span::from_millis(50);
/// The metric of our default route in a joined namespace, so that the namespace's own wins.
const FALLBACK_METRIC: u32 = 100_000;

struct Planner<'a> {
    host: &'a HostSpec,
    network: &'a NetworkSpec,
    layout: &'a Layout,
    ip: &'a IpPlan,
    context: &'a Context,
}

pub fn plan(
    host: &HostSpec,
    network: &NetworkSpec,
    layout: &Layout,
    ip: &IpPlan,
    context: &Context,
) -> Checked<Plan> {
    let planner = Planner { host, network, layout, ip, context };
    let mut plan = Plan::default();
    let mut joined = Vec::new();
    let aliases = if host.nodes.is_empty() { <_>::default() } else { host_names::aliases(layout) };
    for (&id, spec) in &host.nodes {
        let (name, real) = (&layout.nodes[id].name, &spec.real);
        planner.check_node(id, real, &mut joined).within("real").within(name).within("node")?;
        if let Some(index) =
            spec.run.iter().position(|it| it.trim().is_empty() || it.contains('\0'))
        {
            let problem = Problem::new("a command cannot be empty or hold a NUL character");
            return Err(problem.within(index).within("run").within(name).within("node"));
        }
        plan.nodes.push(NodePlan {
            id,
            name: name.clone(),
            network: real.network(),
            hostname: real.hostname(aliases.get(&id).unwrap_or(name)),
            congestion: real.0.congestion.as_deref().map(str::to_ascii_lowercase),
            run: spec.run.clone(),
            environment: real.environment(),
            forwards: ip.forwards(id),
            resolver: real.resolver(),
            as_invoking_user: real.as_invoking_user(),
        });
    }
    let mut claimed = FxHashSet::default();
    for (id, port) in layout.ports.entries() {
        plan.ports.push(planner.any_port(id, port, &mut claimed)?);
    }
    let mut attached = context.registry.all::<Descriptor>().map(|(name, _)| name);
    if let Some(name) =
        attached.find(|name| !claimed.contains(&format!("the descriptor of `{name}`")))
    {
        let problem =
            Problem::new(format!("a descriptor is attached to `{name}`, and no port takes it"));
        return Err(problem.hint("add a `[[port]]` with that `name`, `kind = \"fd\"` and no `fd`"));
    }
    if !plan.nodes.is_empty() {
        plan.names = planner.names(&aliases);
    }
    Ok(plan)
}

impl Planner<'_> {
    fn check_node(&self, id: NodeId, real: &RealSpec, joined: &mut Vec<Network>) -> Checked<()> {
        real.check()?;
        let links = self.layout.nodes[id].interfaces.len();
        match real.network() {
            Network::Caller if links != 1 => {
                let cause =
                    format!("one interface can stand for one link, and this node has {links}");
                let hint =
                    "give it exactly one link; a simulated router or switch can fan that out";
                return Err(Problem::new(cause).hint(hint));
            }
            Network::Caller | Network::Fresh => {}
            network if joined.contains(&network) => {
                let problem = Problem::new("another node already stands for this namespace");
                return Err(problem.hint("give that node all the links"));
            }
            network => joined.push(network),
        }
        Ok(())
    }

    /// `claimed` holds the resources in use that can serve only one port.
    fn any_port(
        &self,
        id: PortId,
        port: &PortLayout,
        claimed: &mut FxHashSet<String>,
    ) -> Checked<PortPlan> {
        let mut claim = |plan: PortPlan| match exclusive_part(&plan) {
            Some(part) if !claimed.insert(part.clone()) => {
                Err(Problem::new(format!("{part} is already taken by another port or node")))
            }
            _ => check_mtu(&plan).map(|()| plan),
        };
        let name = &self.layout.nodes[port.node].name;
        match self.host.nodes.get(&port.node) {
            Some(node) => {
                claim(self.node_port(port, &node.real)).within("real").within(name).within("node")
            }
            None => {
                let planned = self.port(port, &self.host.ports[id.index()]);
                planned.and_then(claim).within(id.index()).within("port")
            }
        }
    }

    /// An interface of a real node.
    fn node_port(&self, port: &PortLayout, real: &RealSpec) -> PortPlan {
        let interface = self.layout.interface((port.node, port.iface));
        let (keys, is_bare) = (&real.0, interface.layer == Layer::Ip);
        let (kind, name) = match (&keys.tap, &keys.interface) {
            (Some(tap), _) => (Kind::Tap, tap.as_str()),
            (_, Some(name)) if keys.via == Some(Via::Xdp) => (Kind::Xdp, name.as_str()),
            (_, Some(name)) => (Kind::Raw, name.as_str()),
            (None, None) => (if is_bare { Kind::Tun } else { Kind::Tap }, "eth%d"),
        };
        let create = match &keys.bridge {
            Some(bridge) => Some(Setup {
                mtu: Some(interface.mtu),
                bridge: Some(bridge.clone()),
                ..Setup::default()
            }),
            None => real.sets_address().then(|| self.node_setup(port, &real.network())),
        };
        let conversion = if is_bare && kind != Kind::Tun {
            Some(Conversion::IpOverEthernet { peer: real.sets_address().then_some(interface.mac) })
        } else {
            (real.tap_mode() == Some(TapMode::UseLocal))
                .then_some(Conversion::TranslateMac(interface.mac))
        };
        let request =
            Request { kind, interface: name.to_owned(), may_exist: create.is_none(), create };
        // A node with one link keeps sending, so that the link counts what is lost.
        let has_other_way = self.layout.nodes[port.node].interfaces.len() > 1;
        let is_radio = matches!(interface.attachment, Attachment::Medium(..));
        PortPlan {
            name: port.name.clone(),
            node: Some(port.node),
            source: Source::Interface(request),
            mtu: Some(interface.mtu),
            conversion,
            shows_carrier: keys.carrier.unwrap_or(has_other_way && !is_radio),
        }
    }

    fn node_setup(&self, port: &PortLayout, network: &Network) -> Setup {
        let interface = self.layout.interface((port.node, port.iface));
        let can_carry = |address: IpAddr| address.is_ipv4() || interface.mtu >= V6_MIN_MTU;
        let mut routes = self.ip.routes_for(port.node, *network == Network::Fresh);
        if matches!(network, Network::Named(_) | Network::OfProcess(_)) {
            for mut route in self.ip.routes_for(port.node, true) {
                route.metric = route.metric.saturating_add(FALLBACK_METRIC);
                routes.extend((route.to.prefix_len() == 0).then_some(route));
            }
        }
        // Never replace the machine's own default route.
        routes.retain(|route| *network != Network::Caller || route.to.prefix_len() > 0);
        routes.retain(|route| route.iface == port.iface && can_carry(route.to.addr()));
        let addresses: Vec<_> =
            interface.addresses.iter().filter(|it| can_carry(it.addr())).collect();
        let ipv6 = match addresses.iter().any(|address| address.addr().is_ipv6()) {
            _ if self.ip.autoconfigures(port.node) => Ipv6::Automatic,
            true => Ipv6::Static,
            false => Ipv6::Silent,
        };
        let far_end = self.ip.known_neighbour(port.node, port.iface);
        let far_end = far_end.filter(|_| self.delay(interface.attachment) >= LONG_DELAY);
        let neighbours =
            far_end.into_iter().flat_map(|(mac, all)| all.into_iter().map(move |it| (it, mac.0)));
        Setup {
            mac: Some(interface.mac.0),
            mtu: Some(interface.mtu),
            addresses: addresses.into_iter().copied().map(Prefix).collect(),
            routes: routes
                .iter()
                .map(|it| Route { to: Prefix(it.to), via: it.via, metric: it.metric })
                .collect(),
            neighbours: neighbours.filter(|&(address, _)| can_carry(address)).collect(),
            bridge: None,
            ipv6,
            forwards: self.ip.forwards(port.node),
            owns_namespace: *network == Network::Fresh,
        }
    }

    /// The longer of a point-to-point link's delays.
    fn delay(&self, attachment: Attachment) -> Span {
        let Attachment::Link(link, _) = attachment else { return Span::ZERO };
        let ("link", index) = self.layout.links[link].origin else { return Span::ZERO };
        let spec = &self.network.link[index];
        let delays = [&spec.forward, &spec.reverse]
            .map(|way| way.as_ref().and_then(|way| way.delay).or(spec.delay));
        delays.into_iter().flatten().max().unwrap_or(Span::ZERO)
    }

    /// A `[[port]]`.
    fn port(&self, port: &PortLayout, spec: &PortSpec) -> Checked<PortPlan> {
        spec.check()?;
        let kind = match spec.kind {
            PortKind::Tap => Some(Kind::Tap),
            PortKind::Tun => Some(Kind::Tun),
            PortKind::Raw => Some(Kind::Raw),
            PortKind::Xdp => Some(Kind::Xdp),
            PortKind::Fd => None,
        };
        let source = match kind {
            Some(kind) => {
                let create =
                    matches!(kind, Kind::Tap | Kind::Tun).then(|| self.host_setup(port, spec));
                let create = create.transpose()?;
                let may_exist =
                    create.as_ref().is_none_or(|it| it.addresses.is_empty() && it.bridge.is_none());
                let interface = spec.interface.clone().unwrap_or_else(|| "tapsim%d".to_owned());
                Source::Interface(Request { kind, interface, may_exist, create })
            }
            None => Source::Descriptor {
                fd: self.descriptor(&port.name, spec)?,
                layer: spec.layer(),
                packet_info: match spec.framing {
                    Some(Framing::Pi) => Some(true),
                    Some(Framing::Dix) => Some(false),
                    Some(Framing::Llc) | None => None,
                },
            },
        };
        let conversion = (spec.framing == Some(Framing::Llc)).then_some(Conversion::Llc);
        let (name, mtu) = (port.name.clone(), spec.mtu);
        Ok(PortPlan { name, node: None, source, mtu, conversion, shows_carrier: false })
    }

    fn descriptor(&self, name: &str, spec: &PortSpec) -> Checked<Foreign> {
        match (spec.fd, self.context.registry.get(name)) {
            (Some(number), _) => Ok(Foreign::Inherited(number.into())),
            (None, Some(Descriptor(fd))) => Ok(Foreign::Attached(fd.clone())),
            (None, None) => Err(Problem::new(format!("the port `{name}` has no descriptor"))
                .hint("give the number of an inherited one as `fd`, or call `Scenario::attach`")
                .within("kind")),
        }
    }

    /// The kernel's side of a port's new TAP or TUN.
    fn host_setup(&self, port: &PortLayout, spec: &PortSpec) -> Checked<Setup> {
        let node = &self.layout.nodes[port.node];
        let own = &node.interfaces[port.iface].addresses;
        let beyond = self.ip.routes_for(port.node, false).into_iter();
        let beyond = beyond.filter(|route| route.iface != port.iface).map(|route| route.to);
        let adjacent = node.interfaces.entries().filter(|&(iface, _)| iface != port.iface);
        let adjacent = adjacent.flat_map(|(_, interface)| &interface.addresses).map(IpNet::trunc);
        let subnets =
            IpNet::aggregate(&beyond.chain(adjacent).filter(|it| it.prefix_len() > 0).collect());

        let addresses = spec.host_addresses()?;
        let mut routes = Vec::new();
        for address in &addresses {
            let is_gateway =
                |own: &&IpNet| own.trunc() == address.trunc() && own.addr() != address.addr();
            let Some(gateway) = own.iter().find(is_gateway).map(IpNet::addr) else {
                let own: Vec<_> = own.iter().map(IpNet::to_string).collect();
                let problem =
                    Problem::new(format!("{address} is not another address in the port's subnet"));
                return Err(problem
                    .hint(format!("the port has {}", own.join(" and ")))
                    .within("host_address"));
            };
            let same_family = subnets.iter().filter(|it| it.addr().is_ipv4() == gateway.is_ipv4());
            routes.extend(same_family.map(|&to| Route {
                to: Prefix(to),
                via: Some(gateway),
                metric: 0,
            }));
        }
        // An interface with no address is for the user to set up, and gets Linux's usual link-local one.
        let speaks_ipv6 = spec.bridge.is_none()
            && (addresses.is_empty() || addresses.iter().any(|address| address.addr().is_ipv6()));
        Ok(Setup {
            mtu: spec.mtu,
            addresses: addresses.into_iter().map(Prefix).collect(),
            routes,
            bridge: spec.bridge.clone(),
            ipv6: if speaks_ipv6 { Ipv6::Static } else { Ipv6::Silent },
            ..Setup::default()
        })
    }

    /// Each node's main addresses come first. The others let `traceroute` name every hop.
    fn names(&self, aliases: &FxHashMap<NodeId, String>) -> Vec<(IpAddr, Vec<String>)> {
        let mut names = Vec::new();
        for (id, node) in self.layout.nodes.entries() {
            let main = [false, true].map(|v6| self.ip.address_of(id, v6));
            let others = node.addresses().filter(|&address| !main.contains(&Some(address)));
            let usual = aliases.get(&id).unwrap_or(&node.name);
            let chosen = self.host.nodes.get(&id).and_then(|spec| spec.real.hostname(usual));
            let mut all = vec![usual.clone()];
            all.extend([node.name.clone()].into_iter().chain(chosen).filter(|it| it != usual));
            names.extend(main.into_iter().flatten().chain(others).map(|it| (it, all.clone())));
        }
        names
    }
}

/// The resource that the port cannot share. Any number of packet sockets can share an interface.
fn exclusive_part(plan: &PortPlan) -> Option<String> {
    match &plan.source {
        Source::Interface(Request { kind, interface, .. }) => {
            let is_shared = *kind == Kind::Raw || interface.contains('%');
            (!is_shared).then(|| format!("the interface `{interface}`"))
        }
        Source::Descriptor { fd: Foreign::Inherited(number), .. } => {
            Some(format!("descriptor {number}"))
        }
        Source::Descriptor { .. } => Some(format!("the descriptor of `{}`", plan.name)),
    }
}
