//! Which links are up, and which of those in a switched segment can still reach each other.

use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_core::engine::{Id, IdVec, LinkId};

use super::graph::{Graph, SegmentId};
use crate::sets::Sets;

/// A connected part of a segment, named by the least number among its switches.
pub(super) type Island = u32;

#[derive(Default)]
pub(super) struct Islands {
    /// `None` for a link that is down.
    of_link: IdVec<LinkId, Option<Island>>,
    /// The switched segments in which a link has changed.
    switched: FxHashMap<SegmentId, Switches>,
    /// Those in which a link between switches has changed since they were last looked at.
    stale: FxHashSet<SegmentId>,
}

struct Switches {
    on_link: FxHashMap<LinkId, Vec<usize>>,
    islands: Vec<Island>,
}

impl Switches {
    fn new(links_at: &[Vec<LinkId>]) -> Self {
        let mut on_link = FxHashMap::<_, Vec<_>>::default();
        for (switch, links) in links_at.iter().enumerate() {
            links.iter().for_each(|&link| on_link.entry(link).or_default().push(switch));
        }
        Self { on_link, islands: vec![0; links_at.len()] }
    }
}

impl Islands {
    /// Every link is up at first.
    pub(super) fn new(link_count: usize) -> Self {
        Self { of_link: vec![Some(0); link_count].into(), ..Self::default() }
    }

    /// False if the link was so already.
    pub(super) fn set_link(&mut self, link: LinkId, up: bool, graph: &Graph) -> bool {
        if self.of_link.get(link.index()).is_none_or(|island| island.is_some() == up) {
            return false;
        }
        let (segment, mut island) = (graph.segment_of_link(link), 0);
        let links_at = graph.switches_in(segment);
        if !links_at.is_empty() {
            let switches = self.switched.entry(segment).or_insert_with(|| Switches::new(links_at));
            match switches.on_link.get(&link).map(Vec::as_slice) {
                Some(&[only]) => island = switches.islands[only],
                _ => drop(self.stale.insert(segment)),
            }
        }
        self.of_link[link] = up.then_some(island);
        true
    }

    pub(super) fn current(&mut self) -> &IdVec<LinkId, Option<Island>> {
        for segment in self.stale.drain() {
            let Some(Switches { on_link, islands }) = self.switched.get_mut(&segment) else {
                continue;
            };
            let mut sets = Sets::new(islands.len());
            for (_, switches) in on_link.iter().filter(|(link, _)| self.of_link[**link].is_some()) {
                sets.join(switches.iter().copied());
            }
            *islands = (0..islands.len()).map(|switch| sets.find(switch) as Island).collect();
            for (&link, switches) in &*on_link {
                self.of_link[link] = self.of_link[link].map(|_| islands[switches[0]]);
            }
        }
        &self.of_link
    }
}
