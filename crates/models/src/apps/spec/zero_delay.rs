//! Finds traffic that would stop the clock: an endless exchange over links that take no time.

use rustc_hash::FxHashSet;
use tapsim_config::{Checked, Problem};
use tapsim_core::engine::{End, IdVec, LinkId, NodeId, Time};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::Layout;
use tapsim_stack::spec::NetworkSpec;

use super::{App, target};

/// Refuses links on which one of `apps`, at `now` or later, would stop the clock.
pub fn check_running(
    apps: &[App],
    now: Time,
    layout: &Layout,
    ip: &IpPlan,
    is_instant: impl Fn(LinkId) -> bool,
) -> Checked<()> {
    let mut loops = None;
    for app in apps.iter().filter(|app| app.stop.is_none_or(|stop| Time::ZERO + stop > now)) {
        let Some((to, amount)) = app.to().zip(app.recipe.never_pauses) else { continue };
        // An application that is wrong in other ways is refused where it is built.
        let Some(node) = layout.find_node(&app.node) else { continue };
        let target = target::resolve(to, (app, node), layout, ip).ok();
        if target.and_then(|target| target.simulated).is_some_and(|peer| {
            loops.get_or_insert_with(|| ZeroDelayLoops::over(layout, &is_instant)).joins(node, peer)
        }) {
            let mut problem = refusal(amount);
            problem.cause = format!("from `{}` to `{to}`, {}", app.node, problem.cause);
            return Err(problem);
        }
    }
    Ok(())
}

/// `amount` is the key that would bound the application.
pub(super) fn refusal(amount: &str) -> Problem {
    Problem::new("endless traffic over a path with no rate and no delay would stop the clock")
        .hint(format!("give a link on the way a `rate` or a `delay`, or set `{amount}`"))
}

/// Groups of nodes between which packets take no time.
pub(super) struct ZeroDelayLoops {
    /// A union-find forest: following parents leads to the group's representative.
    parents: IdVec<NodeId, NodeId>,
    /// Groups with a slower link inside, which routing may prefer.
    mixed: FxHashSet<NodeId>,
}

impl ZeroDelayLoops {
    /// As the scenario has the links. One that an event changes is taken to be slow.
    pub(super) fn new(network: &NetworkSpec, layout: &Layout) -> Self {
        Self::over(layout, |id| {
            let link = &layout.links[id];
            let is_instant = if link.is_lan() {
                network.lan[link.origin.1].is_instant()
            } else {
                network.link[link.origin.1].is_instant()
            };
            is_instant && !network.changed_links.contains(&link.name)
        })
    }

    fn over(layout: &Layout, is_instant: impl Fn(LinkId) -> bool) -> Self {
        let mut groups =
            Self { parents: layout.nodes.ids().collect(), mixed: FxHashSet::default() };
        let (instant, slow): (Vec<_>, Vec<_>) =
            layout.links.entries().partition(|&(id, _)| is_instant(id));
        for (_, link) in instant {
            let first = groups.root(link.ends[End(0)].0);
            for &(node, _) in link.ends.iter() {
                let root = groups.root(node);
                groups.parents[root] = first;
            }
        }
        for (_, link) in slow {
            let mut seen = FxHashSet::default();
            let roots: Vec<NodeId> = link.ends.iter().map(|&(node, _)| groups.root(node)).collect();
            groups.mixed.extend(roots.into_iter().filter(|&root| !seen.insert(root)));
        }
        groups
    }

    fn root(&mut self, mut node: NodeId) -> NodeId {
        while self.parents[node] != node {
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    pub(super) fn joins(&mut self, first: NodeId, second: NodeId) -> bool {
        let root = self.root(first);
        first == second || (root == self.root(second) && !self.mixed.contains(&root))
    }
}
