//! One of AF_XDP's rings, with a single producer and a single consumer.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::open::sys::Mapping;

/// Where a ring's parts lie in its mapping, as in `xdp_ring_offset`.
#[derive(Clone, Copy)]
pub(super) struct Offsets {
    pub(super) producer: usize,
    pub(super) consumer: usize,
    pub(super) entries: usize,
    pub(super) flags: usize,
}

/// Entries have `LEN` bytes. We are either its producer or its consumer, and the kernel the other.
pub(super) struct Ring<const LEN: usize> {
    memory: Mapping,
    at: Offsets,
    /// A power of two.
    capacity: u32,
    /// Our own index, which runs ahead of the published one.
    next: u32,
}

impl<const LEN: usize> Ring<LEN> {
    pub(super) fn new(memory: Mapping, at: Offsets, capacity: usize) -> Self {
        assert!(capacity.is_power_of_two());
        Self { memory, at, capacity: capacity as u32, next: 0 }
    }

    #[inline]
    fn advance(&mut self) -> usize {
        let slot = self.next & (self.capacity - 1);
        self.next = self.next.wrapping_add(1);
        self.at.entries + slot as usize * LEN
    }

    /// Takes an entry. Its place stays ours until [`Self::release`].
    #[inline]
    pub(super) fn pop(&mut self) -> Option<[u8; LEN]> {
        if self.memory.word(self.at.producer).load(Acquire) == self.next {
            return None;
        }
        let at = self.advance();
        // SAFETY: the producer has published this entry, and we have not released it.
        unsafe { self.memory.bytes(at, LEN) }.try_into().ok()
    }

    #[inline]
    pub(super) fn release(&mut self) {
        self.memory.word(self.at.consumer).store(self.next, Release);
    }

    /// Adds an entry, which the consumer sees after [`Self::publish`]. Each ring has a place for
    /// every frame that can be in it.
    #[inline]
    pub(super) fn push(&mut self, entry: [u8; LEN]) {
        let at = self.advance();
        // SAFETY: the consumer reads only published entries, and has finished with this place.
        unsafe { self.memory.bytes_mut(at, LEN) }.copy_from_slice(&entry);
    }

    #[inline]
    pub(super) fn publish(&mut self) {
        self.memory.word(self.at.producer).store(self.next, Release);
    }

    /// How many pushed entries the consumer has not taken.
    #[inline]
    pub(super) fn waiting(&self) -> u32 {
        self.next.wrapping_sub(self.memory.word(self.at.consumer).load(Acquire))
    }

    /// Whether the kernel has stopped looking at this ring until a system call wakes it.
    #[inline]
    pub(super) fn needs_wakeup(&self) -> bool {
        self.memory.word(self.at.flags).load(Relaxed) & libc::XDP_RING_NEED_WAKEUP != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_cross_in_order_once_published_and_the_indices_may_wrap() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(4_096).unwrap();
        let at = Offsets { producer: 0, consumer: 64, flags: 128, entries: 192 };
        let side = || Ring::<8>::new(Mapping::new(&file, 0, 4_096).unwrap(), at, 4);
        let (mut producer, mut consumer) = (side(), side());
        (producer.next, consumer.next) = (u32::MAX - 5, u32::MAX - 5);
        producer.publish();
        consumer.release();
        for round in 0..5u64 {
            let entries = [0, 1, 2].map(|index| (round * 3 + index).to_ne_bytes());
            entries.iter().for_each(|&entry| producer.push(entry));
            assert_eq!(consumer.pop(), None);
            producer.publish();
            assert_eq!(std::iter::from_fn(|| consumer.pop()).collect::<Vec<_>>(), entries);
            assert_eq!(producer.waiting(), 3);
            consumer.release();
            assert_eq!(producer.waiting(), 0);
        }
    }
}
