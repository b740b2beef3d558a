//! The event queue: one deadline for each component.

use std::hint::select_unpredictable;

use super::Time;

/// A tournament tree over a fixed set of slots.
///
/// Moving a deadline replays the matches on one leaf-to-root path without a data-dependent branch,
/// and leaves no stale entry behind. Ties go to the lower slot, so the order of events does not
/// depend on the order in which they were set.
#[derive(Debug)]
pub struct Timers {
    /// The winner of each match. The root is at 1 and the leaves fill the second half.
    tree: Box<[Entry]>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    nanos: u64,
    slot: usize,
}

impl Timers {
    pub fn new(slots: usize) -> Self {
        let leaves = slots.max(1).next_power_of_two();
        let unset = |position: usize| Entry { nanos: u64::MAX, slot: position % leaves };
        Self { tree: (0..2 * leaves).map(unset).collect() }
    }

    /// The earliest deadline and its slot. The time is [`Time::NEVER`] when none is set.
    #[inline]
    pub fn first(&self) -> (Time, usize) {
        let Entry { nanos, slot } = self.tree[1];
        (Time::from_nanos(nanos), slot)
    }

    #[inline]
    pub fn get(&self, slot: usize) -> Time {
        Time::from_nanos(self.tree[self.tree.len() / 2 + slot].nanos)
    }

    #[inline]
    pub fn set(&mut self, slot: usize, deadline: Time) {
        let mut position = self.tree.len() / 2 + slot;
        let mut winner = Entry { nanos: deadline.as_nanos(), slot };
        if self.tree[position].nanos == winner.nanos {
            return;
        }
        self.tree[position] = winner;
        while position > 1 {
            let sibling = self.tree[position ^ 1];
            // A sibling on the left also wins a tie.
            let lost = sibling.nanos < winner.nanos.saturating_add(position as u64 & 1);
            winner.nanos = select_unpredictable(lost, sibling.nanos, winner.nanos);
            winner.slot = select_unpredictable(lost, sibling.slot, winner.slot);
            position /= 2;
            self.tree[position] = winner;
        }
    }

    /// Brings a deadline forward, and leaves it alone if it is already earlier.
    #[inline]
    pub fn no_later_than(&mut self, slot: usize, deadline: Time) {
        let mut position = self.tree.len() / 2 + slot;
        let entry = Entry { nanos: deadline.as_nanos(), slot };
        if entry.nanos >= self.tree[position].nanos {
            return;
        }
        while position > 0
            && (entry.nanos, slot) < (self.tree[position].nanos, self.tree[position].slot)
        {
            self.tree[position] = entry;
            position /= 2;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Seed;

    #[test]
    fn agrees_with_a_linear_search_ties_included() {
        let mut rng = Seed::new(1).stream("timers");
        for slots in [1, 2, 7, 64, 100] {
            let mut timers = Timers::new(slots);
            let mut plain = vec![Time::NEVER; slots];
            for _ in 0..5_000 {
                let slot = rng.below(slots as u64) as usize;
                let time =
                    if rng.chance(0.1) { Time::NEVER } else { Time::from_nanos(rng.below(20)) };
                if rng.chance(0.5) {
                    timers.set(slot, time);
                    plain[slot] = time;
                } else {
                    timers.no_later_than(slot, time);
                    plain[slot] = plain[slot].min(time);
                }
                let expected = plain.iter().copied().zip(0..).min().unwrap();
                assert_eq!(timers.first().0, expected.0);
                assert!(expected.0 == Time::NEVER || timers.first() == expected);
            }
        }
    }
}
