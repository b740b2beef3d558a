//! `tapsim check`: what a scenario would build.

use std::sync::Arc;

use tapsim_core::engine::{Id, IfaceId, NodeId};
use tapsim_host::{Network, Plan, Source};
use tapsim_sim::runtime::spec::Mode;
use tapsim_stack::host_names;
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Attachment, Interface, Layout, LinkLayout, Role};
use tapsim_stack::link::spec as link;

use super::ScenarioArgs;
use super::progress::Ticker;
use crate::Error;
use crate::report::text::table;
use crate::scenario::{Blueprint, Built};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: ScenarioArgs,
}

pub(super) fn describe(args: &Args) -> Result<String, Error> {
    let ticker = Ticker::for_run(&Arc::default(), false);
    let Built { blueprint, real, .. } = args.source.load()?.inspect()?;
    let Blueprint { spec, layout, ip, context, clock, app_names, .. } = blueprint;
    let mut text = format!(
        "{}, {}, {}, {}; runs {}\n",
        count(layout.nodes.len(), "node"),
        count(layout.links.len(), "link"),
        count(app_names.len(), "application"),
        count(spec.events.len(), "event"),
        if clock == Mode::Wall { "in real time" } else { "in virtual time" },
    );
    let heads = ["node", "kind", "interface", "addresses", "inside", "forwards"];
    text += &table(heads, &node_rows(&layout, &ip, &real));
    let mut aliases: Vec<_> = host_names::aliases(&layout).into_iter().collect();
    aliases.sort_unstable();
    let alias_row = |(node, alias): (NodeId, String)| [layout.nodes[node].name.clone(), alias];
    text += &table(["node", "host name"], &aliases.into_iter().map(alias_row).collect::<Vec<_>>());
    let link_row = |(link, description): (&LinkLayout, String)| {
        let members = match link.ends.len() {
            ..=4 => link
                .ends
                .iter()
                .map(|end| layout.nodes[end.0].name.as_str())
                .collect::<Vec<_>>()
                .join(", "),
            many => count(many, "node"),
        };
        [link.name.clone(), members, description]
    };
    let links = layout.links.iter().zip(link::descriptions(&spec.network, &layout, &context));
    text += &table(["link", "between", "settings"], &links.map(link_row).collect::<Vec<_>>());
    drop(ticker);
    Ok(text)
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// What the programs in a real node call one of its interfaces.
fn name_inside(node: NodeId, iface: IfaceId, interface: &Interface, real: &Plan) -> Option<String> {
    let Source::Interface(request) = &real.ports[interface.port?].source else { return None };
    let plan = &real.nodes[real.nodes.binary_search_by_key(&node, |plan| plan.id).ok()?];
    Some(match plan.network {
        Network::Fresh => format!("eth{}", iface.index()),
        Network::Named(_) | Network::OfProcess(_) => "the next free ethN".to_owned(),
        Network::Caller => request.interface.clone(),
    })
}

fn node_rows(layout: &Layout, ip: &IpPlan, real: &Plan) -> Vec<[String; 6]> {
    let mut rows = Vec::new();
    for (id, node) in layout.nodes.entries() {
        let mut interfaces = node.interfaces.entries().map(|(iface, interface)| {
            let name = match interface.attachment {
                Attachment::Port(port) => format!("port {}", layout.ports[port].name),
                other => layout.name_of(other).to_owned(),
            };
            let addresses: Vec<_> = interface.addresses.iter().map(ToString::to_string).collect();
            let inside = name_inside(id, iface, interface, real).unwrap_or_default();
            [String::new(), String::new(), name, addresses.join("  "), inside, String::new()]
        });
        let mut first = interfaces.next().unwrap_or_default();
        (first[0], first[1]) = (node.name.clone(), node.role.name().to_owned());
        // A simulated node with one interface would forward, but has nowhere to.
        let may_forward = node.role == Role::Real || node.interfaces.len() > 1;
        if node.role != Role::Switch {
            first[5] = if may_forward && ip.forwards(id) { "yes" } else { "no" }.to_owned();
        }
        rows.push(first);
        rows.extend(interfaces);
    }
    rows
}
