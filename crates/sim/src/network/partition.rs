//! Makes a network one partition of a larger run.
//!
//! Every partition starts as the whole network, and keeps the whole schedule, so that all of them
//! see the same links and computed routes. They run in windows no longer than the lookahead, and
//! after each window hand each other the frames that are on their way.

use rustc_hash::FxHashMap;
use tapsim_core::engine::{End, LinkId, MediumId, NodeId, Span, Time};
use tapsim_core::probe::Parcel;
use tapsim_stack::layout::Attachment;

use super::{Action, Network, Node};

/// A frame for another partition.
#[derive(Debug)]
pub struct Crossing {
    pub to: NodeId,
    link: LinkId,
    from: End,
    arrival: Time,
    parcel: Parcel,
}

/// A link or a medium that cannot be split between two partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uncuttable {
    Link(LinkId),
    Medium(MediumId),
}

impl Network {
    /// Leaves the other nodes to other partitions, and returns the lookahead. Call it before the
    /// first event.
    pub fn keep_nodes(&mut self, is_ours: impl Fn(NodeId) -> bool) -> Result<Span, Uncuttable> {
        let owned_media = self.owned_media(&is_ours)?;
        let (boundary, lookahead) = self.find_boundary(&is_ours)?;
        self.boundary = boundary;
        for (_, node) in self.nodes.entries_mut().filter(|(id, _)| !is_ours(*id)) {
            self.unfinished -= node.as_host().map_or(0, |host| host.unfinished());
            *node = Node::Remote;
        }
        for (&medium, _) in owned_media.iter().filter(|(_, is_ours)| !**is_ours) {
            self.fabric.disarm_medium(medium);
            self.schedule
                .retain(|(_, action)| !matches!(action, Action::Medium(id, _) if *id == medium));
        }
        Ok(lookahead)
    }

    /// Whether each medium is ours. All the nodes that it touches must lie on one side.
    fn owned_media(
        &self,
        is_ours: impl Fn(NodeId) -> bool,
    ) -> Result<FxHashMap<MediumId, bool>, Uncuttable> {
        let stations = self.nodes.ids().flat_map(|node| {
            self.fabric.attachments.row(node).iter().filter_map(move |attachment| match *attachment
            {
                Attachment::Medium(medium, _) => Some((medium, node)),
                Attachment::Link(..) | Attachment::Port(_) => None,
            })
        });
        let backhaul = self.fabric.diverted.iter().map(|(&(node, _), &medium)| (medium, node));
        let mut sides = FxHashMap::default();
        for (medium, node) in stations.chain(backhaul) {
            if *sides.entry(medium).or_insert(is_ours(node)) != is_ours(node) {
                return Err(Uncuttable::Medium(medium));
            }
        }
        Ok(sides)
    }

    fn find_boundary(
        &self,
        is_ours: impl Fn(NodeId) -> bool,
    ) -> Result<(Vec<(LinkId, End)>, Span), Uncuttable> {
        let (mut boundary, mut least) = (Vec::new(), Span::MAX);
        let mut scheduled = FxHashMap::<LinkId, Span>::default();
        for (_, action) in &self.schedule {
            if let Action::Link(link, change) = action {
                let least = scheduled.entry(*link).or_insert(Span::MAX);
                *least = change.lookahead().min(*least);
            }
        }
        for (id, link) in self.fabric.links.entries() {
            let ends = self.endpoints.row(id);
            let ours = ends.iter().position(|&(node, _)| is_ours(node));
            let Some(end) = ours.filter(|_| ends.iter().any(|&(node, _)| !is_ours(node))) else {
                continue;
            };
            least =
                least.min(link.lookahead(self.now)).min(*scheduled.get(&id).unwrap_or(&Span::MAX));
            if least.is_zero() {
                return Err(Uncuttable::Link(id));
            }
            boundary.push((id, End(end as u32)));
        }
        Ok((boundary, least))
    }

    /// Takes the frames that have set out for other partitions. Call it after each window.
    pub fn hand_over(&mut self) -> Vec<Crossing> {
        let mut crossings = Vec::new();
        for &(link, from) in &self.boundary {
            let (to, _) = self.endpoints[(link, End(from.0 ^ 1))];
            let frames = self.fabric.links[link].hand_over(self.now, from, &mut self.fabric.probe);
            crossings.extend(frames.into_iter().map(|(arrival, frame)| Crossing {
                to,
                link,
                from,
                arrival,
                parcel: Parcel::pack(&frame, &self.fabric.probe),
            }));
            self.fabric.arm_link(link);
        }
        crossings
    }

    /// Takes a frame from another partition, before the next window. Frames of one link must keep
    /// their order.
    pub fn take_over(&mut self, Crossing { link, from, arrival, parcel, .. }: Crossing) {
        let frame = parcel.unpack(&mut self.fabric.probe);
        self.fabric.links[link].take_over(from, arrival, frame);
        self.fabric.arm_link(link);
    }
}
