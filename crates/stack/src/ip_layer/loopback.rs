//! What a node sends to itself.

use std::collections::VecDeque;

use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::Packet;

use super::header::{Arrival, Delivery, Envelope};

/// The MTU that TCP is told of.
pub(super) const MTU: u16 = 16_384;
const LIMIT: usize = 16_384;
/// Each packet takes some time, or an endless exchange would stop the clock.
const TIME_PER_PACKET: Span = Span::from_micros(1);

#[derive(Default)]
pub(super) struct Loopback(VecDeque<(Time, Envelope, Packet)>);

impl Loopback {
    pub(super) fn deadline(&self) -> Time {
        self.0.front().map_or(Time::NEVER, |first| first.0)
    }

    /// Gives the packet back if the queue is full.
    pub(super) fn push(
        &mut self,
        now: Time,
        envelope: &Envelope,
        packet: Packet,
    ) -> Result<(), Packet> {
        if self.0.len() >= LIMIT {
            return Err(packet);
        }
        let due = self.0.back().map_or(now, |last| last.0.max(now)) + TIME_PER_PACKET;
        self.0.push_back((due, *envelope, packet));
        Ok(())
    }

    pub(super) fn pop(&mut self, now: Time) -> Delivery {
        let (_, envelope, packet) = self.0.pop_front_if(|first| first.0 <= now)?;
        Some((Arrival::new(envelope, None, false), packet))
    }
}
