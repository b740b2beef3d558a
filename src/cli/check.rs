//! `tapsim check`: what a scenario would build.

use std::fmt::Write;

use super::ScenarioArgs;
use crate::Error;
use crate::network::Attachment;
use crate::scenario::clock::Mode;
use crate::scenario::layout::{Interface, Layout};
use crate::scenario::{Blueprint, Role, link};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    source: ScenarioArgs,
}

pub(super) fn describe(args: &Args) -> Result<String, Error> {
    let Blueprint { file, layout, context, clock, app_names, .. } =
        args.source.load()?.build()?.blueprint;
    let mut text = format!(
        "{}, {}, {}, {}; runs {}\n",
        count(layout.nodes.len(), "node"),
        count(layout.links.len(), "link"),
        count(app_names.len(), "application"),
        count(file.event.len(), "event"),
        if clock == Mode::Wall { "on the wall clock" } else { "in virtual time" },
    );
    text += &table(["node", "kind", "interface", "addresses"], node_rows(&layout));
    let link_row = |id| {
        let ends: Vec<&str> =
            layout.links[id].ends.iter().map(|end| layout.nodes[end.0].name.as_str()).collect();
        [
            layout.links[id].name.clone(),
            ends.join(", "),
            link::describe(id, &file, &layout, &context),
        ]
    };
    text += &table(["link", "between", "settings"], layout.links.ids().map(link_row).collect());
    Ok(text)
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn node_rows(layout: &Layout) -> Vec<[String; 4]> {
    let describe = |interface: &Interface| {
        let name = match interface.attachment {
            Attachment::Link(link, _) => layout.links[link].name.clone(),
            Attachment::Port(port) => format!("port {}", layout.ports[port].name),
            Attachment::Lte(_) => "lte".to_owned(),
        };
        (name, interface.addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join("  "))
    };
    let mut rows = Vec::new();
    for node in layout.nodes.iter() {
        let kind = match node.role {
            Role::Simulated => "simulated",
            Role::Switch => "switch",
            Role::Real => "real",
        };
        let mut interfaces = node.interfaces.iter().map(describe);
        let (first, addresses) = interfaces.next().unwrap_or_default();
        rows.push([node.name.clone(), kind.to_owned(), first, addresses]);
        rows.extend(
            interfaces.map(|(name, addresses)| [String::new(), String::new(), name, addresses]),
        );
    }
    rows
}

/// A blank line and then aligned columns, or nothing when there are no rows.
fn table<const N: usize>(headings: [&str; N], rows: Vec<[String; N]>) -> String {
    const WIDEST: usize = 40;
    if rows.is_empty() {
        return String::new();
    }
    let rows: Vec<_> = [headings.map(str::to_uppercase)].into_iter().chain(rows).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(|column| width(column).min(WIDEST));
    let mut text = "\n".to_owned();
    for row in &rows {
        for (cell, width) in row.iter().zip(widths) {
            let _ = write!(text, "{cell:width$}  ");
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}
