//! Turns the layout into the graph that routes are computed on.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::FxHashSet;
use tapsim_config::{Checked, require};
use tapsim_core::engine::{Id, IdVec, LinkId, NodeId};

use super::advertising::Advertisers;
use super::segments::{Interface, Segments};
use super::spec::Neighbours;
use super::{NodePlan, node_spec};
use crate::layout::{self, Attachment, Layout, MediumLayout, Role};
use crate::routing::{Graph, Member, SegmentId, SegmentPlan, eui64_address};
use crate::spec::NetworkSpec;

const MAX_METRIC: u32 = 1 << 24;

pub(super) fn build(
    network: &NetworkSpec,
    layout: &Layout,
    segments: Segments,
    nodes: &IdVec<NodeId, NodePlan>,
    advertisers: &Advertisers,
) -> Checked<Graph> {
    let costs = costs(network, layout)?;
    let mut plans: IdVec<SegmentId, _> =
        (0..segments.count).map(|_| SegmentPlan::default()).collect();
    // Switches learn from ARP and neighbour discovery, so a switched segment always uses them.
    let is_point_to_point = |member: &Member| {
        member.link.is_some_and(|link| link.index() < network.link.len())
            && !segments.switches.contains_key(&member.segment)
    };
    let mut members = Vec::with_capacity(2 * layout.links.len());
    let mut stateless = Vec::new();
    for (node, details) in layout.nodes.entries().filter(|(_, node)| node.role != Role::Switch) {
        let has_our_macs = node_spec(network, node).real.is_none_or(|real| real.takes_our_mac);
        for (iface, interface) in details.interfaces.entries() {
            let mut member =
                member((node, iface), interface, segments.of(interface.attachment), &costs);
            for address in &interface.addresses {
                let subnet =
                    &mut plans[member.segment].subnets[usize::from(address.addr().is_ipv6())];
                *subnet = Some(address.trunc());
            }
            if has_our_macs
                && network.ip.neighbours != Some(Neighbours::Discover)
                && is_point_to_point(&member)
            {
                member.known_mac = Some(interface.mac);
            }
            if has_our_macs && nodes[node].self_configured[1] {
                stateless.push((members.len(), interface.mac));
            }
            members.push(member);
        }
    }
    // The address that a host will autoconfigure from an advertisement is predictable.
    let segment_of = |&interface| segments.of(layout.interface(interface).attachment);
    let advertised: FxHashSet<SegmentId> = advertisers.keys().map(segment_of).collect();
    for (index, mac) in stateless {
        let member = &mut members[index];
        if let Some(IpNet::V6(prefix)) = plans[member.segment].subnets[1]
            && advertised.contains(&member.segment)
        {
            member.v6.get_or_insert(eui64_address(prefix.addr(), mac));
        }
    }
    for (&gateway, _) in layout.media.iter().filter_map(MediumLayout::star) {
        add_spokes(&mut members, &mut plans, gateway);
    }
    for (segment, switches) in segments.switches {
        plans[segment].switches = switches;
    }
    let forwards = nodes.iter().map(|node| node.forwards).collect();
    Ok(Graph::new(members, plans, segments.of_link, forwards))
}

fn costs(network: &NetworkSpec, layout: &Layout) -> Checked<IdVec<LinkId, u32>> {
    let metrics =
        network.link.iter().map(|link| link.metric).chain(network.lan.iter().map(|lan| lan.metric));
    let range = format!("from 1 to {MAX_METRIC}");
    let cost = |(metric, link): (Option<u32>, &layout::LinkLayout)| {
        let cost = metric.unwrap_or(1);
        require((1..=MAX_METRIC).contains(&cost), "metric", &range)
            .map_err(|problem| link.blame(problem))?;
        Ok(cost)
    };
    metrics.zip(layout.links.iter()).map(cost).collect()
}

/// Where stations reach only a gateway, the gateway keeps the medium's segment and subnets to
/// itself, and shares a segment of its own with each station.
fn add_spokes(
    members: &mut Vec<Member>,
    plans: &mut IdVec<SegmentId, SegmentPlan>,
    gateway: Interface,
) {
    let Some(hub) = members.iter().find(|member| (member.node, member.iface) == gateway).cloned()
    else {
        return;
    };
    let mut spokes = Vec::new();
    for mobile in
        members.iter_mut().filter(|member| member.segment == hub.segment && member.node != hub.node)
    {
        mobile.segment = plans.push(SegmentPlan::default());
        spokes.push(Member { segment: mobile.segment, ..hub.clone() });
    }
    members.extend(spokes);
}

fn member(
    (node, iface): Interface,
    interface: &layout::Interface,
    segment: SegmentId,
    costs: &IdVec<LinkId, u32>,
) -> Member {
    let link = if let Attachment::Link(link, _) = interface.attachment { Some(link) } else { None };
    let cost = link.map_or(1, |link| costs[link]);
    let mut member =
        Member { node, iface, segment, link, cost, v4: None, v6: None, known_mac: None };
    for address in &interface.addresses {
        match address.addr() {
            IpAddr::V4(v4) => member.v4 = Some(v4),
            IpAddr::V6(v6) => member.v6 = Some(v6),
        }
    }
    member
}
