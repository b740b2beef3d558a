//! Datagrams of which there are several copies. Such a datagram is received when its first copy
//! arrives, and lost when its last copy ends without one having arrived.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::tag::{DatagramId, Tag};
use crate::probe::{DropReason, Place};

/// Why a datagram was lost. The least among its copies is reported, whichever ended last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cause {
    Dropped(Place, DropReason),
    /// The copies that were made here reached only stations that they were not for.
    Unclaimed(Place),
}

#[derive(Debug)]
struct Shared {
    tag: Tag,
    /// Copies made less copies ended. It may be negative where another partition made them.
    alive: i64,
    has_arrived: bool,
    cause: Option<Cause>,
    /// Set once a copy has come from another partition, which then has a part of the count.
    is_partial: bool,
}

/// It holds only datagrams with a copy in flight, and those that crossed between partitions.
#[derive(Debug, Default)]
pub(super) struct Copies(FxHashMap<DatagramId, Shared>);

impl Cause {
    pub(super) fn place_and_reason(self) -> (Place, DropReason) {
        match self {
            Self::Dropped(place, reason) => (place, reason),
            Self::Unclaimed(place) => (place, DropReason::NO_STATION),
        }
    }
}

impl Shared {
    fn new(tag: Tag) -> Self {
        Self { tag, alive: 0, has_arrived: false, cause: None, is_partial: false }
    }

    fn note(&mut self, cause: Option<Cause>) {
        self.cause = self.cause.into_iter().chain(cause).min();
    }

    fn loss(&self) -> Option<(Tag, Cause)> {
        Some((self.tag, self.cause.filter(|_| !self.has_arrived)?))
    }
}

impl Copies {
    /// `more` copies are made at `place` of a packet that has `tag` so far.
    pub(super) fn add(&mut self, tag: Tag, more: usize, place: Place) {
        let shared = self.0.entry(tag.datagram()).or_insert_with(|| Shared::new(tag));
        shared.alive += more as i64 + i64::from(!tag.is_shared);
        shared.cause.get_or_insert(Cause::Unclaimed(place));
    }

    pub(super) fn adopt(&mut self, tag: Tag) {
        self.0.entry(tag.datagram()).or_insert_with(|| Shared::new(tag)).is_partial = true;
    }

    /// A copy arrives. True if it is the first to.
    pub(super) fn arrive(&mut self, tag: Tag) -> bool {
        let shared = self.0.get_mut(&tag.datagram());
        let is_first = shared.is_some_and(|it| !std::mem::replace(&mut it.has_arrived, true));
        self.end(tag, None);
        is_first
    }

    /// A copy is no more. Gives the datagram if it is now known to be lost.
    pub(super) fn end(&mut self, tag: Tag, cause: Option<Cause>) -> Option<(Tag, Cause)> {
        let Entry::Occupied(mut entry) = self.0.entry(tag.datagram()) else { return None };
        let shared = entry.get_mut();
        shared.alive -= 1;
        shared.note(cause);
        (shared.alive == 0 && !shared.is_partial).then(|| entry.remove())?.loss()
    }

    /// Adds another partition's counts. `places` are the indices that its flows have here.
    pub(super) fn merge(&mut self, other: Self, places: &[Option<u32>]) {
        for theirs in other.0.into_values() {
            let Some(flow) = places[theirs.tag.flow] else { continue };
            let tag = Tag { flow: flow as usize, ..theirs.tag };
            let ours = self.0.entry(tag.datagram()).or_insert_with(|| Shared::new(tag));
            ours.alive += theirs.alive;
            ours.has_arrived |= theirs.has_arrived;
            ours.note(theirs.cause);
        }
    }

    /// The lost datagrams that crossed between partitions, once all of those have been merged.
    pub(super) fn settle(&mut self) -> Vec<(Tag, Cause)> {
        let ended = self.0.extract_if(|_, shared| shared.alive == 0);
        ended.filter_map(|(_, shared)| shared.loss()).collect()
    }
}
