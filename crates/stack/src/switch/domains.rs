//! Broadcast domains: the links and ports that switches join.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_core::engine::{Id, NodeId};
use tapsim_core::wire::Mac;

use crate::layout::{Attachment, Layout, NodeLayout, Role};
use crate::sets::Sets;

/// The least number among a domain's links and ports, which are numbered together, links first.
pub type DomainId = usize;

pub struct Domains {
    link_count: usize,
    /// Empty if there is no switch, and so nothing is joined.
    of_item: Vec<u32>,
    /// The number of switches in each domain that has a loop.
    looped: FxHashMap<DomainId, usize>,
}

impl Domains {
    pub fn new(layout: &Layout) -> Self {
        let (link_count, looped) = (layout.links.len(), FxHashMap::default());
        let mut domains = Self { link_count, of_item: Vec::new(), looped };
        let switches: Vec<_> = layout.nodes.iter().filter(|it| it.role == Role::Switch).collect();
        if switches.is_empty() {
            return domains;
        }
        let count = link_count + layout.ports.len();
        let (mut sets, mut closing) = (Sets::new(count), Vec::new());
        for switch in &switches {
            let mut items = switch.interfaces.iter().filter_map(|it| domains.item(it.attachment));
            let Some(first) = items.next() else { continue };
            closing.extend(items.filter(|&item| !sets.join([first, item])));
        }
        domains.of_item = (0..count).map(|item| sets.find(item) as u32).collect();
        domains.looped = closing.into_iter().map(|item| (sets.find(item), 0)).collect();
        for switch in switches {
            let domain = domains.of_switch(switch);
            domain.and_then(|it| domains.looped.get_mut(&it)).into_iter().for_each(|it| *it += 1);
        }
        domains
    }

    fn item(&self, attachment: Attachment) -> Option<usize> {
        match attachment {
            Attachment::Link(link, _) => Some(link.index()),
            Attachment::Port(port) => Some(self.link_count + port.index()),
            Attachment::Medium(..) => None,
        }
    }

    pub fn of(&self, attachment: Attachment) -> Option<DomainId> {
        self.item(attachment).map(|item| self.of_item.get(item).map_or(item, |&it| it as usize))
    }

    fn of_switch(&self, switch: &NodeLayout) -> Option<DomainId> {
        self.of(switch.interfaces.first()?.attachment)
    }

    /// If the switch's domain has a loop, how many switches it has.
    pub(super) fn loop_size(&self, switch: NodeId, layout: &Layout) -> Option<usize> {
        self.looped.get(&self.of_switch(&layout.nodes[switch])?).copied()
    }

    /// The MAC addresses in each domain that has a port or a real node.
    pub fn stations(&self, layout: &Layout) -> FxHashMap<DomainId, Rc<FxHashSet<Mac>>> {
        let outlets = layout.ports.iter().map(|port| layout.interface((port.node, port.iface)));
        let outlets = outlets.filter_map(|interface| self.of(interface.attachment));
        let mut all: FxHashMap<_, FxHashSet<Mac>> =
            outlets.map(|it| (it, <_>::default())).collect();
        let nodes = layout.nodes.iter().filter(|_| !layout.ports.is_empty());
        for interface in nodes.flat_map(|node| node.interfaces.iter()) {
            if let Some(macs) = self.of(interface.attachment).and_then(|it| all.get_mut(&it)) {
                macs.insert(interface.mac);
            }
        }
        all.into_iter().map(|(domain, macs)| (domain, Rc::new(macs))).collect()
    }
}
