//! `[[link]]` and `[[lan]]`, and the changes that events make to them.

mod describe;
mod impairment;
mod lints;
mod recording;
mod resolve;
mod series_csv;
mod tables;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashSet;
use tapsim_config::{Checked, Context, Problem};
use tapsim_core::engine::{End, IdVec, LinkId, NodeId};
use tapsim_core::wire::Mac;

pub use self::recording::keys_set_by_series;
use self::resolve::Resolver;
use self::tables::Layers;
pub use self::tables::{ChangeSpec, LanSpec, LinkSpec};
use super::{Change, Link};
use crate::layout::{Layout, LinkLayout, Role};
use crate::spec::NetworkSpec;

fn layers<'a>(link: &LinkLayout, network: &'a NetworkSpec) -> Layers<'a> {
    let index = link.origin.1;
    if link.is_lan() { network.lan[index].layers() } else { network.link[index].layers() }
}

fn settings(link: &LinkLayout, layers: &Layers, resolver: &mut Resolver) -> Checked<Change> {
    resolver.change(layers, link.is_lan()).map_err(|problem| link.blame(problem))
}

pub fn build_all(
    network: &NetworkSpec,
    layout: &Layout,
    context: &Context,
) -> Checked<IdVec<LinkId, Link>> {
    let mut resolver = Resolver::new(context);
    let mut voiced = FxHashSet::default();
    let mut links = Vec::with_capacity(layout.links.len());
    for (id, link) in layout.links.entries() {
        let layers = layers(link, network);
        let settings = settings(link, &layers, &mut resolver)?;
        let mut lints = lints::of_table(&layers, &settings, None);
        // Skipped for a link that an event changes, since the event may supply what is missing.
        if !network.changed_links.contains(&link.name) {
            lints.extend(lints::of_new_link(&settings).into_iter().map(str::to_owned));
        }
        for lint in lints.into_iter().filter(|lint| voiced.insert(lint.clone())) {
            context.warn(format!("link `{}` {lint}", link.name));
        }
        let seed = context.seed.child("link").child(&link.name);
        links.push(match link.is_lan() {
            true => Link::lan(id, seed, &filtered_macs(link, layout), &settings),
            false => Link::point_to_point(id, seed, &settings),
        });
    }
    resolver.warn();
    Ok(links.into())
}

/// Switches and real nodes are shown every frame.
fn filtered_macs(lan: &LinkLayout, layout: &Layout) -> Vec<Option<Mac>> {
    let filters = |node: NodeId| layout.nodes[node].role == Role::Simulated;
    lan.ends.iter().map(|&end| filters(end.0).then(|| layout.interface(end).mac)).collect()
}

/// What an event's `set` does to `link`.
pub fn change(
    spec: &ChangeSpec,
    link: LinkId,
    layout: &Layout,
    context: &Context,
) -> Checked<Change> {
    let mut resolver = Resolver::new(context);
    let (link, layers) = (&layout.links[link], spec.layers());
    let change = resolver.change(&layers, link.is_lan())?;
    resolver.warn();
    if change.is_empty() {
        return Err(Problem::new("this changes nothing")
            .hint("give a setting, such as `rate = \"1Mbit\"` or `up = false`"));
    }
    refuse_real_mtu(&change, link, layout)?;
    let mtus = [End(0), End(1)].map(|end| layout.interface(link.ends[end]).mtu);
    for lint in lints::of_table(&layers, &change, Some(mtus)) {
        context.warn(format!("a change to link `{}` {lint}", link.name));
    }
    Ok(change)
}

/// A real node's interface keeps the MTU that it starts with.
fn refuse_real_mtu(change: &Change, link: &LinkLayout, layout: &Layout) -> Checked<()> {
    for (end, &(node, iface)) in link.ends.entries() {
        let sent = if end == End(0) { &change.forward } else { &change.reverse };
        let node = &layout.nodes[node];
        if node.role == Role::Real && sent.mtu.is_some_and(|mtu| mtu != node.interfaces[iface].mtu)
        {
            let cause =
                format!("the MTU of the real node `{}` cannot change during the run", node.name);
            let hint =
                "give the link that `mtu` from the start, or change it between simulated nodes";
            return Err(Problem::new(cause).hint(hint).within("mtu"));
        }
    }
    Ok(())
}

/// Checks settings that are meant for point-to-point links yet to be made.
pub fn check(spec: &ChangeSpec, context: &Context) -> Checked<()> {
    Resolver::new(context).change(&spec.layers(), false).map(drop)
}

/// Each link's settings on one line.
pub fn descriptions<'a>(
    network: &'a NetworkSpec,
    layout: &'a Layout,
    context: &'a Context,
) -> impl Iterator<Item = String> + 'a {
    let mut resolver = Resolver::new(context);
    layout.links.iter().map(move |link| {
        settings(link, &layers(link, network), &mut resolver).map_or_else(
            |problem| problem.cause,
            |settings| describe::describe(&settings, link.is_lan()),
        )
    })
}

pub fn is_captured(link: LinkId, network: &NetworkSpec, layout: &Layout) -> bool {
    let link = &layout.links[link];
    if link.is_lan() {
        network.lan[link.origin.1].capture
    } else {
        network.link[link.origin.1].capture
    }
}
