//! What a link needs of a queue discipline.

use std::iter::Sum;
use std::ops::Add;

use tapsim_core::engine::Time;
use tapsim_core::wire::Packet;

use super::Context;

/// A queue discipline. One instance serves one direction of one link.
///
/// Every packet given to [`enqueue`](Self::enqueue) must leave by [`dequeue`](Self::dequeue),
/// [`flush`](Self::flush) or [`Context::drop_packet`], so that the link's accounts balance.
pub trait Discipline {
    /// Takes a packet that the link was asked to send.
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>);

    /// Gives the next packet to send. The link asks whenever it falls idle, even if nothing waits.
    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet>;

    /// What is waiting.
    fn backlog(&self) -> Backlog;

    /// Hands over everything that waits, because the link goes down or gets another queue.
    fn flush(&mut self, into: &mut Vec<Packet>);

    /// When to ask again after `dequeue` gave nothing although packets wait. Only a discipline
    /// that holds packets back, as a shaper does, needs this.
    fn ready_at(&self) -> Time {
        Time::NEVER
    }

    /// Whether a packet of `len` bytes would fit. While none would, a simulated TCP sender on the
    /// link's own node waits instead of overflowing the queue.
    fn has_room(&self, len: usize) -> bool {
        let _ = len;
        true
    }
}

/// How much a queue holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backlog {
    /// The number of packets.
    pub packets: u32,
    /// Their total length, Ethernet headers included.
    pub bytes: u64,
}

impl Backlog {
    /// This many packets with this many bytes in all.
    #[inline]
    pub const fn new(packets: u32, bytes: u64) -> Self {
        Self { packets, bytes }
    }

    #[inline]
    pub(super) fn of(packet: &Packet) -> Self {
        Self::new(1, packet.len() as u64)
    }

    #[inline]
    pub(super) fn without(self, part: Self) -> Self {
        Self::new(self.packets - part.packets, self.bytes - part.bytes)
    }
}

impl Add for Backlog {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(
            self.packets.saturating_add(other.packets),
            self.bytes.saturating_add(other.bytes),
        )
    }
}

impl Sum for Backlog {
    fn sum<Parts: Iterator<Item = Self>>(parts: Parts) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}
