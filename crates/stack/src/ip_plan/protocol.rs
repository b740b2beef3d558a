//! Sorts the keys of `[routing]` and of a node's own `routing` by the protocol that they are for.

use tapsim_config::{Checked, Context, Either, Problem, Registry, Within};
use tapsim_core::engine::{IdVec, NodeId};

use super::spec::RoutingSpec;
use super::{NodePlan, Routing, node_spec};
use crate::layout::{Layout, Role};
use crate::routing::{Graph, ProtocolKind, ProtocolSpec};
use crate::spec::NetworkSpec;

pub(super) fn own_table(network: &NetworkSpec, node: NodeId) -> Option<&RoutingSpec> {
    match node_spec(network, node).routing.as_deref()? {
        Either::Long(table) => Some(table),
        Either::Short(_) => None,
    }
}

/// A protocol's keys for one node: its own, and those of the scenario that the protocol has.
pub(super) fn read(
    protocol: &ProtocolKind,
    scenario: &RoutingSpec,
    own: Option<&RoutingSpec>,
) -> Checked<Box<dyn ProtocolSpec>> {
    let mut keys = scenario.keys.clone();
    keys.extend(own.into_iter().flat_map(|own| own.keys.clone()));
    keys.retain(|key, _| protocol.schema.has(key));
    (protocol.read)(&keys.into())
}

/// Refuses settings that are out of range, or that nothing would use.
pub(super) fn check(
    network: &NetworkSpec,
    layout: &Layout,
    graph: &Graph,
    nodes: &IdVec<NodeId, NodePlan>,
    registry: &Registry,
) -> Checked<()> {
    let scenario = &network.routing;
    for (_, protocol) in registry.all() {
        read(protocol, scenario, None).within("routing")?;
    }
    let mut in_use = Vec::from_iter(scenario.kind.as_ref().map(|kind| kind.0.as_str()));
    for (node, plan) in nodes.entries() {
        let blame = |problem: Problem| {
            problem.within("routing").within(&layout.nodes[node].name).within("node")
        };
        let own = own_table(network, node);
        if plan.role == Role::Real {
            check_real(own, plan, registry).map_err(blame)?;
            continue;
        }
        let running =
            plan.routing.protocol(registry).filter(|_| plan.speaks(graph.is_router(node)));
        if let Some(own) = own {
            check_used(own, running.map(|(name, _)| name).as_slice(), registry).map_err(blame)?;
        }
        let Some((name, protocol)) = running else { continue };
        let spec = read(protocol, scenario, own).and_then(|spec| spec.check().map(|()| spec));
        let spec =
            spec.map_err(
                |problem| if own.is_some() { blame(problem) } else { problem.within("routing") },
            )?;
        if !in_use.contains(&name) {
            in_use.push(name);
        }
        for (link, metric) in graph.ports(node).filter_map(|port| Some((port.link?, port.cost))) {
            spec.check_metric(metric)
                .within("metric")
                .map_err(|problem| layout.links[link].blame(problem))?;
        }
    }
    check_used(scenario, &in_use, registry).within("routing")
}

/// `multipath` chooses among computed and static routes. A node that runs a protocol may have none.
pub(super) fn warn_of_idle_multipath(
    network: &NetworkSpec,
    layout: &Layout,
    nodes: &IdVec<NodeId, NodePlan>,
    context: &Context,
) {
    let is_computed = |plan: &NodePlan| plan.routing == Routing::Computed;
    let is_idle_in = |(node, plan): (NodeId, &NodePlan)| {
        own_table(network, node).is_some_and(|table| table.multipath.is_some())
            && !is_computed(plan)
            && network.route.iter().all(|route| route.node != layout.nodes[node].name)
    };
    let is_idle_in_all = network.routing.multipath.is_some()
        && network.route.is_empty()
        && !nodes.iter().any(is_computed);
    if is_idle_in_all || nodes.entries().any(is_idle_in) {
        context.warn(
            "`multipath` has no effect where there are no computed or static routes".to_owned(),
        );
    }
}

fn check_real(table: Option<&RoutingSpec>, plan: &NodePlan, registry: &Registry) -> Checked<()> {
    let hint = "write `routing = \"rip\"` and start a daemon with `run`, or `routing = \"static\"`";
    if let Some((name, protocol)) = plan.routing.protocol(registry)
        && plan.chose_routing
        && !protocol.is_standard
    {
        return Err(Problem::new(format!("only simulated nodes have {name} routing")).hint(hint));
    }
    if table.is_some_and(|table| table.multipath.is_some() || !table.keys.is_empty()) {
        return Err(Problem::new("a real node's `routing` can only be a kind").hint(hint));
    }
    Ok(())
}

fn check_used(spec: &RoutingSpec, running: &[&str], registry: &Registry) -> Checked<()> {
    let protocols = || registry.all::<ProtocolKind>();
    for key in spec.keys.keys() {
        let owners: Vec<_> =
            protocols().filter(|(_, kind)| kind.schema.has(key)).map(|it| it.0).collect();
        if owners.is_empty() {
            let known = protocols().flat_map(|(_, kind)| kind.schema.keys().iter().copied());
            return Err(Problem::unknown_key(key, ["kind", "multipath"].into_iter().chain(known)));
        }
        if !owners.iter().any(|owner| running.contains(owner)) {
            let problem = Problem::new(format!(
                "`{key}` belongs to a routing protocol that does not run here"
            ));
            let names = owners.join("\"` or `\"");
            return Err(problem
                .hint(format!("add `kind = \"{names}\"`, or remove it"))
                .within(key));
        }
    }
    Ok(())
}
