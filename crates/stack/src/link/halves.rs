//! A link whose ends lie in two partitions.
//!
//! Each partition has a copy of the link, and applies every change to it. Of each direction, one
//! copy is the sending half: the queue, the pace and the impairments. The other is the receiving
//! half: it holds the frames in flight, and delivers and captures them. Their accounts add up.

use tapsim_core::engine::{End, Span, Time};
use tapsim_core::probe::Probe;
use tapsim_core::wire::Packet;

use super::{Account, Link};

impl Link {
    /// The least time from a frame's start to its arrival. Zero if the ends must share a partition.
    pub fn lookahead(&self, now: Time) -> Span {
        let delays = self.ends.iter().map(|sender| sender.wire.delay(now));
        let least = delays.min().filter(|_| self.shared.is_none() && !self.is_uncuttable);
        least.unwrap_or(Span::ZERO)
    }

    /// Takes from a sending half every frame that has started by `now`, with the time of its arrival.
    pub fn hand_over(&mut self, now: Time, from: End, probe: &mut Probe) -> Vec<(Time, Packet)> {
        self.catch_up(now, probe);
        let frames = self.ends[from].wire.drain().collect();
        self.update_deadline(now);
        frames
    }

    /// Gives a receiving half a frame that [`Self::hand_over`] took from the other copy.
    pub fn take_over(&mut self, from: End, arrival: Time, frame: Packet) {
        self.ends[from].wire.insert(arrival, frame);
        self.deadline = self.deadline.min(arrival);
    }
}

impl Account {
    /// The account of a direction, from the accounts of its two halves.
    pub fn of_halves(sending: Self, receiving: Self) -> Self {
        let Self { delivered, delivered_bytes, held, .. } = receiving;
        Self { delivered, delivered_bytes, held: sending.held + held, ..sending }
    }
}
