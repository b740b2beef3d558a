//! Which interfaces send router advertisements: those configured to, and those that a host needs.

use rustc_hash::FxHashMap;
use tapsim_config::{Checked, Either, Problem, require};
use tapsim_core::engine::{IdVec, IfaceId, NodeId, Span};

use super::segments::Segments;
use super::spec::AdvertiseSpec;
use super::{NodePlan, node_spec};
use crate::Advertising;
use crate::layout::{Layout, Role};
use crate::spec::NetworkSpec;

pub(super) type Advertisers = FxHashMap<(NodeId, IfaceId), Advertising>;

pub(super) fn plan(
    network: &NetworkSpec,
    layout: &Layout,
    segments: &Segments,
    nodes: &IdVec<NodeId, NodePlan>,
) -> Checked<Advertisers> {
    let key_of = |node| node_spec(network, node).ip.as_ref().and_then(|ip| ip.advertise.as_ref());
    let ipv6_of =
        |member| layout.interface(member).addresses.iter().find(|net| net.addr().is_ipv6());
    let blame = |problem: Problem, key: &str, node: NodeId| {
        problem.within(key).within("ip").within(&layout.nodes[node].name).within("node")
    };
    let mut advertisers = Advertisers::default();
    for (node, details) in layout.nodes.entries() {
        let advertising = match key_of(node) {
            None | Some(Either::Short(false)) => continue,
            Some(Either::Short(true)) => Advertising::default(),
            Some(Either::Long(spec)) => {
                settings(spec).map_err(|problem| blame(problem, "advertise", node))?
            }
        };
        let members = details.interfaces.ids().map(|iface| (node, iface));
        let before = advertisers.len();
        advertisers.extend(
            members.filter(|&member| ipv6_of(member).is_some()).map(|member| (member, advertising)),
        );
        if advertisers.len() == before {
            let problem = Problem::new("the node has no IPv6 subnet to advertise");
            return Err(blame(
                problem.hint("give it a link with IPv6, or remove `advertise`"),
                "advertise",
                node,
            ));
        }
    }
    if !nodes.iter().any(|node| node.self_configured[1]) {
        return Ok(advertisers);
    }
    for (segment, members) in segments.members(layout).by_segment() {
        let Some(&(host, _)) = members.iter().find(|member| nodes[member.0].self_configured[1])
        else {
            continue;
        };
        for &(node, iface) in members.iter().filter(|&&member| ipv6_of(member).is_some()) {
            let is_router = nodes[node].forwards && layout.nodes[node].interfaces.len() > 1;
            if is_router && nodes[node].role == Role::Simulated && key_of(node).is_none() {
                advertisers.insert((node, iface), Advertising::default());
            }
        }
        let has_prefix = |&member: &(NodeId, IfaceId)| {
            advertisers.contains_key(&member)
                && ipv6_of(member).is_some_and(|net| net.prefix_len() == 64)
        };
        let may_advertise =
            |&(node, _): &(NodeId, IfaceId)| nodes[node].role == Role::Real && node != host;
        let is_open = segments.of_port.contains(&segment);
        if !is_open && !members.iter().any(|member| has_prefix(member) || may_advertise(member)) {
            let problem = Problem::new(
                "no router advertises a 64-bit IPv6 prefix on one of this node's links",
            );
            let hint =
                "give a neighbour `ip = { advertise = true }` and a /64 address, or remove `slaac`";
            return Err(blame(problem.hint(hint), "slaac", host));
        }
    }
    Ok(advertisers)
}

/// The limits are those of RFC 4861 §6.2.1, with the short intervals of RFC 6275 §7.5.
fn settings(spec: &AdvertiseSpec) -> Checked<Advertising> {
    let usual = Advertising::default();
    let interval = spec.interval.unwrap_or(usual.interval);
    require(
        (Span::from_millis(70)..=Span::from_secs(1800)).contains(&interval),
        "interval",
        "from 70ms to 1800s",
    )?;
    let seconds = |given: Option<Span>, key: &str, usual: u32, most: u32| {
        let Some(time) = given else { return Ok(usual) };
        let whole = u32::try_from(time.as_millis() / 1000).ok();
        let whole = whole.filter(|&whole| whole <= most && Span::from_secs(whole.into()) == time);
        require(whole.is_some(), key, &format!("a whole number of seconds, at most {most}"))?;
        Checked::Ok(whole.unwrap_or(usual))
    };
    let three_intervals = (interval * 3).as_millis().div_ceil(1000) as u32;
    let router_lifetime = seconds(spec.router_lifetime, "router_lifetime", three_intervals, 9000)?;
    let outlasts_gap = router_lifetime == 0 || Span::from_secs(router_lifetime.into()) >= interval;
    require(outlasts_gap, "router_lifetime", "zero, or at least `interval`")?;
    let valid = seconds(spec.valid_lifetime, "valid_lifetime", usual.valid_lifetime, u32::MAX)?;
    let preferred = usual.preferred_lifetime.min(valid);
    Ok(Advertising {
        interval,
        router_lifetime: router_lifetime as u16,
        valid_lifetime: valid,
        preferred_lifetime: seconds(
            spec.preferred_lifetime,
            "preferred_lifetime",
            preferred,
            valid,
        )?,
        managed: spec.managed == Some(true),
        other: spec.other == Some(true),
    })
}
