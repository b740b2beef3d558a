//! What a node sends to itself.

use std::collections::VecDeque;

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::IpLayer;
use super::header::{Arrival, Envelope};
use super::input::Delivery;
use crate::NodeContext;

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
}

impl IpLayer {
    pub(super) fn loop_back(
        &mut self,
        now: Time,
        envelope: &Envelope,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let queue = &mut self.rare().loopback.0;
        if queue.len() >= LIMIT {
            return self.drop(now, DropReason::QUEUE_FULL, &packet, out);
        }
        let due = queue.back().map_or(now, |last| last.0.max(now)) + TIME_PER_PACKET;
        queue.push_back((due, *envelope, packet));
        self.arm(due);
    }

    pub(crate) fn next_looped(&mut self, now: Time) -> Delivery {
        let (_, envelope, packet) =
            self.rare.as_mut()?.loopback.0.pop_front_if(|first| first.0 <= now)?;
        Some((Arrival::new(envelope, None, false), packet))
    }
}
