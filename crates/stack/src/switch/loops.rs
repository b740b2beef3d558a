//! Stops the frames that come round a loop, however long that took.
//!
//! The first switch that a frame meets numbers it, and its copies keep that [`Trail`].

use rustc_hash::FxHashMap;
use tapsim_core::engine::{IfaceId, NodeId};
use tapsim_core::wire::Trail;

/// The frames from one origin that a switch has passed.
#[derive(Debug)]
struct Seen {
    newest: u32,
    /// Where the newest came in.
    port: IfaceId,
    /// Bit n stands for the frame n before the newest.
    recent: u128,
}

#[derive(Debug)]
pub(super) struct LoopGuard {
    node: NodeId,
    /// No frame that meets more switches than its domain has is getting anywhere.
    hop_limit: u16,
    serial: u32,
    seen: FxHashMap<NodeId, Seen>,
}

impl Seen {
    /// How many frames before the newest this one began; negative if after.
    fn age(&self, trail: Trail) -> i32 {
        self.newest.wrapping_sub(trail.serial) as i32
    }
}

impl LoopGuard {
    pub(super) fn new(node: NodeId, switches: usize) -> Self {
        let hop_limit = u16::try_from(switches).unwrap_or(u16::MAX);
        Self { node, hop_limit, serial: 0, seen: FxHashMap::default() }
    }

    pub(super) fn has_passed(&self, trail: Trail, port: IfaceId) -> bool {
        let is_known = |seen: &Seen| match u32::try_from(seen.age(trail)) {
            Err(_) => false,
            Ok(age @ ..u128::BITS) => seen.recent >> age & 1 == 1,
            // Newer frames came a quicker way, and a flood takes every way.
            Ok(_) => port != seen.port,
        };
        trail.origin == self.node
            || trail.hops_left == 0
            || trail.was_flooded && self.seen.get(&trail.origin).is_some_and(is_known)
    }

    /// Notes that a frame passes, and gives the trail that it goes on with.
    pub(super) fn pass(&mut self, trail: Option<Trail>, port: IfaceId, floods: bool) -> Trail {
        let Some(trail) = trail else {
            self.serial = self.serial.wrapping_add(1);
            let (origin, serial, hops_left) = (self.node, self.serial, self.hop_limit - 1);
            return Trail { origin, serial, hops_left, was_flooded: floods };
        };
        let first = Seen { newest: trail.serial, port, recent: 0 };
        let seen = self.seen.entry(trail.origin).or_insert(first);
        match seen.age(trail) {
            age @ 0.. => seen.recent |= 1u128.unbounded_shl(age as u32),
            age => {
                let recent = seen.recent.unbounded_shl(age.unsigned_abs()) | 1;
                *seen = Seen { newest: trail.serial, port, recent };
            }
        }
        Trail { hops_left: trail.hops_left - 1, was_flooded: trail.was_flooded || floods, ..trail }
    }
}
