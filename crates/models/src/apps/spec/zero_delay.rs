//! Finds traffic that would stop the clock: an endless exchange over links that take no time.

use rustc_hash::FxHashSet;
use tapsim_core::engine::{End, IdVec, NodeId};
use tapsim_stack::layout::Layout;
use tapsim_stack::spec::NetworkSpec;

/// Groups of nodes between which packets take no time.
pub(super) struct ZeroDelayLoops {
    /// A union-find forest: following parents leads to the group's representative.
    parents: IdVec<NodeId, NodeId>,
    /// Groups with a slower link inside, which routing may prefer.
    mixed: FxHashSet<NodeId>,
}

impl ZeroDelayLoops {
    pub(super) fn new(network: &NetworkSpec, layout: &Layout) -> Self {
        let mut groups =
            Self { parents: layout.nodes.ids().collect(), mixed: FxHashSet::default() };
        let (instant, slow): (Vec<_>, Vec<_>) = layout.links.iter().partition(|link| {
            let index = link.origin.1;
            let is_instant = if link.is_lan() {
                network.lan[index].is_instant()
            } else {
                network.link[index].is_instant()
            };
            is_instant && !network.changed_links.contains(&link.name)
        });
        for link in instant {
            let first = groups.root(link.ends[End(0)].0);
            for &(node, _) in link.ends.iter() {
                let root = groups.root(node);
                groups.parents[root] = first;
            }
        }
        for link in slow {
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
