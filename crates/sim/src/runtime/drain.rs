//! The moments after COMMAND has ended, in which what it sent last is still on its way.

use tapsim_core::engine::{Span, Time};
use tapsim_host::Exit;

use crate::network::Network;

/// How often the network is checked. It is drained once it is empty at two checks in a row, with no
/// frame through a port in between.
pub(super) const LOOK: Span = Span::from_millis(10);
/// Simulated traffic may keep the network busy, so this much silence at the ports is enough too.
const SILENCE: Span = Span::from_millis(500);
const LONGEST: Span = Span::from_secs(3);

pub(super) struct Drain {
    pub(super) exit: Exit,
    deadline: Time,
    next_look: Time,
    /// The count of frames through the ports, and when it last moved.
    traffic: (u64, Time),
    was_empty: bool,
}

impl Drain {
    pub(super) fn new(now: Time, exit: Exit) -> Self {
        Self {
            exit,
            deadline: now + LONGEST,
            next_look: now,
            traffic: (u64::MAX, now),
            was_empty: false,
        }
    }

    pub(super) fn cut_short(&mut self) {
        self.deadline = Time::ZERO;
    }

    pub(super) fn is_over(&mut self, now: Time, network: &Network) -> bool {
        if now < self.next_look {
            return false;
        }
        self.next_look = now + LOOK;
        let frames = network.frames_through_ports();
        if frames != self.traffic.0 {
            self.traffic = (frames, now);
        }
        let was_empty = std::mem::replace(&mut self.was_empty, network.is_empty());
        let silent_for = now - self.traffic.1;
        (was_empty && self.was_empty && !silent_for.is_zero())
            || silent_for >= SILENCE
            || now >= self.deadline
    }
}
