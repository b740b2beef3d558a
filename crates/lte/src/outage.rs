//! How long one direction of a UE's traffic went without a delivery while it wanted one.

use std::ops::Range;

use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::{Packet, PacketExt};

/// An outage lasts from when a packet first waits until the next is delivered. Losses do not end it.
#[derive(Debug, Default)]
pub(super) struct Outages {
    /// `None` if no packet has come or been lost since the latest delivery.
    since: Option<Time>,
    last_delivery: Time,
    last_loss: Time,
    longest: Span,
}

impl Outages {
    #[inline]
    pub(super) fn offer(&mut self, now: Time, packet: &mut Packet) {
        packet.meta_mut().enqueued = now;
        self.since.get_or_insert(now);
    }

    /// A packet that was offered before the latest delivery has waited since that.
    #[inline]
    fn start_with(&self, packet: &Packet) -> Time {
        let Some(since) = self.since else { return self.last_delivery };
        since.min(packet.meta().enqueued.max(self.last_delivery))
    }

    pub(super) fn lose(&mut self, now: Time, packet: &Packet) {
        (self.since, self.last_loss) = (Some(self.start_with(packet)), now);
    }

    /// Gives the outage that this ends.
    #[inline]
    pub(super) fn deliver(&mut self, now: Time, packet: &Packet) -> Range<Time> {
        let start = self.start_with(packet);
        (self.since, self.last_delivery) = (None, now);
        self.longest = self.longest.max(now - start);
        start..now
    }

    /// The outage that no delivery has ended: until now if packets are held, or else the last loss.
    pub(super) fn unended(&self, now: Time, holds_packets: bool) -> Range<Time> {
        match self.since {
            _ if holds_packets => self.since.unwrap_or(self.last_delivery)..now,
            Some(since) => since..self.last_loss.max(since),
            None => now..now,
        }
    }

    pub(super) fn longest(&self, unended: &Range<Time>) -> Span {
        self.longest.max(unended.end - unended.start)
    }
}
