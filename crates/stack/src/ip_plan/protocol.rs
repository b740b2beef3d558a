//! The settings of the routing protocols, from `[routing]` and a node's own `routing`.

use tapsim_config::{Checked, Context, Either, Problem, Within, require};
use tapsim_core::engine::{IdVec, NodeId, Span};

use super::spec::{RoutingKind, RoutingSpec, SplitHorizonSpec};
use super::{NodePlan, node_spec};
use crate::layout::{Layout, Role};
use crate::routing::{Dialect, Graph, SplitHorizon, VectorSettings};
use crate::spec::NetworkSpec;

const LEAST_INTERVAL: Span = Span::from_millis(1);

fn own_table(network: &NetworkSpec, node: NodeId) -> Option<&RoutingSpec> {
    match node_spec(network, node).routing.as_deref()? {
        Either::Long(table) => Some(table),
        Either::Short(_) => None,
    }
}

/// A key's value for one node.
pub(super) fn key<T>(
    network: &NetworkSpec,
    node: NodeId,
    of: impl Fn(&RoutingSpec) -> Option<T>,
) -> Option<T> {
    own_table(network, node).and_then(&of).or_else(|| of(&network.routing))
}

pub(super) fn settings(
    network: &NetworkSpec,
    node: NodeId,
    kind: RoutingKind,
) -> Checked<VectorSettings> {
    let (dialect, interval, triggered) = if kind == RoutingKind::Rip {
        // RFC 2453 §3.8 and §3.10.1.
        let infinity = key(network, node, |spec| spec.infinity).unwrap_or(16);
        require((2..u8::MAX).contains(&infinity), "infinity", "from 2 to 254")?;
        let interval = key(network, node, |spec| spec.interval).unwrap_or(Span::from_secs(30));
        (Dialect::Rip { infinity }, interval, [interval / 30, interval / 6])
    } else {
        let metric_unit =
            key(network, node, |spec| spec.metric_unit).unwrap_or(Span::from_millis(1));
        require(
            (Span::from_micros(1)..=Span::from_secs(60)).contains(&metric_unit),
            "metric_unit",
            "from 1us to 60s",
        )?;
        let interval = key(network, node, |spec| spec.interval).unwrap_or(Span::from_secs(5));
        (
            Dialect::LoadAware { metric_unit },
            interval,
            [Span::from_millis(1), Span::from_millis(10)],
        )
    };
    let settings = VectorSettings {
        dialect,
        split_horizon: match key(network, node, |spec| spec.split_horizon) {
            Some(SplitHorizonSpec::Off) => SplitHorizon::Off,
            Some(SplitHorizonSpec::Simple) => SplitHorizon::Simple,
            Some(SplitHorizonSpec::PoisonReverse) | None => SplitHorizon::PoisonReverse,
        },
        interval,
        timeout: key(network, node, |spec| spec.timeout).unwrap_or(interval * 6),
        garbage: key(network, node, |spec| spec.garbage).unwrap_or(interval * 4),
        triggered: key(network, node, |spec| spec.triggered).unwrap_or(triggered),
    };
    require(interval >= LEAST_INTERVAL, "interval", "at least 1ms")?;
    require(
        settings.timeout > interval,
        "timeout",
        &format!("longer than `interval`, which is {interval}"),
    )?;
    require(!settings.garbage.is_zero(), "garbage", "more than zero")?;
    let [least, most] = settings.triggered;
    require(
        !least.is_zero() && least <= most,
        "triggered",
        "two times above zero, the shorter first",
    )?;
    Ok(settings)
}

/// Refuses settings that are out of range, or that nothing would use.
pub(super) fn check(
    network: &NetworkSpec,
    layout: &Layout,
    graph: &Graph,
    nodes: &IdVec<NodeId, NodePlan>,
) -> Checked<()> {
    let mut in_use = Vec::from_iter(network.routing.kind);
    for (node, plan) in nodes.entries() {
        let blame = |problem: Problem| {
            problem.within("routing").within(&layout.nodes[node].name).within("node")
        };
        let speaks = plan.speaks(graph.is_router(node));
        if plan.role == Role::Real {
            check_real(own_table(network, node), plan).map_err(blame)?;
            continue;
        }
        if let Some(table) = own_table(network, node) {
            check_used(table, if speaks { std::slice::from_ref(&plan.routing) } else { &[] })
                .map_err(blame)?;
        }
        if !speaks {
            continue;
        }
        let settings =
            settings(network, node, plan.routing).map_err(|problem| {
                match own_table(network, node) {
                    Some(_) => blame(problem),
                    None => problem.within("routing"),
                }
            })?;
        if !in_use.contains(&plan.routing) {
            in_use.push(plan.routing);
        }
        let Dialect::Rip { infinity } = settings.dialect else { continue };
        if let Some(link) =
            graph.ports(node).find_map(|port| port.link.filter(|_| port.cost >= infinity.into()))
        {
            let problem =
                Problem::new(format!("to RIP, a metric of {infinity} or more means unreachable"));
            let problem =
                problem.hint("lower it, or raise `infinity` in `[routing]`").within("metric");
            return Err(layout.links[link].blame(problem));
        }
    }
    check_used(&network.routing, &in_use).within("routing")
}

/// `multipath` chooses among computed and static routes, which a protocol's node may lack.
pub(super) fn warn_of_idle_multipath(
    network: &NetworkSpec,
    layout: &Layout,
    nodes: &IdVec<NodeId, NodePlan>,
    context: &Context,
) {
    let is_computed = |plan: &NodePlan| plan.routing == RoutingKind::Computed;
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

fn check_real(table: Option<&RoutingSpec>, plan: &NodePlan) -> Checked<()> {
    let hint = "write `routing = \"rip\"` and start a daemon with `run`, or `routing = \"static\"`";
    if plan.chose_routing && plan.routing == RoutingKind::LoadAware {
        return Err(Problem::new("only simulated nodes have load-aware routing").hint(hint));
    }
    if table.is_some_and(|table| table.multipath.is_some() || check_used(table, &[]).is_err()) {
        return Err(Problem::new("a real node's `routing` can only be a kind").hint(hint));
    }
    Ok(())
}

fn check_used(spec: &RoutingSpec, running: &[RoutingKind]) -> Checked<()> {
    use RoutingKind::{LoadAware, Rip};
    let either = (&[Rip, LoadAware][..], "\"rip\"` or `\"load-aware\"");
    let keys = [
        ("split_horizon", spec.split_horizon.is_some(), either),
        ("interval", spec.interval.is_some(), either),
        ("timeout", spec.timeout.is_some(), either),
        ("garbage", spec.garbage.is_some(), either),
        ("triggered", spec.triggered.is_some(), either),
        ("infinity", spec.infinity.is_some(), (&[Rip], "\"rip\"")),
        ("metric_unit", spec.metric_unit.is_some(), (&[LoadAware], "\"load-aware\"")),
    ];
    for (key, is_given, (users, names)) in keys {
        if is_given && !users.iter().any(|user| running.contains(user)) {
            let problem = Problem::new(format!(
                "`{key}` belongs to a routing protocol that does not run here"
            ));
            return Err(problem.hint(format!("add `kind = {names}`, or remove it")).within(key));
        }
    }
    Ok(())
}
