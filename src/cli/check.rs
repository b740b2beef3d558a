//! `tapsim check`: what a scenario would build.

use tapsim_sim::runtime::spec::Mode;
use tapsim_stack::layout::{Attachment, Interface, Layout, LinkLayout};
use tapsim_stack::link::spec as link;

use super::ScenarioArgs;
use crate::Error;
use crate::report::text::table;
use crate::scenario::Blueprint;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: ScenarioArgs,
}

pub(super) fn describe(args: &Args) -> Result<String, Error> {
    let Blueprint { spec, layout, context, clock, app_names, .. } =
        args.source.load()?.inspect()?;
    let mut text = format!(
        "{}, {}, {}, {}; runs {}\n",
        count(layout.nodes.len(), "node"),
        count(layout.links.len(), "link"),
        count(app_names.len(), "application"),
        count(spec.events.len(), "event"),
        if clock == Mode::Wall { "in real time" } else { "in virtual time" },
    );
    text += &table(["node", "kind", "interface", "addresses"], &node_rows(&layout));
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
    Ok(text)
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn node_rows(layout: &Layout) -> Vec<[String; 4]> {
    let describe = |interface: &Interface| {
        let name = match interface.attachment {
            Attachment::Port(port) => format!("port {}", layout.ports[port].name),
            other => layout.name_of(other).to_owned(),
        };
        (name, interface.addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join("  "))
    };
    let mut rows = Vec::new();
    for node in layout.nodes.iter() {
        let mut interfaces = node.interfaces.iter().map(describe);
        let (first, addresses) = interfaces.next().unwrap_or_default();
        rows.push([node.name.clone(), node.role.name().to_owned(), first, addresses]);
        rows.extend(
            interfaces.map(|(name, addresses)| [String::new(), String::new(), name, addresses]),
        );
    }
    rows
}
