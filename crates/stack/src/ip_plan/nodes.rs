//! What each node does: whether it forwards, how it routes, and where its addresses come from.

use rustc_hash::FxHashSet;
use tapsim_config::{Checked, Either, Problem, Registry, Within, require};
use tapsim_core::engine::{Id, IdVec, NodeId};

use super::segments::Segments;
use super::spec::{NodeIpSpec, RoutingKind, RoutingSpec};
use crate::layout::{Layout, MediumLayout, Role};
use crate::routing::ProtocolKind;
use crate::sets::Sets;
use crate::spec::{NetworkSpec, NodeSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Routing {
    Computed,
    Static,
    Protocol {
        /// The protocol's index in the registry.
        number: u16,
        is_standard: bool,
    },
}

impl Routing {
    pub(super) fn named(RoutingKind(name): &RoutingKind, registry: &Registry) -> Checked<Self> {
        let protocols = || registry.all::<ProtocolKind>();
        match (name.as_str(), protocols().zip(0..).find(|((other, _), _)| other == name)) {
            ("computed", _) => Ok(Self::Computed),
            ("static", _) => Ok(Self::Static),
            (_, Some(((_, kind), number))) => {
                Ok(Self::Protocol { number, is_standard: kind.is_standard })
            }
            (_, None) => {
                let known = RoutingSpec::PLAIN_KINDS.into_iter().chain(protocols().map(|it| it.0));
                Err(Problem::unknown("choice", name, known))
            }
        }
    }

    pub(super) fn protocol(self, registry: &Registry) -> Option<(&str, &ProtocolKind)> {
        let Self::Protocol { number, .. } = self else { return None };
        registry.all().nth(number.into())
    }

    pub(super) fn is_protocol(self) -> bool {
        matches!(self, Self::Protocol { .. })
    }

    /// Whether it is a protocol that real routers can speak.
    pub(super) fn is_standard(self) -> bool {
        matches!(self, Self::Protocol { is_standard: true, .. })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct NodePlan {
    pub(super) role: Role,
    pub(super) forwards: bool,
    pub(super) routing: Routing,
    /// The node has its own kind of routing, rather than the scenario's.
    pub(super) chose_routing: bool,
    /// Whether the node gets its IPv4 addresses by DHCP, and its IPv6 ones from advertisements.
    pub(super) self_configured: [bool; 2],
    /// The node is on a medium where it reaches only a gateway.
    pub(super) is_mobile: bool,
}

impl NodePlan {
    /// Whether the node runs a routing protocol. Plain hosts use a default route instead.
    pub(super) fn speaks(&self, is_router: bool) -> bool {
        self.routing.is_protocol()
            && (self.chose_routing
                || (is_router && self.role == Role::Simulated && !self.is_mobile))
    }
}

pub(super) fn node_spec(network: &NetworkSpec, node: NodeId) -> &NodeSpec {
    &network.node[node.index()]
}

/// The nodes that get their addresses in a family by DHCP or autoconfiguration.
pub(super) fn self_configured(
    network: &NetworkSpec,
    layout: &Layout,
    v6: bool,
) -> FxHashSet<NodeId> {
    if v6 {
        let uses_slaac = |&node: &NodeId| {
            node_spec(network, node).ip.as_ref().is_some_and(|ip| ip.slaac == Some(true))
        };
        layout.nodes.ids().filter(uses_slaac).collect()
    } else {
        network.dhcp_clients.iter().filter_map(|name| layout.find_node(name)).collect()
    }
}

pub(super) fn plan(
    network: &NetworkSpec,
    layout: &Layout,
    segments: &Segments,
    registry: &Registry,
) -> Checked<IdVec<NodeId, NodePlan>> {
    check_scenario(network).within("ip")?;
    let self_configured = [false, true].map(|v6| self_configured(network, layout, v6));
    let usual = network.routing.kind.as_ref().map(|kind| Routing::named(kind, registry));
    let usual = usual.unwrap_or(Ok(Routing::Computed)).within("kind").within("routing")?;
    let mut plans = IdVec::new();
    for (node, details) in layout.nodes.entries() {
        let spec = node_spec(network, node);
        check_node(network, spec, details.role).within(&details.name).within("node")?;
        let own_kind = spec.routing.as_deref().and_then(|routing| match routing {
            Either::Short(kind) => Some(Routing::named(kind, registry)),
            Either::Long(table) => {
                Some(Routing::named(table.kind.as_ref()?, registry).within("kind"))
            }
        });
        let own_kind =
            own_kind.transpose().within("routing").within(&details.name).within("node")?;
        let self_configured = self_configured.each_ref().map(|nodes| nodes.contains(&node));
        let usually_forwards = match details.role {
            Role::Simulated => !self_configured[1],
            Role::Real => own_kind.is_some_and(Routing::is_standard),
            Role::Switch => false,
        };
        plans.push(NodePlan {
            role: details.role,
            forwards: forward_key(spec).unwrap_or(usually_forwards),
            routing: own_kind.unwrap_or(usual),
            chose_routing: own_kind.is_some(),
            self_configured,
            is_mobile: false,
        });
    }
    for &(node, _) in
        layout.media.iter().filter_map(MediumLayout::star).flat_map(|(_, mobiles)| mobiles)
    {
        plans[node].is_mobile = true;
    }
    recruit_real_routers(network, layout, segments, &mut plans);
    Ok(plans)
}

fn forward_key(spec: &NodeSpec) -> Option<bool> {
    spec.ip.as_ref()?.forward
}

/// Makes a real node forward if it joins parts of the network that the known routers leave apart.
/// Each is judged without the other recruits, since in a ring any of them may be the way round.
fn recruit_real_routers(
    network: &NetworkSpec,
    layout: &Layout,
    segments: &Segments,
    plans: &mut IdVec<NodeId, NodePlan>,
) {
    if !layout.nodes.iter().any(|node| node.role == Role::Real && node.interfaces.len() > 1) {
        return;
    }
    let segments_of = |node: NodeId| {
        layout.nodes[node]
            .interfaces
            .iter()
            .map(|interface| segments.of(interface.attachment).index())
    };
    let mut parts = Sets::new(segments.count);
    for (node, _) in plans.entries().filter(|(_, plan)| plan.forwards) {
        parts.join(segments_of(node));
    }
    for (node, plan) in plans.entries_mut() {
        if plan.role == Role::Real
            && forward_key(node_spec(network, node)).is_none()
            && !plan.self_configured[1]
        {
            let mut joined = segments_of(node).map(|segment| parts.find(segment));
            plan.forwards |= joined.next().is_some_and(|first| joined.any(|part| part != first));
        }
    }
}

fn check_scenario(network: &NetworkSpec) -> Checked<()> {
    let spec = &network.ip;
    require(spec.ttl != Some(0), "ttl", "from 1 to 255")?;
    require(
        spec.neighbour_timeout.is_none_or(|time| !time.is_zero()),
        "neighbour_timeout",
        "more than zero",
    )?;
    require(spec.dad != Some(true) || spec.has(true), "dad", "left out while IPv6 is off")
}

fn check_node(network: &NetworkSpec, spec: &NodeSpec, role: Role) -> Checked<()> {
    for (key, is_given) in [("ip", spec.ip.is_some()), ("routing", spec.routing.is_some())] {
        if is_given && role == Role::Switch {
            let problem =
                Problem::new(format!("a switch has no addresses or routes, and so no `{key}`"));
            return Err(problem.hint("remove it, or remove `switch` to have a router").within(key));
        }
    }
    spec.ip.as_ref().map_or(Ok(()), |ip| check_node_ip(network, ip, role).within("ip"))
}

fn check_node_ip(network: &NetworkSpec, ip: &NodeIpSpec, role: Role) -> Checked<()> {
    require(ip.ttl != Some(0), "ttl", "from 1 to 255")?;
    for (key, is_given) in [("ttl", ip.ttl.is_some()), ("advertise", ip.advertise.is_some())] {
        if is_given && role == Role::Real {
            let problem = Problem::new(format!("`{key}` is for simulated nodes"));
            return Err(problem.hint("remove it, and set Linux up with `run`").within(key));
        }
    }
    if ip.slaac == Some(true) {
        require(network.ip.has(true), "slaac", "left out while IPv6 is off")?;
        if ip.forward == Some(true) || ip.advertise.is_some() {
            let problem = Problem::new("a router does not take its addresses from advertisements");
            return Err(problem
                .hint("remove `slaac`, or `forward` and `advertise`")
                .within("slaac"));
        }
    }
    Ok(())
}
