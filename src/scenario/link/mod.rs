//! `[[link]]` and `[[lan]]`, and the changes that events make to them.

mod aqm;
mod describe;
mod impairment;
mod keys;
mod queue;
mod recording;
mod resolve;
mod series_csv;
mod spec;
#[cfg(test)]
mod tests;

use rustc_hash::FxHashSet;

pub(crate) use queue::Registry;
pub(crate) use spec::{ChangeSpec, LanSpec, LinkSpec};

use self::resolve::Resolver;
use super::layout::LinkLayout;
use super::{Checked, Context, File, Layout, Problem};
use crate::engine::{IdVec, LinkId};
use crate::link::{Change, Link};

fn settings(link: &LinkLayout, file: &File, resolver: &mut Resolver) -> Checked<Change> {
    let index = link.origin.1;
    let layers = if link.is_lan() { file.lan[index].layers() } else { file.link[index].layers() };
    resolver.change(&layers, link.is_lan()).map_err(|problem| link.blame(problem))
}

pub(crate) fn build_all(
    file: &File,
    layout: &Layout,
    context: &Context,
) -> Checked<IdVec<LinkId, Link>> {
    let mut resolver = Resolver::new(context);
    // An event may supply what a link seems to lack.
    let changed: FxHashSet<&str> =
        file.event.iter().filter_map(|event| event.link.as_deref()).collect();
    let mut voiced = FxHashSet::default();
    let mut links = Vec::with_capacity(layout.links.len());
    for (id, link) in layout.links.entries() {
        let settings = settings(link, file, &mut resolver)?;
        for doubt in describe::doubts(&settings) {
            if !changed.contains(link.name.as_str()) && voiced.insert(doubt) {
                tracing::warn!("link `{}` {doubt}", link.name);
            }
        }
        let seed = context.seed.child("link").child(&link.name);
        links.push(match link.is_lan() {
            true => Link::lan(id, seed, link.ends.len(), &settings),
            false => Link::point_to_point(id, seed, &settings),
        });
    }
    resolver.warn();
    Ok(links.into())
}

/// What an event's `set` does to `link`.
pub(crate) fn change(
    spec: &ChangeSpec,
    link: LinkId,
    _file: &File,
    layout: &Layout,
    context: &Context,
) -> Checked<Change> {
    let mut resolver = Resolver::new(context);
    let change = resolver.change(&spec.layers(), layout.links[link].is_lan())?;
    resolver.warn();
    if change.is_empty() {
        return Err(Problem::new("this changes nothing")
            .cure("give a setting, such as `rate = \"1Mbit\"` or `up = false`"));
    }
    Ok(change)
}

/// Checks settings that are meant for point-to-point links yet to be made.
pub(crate) fn check(spec: &ChangeSpec, context: &Context) -> Checked<()> {
    Resolver::new(context).change(&spec.layers(), false).map(drop)
}

/// Each link's settings on one line.
pub(crate) fn descriptions<'a>(
    file: &'a File,
    layout: &'a Layout,
    context: &'a Context,
) -> impl Iterator<Item = String> + 'a {
    let mut resolver = Resolver::new(context);
    layout.links.iter().map(move |link| {
        settings(link, file, &mut resolver).map_or_else(
            |problem| problem.cause,
            |settings| describe::describe(&settings, link.is_lan()),
        )
    })
}

pub(crate) fn is_captured(link: LinkId, file: &File, layout: &Layout) -> bool {
    let link = &layout.links[link];
    if link.is_lan() { file.lan[link.origin.1].capture } else { file.link[link.origin.1].capture }
}
