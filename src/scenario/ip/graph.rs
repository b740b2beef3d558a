//! Turns the layout into the graph that routes are computed on.

use std::net::IpAddr;

use ipnet::IpNet;

use super::advertising::Advertisers;
use super::segments::{Segment, Segments};
use super::spec::Neighbours;
use super::{NodePlan, node_spec};
use crate::engine::{IdVec, IfaceId, LinkId, NodeId};
use crate::network::Attachment;
use crate::scenario::{Checked, File, Layout, require};
use crate::stack::routing::{Graph, Member, SegmentId, SegmentPlan, eui64_address};

const MAX_METRIC: u32 = 1 << 24;

pub(super) fn build(
    file: &File,
    layout: &Layout,
    segments: Segments,
    nodes: &IdVec<NodeId, NodePlan>,
    advertisers: &Advertisers,
) -> Checked<Graph> {
    let costs = costs(file, layout)?;
    let mut members =
        Vec::with_capacity(segments.all.iter().map(|segment| segment.members.len()).sum());
    let mut plans = IdVec::<SegmentId, SegmentPlan>::new();
    for segment in segments.all {
        let subnets = subnets(layout, &segment.members);
        let is_advertised = segment.members.iter().any(|member| advertisers.contains_key(member));
        let knows_macs =
            file.ip.neighbours != Some(Neighbours::Discover) && is_point_to_point(layout, &segment);
        for &(node, iface) in &segment.members {
            let (mac, real) = (layout.interface((node, iface)).mac, &node_spec(file, node).real);
            let mut member = member(layout, (node, iface), plans.next_id(), &costs);
            if real.as_ref().is_none_or(|real| real.takes_our_mac()) {
                member.known_mac = knows_macs.then_some(mac);
                // What a host will make of an advertisement is known beforehand.
                if let Some(IpNet::V6(prefix)) =
                    subnets[1].filter(|_| is_advertised && nodes[node].self_configured[1])
                {
                    member.v6 = member.v6.or(Some(eui64_address(prefix.addr(), mac)));
                }
            }
            members.push(member);
        }
        plans.push(SegmentPlan { subnets, switches: segment.switches });
    }
    // The gateway has the cellular subnets, and a link of its own to each UE.
    if let [gateway, mobiles @ ..] = &segments.cellular[..] {
        let subnets = subnets(layout, &[*gateway]);
        members.push(member(
            layout,
            *gateway,
            plans.push(SegmentPlan { subnets, switches: Vec::new() }),
            &costs,
        ));
        for mobile in mobiles {
            let spoke = plans.push(SegmentPlan::default());
            members.extend([gateway, mobile].map(|&end| member(layout, end, spoke, &costs)));
        }
    }
    let forwards = nodes.iter().map(|node| node.forwards).collect();
    Ok(Graph::new(members, plans, segments.of_link, forwards))
}

fn costs(file: &File, layout: &Layout) -> Checked<IdVec<LinkId, u32>> {
    let metrics =
        file.link.iter().map(|link| link.metric).chain(file.lan.iter().map(|lan| lan.metric));
    let range = format!("from 1 to {MAX_METRIC}");
    let cost = |(metric, link): (Option<u32>, &crate::scenario::layout::LinkLayout)| {
        let cost = metric.unwrap_or(1);
        require((1..=MAX_METRIC).contains(&cost), "metric", &range)
            .map_err(|problem| link.blame(problem))?;
        Ok(cost)
    };
    metrics.zip(layout.links.iter()).map(cost).collect()
}

fn subnets(layout: &Layout, members: &[(NodeId, IfaceId)]) -> [Option<IpNet>; 2] {
    let addresses = members.iter().flat_map(|&member| &layout.interface(member).addresses);
    [false, true]
        .map(|v6| addresses.clone().find(|net| net.addr().is_ipv6() == v6).map(IpNet::trunc))
}

/// Switches learn from discovery, so a segment with one always has it.
fn is_point_to_point(layout: &Layout, segment: &Segment) -> bool {
    let attachment = segment.members.first().map(|&member| layout.interface(member).attachment);
    segment.switches.is_empty()
        && matches!(attachment, Some(Attachment::Link(link, _)) if !layout.links[link].is_lan())
}

fn member(
    layout: &Layout,
    (node, iface): (NodeId, IfaceId),
    segment: SegmentId,
    costs: &IdVec<LinkId, u32>,
) -> Member {
    let interface = layout.interface((node, iface));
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
